"""Who uses the budget, in `show`, the report and the notes."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.results.describe import market_sentence
from riskbudget.results.holdings import holding_rows

HOSTILE = "<b>[red]$x$"


@pytest.fixture(scope="module")
def prices(series, walk):
    return {name: series(walk(seed, 80, vol=0.004)) for seed, name in enumerate(("Z", HOSTILE, "A"))}


class Hedged(rb.Strategy):
    def on_bar(self, ctx):
        return rb.Weights({"Z": 0.7, "A": -0.1}) if ctx.bar > 5 else 0.0


@pytest.mark.parametrize("strategy", [Hedged, "protective-put"])
def test_rows_agree_with_pandas_and_add_up(prices, strategy):
    (run,) = rb.run(strategy, data=prices, rate=0.03, cost_bps=5, implied_vol=0.2)
    rows, table = pd.DataFrame(holding_rows(run, 10)).set_index("name"), run.positions.reset_index()
    assert rows["pnl"].sum() == pytest.approx(run["pnl"])
    assert rows[["weight", "mean_weight"]].sum().tolist() == pytest.approx([1, 1])
    assert ("Options" in rows.index) == (strategy == "protective-put")
    risk = (run.snapshots["cvar"] / run.snapshots["equity"]).to_numpy()
    for name, own in table.groupby("asset"):
        assert rows.loc[name, "pnl"] == pytest.approx(own["pnl"].sum())
        assert rows.loc[name, "risk_share"] == pytest.approx(own["risk_share"].iloc[-1])
        mean = np.average(own["risk_share"].fillna(0), weights=risk)
        assert rows.loc[name, "mean_risk_share"] == pytest.approx(mean)


def test_200_assets_fit_a_screen(cli, walk):
    frame = pd.DataFrame(walk(0, 30, 200), pd.bdate_range("2024-01-02", periods=30)).add_prefix("S")
    frame["S150"] = walk(1, 30, vol=0.1) * np.geomspace(1, 3, 30)
    (run,) = rb.run("buy-hold", data=dict(frame.items()), db="riskbudget.db")
    shown = cli("show 1").stdout.split("Who uses the budget:")[1].split("Weight: a share")[0]
    assert len(shown.splitlines()) < 24 and "187 others" in shown and "S150" in shown
    assert sum(row["risk_share"] for row in holding_rows(run, 14)) == pytest.approx(1)
    assert market_sentence(run).startswith("S0, S1, S2, S3, S4 and 195 more, 2024")


def test_names_stay_text_in_show_and_the_report(cli, prices, tmp_path):
    rb.run(["buy-hold", "constant-mix:weight=0"], data=prices, weights=[0.5, 0.3, 0.2], db="riskbudget.db")
    shown = cli("show 1").stdout
    assert f"50% Z, 30% {HOSTILE} and 20% A, 2024" in shown and f"\n{HOSTILE} " in shown
    assert "Currency" not in shown and "Cash" in cli("show 2").stdout
    assert "risk_share" in cli("export 1 --table positions").stdout
    cli("report 1 2 -o page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Who uses the budget" in page and HOSTILE not in page
    figures = json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])
    names = {trace["name"] for figure in figures for trace in figure["data"] if "stackgroup" in trace}
    assert names == {"Z", "&lt;b&gt;[red]&#36;x&#36;", "A"}


def test_a_basket_that_drifts_far_says_so(series):
    data = {"Up": series(np.geomspace(1, 4, 60)), "Still": series(np.linspace(1, 1.001, 60))}

    def notes(strategy="buy-hold", **terms):
        return [note for note in rb.run(strategy, data=data, **terms)[0]["notes"] if "drifted" in note]

    class Halves(rb.Strategy):
        def on_bar(self, ctx):
            return rb.Weights({"Up": 0.5, "Still": 0.5})

    assert "Up from 50% to 80%, Still from 50% to 20%" in notes()[0]
    assert notes(mix="fixed") == notes(Halves) == notes(end="2024-01-10") == []


def test_inspect_takes_options_after_the_name(cli, prices):
    pd.DataFrame(prices).to_csv("both.csv", index_label="Date")
    shown = cli("inspect both.csv:column=A,name=Mine,currency=EUR --format json").stdout
    assert json.loads(shown)["column"] == "A"

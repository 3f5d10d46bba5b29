"""`recommend` against closed forms, and against running each candidate alone."""

import html
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, norm

import riskbudget as rb
from riskbudget.studies.recommend import field

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
GBM = {"market": "gbm:mu=0.07,sigma=0.2", "budget": 0.08, "paths": 4000, "bars_per_year": 4, "workers": 1}
STOP = """
import riskbudget as rb

class Stop(rb.Strategy):
    def on_bar(self, ctx):
        return 0.0 if ctx.period_pnl < -0.3 * ctx.initial_budget else 0.3
"""


def months(count=60, seed=3, drift=0.008, vol=0.045):
    steps = drift + vol * np.random.default_rng(seed).standard_normal(count)
    dates = pd.date_range("1999-12-31", periods=count + 1, freq="ME", name="Date")
    return pd.Series(100 * np.exp(np.r_[0, steps.cumsum()]), dates, name="Close")


def row_of(found, label):
    return found.summary.loc[label]


@pytest.fixture
def few(monkeypatch):
    """Without the built-in option hedges, which take most of the time."""
    every = field.built_in
    monkeypatch.setattr(
        field, "built_in", lambda *given: [e for e in every(*given) if not e.strategy.uses_options]
    )


@pytest.fixture(scope="module")
def on_gbm():
    return rb.recommend(["cppi:multiplier=5", "constant-mix:weight=0.4,rebalance=never"], **GBM)


def test_a_held_mix_breaks_as_often_as_the_lognormal_law_says(on_gbm):
    for label, weight in (("buy-hold", 1), ("constant-mix:weight=0.4,rebalance=never", 0.4)):
        row = row_of(on_gbm, label)
        exact = norm.cdf((math.log(1 - 0.08 / weight) - 0.05) / 0.2)
        assert row["breach_probability"] == pytest.approx(
            exact, abs=3 * math.sqrt(exact * (1 - exact) / 4000)
        )
        wilson = binomtest(round(4000 * row["breach_probability"]), 4000).proportion_ci(method="wilson")
        assert (row["breach_probability_low"], row["breach_probability_high"]) == pytest.approx(
            wilson, abs=1e-5
        )
        assert row["breaking_fall"] == pytest.approx(0.08 / weight)


@pytest.mark.usefixtures("few")
def test_the_falls_that_break_a_cppi_and_a_put(on_gbm):
    assert row_of(on_gbm, "cppi:multiplier=5")["breaking_fall"] == pytest.approx(1 / 5)
    assert pd.isna(row_of(on_gbm, "protective-put:strike=budget,tenor=period")["breaking_fall_low"])

    # Shares and a put struck at 80, at a rate of zero: the fall that leaves 92% of the package's price.
    def package(spot):
        d1 = math.log(spot / 80) / 0.2 + 0.1
        return spot * norm.cdf(d1) + 80 * norm.cdf(0.2 - d1)

    found = rb.recommend("protective-put:strike=0.8,tenor=period", **GBM | {"paths": 80})
    fall = row_of(found, "protective-put:strike=0.8,tenor=period")["breaking_fall"]
    assert package(100 * (1 - fall)) == pytest.approx(0.92 * package(100), rel=1e-6)


def test_the_figures_are_those_of_runs_on_fresh_paths_and_the_choice_is_made_on_others(on_gbm):
    table = on_gbm.summary
    tried, fresh = (rb.run(list(table["spec"]), seed=seed, **GBM).summary for seed in (0, 1))
    assert list(table["breach_probability"]) == pytest.approx(list(fresh["breach_rate"]))
    assert list(table["cost"]) == pytest.approx(list(fresh["cagr"]["buy-hold"] - fresh["cagr"]))

    def within(runs):
        highs = [binomtest(count, 4000).proportion_ci(method="wilson").high for count in runs["breach_count"]]
        return pd.Series(highs, runs.index) <= 0.05

    keeps = within(tried) & within(fresh)
    assert list(table["verdict"].isin(["chosen", "tie", "qualifies", "mostly cash"])) == list(keeps)
    level = table[table["verdict"].isin(["chosen", "tie"])]
    assert tried["cagr"][keeps].idxmax() in level.index
    assert table["recommended"].sum() == 1
    assert (
        level["breaking_fall_low"].fillna(1).round(3).idxmax()
        == table.index[0]
        == table["recommended"].idxmax()
    )


@pytest.mark.usefixtures("few")
def test_a_pick_that_fails_on_the_fresh_paths_is_struck_out():
    settings = GBM | {"paths": 100, "risk_model": "fixed"}
    seen = []

    class Spy(rb.Strategy):
        lane_safe = True

        def on_bar(self, ctx):
            seen.append(np.broadcast_to(ctx.price, 100))

    rb.run(Spy, seed=0, **settings)

    class Lucky(rb.Strategy):
        """It sees ahead on the paths of the choice, and just holds the market on any others."""

        lane_safe = True

        def on_bar(self, ctx):
            if ctx.bar == 0 or ctx.bar == 4:
                return 0.0
            return (seen[ctx.bar + 1] > ctx.price) * 1.0 if np.array_equal(ctx.price, seen[ctx.bar]) else 1.0

    found = rb.recommend(Lucky, **settings)
    (lucky,) = (row for row in found.to_dicts() if row["own"])
    assert (lucky["verdict"], lucky["recommended"]) == ("too risky", False)
    assert f"not within the tolerance on the fresh paths: {lucky['label']}" in repr(found)
    assert found.summary["breach_probability_high"].iloc[0] <= 0.05


@pytest.mark.usefixtures("few")
def test_no_protection_is_needed_and_none_is_enough():
    calm = rb.recommend(**GBM | {"market": "gbm:mu=0.07,sigma=0.04", "paths": 200})
    assert calm.spec == "buy-hold"
    assert repr(calm).startswith("No protection is needed")
    tight = rb.recommend(data=months(), budget=0.002, paths=200, workers=1)
    assert tight.spec is None
    assert not tight.summary["recommended"].any()
    assert repr(tight).startswith("No protection is enough")
    assert "that is leaving the market" in repr(tight)


def test_options_win_on_a_given_price_but_not_on_an_estimate():
    settings = {"data": months(), "budget": 0.05, "paths": 300, "workers": 1}
    guessed = rb.recommend(pricing="flat:premium=0.5", **settings)
    table = guessed.summary
    best = table[table["verdict"] == "estimate"].iloc[0]
    assert best["estimated"]
    assert best["cost"] < table["cost"].iloc[0]
    assert not table["estimated"].iloc[0]
    assert f"for {best['cost']:.2%} a year, but its prices are an estimate" in repr(guessed)
    quoted = rb.recommend(pricing="flat", implied_vol=0.07, **settings)
    assert not quoted.summary["estimated"].any()
    assert quoted.runs[0]["premium_paid"] > 0


def test_the_command_and_each_spec_repeat_the_record_and_the_result_is_stored(cli):
    prices = months()
    # Rules run on the adjusted close, and options on the raw one.
    pd.DataFrame({"Close": prices, "Adj Close": prices * np.exp(0.002 * np.arange(-60, 1))}).to_csv("m.csv")
    Path("stop.py").write_text(STOP)
    flags = "--data m.csv --budget 6% --cost-bps 10 --rate 2% --contribution 500 --workers 1"
    rows = cli.json(f"recommend {flags} --paths 80 -s stop.py:Stop --tag choice")
    settings = {"budget": 0.06, "cost_bps": 10, "rate": 0.02, "contribution": 500}
    database = rb.Database()
    for row in rows:
        (alone,) = rb.run(row["spec"], data="m.csv", **settings)
        assert row["history_breach_count"] == alone["breach_count"]
        assert row["history_cagr"] == pytest.approx(alone["cagr"]) == database[row["run_id"]]["cagr"]
    kept = [row["run_id"] for row in rows if row["best_of_family"]]
    assert [run["run_id"] for run in cli.json("runs --tag choice")] == kept
    assert "Stop" in next(row["spec"] for row in rows if row["own"] and row["run_id"] in kept)
    assert rows[0]["recommended"]
    assert database.rerun(kept[0]).identical
    assert database.rerun(max(set(range(1, len(rows))) - set(kept))).within_rounding
    for command in ("show 1", "export 1", f"compare 1 {kept[1]}", "runs --sweep 1"):
        cli(command)

    printed = cli(f"recommend {flags} --paths 80 -s stop.py:Stop --db other.db").stdout
    command = re.search(r"^riskbudget (run .*?)\n\n", printed, re.DOTALL | re.MULTILINE)[1]
    (repeated,) = cli.json(*shlex.split(command.replace("\\\n", " ")))
    assert (repeated["spec"], repeated["cagr"]) == (rows[0]["spec"], rows[0]["history_cagr"])

    for named in ("--sweep 1", "1"):
        cli(f"report {named}")
        page = Path("report.html").read_text(encoding="utf-8")
        assert re.findall("<h2>(.*?)</h2>", page)[:2] == [
            "Recommendation",
            "The candidates",
        ]
        assert "Chart: Recommendation, Cost against the chance" in page.partition("</section>")[0]
    database.delete(*kept)
    cli("report --sweep 1")
    cli("delete --sweep 1")
    assert database.query("SELECT * FROM sweeps").empty


@pytest.mark.usefixtures("few")
def test_results_do_not_depend_on_the_workers(tmp_path):
    assets = [months(48).rename("a"), months(48, seed=4, vol=0.03).rename("b")]
    settings = {
        "data": assets,
        "mix": "fixed",
        "budget_amount": 20_000,
        "withdrawal_rate": 0.04,
        "paths": 1100,
    }
    steps = []
    one = rb.recommend(workers=1, progress=lambda done, total: steps.append(done / total), **settings)
    assert rb.recommend(workers=2, **settings).to_dicts() == one.to_dicts()
    assert steps == sorted(steps)
    assert steps[-1] == 1
    page = html.unescape(rb.write_report(one, tmp_path / "page.html").read_text(encoding="utf-8"))
    assert repr(one).split(". ")[1][:20] in page.partition("</section>")[0]


@pytest.mark.usefixtures("few")
def test_a_lag_on_monthly_bars_does_not_hide_a_month_of_risk():
    prices = months(48)
    found = rb.recommend(
        data=prices, market="bootstrap:block=1", lag=1, budget=0.02, reset="monthly", workers=1
    )
    exact = (prices.pct_change().dropna() < -0.02).mean()
    assert row_of(found, "buy-hold")["breach_probability"] == pytest.approx(exact, rel=0.04)


@pytest.mark.usefixtures("few")
def test_the_walk_forward_sees_nothing_after_each_choice(tmp_path):
    settings = {"budget": 0.08, "paths": 150, "workers": 1}
    prices = months(96)
    crashed = prices * np.where(prices.index > "2006-12-31", 0.5, 1)
    found = rb.recommend(data=crashed, walk_forward=6, db=tmp_path / "runs.db", **settings)
    choices = found.walk_forward["parameters"]["choices"]
    assert [choice["time"] for choice in choices] == ["2005-12-31", "2006-12-31"]
    for choice in choices:
        then = rb.recommend(data=prices[: choice["time"]], **settings).to_dicts()[0]
        assert (choice["spec"], choice["breach_probability"]) == (then["spec"], then["breach_probability"])
    assert choices[1]["breaches"] == 1
    held = 2 - int(found.walk_forward.periods["breached"].sum())
    assert f"the promise held in {held} of 2 years" in repr(found)
    assert rb.Database(tmp_path / "runs.db").rerun(found.walk_forward.run_id).identical


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--data sample:sp500 --start 2017", "too short"),
        ("--market gbm --tolerance 5", "Did you mean 0.05"),
        ("--market gbm --paths 20", "Give at least 73"),
        ("--market gbm --bars 100", "less than one budget period"),
        ("--market gbm --walk-forward", "needs a dated history"),
        ("--data sample:sp500 --walk-forward 30", "nothing to test on"),
        ("--data sample:sp500 --walk-forward 1", "3 or more"),
        ("--market gbm --bars-per-year 4 --paths 80 -s bad.py:Stop", "ZeroDivisionError"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, flags, words):
    Path("bad.py").write_text(STOP.replace("else 0.3", "else 1 / 0"))
    assert words in " ".join(cli.refused(f"recommend {flags} --workers 1").split())
    assert not Path("riskbudget.db").exists()


def test_replays_that_ran_out_of_money_are_not_compared(few):
    found = rb.recommend(data=months(), budget=0.08, withdrawal=30_000, paths=200, workers=1)
    said = repr(found)
    assert "buy-and-hold was emptied by the withdrawals" in said and "Buy-and-hold broke it" not in said

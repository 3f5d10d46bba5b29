import itertools

import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.web.app import create_app

MARKUP = "</script><img src=x onerror=alert(1)>\"'><b>%{y} &amp; {{ 7*7 }}, cagr=1"


class Marked(rb.Strategy):
    name = f"={MARKUP}"

    def on_bar(self, ctx):
        return 0.5


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def stored(tmp_path_factory, walk):
    """200 varied replays, then one with markup wherever text goes, a sweep and a recommendation."""
    folder, weights = tmp_path_factory.mktemp("web"), [f"constant-mix:weight={n / 20}" for n in range(1, 21)]
    dates = pd.date_range("2010-12-31", periods=49, freq="ME", name="Date")
    where = {"db": folder / "runs.db", "workers": 1}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        # One name is inside the other, and the longer one's prices grow faster.
        for file, drift in (("fund.csv", 1.012), ("old-fund.csv", 1.02)):
            prices = walk(5, 49, vol=0.05) * drift ** pd.RangeIndex(49).to_numpy()
            pd.Series(prices, dates, name="Close").to_csv(file)
        for file, budget in itertools.product(("fund.csv", "old-fund.csv"), (0.03, 0.05, 0.08, 0.1, 0.15)):
            odd = {"tag": "committee", "cost_bps": 10} if budget == 0.05 else {}
            rb.run(weights, data=file, budget=budget, **odd, **where)
        pd.Series(walk(2, 49), dates, name="Close").to_csv("<i>a, b=c.csv")
        rb.run(Marked, data="<i>a, b=c.csv", tag=MARKUP, **where)
        rb.sweep("cppi", {"multiplier": [2, 4]}, data="fund.csv", **where)
        rb.recommend("cppi", market="gbm", paths=300, bars_per_year=4, **where)
    return where["db"]


@pytest.fixture(scope="session")
def fastest_that_kept(stored):
    """By brute force, from each period's own P&L: on fund.csv with an 8% budget."""
    runs = [run for run in rb.Database(stored).runs() if (run["market"], run["budget"]) == ("fund.csv", 0.08)]
    kept = [run for run in runs if (-run.periods["pnl"] <= run.periods["budget"]).all()]
    best = max(kept, key=lambda run: run["cagr"])
    assert 1 < len(kept) < len(runs) and best["cagr"] < max(run["cagr"] for run in runs)
    return best.run_id


@pytest.fixture
def client(stored):
    return create_app(str(stored)).test_client()

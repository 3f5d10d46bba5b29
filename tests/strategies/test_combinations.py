"""The accounts add up, and nothing looks ahead, whichever features meet in one run."""

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.strategies.registry import STRATEGIES

BARS = 60
CHOICES = {
    "lag": [0, 1, 3],
    "cost_bps": [0, 25],
    "contribution": [None, 5_000, 2_000_000],
    "contribute_every": ["monthly", 7],
    "reset": ["yearly", "quarterly", "monthly", "never"],
    "rate": [None, 0.05, -0.01],
    "dividend_yield": [None, 0.03],
    "implied_vol": [None, 0.3],
    "strike_step": [0, 1],
    "risk_model": ["ewma", "fixed:vol=0.1", "historical:window=20", "student-t", "garch:refit=never"],
    "horizon": [None, 1],
}
MARKETS = ["gbm", "merton:intensity=5", "heston", "garch", "basket:sigma=0.1/0.4", "bootstrap:block=5"]
every_draw = pytest.mark.parametrize("seed", range(3 * len(STRATEGIES)))


def drawn(seed):
    """Each strategy in turn, with a schedule if it takes one, and settings at random."""
    generator = np.random.default_rng(seed)

    def one_of(values):
        return values[generator.integers(len(values))]

    kind = list(STRATEGIES.values())[seed % len(STRATEGIES)]
    schedule = {"rebalance": one_of([1, 4, "monthly"]), "band": one_of([0, 0.05])}
    settings = {key: one_of(values) for key, values in CHOICES.items()}
    settings |= one_of([{}, {"gap": 0.25, "gap_at": int(generator.integers(5, 30))}])
    return kind(**schedule if "rebalance" in kind.params else {}), settings, one_of


def dates(one_of):
    return pd.date_range("2019-11-15", periods=BARS, freq=one_of(["B", "W-FRI", "ME", "17h"]))


@every_draw
def test_equity_changes_by_the_sum_of_its_causes(seed, series, walk):
    strategy, settings, one_of = drawn(seed)
    market = one_of([None, None, *MARKETS])
    if market is None or market.startswith("bootstrap"):
        settings["data"] = series(walk(seed, BARS), dates=dates(one_of))
    else:
        settings["bars_per_year"] = one_of([252, 52, 12])
    if market:
        settings |= {"market": market, "paths": 1, "bars": BARS, "seed": seed, "contribute_every": 7}
    (run,) = rb.run(strategy, **settings)
    bars, rounding = run.snapshots, 1e-10 * run.snapshots["equity"].max()
    causes = bars.market_pnl + bars.option_pnl + bars.interest + bars.dividends - bars.costs + bars.flows
    np.testing.assert_allclose(np.diff(bars.equity, prepend=1e6), causes, atol=rounding)
    np.testing.assert_allclose(
        bars.equity, bars.cash + bars.units * bars.price + bars.option_value, atol=rounding
    )
    paid = (run.trades.value + run.trades.cost).sum()
    earned = (bars.interest + bars.dividends + bars.flows).sum()
    assert bars.cash.iloc[-1] == pytest.approx(1e6 + earned - paid, abs=BARS * rounding)
    assert run.periods.pnl.sum() == pytest.approx(run["pnl"], abs=BARS * rounding)


@every_draw
def test_later_prices_and_series_change_no_earlier_snapshot(seed, series, walk):
    strategy, settings, one_of = drawn(seed)
    index, split = dates(one_of), one_of(range(10, BARS - 1))
    inputs = {"data": walk(seed, BARS)}
    inputs |= one_of([{}, {"rate": walk(seed + 1, BARS) / 3000, "implied_vol": walk(seed + 2, BARS) / 400}])
    runs = [
        rb.run(
            strategy,
            **settings | {key: series(values * np.where(np.arange(BARS) < split, 1, factor), dates=index)
                          for key, values in inputs.items()},
        )[0]
        for factor in (1.0, one_of([0.7, 1.3]))
    ]  # fmt: skip
    first, second = (run.snapshots for run in runs)
    pd.testing.assert_frame_equal(first.iloc[:split], second.iloc[:split], rtol=1e-11, atol=1e-8)
    assert first["price"].iloc[split] != second["price"].iloc[split]

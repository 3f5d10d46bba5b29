"""What must hold for every registered strategy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskbudget as rb
from riskbudget.backtest.engine.recording.figures import FIGURES, PATH_FIGURES
from riskbudget.strategies.registry import STRATEGIES

VARIANTS = [
    "risk-budget:rule=compound,strike=0.9,put-life=5,max-leverage=3,band=0.02",
    "cppi:ratchet=true,multiplier=8,rebalance=weekly",
    "var-limit:rule=dynamic,rebalance=3",
    "constant-mix:weight=-0.5",
    "constant-mix:weight=9",  # ruined on some paths
]
every_strategy = pytest.mark.parametrize("spec", [*STRATEGIES, *VARIANTS])
few = settings(max_examples=6)
seeds = st.integers(0, 2**32)
terms = st.fixed_dictionaries({
    "cost_bps": st.sampled_from([10, 0]),
    "lag": st.sampled_from([0, 2]),
    "rate": st.sampled_from([0.04, 0, -0.01]),
    "dividend_yield": st.sampled_from([0.02, 0]),
    "reset": st.sampled_from(["monthly", "yearly", "never"]),
    "measure": st.sampled_from(["cvar", "var"]),
})  # fmt: skip


@every_strategy
@few
@given(seed=seeds, terms=terms, paid_in=st.sampled_from([5000, None]))
def test_equity_changes_by_the_sum_of_its_causes(spec, seed, terms, paid_in, series, walk):
    run = rb.run(spec, data=series(walk(seed, 90)), contribution=paid_in, **terms)[0]
    bars = run.snapshots
    causes = bars.market_pnl + bars.option_pnl + bars.interest + bars.dividends - bars.costs + bars.flows
    np.testing.assert_allclose(np.diff(bars.equity, prepend=1e6), causes, atol=1e-6)
    np.testing.assert_allclose(
        bars.equity, bars.cash + bars.units * bars.price + bars.option_value, atol=1e-6
    )
    # The trades alone must explain the cash.
    paid = (run.trades.value + run.trades.cost).groupby(run.trades.bar).sum().reindex(bars.bar, fill_value=0)
    cash = 1e6 + (bars.interest + bars.dividends + bars.flows - paid.to_numpy()).cumsum()
    alive = bars.equity > 0
    np.testing.assert_allclose(bars.cash[alive], cash[alive], atol=1e-3)
    assert run.periods.pnl.sum() == pytest.approx(bars.cum_pnl.iloc[-1], abs=1e-5)
    assert run["pnl"] == pytest.approx(bars.cum_pnl.iloc[-1], abs=1e-5)


@every_strategy
@few
@given(seed=seeds, terms=terms, split=st.integers(1, 68), factor=st.sampled_from([0.5, 2.0]))
def test_later_prices_change_no_earlier_snapshot(spec, seed, terms, split, factor, series, walk):
    prices = walk(seed, 70)
    changed = np.r_[prices[:split], factor * prices[split:][::-1]]
    first, second = (rb.run(spec, data=series(p), **terms)[0].snapshots for p in (prices, changed))
    pd.testing.assert_frame_equal(first.iloc[:split], second.iloc[:split], rtol=1e-12, atol=1e-9)


@every_strategy
@few
@given(seed=seeds, terms=terms)
def test_one_lane_equals_the_same_path_among_many(spec, seed, terms, walk):
    prices = walk(seed, 60, paths=3)
    together = rb.run(spec, data=prices, **terms)[0]
    alone = pd.DataFrame([rb.run(spec, data=path, **terms)[0].to_dict() for path in prices.T])
    for name in PATH_FIGURES:
        np.testing.assert_allclose(
            together.paths[name], alone[name].astype(float), rtol=1e-6, atol=1e-7, err_msg=name
        )
    for name in ("mean_exposure", "time_in_cash", "peak_capital", "lpm2", "longest_drawdown", "interest"):
        assert together[name] == pytest.approx(alone[name].mean(), rel=1e-6, abs=1e-7), name
    assert together["period_count"] == alone.period_count.sum()


@every_strategy
@few
@given(seed=seeds, terms=terms, scale=st.sampled_from([1e-3, 7.0]))
def test_money_scales_with_the_capital_and_not_with_the_price(spec, seed, terms, scale, series, walk):
    prices = series(walk(seed, 60))
    base = rb.run(spec, data=prices, **terms)[0]
    scaled = rb.run(spec, data=100 * prices, capital=1e6 * scale, **terms)[0]
    np.testing.assert_allclose(scaled.snapshots.equity, scale * base.snapshots.equity, rtol=1e-7)
    for name in (
        "cagr",
        "max_drawdown",
        "raroc",
        "turnover",
        "breach_count",
        "partial_breach_count",
        "realized_cvar",
    ):
        assert scaled[name] == pytest.approx(base[name], rel=1e-5, abs=1e-8), name


@every_strategy
def test_a_spec_gives_the_same_run_again(spec, series, walk):
    prices = series(walk(1, 40))
    first = rb.run(spec, data=prices)[0]
    again = rb.run(first["spec"], data=prices)[0]
    assert [again[name] for name in ("spec", *FIGURES)] == [first[name] for name in ("spec", *FIGURES)]

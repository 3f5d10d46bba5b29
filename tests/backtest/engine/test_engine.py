import math
from typing import ClassVar

import numpy as np
import pytest

import riskbudget as rb


class Script(rb.Strategy):
    """Holds the listed weights in turn."""

    weights: tuple[float, ...] = rb.param((1.0,))

    def on_bar(self, ctx):
        return self.weights[ctx.bar] if ctx.bar < len(self.weights) else None


def test_interest_accrues_over_calendar_days_at_the_earlier_rate(series):
    dates = ["2024-01-04", "2024-01-05", "2024-01-08"]
    run = rb.run(
        Script(weights=[0]), data=series([1, 1, 1], dates=dates), rate=series([0.1, 0.2, 0.9], dates=dates)
    )[0]
    assert run["final_equity"] == pytest.approx(1e6 * math.exp(0.1 / 365 + 0.2 * 3 / 365), rel=1e-14)
    assert run["sharpe"] is None


def test_a_sale_pays_costs_too(series):
    run = rb.run(Script(weights=[0.5, 0]), data=series([100, 100]), capital=200, cost_bps=100)[0]
    assert (run["final_equity"], run["costs"]) == (198, 2)
    assert list(run.trades.action) == ["buy", "sell"]


def test_a_purchase_shrinks_so_that_cash_stays_at_zero(series):
    bars = rb.run("buy-hold", data=series([100, 110]), capital=101, cost_bps=100)[0].snapshots
    np.testing.assert_allclose(bars[["units", "cash"]], [[1, 0], [1, 0]], atol=1e-12)


def test_a_dividend_is_paid_once(series):
    run = rb.run("buy-hold", data=series([100, 98]), dividends=series([0, 2]), capital=100)[0]
    assert (run["final_equity"], run["dividends"]) == (100, 2)


def test_a_yield_is_reinvested(series):
    prices = series([100, 120, 90], dates=["2021-01-01", "2021-06-01", "2022-01-01"])
    assert rb.run("buy-hold", data=prices, dividend_yield="3%")[0]["total_return"] == pytest.approx(
        0.9 * math.exp(0.03) - 1
    )


def test_a_lagged_order_fills_at_the_later_price(series):
    run = rb.run("buy-hold", data=series([100, 50, 80, 88]), lag=2, capital=80)[0]
    assert list(run.snapshots.equity) == [80, 80, 80, 88]


def test_contributions_are_no_profit(series):
    run = rb.run(
        "buy-hold", data=series([100, 100, 80, 80]), capital=100, contribution=[100, 50], contribute_every=1
    )[0]
    assert list(run.snapshots.equity) == [100, 200, 210, 210]
    assert (run["pnl"], run["flows"], run["partial_breach_count"]) == (-40, 150, 1)
    assert (run["total_return"], run["max_drawdown"]) == pytest.approx((-0.2, 0.2))


def test_a_period_ends_on_its_last_bar(series):
    dates = ["2022-12-29", "2022-12-30", "2023-01-03", "2023-12-29", "2024-01-02"]
    run = rb.run("buy-hold", data=series([100, 80, 76, 72, 36], dates=dates), capital=100)[0]
    bars, periods = run.snapshots, run.periods
    np.testing.assert_allclose(bars.initial_budget, [10, 8, 8, 7.2, 7.2])
    np.testing.assert_allclose(bars.loss_usage, [0, 2, 0.5, 1, 5])
    assert list(periods.breached) == [True, False, True]  # losing exactly the budget keeps it
    assert list(periods.partial) == [True, False, True]
    assert run["bar_breach_rate"] == 0.5
    assert run["breach_shortfall"] == pytest.approx((0.1 + 0.4) / 2)


def test_a_periods_first_costs_belong_to_it(series):
    prices = series([100] * 4, dates=["2023-12-28", "2023-12-29", "2024-01-02", "2024-01-03"])
    run = rb.run(Script(weights=[0, 0.5]), data=prices, capital=200, cost_bps=100)[0]
    assert list(run.periods.pnl) == [0, -1]


def test_no_empty_period_is_recorded_at_either_end(series):
    periods = rb.run("buy-hold", data=series([1, 2, 3], dates=["2023-12-29", "2024-06-03", "2024-12-31"]))[
        0
    ].periods
    assert (len(periods), periods.partial[0]) == (1, False)


def test_simulated_periods_divide_the_year():
    periods = rb.run("buy-hold", market="gbm", paths=5, bars=140, reset="quarterly")[0].periods
    assert list(periods.last_bar) == [63, 126, 140]
    assert list(periods.partial) == [False, False, True]


def test_ruin_ends_the_path_on_record(series):
    with pytest.warns(rb.RiskBudgetWarning, match="ruined on 2024-01-04"):
        run = rb.run("constant-mix:weight=3", data=series([100, 100, 60, 200]), capital=100)[0]
    assert list(run.snapshots.equity) == [100, 100, -20]
    assert (run["status"], run["cagr"], run["partial_breach_count"]) == ("ruined", -1, 1)


def test_a_ruined_lane_stands_still_while_the_others_go_on():
    prices = np.array([[100.0, 100], [60, 110], [200, 110]])
    run = rb.run("constant-mix:weight=3", data=prices, capital=100, rate=0.5, bars_per_year=1e7)[0]
    np.testing.assert_allclose(run.paths.final_equity, [-20, 130], atol=1e-4)
    assert list(run.paths.ruined) == [True, False]


def test_a_short_position_is_at_risk_from_the_upper_tail(series):
    bars = rb.run("constant-mix:weight=-1", data=series([100, 100]), risk_model="fixed", capital=1)[
        0
    ].snapshots
    growth = np.exp(0.2 * np.random.default_rng(0).standard_normal(1_000_000) - 0.02)
    worst = np.sort(growth - 1)[-50_000:]
    assert (bars["var"].iloc[0], bars.cvar.iloc[0]) == pytest.approx((worst[0], worst.mean()), rel=0.005)


class Momentum(rb.Strategy):
    window = 3
    seen: ClassVar = []

    def on_bar(self, ctx):
        self.seen.append(ctx.price)
        assert self.seen == list(ctx.history())
        if ctx.price >= ctx.history(self.window).mean():
            return 1
        return 0


class MomentumOnLanes(rb.Strategy):
    lane_safe = True

    def on_bar(self, ctx):
        equity, price = ctx.equity, ctx.price
        weight = rb.where(price >= ctx.history(3).mean(axis=0), 1.0, 0.0)
        equity *= 0  # must reach neither the ledger nor the market
        price *= 0
        return weight


def test_plain_if_runs_path_by_path_and_agrees_with_lanes():
    plain, lanes = rb.run([Momentum, MomentumOnLanes], market="gbm", paths=20, bars=30)
    np.testing.assert_allclose(plain.paths.astype(float), lanes.paths.astype(float), rtol=1e-9)
    np.testing.assert_allclose(plain.bands, lanes.bands, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(plain.periods.pnl, lanes.periods.pnl)


def test_history_is_a_copy_of_the_past_with_its_warm_up(series):
    seen = []

    class Watcher(rb.Strategy):
        def on_bar(self, ctx):
            past = ctx.history()
            seen.append((list(past), past.base))
            past[:] = 0

    rb.run(Watcher, data=series([1, 2, 3, 4]), start="2024-01-04")
    assert seen == [([1, 2, 3], None), ([1, 2, 3, 4], None)]


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda ctx: 1 / 0, r"ZeroDivisionError: division by zero \(test_engine.py, line \d+\)"),
        (lambda ctx: math.nan, "NaN"),
        (lambda ctx: np.float64("inf"), "infinity"),
        (lambda ctx: "half", "returned a str"),
        (lambda ctx: setattr(ctx, "equity", 5), "AttributeError"),
        (lambda ctx: rb.Holding(cash=-1), "cannot be negative"),
        (lambda ctx: ctx.option("pot", 1, "1m"), "Did you mean 'put'"),
    ],
)
def test_a_failure_names_the_strategy_and_the_date(act, cause, series):
    class Faulty(rb.Strategy):
        def on_bar(self, ctx):
            return act(ctx) if ctx.bar == 1 else 0.5

    with pytest.raises(rb.StrategyError, match=f"Faulty failed on 2024-01-03: .*{cause}"):
        rb.run(Faulty, data=series([1, 2, 3]))


def test_nan_in_one_lane_is_reported():
    class Faulty(rb.Strategy):
        lane_safe = True

        def on_bar(self, ctx):
            return np.sqrt(ctx.price - 100)

    with pytest.raises(rb.StrategyError, match=r"Faulty failed on bar 1: .*NaN"):
        rb.run(Faulty, market="gbm", paths=50, bars=3)

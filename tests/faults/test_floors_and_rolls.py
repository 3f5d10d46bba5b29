"""A floor is due on the period's last bar, and a roll whose date is known leaves no gap."""

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb

HEDGES = [
    "protective-put", "cash-call", "collar", "put-spread-collar", "covered-call", "put-write", "legs", "guarantee",
    "optioned", "optimal-put:spend=0.02,tenor=1m",
]  # fmt: skip


@pytest.mark.parametrize("end", ["2023-12-29", "2024-02-15"])
@pytest.mark.parametrize("start", ["2022-12-30", "2023-01-03"])
@pytest.mark.parametrize("spec", ["cppi:multiplier=10", "cppi:multiplier=6,ratchet=true"])
def test_a_year_that_ends_on_a_sunday_keeps_its_floor(spec, start, end, series):
    days = pd.bdate_range(start, end)
    (run,) = rb.run(spec, data=series(100 * 0.99 ** np.arange(len(days)), dates=days), rate=0.05)
    year = run.periods.iloc[0]
    assert -year["pnl"] / year["opening_equity"] == pytest.approx(0.10, abs=1e-5)
    assert not year["breached"]


def test_the_reported_fall_of_four_tenths_of_a_percent_a_day(series):
    days = pd.bdate_range("2022-12-30", "2023-12-29")
    (run,) = rb.run(
        "cppi:multiplier=10", data=series(100 * 0.996 ** np.arange(len(days)), dates=days), rate=0.05
    )
    assert 0.0999 < run["worst_period_loss"] <= 0.10


@pytest.mark.parametrize("spec", ["cppi", "synthetic-put"])
def test_a_floor_that_only_cash_can_reach_is_reached_on_the_last_bar(spec, series):
    days = pd.bdate_range("2022-12-30", "2024-01-05")
    (run,) = rb.run(f"{spec}:floor=1", data=series(100 * 0.99 ** np.arange(len(days)), dates=days), rate=0.05)
    assert run.periods["pnl"].iloc[0] > -120  # two days' interest on the floor would be 274


def test_a_lagged_collar_on_monthly_bars_sells_a_call_a_month(series, walk):
    months = pd.date_range("2015-01-31", periods=37, freq="ME")
    (run,) = rb.run("collar", data=series(walk(1, 37, vol=0.03), dates=months), lag=1)
    assert len(run.trades.query("instrument == 'call' and action == 'sell'")) == 36


def test_a_lagged_put_write_is_short_on_black_monday(shared):
    data = shared / "data/history/sp500_yahoo_GSPC.csv"
    (run,) = rb.run("put-write", data=data, stress="1987", lag=1)
    assert run.returns.loc["1987-10-19"] < -0.15
    assert run["total_return"] == pytest.approx(-0.243, abs=0.015)


@pytest.mark.parametrize("spec", HEDGES)
def test_a_lag_delays_a_hedges_start_and_nothing_else(spec, series, walk):
    prices, terms = series(walk(4, 130)), {"cost_bps": 10, "contribution": 20_000, "implied_vol": 0.25}
    (lagged,) = rb.run(spec, data=prices, lag=3, **terms)
    (later,) = rb.run(spec, data=prices, start=prices.index[3], **terms)
    np.testing.assert_allclose(lagged.snapshots["equity"][3:], later.snapshots["equity"], rtol=1e-9)


def test_a_users_roll_waits_with_a_warning_unless_it_is_scheduled(series, walk):
    class Rolling(rb.Strategy):
        uses_options = True
        scheduled = False

        def on_bar(self, ctx):
            if ctx.bar % 5:
                return None
            return rb.Holding([rb.Leg(ctx.option("put", ctx.price, "5b"))], scheduled=self.scheduled)

    waiting, standing = rb.run([Rolling, Rolling(scheduled=True)], data=series(walk(1, 14)), lag=2)
    bought = [
        run.trades.query("instrument == 'put' and action == 'buy'")["bar"].tolist()
        for run in (waiting, standing)
    ]
    assert bought == [[2, 7, 12], [0, 5, 10]]
    assert [any("scheduled=True" in text for text in run["warnings"]) for run in (waiting, standing)] == [
        True,
        False,
    ]


@pytest.mark.parametrize("start", ["2023-12-29", "2022-12-30"])
@pytest.mark.parametrize(
    "spec", ["protective-put:strike=budget", "cash-call:strike=budget", "cppi:multiplier=10"]
)
def test_data_that_ends_before_a_holiday_keeps_its_last_floor(spec, start, series):
    days = pd.bdate_range(start, "2024-12-30")
    falling = series(100 * 0.997 ** np.arange(len(days)), dates=days)
    (run,) = rb.run(spec, data=falling, rate=0.05, implied_vol=0.2)
    assert run["period_count"] == len(run.periods)
    assert run["worst_period_loss"] == pytest.approx(0.10, abs=2e-3)
    assert run["breach_count"] == 0


def test_a_bought_floor_that_breaks_says_why(series):
    days = pd.bdate_range("2022-12-30", "2023-12-29")
    falling = series(100 * 0.997 ** np.arange(len(days)), dates=days)
    rates = pd.Series(np.where(days < "2023-02-01", 0.06, 0.005), days)
    with pytest.warns(UserWarning, match="only if the rate stays where it was"):
        (run,) = rb.run("cash-call:strike=budget", data=falling, rate=rates, implied_vol=0.2)
    assert run["breach_count"] == 1

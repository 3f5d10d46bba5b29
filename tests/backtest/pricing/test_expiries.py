import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.pricing.contracts import Expiry, Holding, Leg, Option
from riskbudget.backtest.pricing.expiries import CYCLES, next_expiry, period_expiry, split_tenor

DAILY = pd.bdate_range("2014-01-01", "2015-12-31").drop(pd.Timestamp("2014-04-18"))  # Good Friday
CALENDARS = {
    "daily": DAILY,
    "weekly": DAILY.to_series().resample("W").last(),
    "mondays": pd.date_range("2014-01-06", "2015-12-31", freq="W-MON"),
    "monthly": DAILY.to_series().resample("ME").last(),
    "hourly": DAILY[:100].repeat(2) + pd.to_timedelta([10, 16] * 100, unit="h"),
}


def clock_of(dates):
    times = np.array(dates, dtype="datetime64[s]")
    return Clock(Market(np.ones((len(times), 1)), 252.0, times))


@pytest.mark.parametrize(
    ("calendar", "opened", "tenor", "cycle", "settles"),
    [
        ("daily", "2014-01-02", "1m", "third-friday", "2014-01-17"),
        ("daily", "2014-03-21", "1m", "third-friday", "2014-04-17"),
        ("daily", "2014-04-17", "1m", "third-friday", "2014-05-16"),
        ("daily", "2014-01-17", "3m", "third-friday", "2014-03-21"),
        ("daily", "2014-03-21", "3m", "third-friday", "2014-06-20"),
        ("daily", "2014-01-17", "1y", "third-friday", "2015-01-16"),
        ("daily", "2014-01-31", "1m", "fixed", "2014-02-28"),
        ("daily", "2014-01-08", "1m", "fixed", "2014-02-07"),
        ("daily", "2014-04-11", "1w", "third-friday", "2014-04-17"),
        ("daily", "2014-04-17", "1d", "fixed", "2014-04-21"),
        ("weekly", "2014-03-21", "1m", "third-friday", "2014-04-17"),
        ("weekly", "2014-04-17", "2w", "fixed", "2014-05-02"),
        ("mondays", "2014-03-17", "1m", "third-friday", "2014-04-14"),
        ("monthly", "2014-01-31", "1m", "third-friday", "2014-02-28"),
        ("monthly", "2014-03-31", "3m", "third-friday", "2014-06-30"),
        ("monthly", "2014-02-28", "3m", "fixed", "2014-05-30"),
        ("monthly", "2014-01-31", "1y", "third-friday", "2015-01-30"),
        ("hourly", "2014-01-02", "1m", "third-friday", "2014-01-17 16:00:00"),
    ],
)
def test_expiry_dates(calendar, opened, tenor, cycle, settles):
    clock = clock_of(CALENDARS[calendar])
    bar = int(np.searchsorted(clock.days, np.datetime64(opened)))
    assert clock.label(next_expiry(clock, bar, tenor, cycle).bar) == settles


@given(
    st.sampled_from(list(CALENDARS)),
    st.floats(0, 1),
    st.sampled_from(["1d", "2w", "1m", "3m", "5m", "1y", "3b"]),
    st.sampled_from(CYCLES),
)
def test_an_option_is_priced_for_the_time_until_it_settles(calendar, place, tenor, cycle):
    clock = clock_of(CALENDARS[calendar])
    bar = round(place * clock.last_bar)
    expiry = next_expiry(clock, bar, tenor, cycle)
    assert expiry.bar > bar
    if expiry.bar <= clock.last_bar:
        assert expiry.years == clock.years[expiry.bar]
    else:
        assert expiry.years > clock.years[-1]


def test_a_weekend_after_the_data_ends_is_still_a_weekend():
    whole, cut = (next_expiry(clock_of(dates), 5, "1m", "fixed") for dates in (DAILY, DAILY[:10]))
    assert (cut.years, cut.date) == (pytest.approx(whole.years), whole.date)


def test_a_period_ends_on_its_last_bar_or_after_the_data():
    clock = clock_of(DAILY[DAILY < "2015-06-01"])
    assert clock.label(period_expiry(clock, 0, "quarterly").bar) == "2014-03-31"
    assert str(period_expiry(clock, 300, "yearly").date) == "2015-12-31"


@pytest.mark.parametrize("tenor", ["", "0m", "1.5m", "m", "-1d", "101y", "month"])
def test_bad_tenors_are_refused(tenor):
    with pytest.raises(InputError, match="is not a tenor"):
        split_tenor(tenor)


@pytest.mark.parametrize(
    ("shares", "legs", "owed"),
    [
        (0, [("put", 90, -1)], 90),
        (0, [("put", 90, -1), ("put", 80, 1)], 10),
        (0, [("call", 110, -1), ("call", 125, 1)], 15),
        (1, [("call", 110, -1)], 0),
        (1, [("put", 90, -2)], 180),
        (0, [("call", 110, -1)], 100),
    ],
)
def test_collateral_is_the_most_that_can_be_owed(shares, legs, owed):
    due = Expiry(1, 0.1, None)
    holding = Holding([Leg(Option(right, strike, due), ratio) for right, strike, ratio in legs], shares)
    assert holding.collateral(100.0) == owed

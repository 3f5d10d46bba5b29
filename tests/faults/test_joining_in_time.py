"""Long bars join by period, and bars within a day by instant."""

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb

ENDS = pd.date_range("2019-01-31", "2020-12-31", freq="ME")
HOURS = pd.date_range("2024-06-03 13:00", periods=8, freq="h", tz="UTC")
STEP = np.repeat([0.0, 10.0], 4)


def hold(data, **settings):
    return rb.run("buy-hold", data=data, **settings)[0]


@pytest.mark.parametrize(
    "dates",
    [ENDS.map(lambda day: day.replace(day=28)), ENDS - pd.offsets.MonthBegin(), ENDS + pd.offsets.BDay(0)],
)
def test_monthly_assets_join_by_month(dates):
    prices = [100.0] * 23 + [85.0]
    run = hold([pd.Series(prices, dates), pd.Series(prices, ENDS)])
    assert (run["bars"], run["breach_count"]) == (23, 1)
    assert run["total_return"] == pytest.approx(-0.15)
    assert (run.snapshots.index >= ENDS).all()


def test_weekly_assets_join_by_week(walk):
    fridays, prices = pd.date_range("2024-01-05", periods=20, freq="W-FRI"), walk(1, 20)
    run = hold([pd.Series(prices, fridays - pd.Timedelta(days=1)), pd.Series(prices, fridays)])
    np.testing.assert_allclose(run.snapshots.price, 100 * prices / prices[0])
    assert run["warnings"] == []


def test_a_daily_asset_beside_a_monthly_one_loses_no_month_and_is_named():
    daily = pd.Series(100.0, pd.bdate_range("2019", "2021"), name="Stocks")
    run = hold([daily, pd.Series(100.0, ENDS, name="Houses")])
    assert list(run.snapshots.index) == list(ENDS)
    assert "(Houses) has 24" in run["doubts"][0]


def test_monthly_series_join_monthly_bars_by_month():
    bars = pd.Series(100.0, ENDS.map(lambda day: day.replace(day=28)))
    rates, index = pd.Series(np.arange(24) / 1000, ENDS), pd.Series(1.002 ** np.arange(24), ENDS)
    run = hold(bars, rate=rates, total_return=index)
    np.testing.assert_allclose(run.snapshots.rate, rates)
    assert run["total_return"] == pytest.approx(1.002**23 - 1)


@pytest.mark.parametrize("bars", [ENDS, ENDS - pd.offsets.MonthBegin()])
@pytest.mark.parametrize("paid", [ENDS, ENDS - pd.offsets.MonthBegin()])
def test_a_dividend_is_paid_in_the_bar_of_its_month(bars, paid):
    run = hold(pd.Series(100.0, bars), dividends=pd.Series(np.eye(24)[6], paid), capital=100)
    np.testing.assert_allclose(run.snapshots.dividends, np.eye(24)[6])


def test_a_bar_in_the_middle_of_a_month_does_not_see_its_end():
    rates = pd.Series(np.arange(24) / 1000, ENDS)
    run = hold(pd.Series(100.0, ENDS[1:].map(lambda day: day.replace(day=15))), rate=rates)
    np.testing.assert_allclose(run.snapshots.rate, rates[:-1])


@pytest.mark.parametrize(("rows", "words"), [(slice(12, None), "starts on"), (slice(12), "ends on")])
def test_the_asset_that_cuts_a_run_short_is_named(rows, words):
    assets = [pd.Series(100.0, ENDS, name="Old"), pd.Series(100.0, ENDS[rows], name="Fund")]
    assert f"(Fund) {words}" in hold(assets, start=2019, end=2020)["doubts"][0]


def as_file(pattern):
    def write(series, path):
        path.write_text("Date,Close\n" + "".join(f"{t.strftime(pattern)},{v}\n" for t, v in series.items()))
        return path

    return write


def with_index(change):
    return lambda series, path: series.set_axis(change(series.index))


FORMS = {
    "offsets": as_file("%Y-%m-%d %H:%M:%S%z"),
    "names": as_file("%d %b %Y %I:%M %p %Z"),
    "datetimes": with_index(lambda index: index),
    "objects": with_index(lambda index: index.astype(object)),
    "text": with_index(lambda index: index.astype(str)),
    "categories": with_index(pd.CategoricalIndex),
    "arrow": with_index(lambda index: index.astype(f"timestamp[s, tz={index.tz}][pyarrow]")),
    "levels": with_index(lambda index: pd.MultiIndex.from_arrays([["A"] * len(index), index])),
    "intervals": with_index(lambda index: pd.IntervalIndex.from_arrays(index - pd.Timedelta("1h"), index)),
    "column": lambda series, path: series.rename("Close").rename_axis("Date").reset_index(),
}


@pytest.mark.parametrize("form", FORMS)
def test_bars_within_a_day_join_by_instant(form, tmp_path):
    if form == "arrow":
        pytest.importorskip("pyarrow")

    def given(values, zone, name):
        return FORMS[form](pd.Series(values, HOURS.tz_convert(zone)), tmp_path / name)

    assets = [given(100 - STEP, "America/New_York", "a.csv"), given(100 + STEP, "Europe/London", "b.csv")]
    rates = 0.01 + np.arange(8) / 100
    run = hold(assets, rate=given(100 * rates, "Asia/Tokyo", "r.csv"))
    np.testing.assert_allclose(run.snapshots.price, [100] * 8)
    np.testing.assert_allclose(run.snapshots.rate, rates)
    assert run["first_time"] == "2024-06-03 09:00:00"


@pytest.mark.parametrize("form", ["offsets", "datetimes"])
def test_the_hour_that_repeats_when_clocks_go_back(form, tmp_path):
    times = pd.date_range("2024-11-03 04:00", periods=16, freq="15min", tz="UTC")
    prices = pd.Series(100.0 + np.arange(16), times.tz_convert("America/New_York"))
    run = hold(FORMS[form](prices, tmp_path / "p.csv"))
    assert list(run.snapshots.price) == list(prices)
    assert run.snapshots.index.is_monotonic_increasing
    assert (run["last_time"], run["warnings"]) == ("2024-11-03 02:45:00", [])


def test_hourly_periods_keep_their_hours():
    assert hold(pd.Series(100 + STEP, HOURS.tz_localize(None).to_period("h")))["bars"] == 7


def test_markets_that_are_never_open_together_still_run():
    local = pd.DatetimeIndex([f"2024-06-0{day} {hour}:00" for day in (3, 4) for hour in (10, 11, 12)])
    run = hold([pd.Series(100.0, local.tz_localize(zone)) for zone in ("America/New_York", "Asia/Tokyo")])
    assert "no bars at the same instants" in run["doubts"][0]


@pytest.mark.parametrize("dates", [ENDS, ENDS - pd.offsets.MonthBegin()])
def test_the_first_return_after_the_start_counts(dates):
    returns = pd.Series([0.01] * 12 + [-0.2] + [0.0] * 11, dates)
    run = hold(returns, returns="fraction", start=2020, rate=pd.Series(0.02, dates[12:]))
    assert run["total_return"] == pytest.approx(-0.2)
    assert (run["breach_count"], len(run.periods)) == (1, 1)


def test_a_start_on_a_bars_close_leaves_out_its_return():
    returns = pd.Series([0.01] * 12 + [-0.2] + [0.0] * 11, ENDS)
    assert hold(returns, returns="fraction", start="2020-01-31")["total_return"] == pytest.approx(0)


def test_on_prices_a_lost_first_bar_is_named():
    run = hold(pd.Series([100.0] * 12 + [80.0] * 12, ENDS), start=2020)
    assert run["total_return"] == 0
    assert any("give --start 2019-12-31" in note for note in run["notes"])

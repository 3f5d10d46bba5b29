import math

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb

DAYS = pd.bdate_range("2024-01-02", periods=40)


@pytest.fixture
def file(tmp_path):
    def write(name, values, dates=DAYS, column="Close"):
        path = tmp_path / name
        path.write_text(
            f"Date,{column}\n" + "".join(f"{str(d)[:10]},{v}\n" for d, v in zip(dates, values, strict=False))
        )
        return str(path)

    return write


@pytest.fixture
def flat(series):
    return series([100] * 40)


def rates(data, **settings):
    return rb.run("buy-hold", data=data, **settings)[0].snapshots.rate


def test_a_series_is_joined_as_of_each_bar(flat, file):
    source = file("r.csv", [2, 4], ["2023-12-29", "2024-01-06"], "Rate")  # the change is on a Saturday
    assert list(rates(flat, rate=source)[:5]) == [0.02, 0.02, 0.02, 0.02, 0.04]


def test_bars_within_a_day_do_not_see_that_days_figure(series):
    hours = ["2024-01-03 10:00", "2024-01-03 15:00", "2024-01-04 10:00", "2024-01-04 15:00"]
    assert list(rates(series([1] * 4, dates=hours), rate=series([0.01, 0.02, 0.03]))) == [
        0.01,
        0.01,
        0.02,
        0.02,
    ]


def test_zoned_and_naive_dates_join(flat):
    zoned = pd.Series(np.linspace(0.01, 0.05, 40), DAYS.tz_localize("Asia/Tokyo"))
    np.testing.assert_allclose(rates(flat, rate=zoned), zoned)


@pytest.mark.parametrize(
    ("column", "basis", "growth"),
    [
        ("Rate", None, math.exp(0.05 * 91 / 365)),
        ("Rate", "annual", 1.05 ** (91 / 365)),
        ("DTB3", None, 1 / (1 - 0.05 * 91 / 360)),
    ],
)
def test_rate_bases(column, basis, growth, flat, file):
    rate = rates(flat, rate=file("r.csv", [5] * 40, column=column), rate_basis=basis).iloc[0]
    assert math.exp(rate * 91 / 365) == pytest.approx(growth)


def test_percent_or_fraction_is_not_guessed(flat, file):
    source = file("r.csv", [0.05] * 40, column="Rate")
    with pytest.raises(rb.DataError, match=r"0.05% or 5%.*unit=percent"):
        rates(flat, rate=source)
    assert rates(flat, rate=f"{source}:unit=percent").iloc[0] == 0.0005
    assert rates(flat, rate=f"{source}:unit=fraction,column=Rate").iloc[0] == 0.05
    assert rates(flat, rate=file("signs.csv", ["0.05%"] * 40, column="Rate")).iloc[0] == 0.0005


def test_a_late_rate_needs_the_earlier_one(flat, file):
    source = file("late.csv", [3] * 38, DAYS[2:], "Rate")
    with pytest.raises(rb.DataError, match=r"late.csv starts on 2024-01-04.*rate_before="):
        rates(flat, rate=source)
    assert list(rates(flat, rate=source, rate_before=0.01)[:3]) == [0.01, 0.01, 0.03]
    assert rates(flat, rate=source, start="2024-01-04").iloc[0] == 0.03


def test_late_implied_volatility_is_named(flat, file):
    with pytest.warns(
        rb.RiskBudgetWarning, match=r"vix.csv starts on 2024-01-09.* 5 bars option prices are estimates"
    ):
        rb.run("protective-put", data=flat, implied_vol=file("vix.csv", [20] * 35, DAYS[5:]))


def test_a_stale_series_is_named(flat, file):
    with pytest.warns(rb.RiskBudgetWarning, match=r"old.csv is stale.*after 2024-01-08"):
        rates(flat, rate=file("old.csv", [3] * 5, column="Rate"))


def test_bars_dated_at_their_start_are_warned_of(flat, file):
    months = pd.date_range("2023-01-01", periods=15, freq="MS")
    with pytest.warns(rb.RiskBudgetWarning, match="rate= shows the run values from the future"):
        rates(flat, rate=file("monthly.csv", [3] * 15, months, "Rate"))


def test_buy_and_hold_tracks_the_total_return_index_despite_its_holes(series, walk):
    prices = series(walk(1, 40))
    index = (7 * prices * np.exp(0.0002 * np.arange(40))).drop(DAYS[[10, 11, 25]])
    equity = rb.run("buy-hold", data=prices, total_return=index, capital=index.iloc[0])[0].snapshots.equity
    np.testing.assert_allclose(equity[index.index], index)


def test_another_markets_total_return_is_refused(series, walk):
    with pytest.raises(rb.DataError, match="does not follow the prices"):
        rb.run("buy-hold", data=series(walk(1, 60)), total_return=series(walk(2, 60)))


def test_which_close_is_taken(series):
    both = pd.DataFrame({"Close": series([100, 98]), "Adj Close": series([98, 98])})
    assert rb.run("buy-hold", data=both)[0]["total_return"] == pytest.approx(0)
    assert rb.run("buy-hold", data=both, dividends=series([0, 2]))[0]["total_return"] == pytest.approx(0)
    with pytest.warns(rb.RiskBudgetWarning, match="counted twice"):
        rb.run("buy-hold", data=both, column="Adj Close", dividend_yield=0.02)
    with pytest.warns(rb.RiskBudgetWarning, match="earns none"):
        assert list(rb.run("protective-put", data=both)[0].snapshots.price) == [100, 98]


def test_a_basket_keeps_the_dates_that_all_assets_share(file):
    first, second = file("a.csv", [10, 11, 12, 13]), file("b.csv", [50, 40, 60], DAYS[[0, 2, 3]])
    run = rb.run("buy-hold", data=[first, second], weights="60%,40%", capital=100)[0]
    assert list(run.snapshots.index) == list(DAYS[[0, 2, 3]])
    np.testing.assert_allclose(run.snapshots.equity, [100, 72 + 32, 78 + 48])


def test_a_basket_from_columns_is_bought_at_the_start(series):
    frame = pd.DataFrame({"A": series([1, 2, 4]), "B": series([1, 1, 1]), "C": series([9, 9, 1])})
    run = rb.run("buy-hold", data=frame, column=["A", "B"], weights=[0.25, 0.75], start="2024-01-03")[0]
    assert run["total_return"] == pytest.approx(0.25)


@pytest.mark.parametrize(("weights", "cause"), [("0.6,0.6", "add up to 1.2"), ("1", "1 values for 2 assets")])
def test_wrong_weights(weights, cause, flat):
    with pytest.raises(rb.InputError, match=cause):
        rb.run("buy-hold", data=[flat, flat], weights=weights)


def test_earlier_bars_warm_up_the_forecast():
    whole, part = (
        rb.run("buy-hold", data="sample:sp500", **dates)[0].snapshots
        for dates in ({}, {"start": "2008-10", "end": 2008})
    )
    assert (str(part.index[0].date()), str(part.index[-1].date())) == ("2008-10-01", "2008-12-31")
    np.testing.assert_array_equal(part.vol, whole.vol[part.index])


def test_stress_windows():
    assert rb.run("buy-hold", data="sample:sp500", stress=2008)[0]["total_return"] == pytest.approx(
        676.53 / 1565.15 - 1, abs=1e-6
    )
    with pytest.raises(rb.DataError, match=r"stress=.?1987.? runs from .* but the data runs from 1999"):
        rb.run("buy-hold", data="sample:sp500", stress="1987")


def test_a_gap_breaks_cppi_beyond_one_over_its_multiplier(flat):
    kept, broken = (rb.run("cppi", data=flat, gap=gap, gap_at="2024-01-10")[0] for gap in ("24%", 0.26))
    assert (kept["partial_breach_count"], broken["partial_breach_count"]) == (0, 1)
    assert broken.snapshots.pnl["2024-01-10"] == pytest.approx(-0.26 * 400_000)


def test_a_fred_series_divided_by_100_holds_fractions(flat):
    bills = pd.Series(0.0525, DAYS, name="DTB3")
    assert rates(flat, rate=bills).iloc[0] == rates(flat, rate=100 * bills).iloc[0] > 0.05


def test_low_percent_rates_in_pandas_are_warned_of(flat):
    with pytest.warns(rb.RiskBudgetWarning, match=r"0.3% or 30%"):
        rates(flat, rate=pd.Series(0.3, DAYS))


def test_price_and_total_return_index_mixed_up(series, walk):
    prices = series(walk(1, 60))
    with pytest.raises(rb.DataError, match="grows more slowly"):
        rb.run("buy-hold", data=prices * np.exp(0.0001 * np.arange(60)), total_return=prices)
    with pytest.warns(rb.RiskBudgetWarning, match="implies no dividends"):
        rb.run("buy-hold", data=prices, total_return=prices)


def test_a_basket_has_no_dividend_per_share(flat, series):
    with pytest.raises(rb.InputError, match="a basket has none"):
        rb.run("buy-hold", data=[flat, flat], dividends=series([0, 2]))


def test_options_follow_any_path(flat, file):
    source = file("day=1.csv", [0.5] * 40, column="Rate")
    assert rates(flat, rate=f"{source}:separator=,,unit=percent").iloc[0] == 0.005
    with pytest.raises(rb.DataError, match=r"day=1.csv:column=Rate,unit=percent"):
        rates(flat, rate=f"{source}:column=Rate")

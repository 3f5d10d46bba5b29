"""A history's frequency, its dates, and settings that are easily misread."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb

HALF_HOURS = pd.date_range("2024-01-08", "2024-02-03", freq="30min")
SESSIONS = HALF_HOURS[HALF_HOURS.indexer_between_time("09:30", "15:30")]
SESSIONS = SESSIONS[SESSIONS.day_of_week < 5]
HOURS = pd.date_range("2024-01-07", periods=24 * 56, freq="h")
SUNDAY_TO_FRIDAY_EVENING = HOURS[(HOURS + pd.Timedelta(hours=7)).day_of_week < 5]


def weeks(days):
    return pd.bdate_range("2020", "2022", freq="C", weekmask=days)


def flat(dates):
    return pd.Series(100.0, dates)


def run(data, **settings):
    return rb.run("buy-hold", data=data, **settings)[0]


@pytest.mark.parametrize(
    ("dates", "window", "count"),
    [
        (SESSIONS[11:41], {}, 252 * 13),
        (SESSIONS, {"start": "2024-01-17 15:00", "end": "2024-01-18 10:00"}, 252 * 13),
        (SUNDAY_TO_FRIDAY_EVENING, {}, 252 * 24),
        (weeks("Mon Tue Wed Thu Fri Sat"), {}, 302),
        (weeks("Sat Sun Mon Tue Wed"), {}, 252),
        (pd.date_range("2020", "2021"), {"start": "2020-03-02", "end": "2020-03-06"}, 365),
        (pd.date_range("2020", periods=60, freq="SME"), {}, 24),
    ],
)
def test_bars_a_year(dates, window, count):
    assert run(flat(dates), **window)["bars_per_year"] == count


def test_mixed_frequencies_are_said_to_distort_the_figures():
    dates = pd.date_range("2010", "2019-12-31", freq="ME").append(pd.bdate_range("2020", "2022"))
    with pytest.warns(rb.RiskBudgetWarning, match="counts 252 bars a year but has 5"):
        run(flat(dates))


def test_a_schedule_finer_than_the_bars_is_warned_of():
    with pytest.warns(rb.RiskBudgetWarning, match='contribute_every="monthly" is more often'):
        run(flat(pd.date_range("2010", periods=5, freq="YE")), contribution=100)


def test_only_the_runs_own_dates_are_warned_of():
    prices = flat(pd.bdate_range("2015", "2020"))
    prices["2015-06-01"], prices["2015-07-01"] = 150, np.nan
    assert len(run(prices)["warnings"]) == 2
    assert len(run(prices, start="2016")["warnings"]) == 2  # they still warm up the forecast
    assert run(prices, start="2017", rate=prices / 10_000)["warnings"] == []
    assert run(prices, end="2015-05")["warnings"] == []


def test_the_close_taken_from_a_file_of_symbols_is_named():
    rows = {"Date": ["2024-01-02", "2024-01-03"], "Symbol": "A", "Close": [2, 3], "Adj Close": [1, 2]}
    assert "Took 'Adj Close'" in run(pd.DataFrame(rows), column="A")["notes"][0]


def test_an_end_from_numpy_is_inclusive(series):
    assert run(series([1] * 5), end=np.datetime64("2024-01-04", "ns"))["last_time"] == "2024-01-04"


def test_growth_too_large_for_a_number_is_shown_as_undefined(cli):
    Path("p.csv").write_text("Date,Close\n2024-01-02 10:00,100\n2024-01-02 10:01,101\n")
    assert "cppi" in cli("run --data p.csv -s buy-hold -s cppi").stdout


def test_years_of_a_japanese_era_are_not_read_as_ours(tmp_path):
    path = tmp_path / "jgb.csv"
    path.write_text("Date,Close\n" + "".join(f"H20.4.{day},100\n" for day in range(1, 31)))
    with pytest.raises(rb.DataError, match="date"):
        run(path)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"cost_bps": "0.1%"}, "basis points"),
        ({"contribution": "1,500"}, "Write 1500 or 1/500"),
        ({"contribution": "100,000"}, "Write 100000"),
        ({"weights": pd.Series({"B": 0.7, "A": 0.3})}, "Unknown column 'B'"),
        ({"gap": 0.2, "gap_at": 2008}, "a year or a bar"),
        ({"rate": "sample:sp500:returns=percent"}, "returns is for prices"),
        ({"total_return": "sample:sp500:unit=percent"}, "unit is for rates"),
        ({"start": 2030}, "Fewer than two bars"),
    ],
)
def test_settings_that_would_be_misread_are_refused(settings, cause):
    with pytest.raises(rb.InputError, match=cause):
        run("sample:sp500", **settings)


def test_a_windows_path_in_a_study_gets_a_hint(cli):
    Path("s.toml").write_text(r'data = "C:\Users\prices.csv"')
    assert "single quotes" in cli.refused("run s.toml")

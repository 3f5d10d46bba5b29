"""Returns by year, against pandas."""

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.charts.style import Drawn
from riskbudget.report.crises import through_window
from riskbudget.report.years import yearly_returns, years_section

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")


def prices(start, end):
    days = pd.bdate_range(start, end)
    return pd.Series(100 * np.exp(np.random.default_rng(3).normal(-4e-4, 0.012, len(days)).cumsum()), days)


def lines(*runs):
    (table,) = years_section([Drawn(run, "", "") for run in runs]).blocks
    return table.lines


@pytest.mark.parametrize(("month", "rule"), [("january", "YE-DEC"), ("april", "YE-MAR")])
@pytest.mark.parametrize("flows", [{}, {"contribution": 2e5}, {"withdrawal_rate": 0.05}])
def test_years_are_the_mandates_and_net_of_flows(month, rule, flows):
    closes = prices("2019-06-12", "2023-02-15")
    (run,) = rb.run("buy-hold", data=closes, year_starts=month, **flows)
    expected = (1 + closes.pct_change()).resample(rule).prod() - 1
    years = list(yearly_returns(run).values())
    assert [year.gain for year in years] == pytest.approx(expected.tolist())
    assert [year.part for year in years] == ["from 2019-06-12", *[""] * (len(years) - 2), "to 2023-02-15"]
    if not flows:
        assert [bool(line.broken) for line in lines(run)] == (expected < -0.1).tolist()
        assert (expected < -0.1).any()
    assert lines(run)[0].name == ("2019 (part)" if month == "january" else "Apr 2019 to Mar 2020 (part)")


def test_a_last_close_opens_no_year_and_broken_months_are_counted():
    closes = prices("2019-12-31", "2021-12-31")
    (run,) = rb.run("buy-hold", data=closes, reset="monthly", budget=0.03, cost_bps=5)
    broken = (closes.resample("ME").last().pct_change() < -0.03).groupby(lambda day: day.year).sum()
    assert [(line.name, line.cells[0].interval) for line in lines(run)] == [
        (str(year), f"{broken[year]} month{'s' * int(broken[year] > 1)} broken") for year in (2020, 2021)
    ]
    assert np.prod([1 + year.gain for year in yearly_returns(run).values()]) == pytest.approx(
        run["final_equity"] / run["capital"]
    )


def test_a_part_that_only_one_run_has_is_marked_in_its_cell():
    closes = prices("2020-01-02", "2021-12-31")
    first, second = lines(*(rb.run("cppi", data=part)[0] for part in (closes, closes["2021-03":])))
    assert first.cells[1].text == "-" and second.name == "2021"
    assert [cell.interval for cell in second.cells] == ["", "part, from 2021-03-01"]


def test_years_without_dates_are_counted_in_bars():
    (run,) = rb.run("buy-hold", market="gbm", paths=1, bars=300)
    equity = run.snapshots["equity"]
    assert [line.name for line in lines(run)] == ["Year 1", "Year 2 (part)"]
    assert yearly_returns(run)[2].gain == pytest.approx(equity[300] / equity[252] - 1)


def test_2022_runs_from_the_peak_to_the_trough(shared):
    (run,) = rb.run("buy-hold", data=shared / "data/history/sp500_yahoo_GSPC.csv", stress="2022")
    fall = through_window(run, run["first_time"], run["last_time"])[1]
    assert (fall.max(), fall.min()) == (0, fall[-1])
    assert fall[-1] == pytest.approx(3577.03 / 4796.56 - 1, abs=1e-6)

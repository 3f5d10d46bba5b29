import math

import numpy as np
import pytest
from scipy import stats

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.forecast_tests import (
    TESTS,
    acerbi_szekely,
    assess_forecasts,
    independence,
    kupiec,
    traffic_light,
    worst_window,
)


def right_forecasts(bars, level, dof=1e6):
    edge = stats.t.ppf(level, dof)
    mean = stats.t.pdf(edge, dof) * (dof + edge**2) / (dof - 1) / (1 - level)
    return np.full(bars, edge), np.full(bars, mean)


def with_exceptions(bars, positions, loss=1.2):
    pnl = np.zeros(bars)
    pnl[list(positions)] = -loss
    return pnl, np.ones(bars), np.full(bars, 1.2)


def rows(assessment):
    return {row.test: row for row in assessment.rows}


def test_basels_zones():
    assert [traffic_light(count, 250, 0.99) for count in range(12)] == 5 * ["green"] + 5 * ["yellow"] + 2 * [
        "red"
    ]
    assert [traffic_light(count, 250, 0.95) for count in (17, 18, 26, 27)] == [
        "green",
        "yellow",
        "yellow",
        "red",
    ]
    assert traffic_light(0, 250, 0.9999) == "green"


@pytest.mark.parametrize(
    ("exceptions", "at_most_one_fewer"), [(0, 0), (5, 0.8922), (6, 0.9588), (11, 0.99995)]
)
def test_the_traffic_light_reads_the_last_250_bars(exceptions, at_most_one_fewer):
    series = with_exceptions(500, [*range(0, 250, 10), *range(250, 250 + 9 * exceptions, 9)])
    light = rows(assess_forecasts(*series, 0.99))["traffic-light"]
    assert (light.statistic, light.passed) == (exceptions, exceptions < 5)
    assert light.p_value == pytest.approx(1 - at_most_one_fewer, abs=5e-5)


def test_every_window_gets_a_light():
    windows = rows(assess_forecasts(*with_exceptions(269, range(10)), 0.99))["worst-window"]
    assert windows.verdict.endswith("70.0% green, 25.0% yellow, 5.0% red")
    assert (windows.statistic, windows.passed) == (10, False)
    assert worst_window(np.arange(250) < 5, 0.99).p_value == pytest.approx(1 - 0.8922, abs=5e-5)


@pytest.mark.parametrize(("exceptions", "ratio"), [(0, 5.025), (5, 1.957), (7, 5.497)])
def test_kupiecs_published_ratios(exceptions, ratio):
    assert kupiec(exceptions, 250, 0.99) == pytest.approx((ratio, stats.chi2.sf(ratio, 1)), abs=5e-4)


def test_christoffersens_tests_are_g_tests():
    table = [[238, 4], [4, 3]]
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert independence(table) == pytest.approx((expected.statistic, expected.pvalue))
    found = rows(assess_forecasts(*with_exceptions(250, [10, 11, 12, 50, 51, 100, 200]), 0.99))
    joint = expected.statistic + 5.497
    assert found["independence"].statistic == pytest.approx(expected.statistic)
    assert found["conditional-coverage"][1:3] == pytest.approx((joint, stats.chi2.sf(joint, 2)), rel=1e-3)


@pytest.mark.parametrize(("z2", "p_value", "tolerance"), [(-0.70, 0.05, 0.05), (-1.8, 0.0001, 0.5)])
def test_acerbi_and_szekelys_published_thresholds(z2, p_value, tolerance):
    var, cvar = right_forecasts(250, 0.975)
    pnl = np.zeros(250)
    pnl[:10] = -(1 - z2) * 6.25 * cvar[0] / 10
    outcome = acerbi_szekely(pnl, var, cvar, 0.975)
    assert outcome.statistic == pytest.approx(z2)
    assert outcome.p_value == pytest.approx(p_value, rel=tolerance)


@pytest.mark.parametrize(("bars", "level", "dof"), [(2500, 0.95, 1e6), (2000, 0.9, 4)])
def test_each_test_has_about_its_nominal_size(bars, level, dof):
    generator, forecasts = np.random.default_rng(1), right_forecasts(bars, level, dof)
    failures = []
    for _ in range(800):
        scale = np.exp(generator.normal(size=bars))
        series = (values * scale for values in (generator.standard_t(dof, bars), *forecasts))
        failures.append([row.passed is False for row in assess_forecasts(*series, level).rows])
    sizes = dict(zip(TESTS, np.mean(failures, axis=0), strict=True))
    yellow_from = stats.binom.ppf(0.95, 250, 1 - level)
    assert sizes.pop("traffic-light") == pytest.approx(
        stats.binom.sf(yellow_from - 1, 250, 1 - level), abs=0.03
    )
    assert all(0.02 < size < 0.08 for size in sizes.values()), sizes


@pytest.mark.parametrize(("bars", "level"), [(60, 0.95), (250, 0.99), (10_000, 0.999)])
def test_z2_keeps_its_size_with_few_exceptions(bars, level):
    generator, forecasts = np.random.default_rng(2), right_forecasts(bars, level, 5)
    p_values = [acerbi_szekely(generator.standard_t(5, bars), *forecasts, level).p_value for _ in range(600)]
    assert 0.025 < np.mean(np.array(p_values) < 0.05) < 0.08


def test_wrong_sizes_are_rejected_and_named():
    pnl, forecasts = np.random.default_rng(3).normal(size=2500), right_forecasts(2500, 0.95)
    right, low, high = (assess_forecasts(pnl * scale, *forecasts, 0.95) for scale in (1, 1.5, 0.7))
    assert right.passed and right.verdict.startswith("No sign that risk is under- or overstated")
    assert low.verdict.startswith("Risk is understated") and "No sign that exceptions cluster" in low.verdict
    assert {row.test for row in low.rows if row.passed} == {"independence"}
    assert high.passed is False and high.verdict.startswith("Risk is overstated")


def test_a_right_var_with_deep_losses_fails_z2_alone():
    assessment = assess_forecasts(*with_exceptions(1000, range(50, 1000, 100), loss=4), 0.99)
    assert [row.test for row in assessment.rows if not row.passed] == ["acerbi-szekely"]
    assert "understated in the tail" in assessment.verdict


def test_clusters_are_named_whether_or_not_on_consecutive_bars():
    runs = assess_forecasts(*with_exceptions(1000, [*range(100, 105), *range(600, 605)]), 0.99)
    assert rows(runs)["kupiec"].passed and "Exceptions cluster: one makes another" in runs.verdict
    spell = assess_forecasts(*with_exceptions(2000, range(100, 200, 5)), 0.99)
    assert rows(spell)["independence"].passed and "Exceptions cluster: 20 fell within 250" in spell.verdict


def test_bars_without_a_position_do_not_count():
    held = with_exceptions(300, [5, 100, 299])
    flat = [
        np.concatenate([series, np.full(200, filler)])
        for series, filler in zip(held, (-1, 0, 0), strict=True)
    ]
    assert assess_forecasts(*flat, 0.99) == assess_forecasts(*held, 0.99)


@pytest.mark.parametrize("bars", [0, 1, 249])
def test_too_few_bars_is_not_a_pass(bars):
    assessment = assess_forecasts(*with_exceptions(bars, []), 0.99)
    assert assessment.passed is None and assessment.verdict.startswith("Too few to tell")
    assert [row[1:] for row in assessment.rows] == [(None, None, None, "too few to tell")] * 6


@pytest.mark.parametrize("exceptions", [0, 250])
def test_no_exceptions_or_nothing_else(exceptions):
    assessment = assess_forecasts(*with_exceptions(250, range(exceptions)), 0.99)
    assert tuple(rows(assessment)) == TESTS
    assert assessment.passed is False and rows(assessment)["independence"].passed is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [1], [2], 99), "between 0 and 1"),
        (([0, 0], [1], [2], 0.99), "same length"),
        (([0, math.nan], [1, 1], [2, 2], 0.99), "pnl is nan at position 1"),
        (([0], [-1], [-2], 0.99), "positive losses"),
    ],
)
def test_bad_series_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        assess_forecasts(*arguments)

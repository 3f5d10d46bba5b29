import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.formulas.measures import lower_partial_moments, ratio, var_cvar


def test_cvar_is_not_var():
    assert var_cvar([-0.10, -0.04] + [0] * 18, 0.90) == pytest.approx((0, 0.07))


def test_the_boundary_observation_is_split():
    assert var_cvar([-0.10, -0.04, -0.02] + [0] * 47, 0.95) == pytest.approx((0.02, 0.06))


def test_downside_deviation_counts_the_gains_as_zeros():
    returns = [0.02, 0.02, -0.01, -0.01]
    assert math.sqrt(lower_partial_moments(np.array(returns))[2]) == pytest.approx(0.00707, abs=5e-6)
    assert lower_partial_moments(np.array(returns) - 0.01)[1] == pytest.approx(0.01)
    assert lower_partial_moments(np.array(returns))[0] == 0.5


@given(st.lists(st.integers(-50, 50), min_size=1, max_size=60), st.sampled_from([0.5, 0.9, 0.95, 0.99]))
def test_cvar_is_the_minimum_of_rockafellar_and_uryasevs_function(gains, level):
    losses = -np.array(gains, dtype=float)
    least = min(edge + np.maximum(losses - edge, 0).mean() / (1 - level) for edge in losses)
    var, cvar = var_cvar(gains, level)
    assert cvar == pytest.approx(least)
    assert var == min(edge for edge in losses if np.mean(losses <= edge) >= level - 1e-12)
    values, counts = np.unique(gains, return_counts=True)
    assert var_cvar(values, level, counts / len(gains)) == pytest.approx((var, cvar))


def test_a_ratio_without_a_positive_denominator_is_undefined():
    np.testing.assert_array_equal(ratio(1.0, np.array([2.0, 0.0, -1.0])), [0.5, np.nan, np.nan])


@pytest.mark.parametrize("deviation", [0.01, 0.2, 1.0])
def test_lognormal_formulas_match_integration(deviation):
    mean, strike = 1.05, 1.04
    law = stats.lognorm(deviation, scale=mean * math.exp(-(deviation**2) / 2))
    low, high, top = law.ppf([0.05, 0.95, 1 - 1e-14])
    assert lognormal.quantile(mean, deviation, 0.05) == pytest.approx(low)
    assert lognormal.lower_tail_mean(mean, deviation, 0.05) == pytest.approx(law.expect(ub=low) / 0.05)
    assert lognormal.upper_tail_mean(mean, deviation, 0.05) == pytest.approx(
        law.expect(lb=high, ub=top) / 0.05
    )
    put = law.expect(lambda x: strike - x, ub=strike)
    assert lognormal.expected_put(mean, deviation, strike) == pytest.approx(put)
    assert lognormal.expected_call(mean, deviation, strike) == pytest.approx(put + mean - strike)


def test_a_payoff_without_uncertainty_is_intrinsic():
    assert lognormal.expected_put(90.0, 0.0, 100.0) == 10
    assert lognormal.expected_call(90.0, 0.2, 0.0) == pytest.approx(90)


@pytest.mark.parametrize("level", [0.9, 0.95, 0.999])
def test_the_tail_of_long_series_is_that_of_a_full_sort_whatever_their_neighbours(level):
    series = np.random.default_rng(3).standard_t(3, (6, 2003))
    series[1], series[2], series[3] = 0.0, np.sort(series[2]), series[3].round()
    series[4, 40:], series[5, -3:] = 0.0, -50.0
    losses, tail = -np.sort(series), 2003 * (1 - level)
    whole = int(tail)
    var, cvar = var_cvar(series, level)
    assert var.tolist() == losses[:, whole].tolist()
    assert cvar == pytest.approx((losses[:, :whole].sum(axis=1) + (tail - whole) * var) / tail, rel=1e-12)
    assert [var_cvar(one, level)[1] for one in series] == cvar.tolist()

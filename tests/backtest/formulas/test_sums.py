import numpy as np
import pytest
from scipy.stats import norm

from riskbudget.backtest.formulas.distortion import CVaR, VaR, Wang, distortion
from riskbudget.backtest.formulas.sums import (
    APPROXIMATIONS,
    LognormalSum,
    approximate_loadings,
    sampled_law,
    two_factor_law,
)

MEANS, VOLS = np.array([70.0, 30.0]), np.array([0.3, 0.2])


def covariance(correlation):
    return np.array([[1, correlation], [correlation, 1]]) * np.outer(VOLS, VOLS)


def brute_force(correlation):
    """The sum on a fine grid of both normals, sorted, with its cumulative probabilities."""
    first, other = np.meshgrid(np.linspace(-7, 7, 1500), np.linspace(-7, 7, 301))
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    values = sum(m * np.exp(v * z - v * v / 2) for m, v, z in zip(MEANS, VOLS, (first, second), strict=True))
    order = np.argsort(values, axis=None)
    masses = (norm.pdf(first) * norm.pdf(other)).ravel()[order].cumsum()
    return values.ravel()[order], np.append(0, masses / masses[-1])


@pytest.mark.parametrize("correlation", [0.6, -0.8, -1.0])  # the last two give a negative loading
def test_every_measure_agrees_with_its_definition(correlation):
    values, reached = brute_force(correlation)
    law = two_factor_law(MEANS, covariance(correlation))
    definitions = {
        VaR(0.9): reached > 0.1,
        CVaR(0.9): np.minimum(reached / 0.1, 1),
        Wang(1.0): norm.cdf(norm.ppf(reached) + 1),
        distortion("weighted-var", (0.8, 0.9), (0.25, 0.75)): 0.25 * np.minimum(reached / 0.2, 1)
        + 0.75 * np.minimum(reached / 0.1, 1),
    }
    for measure, distorted in definitions.items():
        masses, tolerance = np.diff(distorted.astype(float)), 0.05 if isinstance(measure, VaR) else 3e-3
        assert measure.floor(law) == pytest.approx(masses @ values, abs=tolerance)
        for strike in (70.0, 88.0, 110.0):
            payoffs = np.maximum(strike - values, 0)
            assert measure.put_value(law, strike) == pytest.approx(masses @ payoffs, abs=tolerance)


def test_a_mixture_of_one_lognormal_has_its_closed_forms():
    law = sampled_law(np.array([100.0]), np.array([[0.04]]), np.random.default_rng(0).normal(size=(1, 50)))
    exact = LognormalSum.single(100.0, 0.2)
    for measure in (VaR(0.99), CVaR(0.99), Wang(2.0)):
        assert measure.floor(law) == pytest.approx(measure.floor(exact), abs=1e-5)
        assert measure.put_value(law, 80.0) == pytest.approx(measure.put_value(exact, 80.0), abs=1e-5)


@pytest.mark.parametrize("method", APPROXIMATIONS)
def test_the_approximations_bound_the_price_from_their_side(method):
    strikes = np.linspace(60, 140, 9)
    loadings = approximate_loadings(method, MEANS, covariance(0.2), MEANS, -1.6)
    excess = LognormalSum(MEANS, loadings).put(strikes) - two_factor_law(MEANS, covariance(0.2)).put(strikes)
    assert np.all(excess > 0 if method == "ub" else excess < 0)


@pytest.mark.parametrize("method", APPROXIMATIONS)
def test_loadings_work_on_lanes(method):
    means, covariances = (
        np.array([MEANS, MEANS[::-1]]).T,
        np.stack([covariance(0.2), covariance(0.7)], axis=-1),
    )
    together = approximate_loadings(method, means, covariances, means, -1.6)
    for i in range(2):
        alone = approximate_loadings(method, means[:, i], covariances[..., i], means[:, i], -1.6)
        assert together[:, i] == pytest.approx(alone)


def test_the_control_variates_cut_the_error_of_a_simulated_price():
    exact, controlled, plain = two_factor_law(MEANS, covariance(0.2)).put(80.0), [], []
    for seed in range(10):
        law = sampled_law(MEANS, covariance(0.2), np.random.default_rng(seed).normal(size=(2, 2000)))
        controlled.append(law.put(80.0) - exact)
        law.weights = np.full(2000, 1 / 2000)
        plain.append(law.put(80.0) - exact)
    assert np.abs(controlled).mean() < np.abs(plain).mean() / 10

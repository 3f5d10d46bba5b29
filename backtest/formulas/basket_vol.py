"""Black's volatility of an option on a sum of lognormals, from the shifted lognormal with its first three moments."""

from itertools import combinations_with_replacement

import numpy as np

from riskbudget.backtest.lanes import Array, Lane

_TINY = 1e-30
_FEW_ASSETS = 8  # among more, the costly part of the third moment is nearly that of the common factor


def variances_against(weights: Array, covariance: Array) -> Array:
    """The variance of each asset's return less the basket's."""
    return np.asarray(covariance.diagonal() - 2 * covariance @ weights + weights @ covariance @ weights)


def _cycles(weights: Array, relative: Array) -> Lane:
    """The sum of w_i w_j w_k e_ij e_jk e_ki over all triples of assets."""
    total: Lane = 0.0
    for i, j in combinations_with_replacement(range(len(weights)), 2):
        closing = sum(relative[i, k] * relative[j, k] * weights[k] for k in range(len(weights)))
        total = total + (2 - (i == j)) * relative[i, j] * weights[i] * weights[j] * closing
    return total


def basket_deviation(weights: Array, covariance: Array, log_moneyness: Lane) -> Lane:
    """Volatility times the root of time. `weights` is (assets, lanes); `covariance` is of log prices at expiry."""
    relative = np.expm1(covariance)
    # Sums over the assets, not matrix products, whose rounding depends on the number of lanes.
    pulls = sum(column[:, None] * weight for column, weight in zip(relative, weights, strict=True))
    variance = np.maximum(sum(weights * pulls), _TINY)
    beta = np.maximum(sum(weights * pulls * pulls) / variance, variance)
    cycles = _cycles(weights, relative) if len(weights) <= _FEW_ASSETS else beta**3
    skewness = (3 * beta * variance + np.maximum(cycles, beta**3)) / variance**1.5
    variation = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    deviation, moving = np.sqrt(np.log1p(variation**2)), np.sqrt(variance) / variation
    # The shifted lognormal's implied volatility, to second order in the deviation.
    log_moneyness = np.where(np.abs(log_moneyness) < 1e-9, 1e-9, log_moneyness)
    first = deviation * log_moneyness / np.log(np.maximum(1 + np.expm1(log_moneyness) / moving, _TINY))
    return first * np.exp((first**2 - deviation**2) / 24)

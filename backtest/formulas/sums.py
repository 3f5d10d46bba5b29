"""Laws of a sum of lognormals: a basket, or a coupon bond under Gaussian rates.

Term i is means[i] * exp(Y_i - V_ii / 2), Y centred normal with covariance V. Terms run along the first axis
of every array, and lanes follow. `LognormalSum` has one factor and closed forms (Deelstra, Vanmaele and
Vyncke's comonotonic approximations). `Mixture` adds the other factors back, by quadrature or by sampling.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.formulas.correlation import matrix_root
from riskbudget.backtest.lanes import Array, Lane, clip, minimum, norm_cdf, norm_quantile

APPROXIMATIONS = ("tb", "ga", "mv", "mcte", "ub")
Terms = Sequence[Lane] | Array

_FAR = 30.0  # a normal score that stands for infinity
_TINY = 1e-200
_NEWTON_STEPS = 60
_CONTROL_SCORES = (-3.0, -1.5, 0.0)


def _stacked(means: Terms, loadings: Terms, strike: Lane) -> tuple[Array, Array]:
    """Both as arrays whose axes after the first broadcast with each other and with `strike`."""
    first, second = (
        t if isinstance(t, np.ndarray) else np.array(np.broadcast_arrays(*t)) for t in (means, loadings)
    )
    axes = max(first.ndim, second.ndim, 1 + np.ndim(strike))
    first, second = (np.expand_dims(t, tuple(range(1, 1 + axes - t.ndim))) for t in (first, second))
    return first, second


def _crossing(means: Array, loadings: Array, strike: Lane, score: Lane) -> Lane:
    """The highest score at which the sum is at most `strike`; -_FAR if there is none.

    The sum's logarithm is convex, so Newton's method cannot fail from a `score` where it rises.
    """
    goal, medians = np.log(np.maximum(strike, _TINY)), lognormal.value_at(means, loadings, 0.0)
    for _ in range(_NEWTON_STEPS):
        terms = medians * np.exp(loadings * score)
        total = terms.sum(axis=0) + _TINY
        slope = np.maximum(np.einsum("i...,i...->...", terms, loadings) / total, _TINY)
        last, score = score, clip(score - (np.log(total) - goal) / slope, -_FAR, _FAR)
        if not np.any(np.abs(score - last) > 1e-5):  # the error left is about this squared
            break
    return score


def _put_below(means: Array, loadings: Array, strike: Lane, score: Lane) -> Lane:
    """E[strike - X; Z <= score]."""
    return strike * norm_cdf(score) - lognormal.partial_mean(means, loadings, score).sum(axis=0)


@dataclass(frozen=True)
class LognormalSum:
    """X = sum of means[i] * exp(loadings[i] * Z - loadings[i]**2 / 2), with no negative loading."""

    means: Terms
    loadings: Terms

    @classmethod
    def single(cls, mean: Lane, deviation: Lane) -> "LognormalSum":
        """One lognormal; `deviation` is volatility times the square root of time."""
        return cls((mean,), (deviation,))

    @property
    def mean(self) -> Lane:
        return sum(self.means)

    def quantile(self, probability: float) -> Lane:
        terms = zip(self.means, self.loadings, strict=True)
        return sum(lognormal.quantile(mean, loading, probability) for mean, loading in terms)

    def put(self, strike: Lane) -> Lane:
        if len(self.means) == 1:
            return lognormal.expected_put(self.means[0], self.loadings[0], strike)
        terms = _stacked(self.means, self.loadings, strike)
        return _put_below(*terms, strike, _crossing(*terms, strike, 0.0))

    def wang(self, shift: float) -> "LognormalSum":
        terms = zip(self.means, self.loadings, strict=True)
        return LognormalSum([mean * np.exp(-shift * loading) for mean, loading in terms], self.loadings)


def conditional_loadings(covariance: Array, direction: Array) -> Array:
    """Each term's loading on the standardised sum of direction[i] * Y_i, on lanes."""
    pulls = np.einsum("ij...,j...->i...", covariance, direction)
    variance = np.einsum("i...,i...->...", pulls, direction)
    return np.asarray(pulls / np.sqrt(np.maximum(variance, _TINY)))


def approximate_loadings(
    method: str, means: Array, covariance: Array, holdings: Array, score: float
) -> Array:
    """One-factor loadings, on lanes. They describe a `LognormalSum` only where none is negative.

    `holdings` weigh the terms for ga; `score` is where mcte is to be accurate.
    """
    variances = np.einsum("ii...->i...", covariance)
    match method:
        case "ub":
            return np.asarray(np.sqrt(variances))
        case "tb":
            direction = means * np.exp(-variances / 2)
        case "ga":
            direction = holdings
        case "mv":
            direction = means
        case "mcte":  # the paper prints this exponent without its minus
            direction = means * np.exp(-((score - conditional_loadings(covariance, means)) ** 2) / 2)
        case _:
            raise unknown("approximation", method, APPROXIMATIONS)
    return conditional_loadings(covariance, direction)


def approximation(
    method: str,
    means: Array,
    covariance: Array,
    holdings: Array,
    score: float,
    names: Sequence[str],
    mend: str,
) -> LognormalSum:
    """The one-factor law of one sum, refused if a term would fall as the factor rises."""
    loadings = approximate_loadings(method, means, covariance, holdings, score)
    worst = int(np.argmin(loadings))
    if loadings[worst] <= 0:
        raise InputError(
            f"The approximation {method} needs every part to rise with the whole, but negative correlation "
            f"gives {names[worst]} the loading {loadings[worst]:.3g}. Use the method {mend}."
        )
    return LognormalSum(means.tolist(), loadings.tolist())


class Mixture:
    """A weighted mixture of one-factor sums whose loadings may have either sign.

    `means` is (terms, ..., scenarios). `put` works on lanes; `quantile` and `wang` on one law.
    """

    def __init__(self, means: Array, loadings: Array, weights: Array) -> None:
        self.means, self.loadings, self.weights = means, loadings, weights
        self.mean: Lane = means.sum(axis=0) @ weights
        self.quantile = cache(self._quantile)
        self.wang = cache(self._wang)

    def put(self, strike: Lane) -> Lane:
        strike = np.asarray(strike, dtype=float)[..., None]
        terms, (low, high) = _stacked(self.means, self.loadings, strike), self._scores_below(strike)
        values = _put_below(*terms, strike, high)
        if low is not None:
            values -= _put_below(*terms, strike, low)
        return np.maximum(values @ self.weights, 0.0)

    def _score(self, log_value: float) -> float:
        """The normal score of Pr[ln X <= log_value], which is nearly linear and so quick to invert."""
        low, high = self._scores_below(np.exp(log_value))
        probability = (norm_cdf(high) - (0.0 if low is None else norm_cdf(low))) @ self.weights
        return float(norm_quantile(clip(float(probability), _TINY, 1 - 1e-15)))

    def _scores_below(self, value: Lane) -> tuple[Array | None, Array]:
        """The interval of the factor in which each scenario is at most `value`; None for no lower end."""
        means, loadings = _stacked(self.means, self.loadings, value)
        if loadings.min() >= 0:
            return None, _crossing(means, loadings, value, 0.0)
        high = _crossing(means, loadings, value, _FAR)
        return minimum(-_crossing(means, -loadings, value, _FAR), high), high

    def _log_value(self, score: float) -> float:
        from scipy.optimize import brentq

        centre, reach = np.log(self.mean), 0.3
        while reach < _FAR and not self._score(centre - reach) < score < self._score(centre + reach):
            reach *= 3
        return float(brentq(lambda x: self._score(x) - score, centre - reach, centre + reach, xtol=1e-13))

    def _quantile(self, probability: float) -> float:
        return float(np.exp(self._log_value(norm_quantile(probability))))

    def _wang(self, shift: float) -> "_Tabulated":
        from scipy.interpolate import PchipInterpolator

        knots = np.array([self._log_value(-6 - shift), self._log_value(6.0)])
        scores = np.array([-6 - shift, 6.0])
        # Halve the gaps in which the score climbs: they crowd where a hedged sum has a least value.
        while (wide := np.flatnonzero((np.diff(scores) > 0.25) & (np.diff(knots) > 1e-9))).size:
            middles = (knots[wide] + knots[wide + 1]) / 2
            knots = np.insert(knots, wide + 1, middles)
            scores = np.insert(scores, wide + 1, [self._score(middle) for middle in middles])
        fine = np.linspace(knots[:-1], knots[1:], 20, endpoint=False).T.ravel()
        return _Tabulated(np.exp(fine), norm_cdf(PchipInterpolator(knots, scores)(fine) + shift))


class _Tabulated:
    """Outcomes given by their distribution function on a fine grid that holds all the mass."""

    def __init__(self, values: Array, probabilities: Array) -> None:
        from scipy.interpolate import CubicSpline

        self._low, self._high = values[0], values[-1]
        self._area = CubicSpline(values, probabilities).antiderivative()
        self.mean = float(self._high - self._area(self._high))

    def put(self, strike: Lane) -> Lane:
        return self._area(np.clip(strike, self._low, self._high)) + np.maximum(strike - self._high, 0.0)


def _split(means: Array, covariance: Array) -> tuple[Array, Array]:
    """Loadings on the factor that moves the sum most, and the covariance that is left."""
    direction = means
    if means @ covariance @ means < 1e-9 * (means**2 @ np.diag(covariance)):  # the terms cancel
        direction = np.linalg.eigh(covariance)[1][:, -1]
    loadings = conditional_loadings(covariance, direction)
    return loadings, covariance - np.outer(loadings, loadings)


def two_factor_law(means: Array, covariance: Array, nodes: int = 32) -> Mixture:
    """The exact law when `covariance` has rank two, by Gauss-Hermite quadrature. `means` may have lanes.

    The main factor is integrated in closed form. The one that is left hardly moves the sum, so few nodes do.
    """
    loadings, rest = _split(means.reshape(len(means), -1).mean(axis=1), covariance)
    variances, axes = np.linalg.eigh(rest)
    second = axes[:, -1] * np.sqrt(max(variances[-1], 0.0))
    scores, weights = np.polynomial.hermite_e.hermegauss(nodes)
    factors = lognormal.value_at(1.0, second[:, None], scores)
    return Mixture(np.einsum("i...,in->i...n", means, factors), loadings, weights / weights.sum())


def sampled_law(means: Array, covariance: Array, normals: Array) -> Mixture:
    """The law by conditional Monte Carlo, from standard `normals` of shape (terms, paths).

    The main factor is integrated in closed form and the others are drawn. The control variates are the sum's
    values at a few scores of the main factor, whose means and variances are known; they weigh the paths.
    """
    loadings, rest = _split(means, covariance)
    factors = np.exp(matrix_root(rest) @ normals - np.diag(rest)[:, None] / 2)
    shares = lognormal.value_at(means / means.sum(), loadings, np.array(_CONTROL_SCORES)[:, None])
    surprises = shares @ (factors - 1)
    variances = np.diag(shares @ np.expm1(rest) @ shares.T)
    controls = np.concatenate([surprises, surprises**2 - variances[:, None]])
    drawn = controls.mean(axis=1)
    centred = controls - drawn[:, None]
    ridge = 1e-14 * np.eye(len(drawn))  # one asset, or assets that move as one, leave nothing to control
    slopes = np.linalg.solve(centred @ centred.T / normals.shape[1] + ridge, drawn)
    weights = np.maximum(1 - slopes @ centred, 0.0)
    return Mixture(means[:, None] * factors, loadings, weights / weights.sum())

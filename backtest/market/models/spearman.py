"""Two lognormal assets under the linear Spearman copula, and the law of their sum.

With probability |theta| the two normal scores are equal (theta > 0) or opposite (theta < 0); otherwise they
are independent. Hürlimann, "On the economic risk capital of portfolio insurance", section 4.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.lanes import (
    Array,
    Lane,
    any_lane,
    clip,
    exp,
    log,
    maximum,
    norm_cdf,
    norm_pdf,
    sqrt,
    where,
)
from riskbudget.backtest.market.data import Market, basket_market
from riskbudget.backtest.market.models.base import Draws, Grid, MarketModel, prices_from
from riskbudget.backtest.params import param

_REACH = 8.5  # a normal score lies beyond it with probability 1e-17
_NODES = 56
_HALVINGS = 48
_LEAST_DEVIATION = 1e-12  # stands in for zero, at expiry


@dataclass(frozen=True)
class SpearmanSum:
    """The law of X1 + X2, given each one's mean and the deviation of its logarithm. All are lane values."""

    means: tuple[Lane, Lane]
    deviations: tuple[Lane, Lane]
    theta: Lane

    def cdf(self, value: Lane) -> Lane:
        return self._below(value)[0]

    def expected_put(self, strike: Lane) -> Lane:
        """E[max(strike - sum, 0)], not discounted."""
        return maximum(self._below(strike)[1], 0.0)

    def quantile(self, probability: float) -> float:
        """For one lane."""
        from scipy.optimize import brentq

        margins = list(zip(self.means, self.deviations, strict=True))
        # These bounds hold under any dependence.
        low = max(lognormal.quantile(*margin, probability) for margin in margins) / 2
        high = 2 * sum(lognormal.quantile(*margin, (1 + probability) / 2) for margin in margins)
        return float(exp(brentq(lambda x: self.cdf(exp(x)) - probability, log(low), log(high), xtol=1e-13)))

    def _below(self, value: Lane) -> tuple[Lane, Lane]:
        """Pr(sum <= value) and E[max(value - sum, 0)]."""
        deviations = [maximum(deviation, _LEAST_DEVIATION) for deviation in self.deviations]
        probability = shortfall = 0.0
        for sign, weight in ((0, 1 - abs(self.theta)), (1, self.theta), (-1, -self.theta)):
            if any_lane(weight > 0):
                margins = (*self.means, *deviations)
                mass, put = _locked(value, sign, *margins) if sign else _independent(value, *margins)
                probability = probability + maximum(weight, 0.0) * mass
                shortfall = shortfall + maximum(weight, 0.0) * put
        return probability, shortfall


@cache
def _unit_rule() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


def _independent(*lanes: Lane) -> tuple[Lane, Lane]:
    """A sum below `value` has X1 below its share of `value`, or X2 below the rest, or both.

    Shares inverse to the deviations keep each integrand as smooth as the normal density, however unlike the
    assets are, so that one fixed rule serves every lane.
    """
    value, mean1, mean2, deviation1, deviation2 = (x[..., None] for x in np.broadcast_arrays(*lanes))
    nodes, weights = _unit_rule()
    probability = shortfall = 0.0
    corner = []
    for own, other in (
        ((mean1, deviation1), (mean2, deviation2)),
        ((mean2, deviation2), (mean1, deviation1)),
    ):
        edge = clip(lognormal.score_of(*own, value * other[1] / (own[1] + other[1])), -_REACH, _REACH)
        scores = (edge + _REACH) * nodes - _REACH
        mass = (edge + _REACH) * weights * norm_pdf(scores)
        room = value - lognormal.value_at(*own, scores)
        probability += (mass * norm_cdf(lognormal.score_of(*other, room))).sum(axis=-1)
        shortfall += (mass * lognormal.expected_put(*other, room)).sum(axis=-1)
        corner.append((norm_cdf(edge), lognormal.partial_mean(*own, edge)))
    (below1, part1), (below2, part2) = corner
    both = below1 * below2
    return probability - both[..., 0], shortfall - (value * both - part1 * below2 - part2 * below1)[..., 0]


def _locked(
    value: Lane, sign: int, mean1: Lane, mean2: Lane, deviation1: Lane, deviation2: Lane
) -> tuple[Lane, Lane]:
    """One score drives both. The sum is convex in it, so it is below `value` on one interval."""
    margins = ((mean1, deviation1), (mean2, sign * deviation2))

    def inside(score: Lane) -> Lane:
        return sum(lognormal.value_at(*margin, score) for margin in margins) <= value

    low = bottom = -_REACH
    if sign < 0:
        flat = log(mean2 * deviation2 / (mean1 * deviation1)) / (deviation1 + deviation2)
        bottom = clip(flat + (deviation1 - deviation2) / 2, -_REACH, _REACH)
        low = _boundary(inside, bottom, -_REACH)
    high = _boundary(inside, bottom, _REACH)
    probability = norm_cdf(high) - norm_cdf(low)
    held = sum(lognormal.partial_mean(*m, high) - lognormal.partial_mean(*m, low) for m in margins)
    return probability, value * probability - held


def _boundary(inside: Callable[[Lane], Lane], start: Lane, limit: float) -> Lane:
    """The last score from `start` towards `limit` that is inside; `start` if none is."""
    step = limit - start
    for _ in range(_HALVINGS):
        step = step / 2
        start = where(inside(start + step), start + step, start)
    return start


class Spearman(MarketModel):
    """Two lognormal assets under the linear Spearman copula.

    A path is locked or independent from start to end, so the copula holds at the last bar and at every other.
    The first step shows which it is: `state["theta"]` is `theta` on the first row, and then 1, -1 or 0.
    """

    name = "spearman"
    own_pricing = "by the market's own law, with both assets earning the rate and with no spread"
    mu: tuple[float, ...] = param((0.14, 0.095), "Arithmetic drifts, a year", minimum=-1, maximum=1)
    sigma: tuple[float, ...] = param((0.3, 0.2), "Volatilities, a year", above=0, maximum=3)
    weight: float = param(0.5, "The first asset's share of the basket at the start", above=0, below=1)
    theta: float = param(0.5, "Spearman's rank correlation", minimum=-1, maximum=1)

    def validate(self) -> None:
        if len(self.mu) != 2 or len(self.sigma) != 2:
            raise InputError("spearman: mu and sigma take one value for each of two assets: sigma=0.3/0.2.")

    def draw(self, draws: Draws, grid: Grid) -> Market:
        locked = draws.uniform(1) < abs(self.theta)
        first, second = draws.normal(grid.bars), draws.normal(grid.bars)
        scores = np.stack([first, np.where(locked, np.sign(self.theta) * first, second)], axis=-1)
        step, sigma = 1 / grid.bars_per_year, np.array(self.sigma)
        prices = prices_from(scores * sigma * step**0.5 + (np.array(self.mu) - sigma**2 / 2) * step)
        level, basket = basket_market(("first", "second"), prices, np.array([self.weight, 1 - self.weight]))
        theta = np.repeat(np.sign(self.theta) * locked, grid.bars + 1, axis=0)
        theta[0] = self.theta
        parts = sigma * (self.weight, 1 - self.weight)
        usual_vol = max(float(parts @ parts + 2 * self.theta * parts.prod()), 0.0) ** 0.5
        return Market(level, grid.bars_per_year, basket=basket, state={"theta": theta}, usual_vol=usual_vol)

    def option_price(self, market: Market, row: int, sign: float, strike: Lane, years: float) -> Array:
        assert market.basket is not None
        rate, paid_out = (market.or_zero(series)[row] for series in (market.rates, market.dividend_yields))
        forward, weight = (
            market.prices[row] * exp((rate - paid_out) * years),
            market.basket.weights[row, :, 0],
        )
        forward, weight, strike, thetas = np.broadcast_arrays(
            forward, weight, strike, market.state["theta"][row]
        )
        deviations, put = (self.sigma[0] * sqrt(years), self.sigma[1] * sqrt(years)), np.empty(strike.shape)
        for theta in np.unique(thetas):  # a locked path need not pay for the quadrature of an independent one
            on = thetas == theta
            means = (forward[on] * weight[on], forward[on] * (1 - weight[on]))
            put[on] = SpearmanSum(means, deviations, theta).expected_put(strike[on])
        payoff = put + (sign > 0) * (forward - strike)
        return np.asarray(exp(-rate * years) * maximum(payoff, 0.0))

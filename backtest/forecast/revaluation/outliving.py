"""Options that outlive the horizon. Each is priced there at its present implied volatility.

The return over the horizon is then the only factor. Arrays are (cells, scenarios).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from riskbudget.backtest.forecast.revaluation.cells import Cells, LegArrays
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.lanes import Array, norm_pdf, norm_quantile

TAIL_SCENARIOS, MIDDLE_SCENARIOS = 16, 32
_EDGE_MASS = 1e-7  # a scenario at each tail's edge, so that VaR is read at the exact quantile


@cache
def grid_scores(level: float) -> tuple[Array, Array]:
    """Ascending normal scores and their probabilities: lower tail, its edge, the middle, and the mirror."""

    def slice_means(low: float, high: float, count: int) -> Array:
        edges = np.linspace(max(low, 1e-300), high, count + 1)
        return np.asarray(-np.diff(norm_pdf(norm_quantile(edges))) * count / (high - low))

    tail = 1 - level
    half = MIDDLE_SCENARIOS // 2
    scores = np.r_[slice_means(0, tail, TAIL_SCENARIOS), norm_quantile(tail), slice_means(tail, 0.5, half)]
    mass = np.r_[
        [tail / TAIL_SCENARIOS] * TAIL_SCENARIOS, _EDGE_MASS, [(0.5 - tail - _EDGE_MASS) / half] * half
    ]
    return np.r_[scores, -scores[::-1]], np.r_[mass, mass[::-1]]


def stretched_growth(cells: Cells, scores: Array, years: float, level: float) -> Array:
    """Growth at ascending scores: a lognormal's shape, stretched to the risk model's tail edges and means."""
    deviation, grid = cells.vol * years**0.5, grid_scores(level)[0][: TAIL_SCENARIOS + 1]
    lower, upper = np.exp(deviation * grid), np.exp(-deviation * grid)
    low, high = lower[:, -1:], upper[:, -1:]
    middle = (cells.upper_edge - cells.lower_edge) / (high - low)
    below = (cells.lower_mean - cells.lower_edge) / (lower[:, :-1].mean(axis=1, keepdims=True) - low)
    above = (cells.upper_mean - cells.upper_edge) / (upper[:, :-1].mean(axis=1, keepdims=True) - high)
    growth = np.exp(deviation * scores)
    first, stop = np.searchsorted(scores, [grid[-1], -grid[-1]])
    for part, start, slope, edge in (
        (growth[:, :first], low, below, cells.lower_edge),
        (growth[:, first:stop], low, middle, cells.lower_edge),
        (growth[:, stop:], high, above, cells.upper_edge),
    ):
        part *= slope
        part += edge - slope * start
    return np.asarray(np.maximum(growth, 1e-12, out=growth))


def leg_gains(cells: Cells, leg: LegArrays, growth: Array, years: float) -> Array:
    """Value at the horizon less the risk-free outcome, given `growth` until then or until an earlier expiry."""
    beyond = np.maximum(leg.years_left - years, 0.0)
    forward = growth * (cells.price * np.exp(cells.rate * beyond - cells.dividend_yield * leg.years_left))
    if beyond.any():
        # To Black's formula, a funding spread is a strike discounted by it over the life that is left.
        strike = leg.strike * np.exp(-cells.funding * beyond)
        payoff = lognormal.expected_payoff(leg.sign, forward, leg.vol * np.sqrt(beyond), strike)
    else:
        payoff = np.subtract(forward, leg.strike, out=forward)
        payoff *= leg.sign
        np.maximum(payoff, 0.0, out=payoff)
    held = leg.quantity * np.exp(cells.rate * years)
    payoff *= held * np.exp(-cells.rate * leg.years_left)
    payoff -= held * leg.mid
    return np.asarray(payoff)


def share_gains(cells: Cells, growth: Array, years: float) -> Array:
    return np.asarray(cells.exposure * (growth - np.exp(cells.rate * years)))


def risk_on_grid(cells: Cells, legs: Sequence[LegArrays], years: float, level: float) -> Array:
    units = cells.exposure / cells.price
    least_slope = units + sum(np.minimum(leg.sign * leg.quantity, 0.0) for leg in legs)
    rising = bool(np.all(least_slope >= -1e-9 * np.abs(units)))  # then only the lower tail can hurt
    scores, mass = grid_scores(level)
    growth = stretched_growth(cells, scores[: TAIL_SCENARIOS + 1] if rising else scores, years, level)
    gains = share_gains(cells, growth, years) + sum(leg_gains(cells, leg, growth, years) for leg in legs)
    if rising:
        return -np.array([gains[:, -1], gains[:, :-1].mean(axis=1)])
    return np.array(var_cvar(gains, level, mass))

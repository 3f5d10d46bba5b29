"""Risk measures on samples and discrete laws.

Input is gains (returns or P&L) along the last axis. VaR and CVaR are positive for a loss, in the input's
unit. `level` is a confidence such as 0.95. An undefined figure is NaN.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from riskbudget.backtest.lanes import Array, Lane

# 20 * (1 - 0.9) is 1.9999999999999996: without slack, rounding would pick the boundary observation.
_MASS_SLACK = 1e-9
_SHORT_SERIES = 256  # NumPy sorts so few in its vector registers, which is quicker than a partition
_LONG_SERIES, _LEAST_GROUP = 1000, 4  # below either, partitioning the whole is as quick


def _lowest(values: Array, count: int) -> Array:
    """The `count` lowest along the last axis, the highest of them last.

    In a long series, that many of its groups' minima bound them, and only what lies below the bound is sorted.
    """
    length = values.shape[-1]
    size = length // (2 * count)  # of a group
    if length <= _SHORT_SERIES:
        return np.sort(values)[..., :count]
    if length < _LONG_SERIES or size < _LEAST_GROUP or not values.size:
        return np.partition(values, count - 1, axis=-1)[..., :count]
    rows = values.reshape(-1, length)
    minima = np.fmin.reduce(rows[:, : length - length % size].reshape(len(rows), size, -1), axis=1)
    bounds = np.partition(minima, count - 1, axis=1)[:, count - 1 : count]
    below = np.flatnonzero(rows < bounds)
    found = np.diff(np.searchsorted(below, length * np.arange(len(rows) + 1)))
    kept = np.repeat(bounds, max(count, found.max()), axis=1)  # a row that has too few has ties at its bound
    kept[np.arange(kept.shape[1]) < found[:, None]] = rows.take(below)
    kept.sort(axis=1)
    return kept[:, :count].reshape(*values.shape[:-1], count)


def var_cvar(gains: ArrayLike, level: float, probabilities: ArrayLike | None = None) -> tuple[Lane, Lane]:
    """VaR, the smallest loss x with Pr(loss <= x) >= level, and Rockafellar and Uryasev's CVaR.

    CVaR is the mean of the worst 1 - level of probability mass, the boundary observation split.
    """
    outcomes = np.asarray(gains, dtype=float)
    count, tail = outcomes.shape[-1], 1 - level
    if probabilities is None:
        beyond = min(math.floor(count * tail * (1 + _MASS_SLACK)), count - 1)
        worst = _lowest(outcomes, beyond + 1)
        var = 0.0 - worst[..., beyond]
        return var, var + (worst[..., beyond:] - worst).sum(axis=-1) / (count * tail)
    mass = np.broadcast_to(np.asarray(probabilities, dtype=float), outcomes.shape)
    order = np.argsort(outcomes, axis=-1)
    reached = np.take_along_axis(mass, order, -1).cumsum(axis=-1)
    boundary = np.minimum((reached <= tail * (1 + _MASS_SLACK)).sum(axis=-1, keepdims=True), count - 1)
    quantile = np.take_along_axis(outcomes, np.take_along_axis(order, boundary, -1), -1)
    var = 0.0 - quantile[..., 0]
    return var, var + (mass * np.maximum(quantile - outcomes, 0)).sum(axis=-1) / tail


def cvar_error(gains: Array, var: float, level: float) -> float:
    """The standard error of the CVaR of two or more independent `gains`, given their VaR."""
    return float(np.maximum(-gains - var, 0).std(ddof=1)) / ((1 - level) * math.sqrt(len(gains)))


def lower_partial_moments(gains: Array, noise: float = 0.0) -> tuple[Lane, Lane, Lane]:
    """The share of losses beyond `noise`, and over all observations the mean loss and the mean squared loss."""
    count, losses = gains.shape[-1], gains.clip(-np.inf, 0.0)
    return (
        (gains < -noise).sum(axis=-1, dtype=np.int32) / count,
        0.0 - np.vecdot(losses, np.ones(count)) / count,
        np.vecdot(losses, losses) / count,
    )


def ratio(numerator: Lane, denominator: Lane) -> Lane:
    """The quotient, NaN where the denominator is not positive: RAROC, Sharpe and the like."""
    return (numerator / np.where(np.asarray(denominator) > 0, denominator, np.nan))[()]


def money_at_risk(opening: Lane, paid_in: Lane, pnl: Lane, opening_grew_to: Lane) -> Lane:
    """What a period's P&L is a share of, when flows took the money in it from `opening` to `paid_in`.

    The share is the return that the opening equity alone had, so that a later flow hides no loss. It is kept
    between the P&L's shares of the two sums.
    """
    time_weighted = ratio(pnl * opening * np.sign(pnl), (opening_grew_to - opening) * np.sign(pnl))
    return np.fmax(opening, np.fmin(paid_in, time_weighted))[()]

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


def var_cvar(gains: ArrayLike, level: float, probabilities: ArrayLike | None = None) -> tuple[Lane, Lane]:
    """VaR, the smallest loss x with Pr(loss <= x) >= level, and Rockafellar and Uryasev's CVaR.

    CVaR is the mean of the worst 1 - level of probability mass, the boundary observation split.
    """
    outcomes = np.asarray(gains, dtype=float)
    count, tail = outcomes.shape[-1], 1 - level
    if probabilities is None:
        beyond = min(math.floor(count * tail * (1 + _MASS_SLACK)), count - 1)
        worst = np.partition(outcomes, beyond, axis=-1)[..., : beyond + 1]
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


def lower_partial_moment(gains: ArrayLike, order: int, target: float = 0.0) -> Lane:
    """The mean of max(target - gain, 0) ** order over all observations; order 0 is the share below target."""
    shortfall = np.maximum(target - np.asarray(gains, dtype=float), 0)
    return (shortfall**order if order else shortfall > 0).mean(axis=-1)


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

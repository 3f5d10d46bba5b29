"""Options that expire within the horizon, and are not renewed. Each pays its payoff, which earns the rate.

Each expiry is one more factor, and so is an index, whose options come here even if they outlive the horizon.
The scenarios are a fixed lattice of paths. Arrays are (cells, scenarios).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from riskbudget.backtest.forecast.revaluation.cells import Basis, Cells, LegArrays, expires_within
from riskbudget.backtest.forecast.revaluation.outliving import leg_gains, share_gains, stretched_growth
from riskbudget.backtest.formulas.compounding import band_of_tails, banded_risk
from riskbudget.backtest.lanes import Array, norm_quantile

LATTICE_PATHS, _LATTICE_STEP = 251, 110  # Korobov's rule
_WIDENING, _WIDE_FACTORS = 1.4, 3  # the first factors are drawn wider, and weighted back, to fill the tails


@cache
def _lattice(factors: int) -> tuple[Array, Array]:
    """Independent normal scores, (factors, paths), the first ascending, and each path's probability."""
    steps = np.array([[pow(_LATTICE_STEP, factor, LATTICE_PATHS)] for factor in range(factors)])
    scores = norm_quantile((steps * np.arange(LATTICE_PATHS) % LATTICE_PATHS + 0.5) / LATTICE_PATHS)
    mass = np.exp((1 - _WIDENING**2) / 2 * (scores[:_WIDE_FACTORS] ** 2).sum(axis=0))
    scores[:_WIDE_FACTORS] *= _WIDENING
    return scores, mass / mass.sum()


def risk_on_paths(
    cells: Cells, legs: Sequence[LegArrays], years: float, level: float, basis: Basis | None
) -> Array:
    """The horizon's growth comes first; a Brownian bridge then steps back through the expiries."""
    scores, mass = _lattice(max(len(legs) + 1 + bool(basis), _WIDE_FACTORS))
    growth = stretched_growth(cells, scores[0], years, level)
    gains, log_growth = share_gains(cells, growth, years), np.log(growth)
    vol = cells.vol
    if basis:
        shock = (log_growth - (basis.held_drift - vol**2 / 2) * years) / vol
        shock = basis.correlation * shock + np.sqrt((1 - basis.correlation**2) * years) * scores[1]
        log_growth = (basis.drift - basis.vol**2 / 2) * years + basis.vol * shock
        growth, vol = np.exp(log_growth), basis.vol
    table = np.array(legs)
    lives = np.where(table[:, 2] != 0, table[:, LegArrays._fields.index("years_left")], 0.0)
    later, factor = np.full_like(cells.vol, years), np.full(len(growth), int(bool(basis)))
    for columns in np.take_along_axis(table, np.argsort(-lives, axis=0)[:, None], axis=0):
        leg = LegArrays(*columns)
        time = np.where(expires_within(leg, later), leg.years_left, later)
        if (time < later).any():
            factor += (time < later)[:, 0]
            share = time / later
            log_growth *= share
            log_growth += vol * np.sqrt(time * (1 - share)) * scores[factor]
            growth, later = np.exp(log_growth), time
        gains += leg_gains(cells, leg, growth, years)
    return _smoothed_risk(gains, mass, level)


def _smoothed_risk(gains: Array, mass: Array, level: float) -> Array:
    tails = band_of_tails(level)
    order = np.argsort(gains, axis=1)[:, : np.searchsorted(np.sort(mass).cumsum(), tails[2]) + 1]
    worst, mass = gains.take(order + gains.shape[1] * np.arange(len(gains))[:, None]), mass[order]
    before = mass.cumsum(axis=1) - mass
    return banded_risk([-(worst * np.clip(tail - before, 0.0, mass)).sum(axis=1) for tail in tails], level)

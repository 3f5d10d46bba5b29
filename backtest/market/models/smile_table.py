"""The implied volatilities of a market's own law, tabulated so that thousands of lanes can read them on every bar."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from riskbudget.backtest.formulas import black, fourier
from riskbudget.backtest.lanes import Array, Lane

# The lives, in bars, that have a table: each of the first ten, and then about a fifth apart.
_LIVES = sorted({*range(1, 10), *(round(10 * 1.2**power) for power in range(120))})
_NOISE = 1e-6  # of a deviation: a smaller time value says nothing of the volatility
_LEAST_DEVIATION = 1e-12


@dataclass(frozen=True)
class TabledLaw:
    """A law of the price over its forward, which may depend on one state, such as the present variance.

    A table holds implied volatility as a multiple of the law's `deviation`, by state and by the strike's score.
    That ratio changes slowly with all three, so straight lines between nodes are accurate. A table depends on the
    law alone, is made when first read, and is kept for the process.
    """

    bars_per_year: float
    scores: ClassVar[Array] = fourier.SCORES  # their inverse hyperbolic sines are evenly spaced

    @property
    def states(self) -> Array:
        """The tables' rows, as a column."""
        return np.zeros((2, 1))

    def place(self, state: Lane) -> Lane:
        """Where a state lies among the rows."""
        return 0.0

    def deviation(self, bars: float, state: Lane) -> Lane:
        """About the standard deviation of the log price after `bars`."""
        raise NotImplementedError

    def time_values(self, bars: int, deviations: Array) -> Array:
        """Out-of-the-money values on a forward of 1, (states, scores)."""
        raise NotImplementedError

    def vol(self, log_moneyness: Lane, years: float, state: Lane = 0.0) -> Lane:
        """Black's volatility at ln(strike / forward)."""
        bars = max(round(years * self.bars_per_year, 6), 1.0)
        table, deviation = (
            _between_lives(self, bars),
            np.maximum(self.deviation(bars, state), _LEAST_DEVIATION),
        )
        rows, columns = table.shape
        place = (np.arcsinh(log_moneyness / deviation) / math.asinh(self.scores[-1]) + 1) * (
            (columns - 1) / 2
        )
        (row, down), (column, across) = _cell(self.place(state), rows), _cell(place, columns)
        corner, flat = row * columns + column, table.ravel()
        upper, lower = flat.take(corner), flat[columns:].take(corner)
        upper = upper + across * (flat[1:].take(corner) - upper)
        lower = lower + across * (flat[columns + 1 :].take(corner) - lower)
        return (upper + down * (lower - upper)) * deviation * math.sqrt(self.bars_per_year / bars)


def _cell(place: Lane, nodes: int) -> tuple[Lane, Lane]:
    """The node before `place`, and the share of the way to the next. Beyond the ends the table is flat."""
    place = np.fmin(np.fmax(place, 0.0), nodes - 1 - 1e-9)
    node = place.astype(np.intp)
    return node, place - node


@lru_cache(maxsize=8)
def _between_lives(law: TabledLaw, bars: float) -> Array:
    index = bisect_right(_LIVES, bars)
    shorter, longer = _LIVES[index - 1 : index + 1]
    table, share = _table(law, shorter), math.log(bars / shorter) / math.log(longer / shorter)
    return table + share * (_table(law, longer) - table) if share else table


@lru_cache(maxsize=256)
def _table(law: TabledLaw, bars: int) -> Array:
    deviations = np.maximum(law.deviation(bars, law.states), _LEAST_DEVIATION)
    strikes, middle = fourier.strikes_at(law.scores, deviations), len(law.scores) // 2
    with np.errstate(all="ignore"):
        values = law.time_values(bars, deviations)
        values = np.where(values > _NOISE * deviations * np.sqrt(strikes), values, 0.0)
        ratios = black.implied_vol(np.where(strikes < 1, -1.0, 1.0), values, 1.0, strikes, 1.0) / deviations
    ratios[:, middle] = np.nan_to_num(ratios[:, middle], nan=1.0)
    for wing in (ratios[:, middle:], ratios[:, middle::-1]):  # each keeps its last known volatility
        known = np.logical_and.accumulate(np.isfinite(wing), axis=1)
        last = np.take_along_axis(wing, known.sum(axis=1, keepdims=True) - 1, axis=1)
        np.copyto(wing, last, where=~known)
    return np.asarray(ratios)

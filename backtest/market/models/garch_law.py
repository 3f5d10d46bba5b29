"""The law of a GARCH(1,1) price after any number of bars, which has no closed form.

On a grid of variances, one bar multiplies the price's characteristic function by a matrix for each frequency.
Many bars are that matrix's power.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from riskbudget.backtest.formulas import fourier
from riskbudget.backtest.lanes import Array, Lane, norm_pdf
from riskbudget.backtest.market.models.smile_table import TabledLaw

_STATES, _FREQUENCIES = 56, 112
_HIGHEST, _LOWEST = 1000.0, 1e-4  # variances on the grid, as multiples of the long-run one
_SHOCKS = np.linspace(-8.0, 8.0, 129)
_LOWEST_FREQUENCY = 0.02
_FADED = 10.0  # frequency times deviation, past which a normal's transform is nothing


def _cubic(place: Array, nodes: int) -> list[tuple[Any, Array]]:
    """The four nodes around each place, with Lagrange's weights."""
    place = place.clip(0, nodes - 1)
    first = (place.astype(np.intp) - 1).clip(0, nodes - 4)
    a, b, c, d = (place - first - node for node in range(4))
    weights = (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)
    return [(first + node, weight) for node, weight in enumerate(weights)]


def _place_among(first: float, last: float, nodes: int, value: Lane) -> Lane:
    """The place of a value among geometric nodes."""
    return np.log(value / first) * ((nodes - 1) / math.log(last / first))


@dataclass(frozen=True)
class GarchLaw(TabledLaw):
    """The state is the variance of the next bar's return."""

    long_run: float
    alpha: float
    beta: float

    @property
    def least(self) -> float:
        """The variance falls no lower, even if no shock comes."""
        return self.long_run * max((1 - self.alpha - self.beta) / (1 - self.beta), _LOWEST)

    @property
    def states(self) -> Array:
        return np.geomspace(self.least, self.long_run * _HIGHEST, _STATES)[:, None]

    @property
    def frequencies(self) -> Array:
        return np.geomspace(_LOWEST_FREQUENCY, _FADED / math.sqrt(self.least), _FREQUENCIES)

    def place(self, state: Lane) -> Lane:
        return _place_among(self.least, self.long_run * _HIGHEST, _STATES, state)

    def deviation(self, bars: float, state: Lane) -> Lane:
        persistence = self.alpha + self.beta
        weight = (1 - persistence**bars) / (1 - persistence)
        return np.sqrt(weight * state + (bars - weight) * self.long_run)

    def time_values(self, bars: int, deviations: Array) -> Array:
        transform = np.ones((_FREQUENCIES, _STATES, 1), dtype=complex)
        for doublings in range(bars.bit_length()):
            if bars >> doublings & 1:
                transform = np.einsum("fij,fjk->fik", _transition(self, doublings), transform)
        known = fourier.excess_over_normal(transform[..., 0].T, self.frequencies, deviations)

        def excess(frequencies: Array) -> Any:
            around = _cubic(
                _place_among(_LOWEST_FREQUENCY, self.frequencies[-1], _FREQUENCIES, frequencies), _FREQUENCIES
            )
            return sum(weight * np.take_along_axis(known, node, axis=1) for node, weight in around)

        return fourier.time_values(excess, deviations)


@lru_cache(maxsize=16)
def _transition(law: GarchLaw, doublings: int) -> Any:
    """(frequencies, from, to) over 2**doublings bars."""
    if doublings:
        half = _transition(law, doublings - 1)
        return half @ half
    variances = law.states
    following = law.long_run * (1 - law.alpha - law.beta) + variances * (law.alpha * _SHOCKS**2 + law.beta)
    arrivals = np.zeros((_STATES, len(_SHOCKS), _STATES))
    for node, weight in _cubic(law.place(following), _STATES):
        np.put_along_axis(arrivals, node[..., None], weight[..., None], axis=2)
    # Completing the square moves the weight (S / F) ** (1/2) onto the shock's density.
    deviations = np.sqrt(variances)
    chances = norm_pdf(_SHOCKS - deviations / 2) * (_SHOCKS[1] - _SHOCKS[0]) * np.exp(-variances / 8)
    returns = deviations * _SHOCKS - variances / 2
    waves = np.exp(1j * law.frequencies[:, None] * returns[:, None]) * chances[:, None]
    waves *= (law.frequencies * deviations < _FADED)[..., None]
    return np.ascontiguousarray((waves @ arrivals).swapaxes(0, 1))

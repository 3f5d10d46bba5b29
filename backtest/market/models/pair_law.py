"""The law of a basket of two lognormal assets. Given the ratio of their prices, the basket is lognormal."""

import math
from dataclasses import dataclass

import numpy as np

from riskbudget.backtest.formulas import fourier, lognormal
from riskbudget.backtest.lanes import Array, Lane, norm_pdf
from riskbudget.backtest.market.models.smile_table import TabledLaw

_STATES, _STATE_STEP = 49, 0.12
_RATIOS = np.linspace(-6.0, 6.0, 81)  # normal scores of the ratio's logarithm
_TINY = 1e-12


@dataclass(frozen=True)
class PairLaw(TabledLaw):
    """The state is the first asset's weight. Rows are densest where the two assets bring equal risk."""

    first_vol: float
    second_vol: float
    correlation: float
    scores = np.sinh(np.linspace(-2.5, 2.5, 101))

    @property
    def _even_odds(self) -> float:
        return min(max(self.second_vol / max(self.first_vol, _TINY), 0.1), 10.0)

    @property
    def states(self) -> Array:
        odds = self._even_odds * np.exp(np.sinh(_STATE_STEP * (np.arange(_STATES) - _STATES // 2)))
        return np.asarray(odds / (1 + odds))[:, None]

    def place(self, state: Lane) -> Lane:
        odds = (state + _TINY) / (1 - state + _TINY)
        return np.arcsinh(np.log(odds / self._even_odds)) / _STATE_STEP + _STATES // 2

    def deviation(self, bars: float, state: Lane) -> Lane:
        first, second = self.first_vol * state, self.second_vol * (1 - state)
        years, product = bars / self.bars_per_year, self.first_vol * self.second_vol
        variance = np.maximum(first**2 + second**2 + 2 * self.correlation * first * second, 0.0) * years
        # Where the assets cancel, what is left is of the second order.
        return np.sqrt(variance + min(self.correlation * product * years, 0.0) ** 2 * state * (1 - state))

    def time_values(self, bars: int, deviations: Array) -> Array:
        first, second = np.array([self.first_vol, self.second_vol]) * math.sqrt(bars / self.bars_per_year)
        shared = self.correlation * first * second
        spread = math.sqrt(max(first**2 + second**2 - 2 * shared, _TINY**2))
        loadings = (first**2 - shared) / spread, (shared - second**2) / spread
        rest = math.sqrt(max(first**2 - loadings[0] ** 2, 0.0))
        growths = [lognormal.value_at(1.0, loading, _RATIOS) for loading in loadings]
        means = self.states * growths[0] + (1 - self.states) * growths[1]
        strikes, chances = fourier.strikes_at(self.scores, deviations), norm_pdf(_RATIOS)
        puts = lognormal.expected_put(means[:, None], rest, strikes[..., None])
        return np.asarray((puts * chances).sum(axis=-1) / chances.sum() - np.maximum(strikes - 1, 0.0))

"""Filtered historical simulation around the asymmetric variance of Glosten, Jagannathan and Runkle (1993)."""

import math

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.forecast.base import PRIOR_HELP, Forecast, RiskModel
from riskbudget.backtest.forecast.historical import WINDOW_HELP, ScenarioForecast, filtered_scores
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.feed import Places
from riskbudget.backtest.market.volatility import (
    DECAY,
    annual_vols,
    first_vols,
    reverting_vols,
    reweighting,
    smooth,
    usual_vol,
)
from riskbudget.backtest.params import param

_LONG_RUN_YEARS = 10
_PRIOR_YEARS = 1  # of returns, that the prior counts as in the long-run level


def _long_run_variances(squares: Array, prior: float, bars_per_year: float) -> Array:
    """The mean of the squared returns of the last ten years, on each row."""
    window, made_up = (max(1, round(years * bars_per_year)) for years in (_LONG_RUN_YEARS, _PRIOR_YEARS))
    sums = np.concatenate([np.full((made_up, squares.shape[1]), prior), squares]).cumsum(axis=0)
    sums[window:] -= sums[:-window].copy()
    counts = np.minimum(np.arange(1, len(sums) + 1), window)
    return np.asarray(np.maximum(sums / counts[:, None], 0.0)[made_up - 1 :])


class GjrForecast(ScenarioForecast):
    """One bar has the tails of the past scores. Over more, they fade into the normal's, as a sum's skewness does."""

    def __init__(
        self, market: Market, vols: Array, drift: float | None, scores: Array, usual: Array, reversion: float
    ) -> None:
        super().__init__(market, vols, drift, scores, 1.0)
        self._usual_vols, self._reversion = usual, reversion
        # Not centred: the scores' mean fades with their tails, and so is never projected over the horizon.
        self._centres = np.broadcast_to(0.0, vols.shape)

    def mean_vols(self, bars: float) -> Array:
        return reverting_vols(self.vols, self._usual_vols**2, self._reversion, bars)

    def _in_tail(self, level: float) -> float:
        """VaR is the k-th worst of n, which the next score exceeds with probability k / (n + 1)."""
        return max(super()._in_tail(level) - level, 1e-6)

    def tail_growth(self, measure: str, bars: float, level: float, upper: bool) -> Array:
        kept = min(1.0, bars**-0.5)
        past = super().tail_growth(measure, bars, level, upper)
        return np.asarray(kept * past + (1 - kept) * Forecast.tail_growth(self, measure, bars, level, upper))

    def unit_risks_at(self, places: Places, bars: float, level: float, short: bool) -> Array:
        return self._from_all_cells(places, bars, level, short)


class GjrHistorical(RiskModel):
    """Volatility that rises more after falls and reverts to its mean, with the tails of the past returns."""

    name = "gjr-historical"
    alpha: float = param(0.02, "Weight of the last squared return", minimum=0, below=1)
    gamma: float = param(
        0.14, "Further weight of the last squared return, if it was a fall", minimum=0, below=2
    )
    beta: float = param(0.89, "Weight of the last variance", minimum=0, below=1)
    window: int = param(1000, WINDOW_HELP, minimum=20, maximum=5000)
    prior: float | None = param(None, f"First and long-run volatility; {PRIOR_HELP}", above=0, maximum=3)

    @property
    def _reversion(self) -> float:
        return 1 - self.alpha - self.gamma / 2 - self.beta

    def validate(self) -> None:
        if self._reversion < 1e-9:
            raise InputError(
                f"{self.name}: alpha + gamma/2 + beta must be below 1, or volatility never reverts. Lower one of them."
            )

    def forecast(self, market: Market) -> Forecast:
        returns, bars_per_year = market.log_returns(), market.bars_per_year
        usual, first = self.prior or usual_vol(market), self.prior or first_vols(market)
        squares = returns**2
        long_run = _long_run_variances(squares, usual**2 / bars_per_year, bars_per_year)
        news = self._reversion * long_run[1:] + (self.alpha + self.gamma * (returns < 0)) * squares
        vols = annual_vols(smooth(news / (1 - self.beta), self.beta, first**2 / bars_per_year), bars_per_year)
        scores = filtered_scores(market, vols, self.window)
        long_decay = math.exp(-2 / (_LONG_RUN_YEARS * bars_per_year))
        usual_vols = annual_vols(long_run, bars_per_year) * reweighting(market, long_decay)
        vols = vols * reweighting(market, DECAY)
        return GjrForecast(market, vols, self.drift, scores, usual_vols, self._reversion)

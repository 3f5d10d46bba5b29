"""Heston's (1993) stochastic volatility, by Andersen's (2008) quadratic-exponential scheme."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskbudget.backtest.formulas import fourier
from riskbudget.backtest.lanes import Array, Lane, norm_cdf
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import GBM, Draws, Grid, prices_from
from riskbudget.backtest.market.models.smile_table import TabledLaw
from riskbudget.backtest.params import param

_MIN_STEPS_A_YEAR = 52  # longer bars are cut into steps
_INDEX_YEARS = 30 / 365
_QUADRATIC_UP_TO = 1.5  # variance / mean**2 of the next variance
# Rows of a table, and the step in the logarithm of the variance plus an offset.
_STATES, _STATE_STEP = 40, 0.3


def _mean_variance(variance: Lane, long_run: float, decay: float) -> Lane:
    """The variance expected on average over a time; `decay` is that time times kappa."""
    kept = -math.expm1(-decay) / decay
    return kept * variance + (1 - kept) * long_run


@dataclass(frozen=True)
class HestonLaw(TabledLaw):
    """Heston's characteristic function, in the form that has no branch cut. The state is the present variance."""

    long_run: float
    kappa: float
    xi: float
    rho: float
    offset: float  # variances well below this are alike

    @property
    def states(self) -> Array:
        return np.asarray(self.offset * np.expm1(_STATE_STEP * np.arange(_STATES)))[:, None]

    def place(self, state: Lane) -> Lane:
        return np.log1p(state / self.offset) / _STATE_STEP

    def deviation(self, bars: float, state: Lane) -> Lane:
        years = bars / self.bars_per_year
        return np.sqrt(years * _mean_variance(state, self.long_run, self.kappa * years))

    def time_values(self, bars: int, deviations: Array) -> Array:
        years, xi = bars / self.bars_per_year, self.xi

        def excess(frequencies: Array) -> Any:
            squares, speed = frequencies**2 + 0.25, self.kappa - self.rho * xi * (0.5 + 1j * frequencies)
            root = np.sqrt(speed**2 + xi**2 * squares)
            limit, faded = -squares / (speed + root), np.exp(-root * years)
            ratio = limit * xi**2 / (speed + root)
            lasting = limit * years - 2 / xi**2 * np.log((1 - ratio * faded) / (1 - ratio))
            exponent = self.kappa * self.long_run * lasting + self.states * limit * (1 - faded) / (
                1 - ratio * faded
            )
            return fourier.excess_over_normal(np.exp(exponent), frequencies, deviations)

        return fourier.time_values(excess, deviations)


class Heston(GBM):
    """Mean-reverting random variance, with a 30-day implied volatility index."""

    name = "heston"
    own_pricing = "by the market's own law, from a table of Heston's formula, with no spread"
    sigma: float = param(0.2, "Long-run volatility, a year", minimum=0.001, maximum=3)
    start_vol: float | None = param(None, "First volatility; none means sigma", minimum=0, maximum=3)
    kappa: float = param(3.0, "Speed at which the variance reverts, a year", minimum=0.001, maximum=50)
    xi: float = param(0.5, "Volatility of the variance, a year", minimum=0.001, maximum=5)
    rho: float = param(-0.7, "Correlation of the price with its variance", minimum=-1, maximum=1)

    def draw(self, draws: Draws, grid: Grid) -> Market:
        steps = math.ceil(_MIN_STEPS_A_YEAR / grid.bars_per_year)
        step = 1 / (grid.bars_per_year * steps)
        price_scores, variance_scores = draws.normal(grid.bars * steps), draws.normal(grid.bars * steps)
        returns = np.zeros((grid.bars, draws.paths))
        variances = np.empty((grid.bars + 1, draws.paths))
        variances[0] = (self.sigma if self.start_vol is None else self.start_vol) ** 2
        # Given the variance at both ends of a step, the log return is normal, and loads on the later one.
        loading = self.rho / self.xi * (1 + self.kappa * step / 2) - self.rho**2 * step / 4
        variance = variances[0]
        for index, score in enumerate(price_scores):
            following, log_mean = self._next_variance(variance, variance_scores[index], step, loading)
            own = (1 - self.rho**2) * step / 2 * (variance + following)
            bar = index // steps
            returns[bar] += self.mu * step + loading * following - log_mean + np.sqrt(own) * score - own / 2
            variances[bar + 1] = variance = following
        return Market(
            prices_from(returns, self.spot),
            grid.bars_per_year,
            implied_vols=np.sqrt(_mean_variance(variances, self.sigma**2, self.kappa * _INDEX_YEARS)),
            state={"variance": variances},
            usual_vol=self.sigma,
            first_vols=self.start_vol,
        )

    def option_vol(self, market: Market, row: int, log_moneyness: Lane, years: float) -> Lane:
        offset = max(self.sigma, self.start_vol or 0.0, self.xi / 10) ** 2 / 400
        law = HestonLaw(market.bars_per_year, self.sigma**2, self.kappa, self.xi, self.rho, offset)
        return law.vol(log_moneyness, years, market.state["variance"][row])

    def _next_variance(
        self, variance: Array, scores: Array, step: float, loading: float
    ) -> tuple[Array, Array]:
        """The variance v a step later, and ln E[exp(loading * v)], which keeps the drift at mu exactly."""
        pull, long_run = -math.expm1(-self.kappa * step), self.sigma**2
        mean = (1 - pull) * variance + pull * long_run
        dispersion = self.xi**2 * pull / self.kappa * (mean - pull * long_run / 2) / mean**2

        inverse = 2 / np.minimum(dispersion, _QUADRATIC_UP_TO)
        shift_squared = inverse - 1 + np.sqrt(inverse * (inverse - 1))
        scale = mean / (1 + shift_squared)
        following = scale * (np.sqrt(shift_squared) + scores) ** 2
        tilt = 2 * loading * scale
        log_mean = shift_squared * tilt / (2 * (1 - tilt)) - np.log1p(-tilt) / 2

        low = np.flatnonzero(dispersion > _QUADRATIC_UP_TO)
        if low.size:  # near zero: a mass at zero and an exponential tail
            positive = 2 / (dispersion[low] + 1)
            rate = positive / mean[low]
            following[low] = np.maximum(np.log(positive / norm_cdf(-scores[low])), 0) / rate
            log_mean[low] = np.log1p(positive * loading / (rate - loading))
        return following, log_mean

"""Heston's (1993) stochastic volatility, by Andersen's (2008) quadratic-exponential scheme."""

import math

import numpy as np

from riskbudget.backtest.lanes import Array, norm_cdf
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import GBM, Draws, Grid, prices_from
from riskbudget.backtest.params import param

_MIN_STEPS_A_YEAR = 52  # longer bars are cut into steps
_INDEX_YEARS = 30 / 365
_QUADRATIC_UP_TO = 1.5  # variance / mean**2 of the next variance


class Heston(GBM):
    """Mean-reverting random variance, with a 30-day implied volatility index."""

    name = "heston"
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
        kept = -math.expm1(-self.kappa * _INDEX_YEARS) / (self.kappa * _INDEX_YEARS)
        implied_vols = np.sqrt(kept * variances + (1 - kept) * self.sigma**2)
        return Market(prices_from(returns, self.spot), grid.bars_per_year, implied_vols=implied_vols)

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

"""Merton's (1976) jump diffusion, sampled exactly."""

import math

import numpy as np

from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import GBM, Draws, Grid, prices_from
from riskbudget.backtest.params import param


class Merton(GBM):
    """Geometric Brownian motion with lognormal jumps; `mu` includes them."""

    name = "merton"
    sigma: float = param(0.16, "Volatility between jumps, a year", minimum=0, maximum=3)
    intensity: float = param(1.0, "Mean number of jumps a year", minimum=0, maximum=1000)
    jump_mean: float = param(-0.08, "Mean log return of a jump", minimum=-3, maximum=1)
    jump_sd: float = param(0.07, "Standard deviation of a jump's log return", minimum=0, maximum=1)

    def draw(self, draws: Draws, grid: Grid) -> Market:
        step = 1 / grid.bars_per_year
        jump_drift = self.intensity * math.expm1(self.jump_mean + self.jump_sd**2 / 2)
        returns = draws.normal(grid.bars)
        jumps = draws.sample(
            grid.bars, lambda generator, shape: generator.poisson(self.intensity * step, shape).astype(float)
        )
        returns *= np.sqrt(self.sigma**2 * step + self.jump_sd**2 * jumps)  # normal, given the jump count
        returns += self.jump_mean * jumps + (self.mu - jump_drift - self.sigma**2 / 2) * step
        return Market(prices_from(returns, self.spot), grid.bars_per_year)

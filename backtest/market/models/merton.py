"""Merton's (1976) jump diffusion, sampled exactly."""

import math
from dataclasses import dataclass

import numpy as np

from riskbudget.backtest.formulas import fourier, lognormal
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import GBM, Draws, Grid, prices_from
from riskbudget.backtest.market.models.smile_table import TabledLaw
from riskbudget.backtest.params import param


@dataclass(frozen=True)
class MertonLaw(TabledLaw):
    """Given the number of jumps the price is lognormal, so an option is a Poisson mixture of Black's prices."""

    sigma: float
    intensity: float
    jump_mean: float
    jump_sd: float
    scores = np.sinh(np.linspace(-8.0, 8.0, 1281))  # on a short bar, a jump is hundreds of deviations

    def deviation(self, bars: float, state: Lane) -> Lane:
        variance = self.sigma**2 + self.intensity * (self.jump_mean**2 + self.jump_sd**2)
        return math.sqrt(variance * bars / self.bars_per_year) + 0.0 * state

    def time_values(self, bars: int, deviations: Array) -> Array:
        years, growth = bars / self.bars_per_year, self.jump_mean + self.jump_sd**2 / 2
        expected, strikes = (
            max(self.intensity * years, 1e-300),
            fourier.strikes_at(self.scores, deviations[0]),
        )
        reach, puts = 8 * math.sqrt(expected) + 10, np.zeros(len(strikes))
        for jumps in range(max(0, int(expected - reach)), int(expected + reach)):
            chance = math.exp(jumps * math.log(expected) - expected - math.lgamma(jumps + 1))
            mean = np.exp(np.clip(jumps * growth - expected * math.expm1(growth), -300, 300))
            deviation = math.sqrt(self.sigma**2 * years + self.jump_sd**2 * jumps)
            puts += chance * lognormal.expected_put(mean, deviation, strikes)
        return np.tile(puts - np.maximum(strikes - 1, 0.0), (len(deviations), 1))


class Merton(GBM):
    """Geometric Brownian motion with lognormal jumps; `mu` includes them."""

    name = "merton"
    own_pricing = "by the market's own law, from a table of Merton's formula, with no spread"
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
        usual_vol = self._law(1.0).deviation(1, 0.0)
        return Market(prices_from(returns, self.spot), grid.bars_per_year, usual_vol=usual_vol)

    def option_vol(self, market: Market, row: int, log_moneyness: Lane, years: float) -> Lane:
        return self._law(market.bars_per_year).vol(log_moneyness, years)

    def _law(self, bars_per_year: float) -> MertonLaw:
        return MertonLaw(bars_per_year, self.sigma, self.intensity, self.jump_mean, self.jump_sd)

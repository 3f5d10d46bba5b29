"""A market whose variance follows GARCH(1,1) (Bollerslev, 1986)."""

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import GBM, Draws, Grid, prices_from
from riskbudget.backtest.market.models.garch_law import GarchLaw
from riskbudget.backtest.params import param

ALPHA, BETA = 0.09, 0.89  # typical of an equity index's daily returns


def check_persistence(alpha: float, beta: float) -> None:
    if alpha + beta >= 1:
        raise InputError(
            f"garch: alpha + beta must be below 1, not {alpha + beta:g}, or volatility has no long-run level."
        )


class GarchMarket(GBM):
    """Volatility that clusters: GARCH(1,1) with normal shocks, started at its long-run level."""

    name = "garch"
    own_pricing = (
        "by the market's own law, solved numerically to within about 0.02% of the spot, with no spread"
    )
    sigma: float = param(0.2, "Long-run volatility, a year", minimum=0, maximum=3)
    alpha: float = param(ALPHA, "Weight of the last bar's squared shock", minimum=0, below=1)
    beta: float = param(BETA, "Weight of the last bar's variance", minimum=0, below=1)

    def validate(self) -> None:
        check_persistence(self.alpha, self.beta)

    def draw(self, draws: Draws, grid: Grid) -> Market:
        drift, long_run = self.mu / grid.bars_per_year, self.sigma**2 / grid.bars_per_year
        omega = long_run * (1 - self.alpha - self.beta)
        returns, variances = draws.normal(grid.bars), np.full((grid.bars + 1, draws.paths), long_run)
        for row, score in enumerate(returns):
            variance = variances[row]
            shock = np.sqrt(variance) * score
            returns[row] = drift - variance / 2 + shock
            variances[row + 1] = omega + self.alpha * shock**2 + self.beta * variance
        prices = prices_from(returns, self.spot)
        return Market(prices, grid.bars_per_year, state={"variance": variances}, usual_vol=self.sigma)

    def option_vol(self, market: Market, row: int, log_moneyness: Lane, years: float) -> Lane:
        if not (self.sigma and self.alpha):  # the variance never moves
            return super().option_vol(market, row, log_moneyness, years)
        law = GarchLaw(market.bars_per_year, self.sigma**2 / market.bars_per_year, self.alpha, self.beta)
        return law.vol(log_moneyness, years, market.state["variance"][row])

"""A basket of correlated lognormal assets."""

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.correlation import correlation_matrix, matrix_root
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Market, basket_market
from riskbudget.backtest.market.models.base import Draws, Grid, MarketModel, prices_from
from riskbudget.backtest.params import param


class CorrelatedBasket(MarketModel):
    """Correlated lognormal assets, bought once and held. One value in a list stands for every asset."""

    name = "basket"
    mu: tuple[float, ...] = param((0.08,), "Arithmetic drifts, a year", minimum=-1, maximum=1)
    sigma: tuple[float, ...] = param((0.2,), "Volatilities, a year, as 0.2/0.3", minimum=0, maximum=3)
    weights: tuple[float, ...] | None = param(None, "First shares of value; none means equal", minimum=0)
    correlation: tuple[float, ...] = param(
        (0.6,), "One for all pairs, or the upper triangle by rows", minimum=-1, maximum=1
    )

    @property
    def _size(self) -> int:
        return max(2, len(self.mu), len(self.sigma), len(self.weights or ()))

    def validate(self) -> None:
        for key, values in (("mu", self.mu), ("sigma", self.sigma), ("weights", self.weights)):
            if values is not None and len(values) not in (1, self._size):
                raise InputError(
                    f"basket: {key} has {len(values)} values for {self._size} assets. "
                    "Give one for each, or one for all."
                )
        total = self._first_weights().sum()
        if abs(total - 1) > 0.0015:  # 0.333 three times will do
            raise InputError(f"basket: weights must add up to 1, not {total:g}.")
        correlation_matrix(self.correlation, self._size)

    def _first_weights(self) -> Array:
        return np.full(self._size, self.weights or 1 / self._size)

    def draw(self, draws: Draws, grid: Grid) -> Market:
        size, step = self._size, 1 / grid.bars_per_year
        mu, sigma = np.full(size, self.mu), np.full(size, self.sigma)
        loadings = matrix_root(correlation_matrix(self.correlation, size)) * sigma * step**0.5
        returns = np.full((grid.bars, draws.paths, size), (mu - sigma**2 / 2) * step)
        for factor in loadings:  # not a matrix product, whose rounding depends on the block's size
            for row, scores in enumerate(draws.normal(grid.bars)):
                returns[row] += scores[:, None] * factor
        names, weights = tuple(f"asset{number + 1}" for number in range(size)), self._first_weights()
        level, basket = basket_market(names, prices_from(returns), weights / weights.sum())
        return Market(level, grid.bars_per_year, basket=basket)

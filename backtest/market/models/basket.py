"""A basket of correlated lognormal assets."""

from functools import cached_property

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.basket_vol import basket_deviation, variances_against
from riskbudget.backtest.formulas.correlation import correlation_matrix, matrix_root
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Market, basket_market
from riskbudget.backtest.market.models.base import Draws, Grid, MarketModel, prices_from
from riskbudget.backtest.market.models.pair_law import PairLaw
from riskbudget.backtest.params import param

_MOST_DISPERSION = 0.04  # past this, the three-moment approximation can err by 0.1% of the spot


class CorrelatedBasket(MarketModel):
    """Correlated lognormal assets, held as --mix says. One value in a list stands for every asset."""

    name = "basket"
    own_pricing = (
        "by the market's own law, with no spread: from a table for two assets, and for more from three moments, "
        "to about 0.1% of the spot"
    )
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
        usual_vol = max(float(weights @ self._covariance @ weights), 0.0) ** 0.5
        return Market(
            level, grid.bars_per_year, basket=basket, usual_vol=usual_vol, usual_covariance=self._covariance
        )

    @cached_property
    def _covariance(self) -> Array:
        sigma = np.full(self._size, self.sigma)
        return np.asarray(correlation_matrix(self.correlation, self._size) * np.outer(sigma, sigma))

    @cached_property
    def _pair_correlation(self) -> float:
        return float(correlation_matrix(self.correlation, 2)[0, 1])

    def pricing_doubt(self, years: float) -> str | None:
        """The approximation fails as large holdings drift far from the basket."""
        weights, covariance = self._first_weights(), self._covariance
        apart = variances_against(weights, covariance)
        if self._size == 2 or (weights * apart).max() * years <= _MOST_DISPERSION:
            return None
        return (
            "These assets differ so much that the basket's option prices, which are approximate, may be wrong by "
            "over 0.1% of the spot. Use shorter options, or two assets, whose prices are accurate."
        )

    def option_vol(self, market: Market, row: int, log_moneyness: Lane, years: float) -> Lane:
        assert market.basket is not None
        if self._size == 2:
            first, second = np.full(2, self.sigma).tolist()
            law = PairLaw(market.bars_per_year, first, second, self._pair_correlation)
            return law.vol(log_moneyness, years, market.basket.weights[row, :, 0])
        weights = np.ascontiguousarray(market.basket.weights[row].T)
        return basket_deviation(weights, self._covariance * years, log_moneyness) / years**0.5

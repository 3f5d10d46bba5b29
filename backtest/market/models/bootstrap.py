"""Politis and Romano's (1994) stationary block bootstrap of the user's history."""

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Market, basket_market
from riskbudget.backtest.market.models.base import Draws, Grid, MarketModel, prices_from
from riskbudget.backtest.params import param


class Bootstrap(MarketModel):
    """Random stretches of the price history, each bar with its own rate, dividend and implied volatility."""

    name = "bootstrap"
    needs_history = True
    block: float = param(21.0, "Mean length of a stretch, in bars; 1 draws each bar alone", minimum=1)

    def draw(self, draws: Draws, grid: Grid) -> Market:
        history = self._usable_history(grid)
        # The row of the history that each simulated bar leaves from; it arrives at the next one.
        origins = history.warmup + self._positions(draws, grid.bars, history.rows - history.warmup - 1)
        sources = np.concatenate([origins[:1], origins + 1])

        def resampled(series: Array | None) -> Array | None:
            return None if series is None else series[:, 0][sources]

        def compounded(prices: Array) -> Array:
            return prices_from(np.diff(np.log(prices[:, 0]), axis=0)[origins])

        if history.basket is None:
            prices, basket = compounded(history.prices), None
        else:
            weights = history.basket.weights[history.warmup, 0]
            prices, basket = basket_market(history.basket.names, compounded(history.basket.prices), weights)
        dividends = None
        if history.dividends is not None:
            dividends = np.zeros_like(prices)
            dividends[1:] = prices[:-1] * (history.dividends[1:, 0] / history.prices[:-1, 0])[origins]
        return Market(
            prices,
            grid.bars_per_year,
            rates=resampled(history.rates),
            dividends=dividends,
            dividend_yields=resampled(history.dividend_yields),
            implied_vols=resampled(history.implied_vols),
            basket=basket,
        )

    def _positions(self, draws: Draws, bars: int, count: int) -> NDArray[np.intp]:
        """(bars, paths) positions among `count` returns. Stretches wrap round, so each is equally likely."""
        positions = (draws.uniform(bars) * count).astype(np.intp)
        carries_on = draws.uniform(bars) >= 1 / self.block
        for row in range(1, bars):
            np.copyto(positions[row], (positions[row - 1] + 1) % count, where=carries_on[row])
        return positions

    def _usable_history(self, grid: Grid) -> Market:
        history = grid.history
        if history is None:
            raise InputError("bootstrap resamples a price history: give one with --data.")
        count = history.rows - history.warmup - 1
        if count < 2 * self.block:
            raise InputError(
                f"bootstrap: {count:,} returns are too few for stretches of {self.block:g} bars. "
                "Give a history of at least two stretches, or a smaller block."
            )
        if grid.bars_per_year != history.bars_per_year:
            raise InputError(
                f"bootstrap keeps the history's {history.bars_per_year:g} bars a year, and cannot simulate "
                f"{grid.bars_per_year:g}. Leave out --bars-per-year."
            )
        for what, series in (("rate", history.rates), ("implied volatility", history.implied_vols)):
            if series is not None and np.isnan(series[history.warmup :]).any():
                raise InputError(f"bootstrap: some bars of the history have no {what}. Set a later --start.")
        return history

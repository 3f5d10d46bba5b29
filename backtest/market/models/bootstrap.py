"""Politis and Romano's (1994) stationary block bootstrap of the user's history."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.covariance import OPENING_RETURNS, mean_products
from riskbudget.backtest.market.data import Basket, Market, Resampling, basket_market
from riskbudget.backtest.market.models.base import Draws, Grid, MarketModel, prices_from
from riskbudget.backtest.market.volatility import DECAY, VOL_FLOOR, ewma_vols
from riskbudget.backtest.params import param

# Over the length of the history, so that a trend does not pin a level to the end of its range.
_LEAST_PULLS = 4.0


def _covariances(history: Market, first_rows: NDArray[np.intp]) -> tuple[Array, Array]:
    """The assets' covariance over the whole history, and as it was forecast on each of `first_rows`."""
    known = history.derived
    if "asset returns" not in known:
        known["asset returns"] = np.log(history.asset_growth()[:, 0])
        known["covariance"] = mean_products(known["asset returns"][history.warmup :], history.bars_per_year)
    returns, usual = known["asset returns"], known["covariance"]
    ages = np.arange(OPENING_RETURNS)
    rows = first_rows[:, None] - 1 - ages
    recent = np.where(rows[..., None] >= 0, returns[np.maximum(rows, 0)], 0.0)
    lately = mean_products(recent, history.bars_per_year, (1 - DECAY) * DECAY**ages)
    return usual, lately + (DECAY ** np.minimum(first_rows, OPENING_RETURNS))[:, None, None] * usual


class Bootstrap(MarketModel):
    """Random stretches of the price history, with their dividends and their changes in rates and implied volatility."""

    name = "bootstrap"
    needs_history = True
    block: float = param(21.0, "Mean length of a stretch, in bars; 1 draws each bar alone", minimum=1)

    def draw(self, draws: Draws, grid: Grid) -> Market:
        history = self._usable_history(grid)
        # The row of the history that each simulated bar leaves from; it arrives at the next one.
        origins = history.warmup + self.positions(draws, grid.bars, history.rows - history.warmup - 1)
        return self._following(history, origins, grid)

    def _following(
        self, history: Market, origins: NDArray[np.intp], grid: Grid, spot: float = 100.0
    ) -> Market:
        """Every series of the history takes the same steps."""
        usual_vol = float(np.sqrt(np.mean(history.log_returns()[history.warmup :] ** 2) * grid.bars_per_year))
        if "recent vols" not in history.derived:
            history.derived["recent vols"] = ewma_vols(history, DECAY, max(usual_vol, VOL_FLOOR))[:, 0]

        def levels(series: Array) -> Array:
            return self._levels(series[history.warmup :, 0], origins - history.warmup)

        def resampled(series: Array | None, in_logs: bool = False) -> Array | None:
            if series is None:
                return None
            return np.exp(levels(np.log(series))) if in_logs else levels(series)

        def compounded(prices: Array, first: float | Array = 100.0) -> Array:
            return prices_from(np.diff(np.log(prices[:, 0]), axis=0)[origins], first)

        def paid(prices: Array, old_prices: Array, old_dividends: Array | None) -> Array | None:
            if old_dividends is None:
                return None
            dividends = np.zeros_like(prices)
            dividends[1:] = prices[:-1] * (old_dividends[1:, 0] / old_prices[:-1, 0])[origins]
            return dividends

        def exchanged(fx: Array | None) -> Array | None:
            return None if fx is None else compounded(fx, fx[history.warmup, 0])

        def assets(old: Basket) -> tuple[Array, Basket]:
            level, new = basket_market(old.names, compounded(old.prices), old.weights[history.warmup, 0])
            dividends = paid(new.prices, old.prices, old.dividends)
            return level, replace(
                old, prices=new.prices, weights=new.weights, dividends=dividends, fx=exchanged(old.fx)
            )

        prices, basket = (
            assets(history.basket) if history.basket else (compounded(history.prices, spot), None)
        )
        index = history.index  # it keeps its level, on which a contract's size depends
        index = index and self._following(index, origins, grid, float(index.prices[index.warmup, 0]))
        if basket is None or basket.dividends is None:
            dividends = paid(prices, history.prices, history.dividends)
        else:
            dividends = prices * (basket.weights * basket.dividends / basket.prices).sum(axis=-1)
        usual, first = _covariances(history, origins[0]) if grid.mixed and basket else (None, None)
        return Market(
            prices,
            grid.bars_per_year,
            rates=resampled(history.rates),
            dividends=dividends,
            dividend_yields=resampled(history.dividend_yields),
            implied_vols=resampled(history.implied_vols, in_logs=True),
            basket=basket,
            currency=history.currency,
            foreign_rates={code: levels(rates) for code, rates in history.foreign_rates.items()},
            index=index,
            fx=exchanged(history.fx),
            safe_asset=history.safe_asset and assets(history.safe_asset)[1],
            hedge_ratio=history.hedge_ratio,
            usual_vol=usual_vol,
            first_vols=history.derived["recent vols"][origins[0]],
            usual_covariance=usual,
            first_covariances=first,
            resampling=Resampling(history, origins[0], levels),
        )

    def _levels(self, series: Array, origins: NDArray[np.intp]) -> Array:
        """A level such as a rate, which takes each bar's change and so does not jump where stretches meet.

        Changes alone would wander off. So the level is also drawn to its stretch's own, just fast enough to vary
        as widely as the history did, and it keeps within the history's range and its largest change.
        """
        changes, span = np.diff(series), round(self.block)
        wander = np.mean((series[span:] - series[:-span]) ** 2) / span
        pull = min(max(wander / max(2 * series.var(), 1e-300), _LEAST_PULLS / len(changes)), 1.0)
        low, high, largest = series.min(), series.max(), np.abs(changes).max()
        levels = np.empty((len(origins) + 1, origins.shape[1]))
        levels[0] = series[origins[0]]
        for row, origin in enumerate(origins):
            change = changes[origin] + pull * (series[origin] - levels[row])
            np.clip(levels[row] + change.clip(-largest, largest), low, high, out=levels[row + 1])
        return levels

    def positions(self, draws: Draws, bars: int, count: int) -> NDArray[np.intp]:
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
        for what, series in (
            ("rate", history.rates),
            ("implied volatility", history.underlying.implied_vols),
        ):
            if series is not None and np.isnan(series[history.warmup :]).any():
                raise InputError(f"bootstrap: some bars of the history have no {what}. Set a later --start.")
        return history

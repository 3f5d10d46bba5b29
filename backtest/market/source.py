"""Where a run's paths come from, a block at a time."""

from dataclasses import dataclass, replace

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Gap, Market
from riskbudget.backtest.market.models.base import Draws, Grid, MarketModel
from riskbudget.backtest.market.volatility import pieces


@dataclass(frozen=True)
class Given:
    """One history, or paths that the user made."""

    market: Market

    @property
    def paths(self) -> int:
        return self.market.paths

    def block(self, paths: range) -> Market:
        if self.paths == 1:
            return self.market
        prices = self.market.prices[:, paths.start : paths.stop]
        return replace(self.market, prices=prices if prices[0].flags.c_contiguous else prices.copy())


@dataclass(frozen=True)
class Simulated:
    model: MarketModel
    grid: Grid
    paths: int
    seed: int
    warmup: int = 0  # returns that a mix needs before the first bar

    def block(self, paths: range) -> Market:
        with np.errstate(over="ignore", under="ignore"):
            draws = Draws(self.seed, paths.start, len(paths))
            market = self.model.draw(draws, self.grid)
            if not self.warmup or market.basket is None:
                return market
            # Drawn last, so that a seed's traded paths are the same with any mix.
            earlier = self.model.draw(draws, replace(self.grid, bars=self.warmup, mixed=False))
            return replace(market, earlier_returns=earlier.asset_growth() - 1)


def check_prices(market: Market, first_path: int) -> None:
    prices = market.prices
    parts = (prices[rows] for rows in pieces(market.rows, market.paths))  # each is read from memory once
    if not all(part.min() > 0 and part.max() < np.inf for part in parts):
        bar, path = np.argwhere(~((prices > 0) & np.isfinite(prices)))[0]
        raise DataError(
            f"Path {first_path + path} has a price of {prices[bar, path]:g} on bar {bar}; prices must be finite and "
            "above zero. On a simulated market, use fewer bars or milder parameters."
        )


@dataclass(frozen=True)
class Overlay:
    """Constant series, and a shock, laid over any market."""

    rate: float | None = None
    dividend_yield: float | None = None
    implied_vol: float | None = None
    gap: tuple[int, float] | None = None  # the bar, and the share by which the price falls on it

    def apply(self, market: Market) -> Market:
        def constant(value: float) -> Array:
            return np.full((market.rows, 1), value)

        if (index := market.index) is not None:  # it falls with the assets; the safe asset does not
            own = replace(self, rate=self.rate if index.fx is None else None, dividend_yield=None)
            assets = replace(self, implied_vol=None).apply(replace(market, index=None))
            return replace(assets, index=own.apply(index))
        if self.gap is not None:
            # The fall comes on top of the bar's own return, and is not recovered.
            gap = Gap(market.warmup + self.gap[0], 1 - self.gap[1], self.implied_vol is None)
            market = replace(market.scaled_from(gap.row, gap.kept), gap=gap)
        if self.rate:
            market = replace(market, rates=constant(self.rate))
        if self.implied_vol is not None:
            market = replace(market, implied_vols=constant(self.implied_vol))
        if self.dividend_yield:
            market = with_dividend_yields(market, constant(self.dividend_yield))
        return market


def with_dividend_yields(market: Market, yields: Array) -> Market:
    """Pay a continuous yield: each bar's dividend accrues at the yield known on the bar before."""
    accrued = np.zeros(yields.shape)
    accrued[1:] = np.expm1(yields[:-1] * np.diff(market.years)[:, None])
    return replace(market, dividends=market.prices * accrued, dividend_yields=yields)

"""A market as the engine and the pricers read it: from bar 0, a lane value at a time."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.data import Market


class Places(NamedTuple):
    """Some cells of a market."""

    rows: NDArray[np.intp]
    paths: NDArray[np.intp]

    def of(self, series: Array) -> Array:
        return np.asarray(series[self.rows, self.paths if series.shape[1] > 1 else 0])


class MarketFeed:
    """All paths of a market, or only `path`. Series are made when first used, and shared by strategies."""

    def __init__(self, market: Market, clock: Clock, path: int | None = None) -> None:
        self.market, self.clock, self.path = market, clock, path
        self.paths = market.paths if path is None else 1
        # The row of bar 0. It is negative where the market leaves out early bars, which no engine then visits.
        self.first_row = min(market.warmup, market.rows - clock.last_bar - 1)

    def own_paths(self, series: Array) -> Array:
        """The columns of a market series that belong to this feed."""
        return series if self.path is None or series.shape[1] == 1 else series[:, self.path : self.path + 1]

    def table(self, series: Array) -> Array:
        """A market series as (bars, paths), or (bars, 1) where the paths agree."""
        return self.by_bar(self.own_paths(series))

    def by_bar(self, rows: Array) -> Array:
        if self.first_row >= 0:
            return rows[self.first_row :]
        # Zeros take no memory until they are written to.
        bars = np.zeros((len(rows) - self.first_row, *rows.shape[1:]), rows.dtype)
        bars[-self.first_row :] = rows
        return bars

    def lanes(self, series: Array) -> Sequence[Lane]:
        """A market series as one lane value a bar."""
        return lane_values(self.table(series))

    @cached_property
    def prices(self) -> Sequence[Lane]:
        return self.lanes(self.market.prices)

    @cached_property
    def years(self) -> list[float]:
        return list(self.clock.years.tolist())

    @cached_property
    def rates(self) -> Sequence[Lane]:
        return self.lanes(self.market.or_zero(self.market.rates))

    @cached_property
    def cash_returns(self) -> Array:
        """What cash earns into each bar, at the rate of the bar before."""
        rates = self.table(self.market.or_zero(self.market.rates))
        earned = np.zeros(rates.shape)
        earned[1:] = np.expm1(rates[:-1] * np.diff(self.clock.years)[:, None])
        return earned

    @cached_property
    def interest(self) -> Sequence[Lane | None]:
        """`cash_returns` by bar, None throughout if there is no interest."""
        return self._unless_zero(self.cash_returns)

    @cached_property
    def dividends(self) -> Sequence[Lane | None]:
        """Cash per unit by bar, None throughout if there is none."""
        return self._unless_zero(self.table(self.market.or_zero(self.market.dividends)))

    @cached_property
    def dividend_yields(self) -> Sequence[Lane]:
        return self.lanes(self.market.or_zero(self.market.dividend_yields))

    @cached_property
    def settlements(self) -> Array | None:
        """Each bar's morning price, or NaN. Only a history has them, so there is one path."""
        return None if self.market.settlements is None else self.table(self.market.settlements)[:, 0]

    def _unless_zero(self, table: Array) -> Sequence[Lane | None]:
        return lane_values(table) if table.any() else [None] * len(table)


def lane_values(table: Array) -> Sequence[Lane]:
    values: Any = table[:, 0].tolist() if table.shape[1] == 1 else table
    return values  # type: ignore[no-any-return]

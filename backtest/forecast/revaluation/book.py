"""Sends each cell to the method that fits its options."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.forecast.revaluation.cells import Cells, LegArrays, Package, expires_within
from riskbudget.backtest.forecast.revaluation.lapsing import LATTICE_PATHS, risk_on_paths
from riskbudget.backtest.forecast.revaluation.outliving import TAIL_SCENARIOS, risk_on_grid
from riskbudget.backtest.forecast.revaluation.renewing import paths_needed, programme_of, risk_of_programme
from riskbudget.backtest.forecast.revaluation.stage import SAME_TIME, years_held
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.feed import Places

_GRID_VALUES, _STAGE_VALUES = 65_536, 49_152  # cells times scenarios revalued at once
Fields = TypeVar("Fields", Cells, Package, LegArrays)


class Book(NamedTuple):
    """Positions at some places in a market. `trading_cost` is what a trade pays beyond a premium, on a price of 1."""

    forecast: Forecast
    places: Places
    equity: Array
    exposure: Array
    package: Package
    legs: list[LegArrays]
    trading_cost: Callable[[Array], Array]
    funding: float

    def risk(self, bars: float, level: float) -> Array:
        """VaR and CVaR over `bars`, in money, against the risk-free outcome: (2, cells)."""
        one_bar, cells = 1 / self.forecast.market.bars_per_year, self._cells(bars, level)
        years = bars / self.forecast.market.bars_per_year
        # A bar is longer than a calendar day, but nothing expires before the next one.
        legs = [leg._replace(years_left=np.maximum(leg.years_left, one_bar)) for leg in self.legs]
        lapses, renewed = np.zeros((2, len(self.equity)), dtype=bool)
        for leg in legs:
            lapses |= expires_within(leg, years)
            renewed |= (leg.ratio != 0) & (years_held(leg) < years - SAME_TIME)
        renewed &= (self.package.renewed > 0) & (self.equity > 0) & (bars > 1)
        risk = np.empty((2, len(renewed)))
        for method, where, width in (
            (risk_on_grid, ~lapses & ~renewed, 2 * TAIL_SCENARIOS),
            (risk_on_paths, lapses & ~renewed, LATTICE_PATHS),
        ):
            for some in _batches(where, _GRID_VALUES // width):
                column = some[:, None]
                risk[:, some] = method(_at(cells, column), [_at(leg, column) for leg in legs], years, level)
        if renewed.any():
            cells = cells._replace(vol=self.places.of(self.forecast.mean_vols(bars)))
            needed = paths_needed(self.legs, years)
            for paths in np.unique(needed[renewed]).tolist():
                for some in _batches(renewed & (needed == paths), _STAGE_VALUES // paths):
                    held = [_at(leg, some) for leg in self.legs if leg.ratio[some].any()]
                    programme = programme_of(
                        _at(cells, some), _at(self.package, some), held, self.trading_cost
                    )
                    risk[:, some] = risk_of_programme(programme, years, level, paths)
        return risk

    def _cells(self, bars: float, level: float) -> Cells:
        forecast, market, at = self.forecast, self.forecast.market, self.places.of
        series = (market.prices, forecast.vols, forecast.rates, market.or_zero(market.dividend_yields))
        safe = np.exp(at(forecast.rates) * (bars / market.bars_per_year))
        lower, upper = (forecast.unit_risks_at(self.places, bars, level, short) for short in (False, True))
        tails, funding = np.r_[safe - lower, safe + upper], np.full_like(safe, self.funding)
        return Cells._make([self.equity, self.exposure, *map(at, series), *tails, funding])


def _batches(where: NDArray[np.bool_], size: int) -> Iterator[NDArray[np.intp]]:
    chosen = np.flatnonzero(where)
    return (chosen[first : first + size] for first in range(0, len(chosen), size))


def _at(fields: Fields, some: NDArray[np.intp]) -> Fields:
    return type(fields)(*(values[some] for values in fields))

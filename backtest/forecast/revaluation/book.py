"""Sends each cell to the method that fits its options."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.forecast.revaluation.cells import Basis, Cells, LegArrays, Package, expires_within
from riskbudget.backtest.forecast.revaluation.lapsing import LATTICE_PATHS, risk_on_paths
from riskbudget.backtest.forecast.revaluation.outliving import TAIL_SCENARIOS, risk_on_grid
from riskbudget.backtest.forecast.revaluation.renewing import paths_needed, programme_of, risk_of_programme
from riskbudget.backtest.forecast.revaluation.selling import without_free_income
from riskbudget.backtest.forecast.revaluation.stage import SAME_TIME, years_held
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.feed import Places

_GRID_VALUES, _STAGE_VALUES = 65_536, 98_304  # cells times scenarios revalued at once
Fields = TypeVar("Fields", Basis, Cells, Package, LegArrays)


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
    skews: Array | None = None  # if options are sold: the most that one's volatility is of that at the money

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
        risk, basis = np.empty((2, len(renewed))), self._basis(bars)
        if basis:  # the index is a second factor
            lapses = sum((leg.quantity != 0 for leg in legs), lapses)
        for some in _batches(~lapses & ~renewed, _GRID_VALUES // (2 * TAIL_SCENARIOS)):
            at = some[:, None]
            risk[:, some] = risk_on_grid(_at(cells, at), [_at(leg, at) for leg in legs], years, level)
        over_horizon = cells._replace(vol=self.places.of(self.forecast.mean_vols(bars)))
        for some in _batches(lapses & ~renewed, _GRID_VALUES // LATTICE_PATHS):
            at = some[:, None]
            own, held = _at(over_horizon if basis else cells, at), [_at(leg, at) for leg in legs]
            risk[:, some] = risk_on_paths(own, held, years, level, basis and _at(basis, at))
        if renewed.any():
            needed = paths_needed(self.legs, years)
            values = (
                _STAGE_VALUES // 2 if basis else _STAGE_VALUES
            )  # with an index, each path ends in several
            for paths in np.unique(needed[renewed]).tolist():
                for some in _batches(renewed & (needed == paths), values // paths):
                    held = [_at(leg, some) for leg in self.legs if leg.ratio[some].any()]
                    programme = programme_of(
                        _at(over_horizon, some), _at(self.package, some), held, self.trading_cost
                    )._replace(basis=basis and _at(basis, some))
                    if self.skews is not None:
                        programme = without_free_income(programme, self.skews[some])
                    risk[:, some] = risk_of_programme(programme, years, level, paths)
        return risk

    def _basis(self, bars: float) -> Basis | None:
        """The index is expected to earn its own rate, and its beta to the portfolio times that one's excess."""
        forecast, index, at = self.forecast, self.forecast.market.underlying, self.places.of
        if forecast.on_own_index:
            return None
        correlation, scale = at(forecast.link.correlations), at(forecast.index_vols) / at(forecast.vols)
        excess = (at(forecast.drifts) - at(forecast.rates)) * correlation * scale
        drift = at(index.or_zero(index.rates)) + excess
        return Basis(correlation, at(forecast.mean_vols(bars)) * scale, drift, at(forecast.drifts))

    def _cells(self, bars: float, level: float) -> Cells:
        forecast, market, at = self.forecast, self.forecast.market.underlying, self.places.of
        series = (market.prices, forecast.vols, forecast.rates, market.or_zero(market.dividend_yields))
        safe = np.exp(at(forecast.rates) * (bars / market.bars_per_year))
        lower, upper = (forecast.unit_risks_at(self.places, bars, level, short) for short in (False, True))
        tails, funding = np.r_[safe - lower, safe + upper], np.full_like(safe, self.funding)
        cells = Cells._make([self.equity, self.exposure, *map(at, series), *tails, funding])
        if market.fx is None:
            return cells
        abroad = at(market.or_zero(market.rates)) - cells.rate
        return cells._replace(price=cells.price * at(market.fx), funding=funding + abroad)


def _batches(where: NDArray[np.bool_], size: int) -> Iterator[NDArray[np.intp]]:
    chosen = np.flatnonzero(where)
    return (chosen[first : first + size] for first in range(0, len(chosen), size))


def _at(fields: Fields, some: NDArray[np.intp]) -> Fields:
    return type(fields)(*(values[some] for values in fields))

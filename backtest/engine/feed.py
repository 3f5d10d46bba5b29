"""A market's feed, with the series that depend on the forecast and the mandate."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.lanes import Lane
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.feed import MarketFeed, lane_values
from riskbudget.backtest.pricing.expiries import years_to_period_end


class Feed(MarketFeed):
    def __init__(self, forecast: Forecast, clock: Clock, mandate: Mandate, path: int | None = None) -> None:
        super().__init__(forecast.market, clock, path)
        self.forecast, self.mandate = forecast, mandate
        self.horizon = mandate.horizon_bars(clock.bars_per_year)

    @cached_property
    def years_left(self) -> Sequence[float | None]:
        if self.mandate.reset == "never":
            return [None] * (self.clock.last_bar + 1)
        return list(self.clock.years_left(self.mandate.reset).tolist())

    @cached_property
    def period_discounts(self) -> Sequence[Lane]:
        if self.mandate.reset == "never" or self.market.rates is None:
            return [1.0] * (self.clock.last_bar + 1)
        years = years_to_period_end(self.clock, self.mandate.reset)
        return lane_values(np.exp(-self.table(self.market.rates) * years[:, None]))

    @cached_property
    def vols(self) -> Sequence[Lane]:
        return self.lanes(self.forecast.vols)

    @cached_property
    def drifts(self) -> Sequence[Lane]:
        return self.lanes(self.forecast.drifts)

    @cached_property
    def unit_risks(self) -> Sequence[Lane]:
        return self.lanes(self.forecast.unit_risk(self.mandate.measure, self.horizon, self.mandate.level))

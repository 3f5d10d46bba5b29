"""A market's feed, with the series that depend on the forecast and the mandate."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.forecast.safe_asset import safe_unit_risk
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.beta import joint_covariance
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.covariance import RunningCovariance
from riskbudget.backtest.market.data import Basket
from riskbudget.backtest.market.feed import MarketFeed, lane_values
from riskbudget.backtest.pricing.expiries import years_to_period_end
from riskbudget.backtest.pricing.pricers.base import MakePricer, Pricer
from riskbudget.backtest.pricing.pricers.index import IndexPricer


class AssetFeed:
    """A basket's series from bar 0, as (bars, assets, paths): sums over the assets are quickest that way."""

    def __init__(self, feed: MarketFeed, basket: Basket) -> None:
        self._table, self._market, self._basket, self.names = feed.table, feed.market, basket, basket.names
        self._feed = feed
        self.ever_rebalances = basket.rebalances is not None
        self.trade_as_one = not self.ever_rebalances and basket.fees is None and basket.dividends is None
        self.trade_as_one &= feed.market.safe_place is None

    def _by_asset(self, series: Array) -> Array:
        return np.ascontiguousarray(self._feed.by_bar(self._feed.own_paths(series).swapaxes(1, 2)))

    def fees(self, usual: float) -> Array:
        """(assets, 1)."""
        own = np.full(len(self.names), usual) if self._basket.fees is None else self._basket.fees
        return np.where(np.isnan(own), usual, own)[:, None]

    @cached_property
    def prices(self) -> Array:
        return self._by_asset(self._basket.prices)

    @cached_property
    def weights(self) -> Array:
        return self._by_asset(self._basket.weights)

    @cached_property
    def fx(self) -> Array | None:
        return None if self._basket.fx is None else self._by_asset(self._basket.fx)

    @cached_property
    def dividends(self) -> Array | None:
        market = self._market
        if self._basket.dividends is not None:
            return self._by_asset(self._basket.dividends)
        if market.dividends is None:
            return None
        return self._by_asset(self._basket.prices * (market.dividends / market.prices)[..., None])

    @cached_property
    def rebalances(self) -> Sequence[Lane]:
        marks: Lane = self._basket.rebalances
        return [False] * len(self.prices) if marks is None else lane_values(self._table(marks))


class Feed(MarketFeed):
    def __init__(self, forecast: Forecast, clock: Clock, mandate: Mandate, path: int | None = None) -> None:
        super().__init__(forecast.market, clock, path)
        self.forecast, self.mandate = forecast, mandate
        self.horizon = mandate.horizon_bars(clock.bars_per_year)
        basket = self.market.basket
        self.assets = AssetFeed(MarketFeed(self.market, clock, path), basket) if basket else None

    def pricer(self, make: MakePricer) -> Pricer:
        """For one strategy's options, which are on the index if there is one."""
        if self.market.index is None:
            return make(self)
        listed = make(self.of_index)
        return listed if self.forecast.on_own_index else IndexPricer(self, listed, self.betas)

    @cached_property
    def of_index(self) -> MarketFeed:
        return MarketFeed(self.market.underlying, self.clock, self.path)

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
    def betas(self) -> Sequence[Lane]:
        return self.lanes(self.forecast.link.betas)

    @cached_property
    def joint_covariance(self) -> RunningCovariance:
        """Of the assets and the index."""
        return joint_covariance(self.market, self.forecast.return_bars)

    @cached_property
    def drifts(self) -> Sequence[Lane]:
        return self.lanes(self.forecast.drifts)

    @cached_property
    def unit_risks(self) -> Sequence[Lane]:
        return self.lanes(self.forecast.unit_risk(self.mandate.measure, self.horizon, self.mandate.level))

    @cached_property
    def short_unit_risks(self) -> Sequence[Lane]:
        return self.lanes(
            self.forecast.unit_risk(self.mandate.measure, self.horizon, self.mandate.level, True)
        )

    @cached_property
    def safe_risks(self) -> list[Sequence[Lane]]:
        """The safe asset's unit risk, its correlation with the mix, and what the mix should earn above the rate."""
        forecast, mandate, bars = self.forecast, self.mandate, self.horizon
        vols, correlations = forecast.of_safe_asset
        risk_free = forecast.risk_free_growth(bars)
        unit_risks = safe_unit_risk(forecast, risk_free, vols, mandate.measure, bars, mandate.level)
        return [self.lanes(one) for one in (unit_risks, correlations, forecast.mean_growth(bars) - risk_free)]

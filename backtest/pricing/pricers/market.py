"""Options priced by the simulated market's own model."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Lane, exp
from riskbudget.backtest.market.data import Basket, Market
from riskbudget.backtest.market.feed import MarketFeed
from riskbudget.backtest.market.models.base import MarketModel
from riskbudget.backtest.pricing.contracts import Option, Quote
from riskbudget.backtest.pricing.pricers.base import Pricer
from riskbudget.backtest.pricing.surfaces.models import Flat


class MarketPricer(Pricer):
    """Trades at the model's price, with no spread."""

    def __init__(self, feed: MarketFeed, forecast: Forecast, model: MarketModel, strike_step: float) -> None:
        super().__init__(feed, forecast, Flat(), strike_step)
        self.model = model

    @cached_property
    def _market(self) -> Market:
        """The feed's own paths."""
        feed, market = self.feed, self.feed.market
        own, basket = feed.own_paths, market.basket
        return replace(
            market,
            prices=own(market.prices),
            rates=own(market.or_zero(market.rates)),
            basket=basket and Basket(basket.names, own(basket.prices), own(basket.weights)),
            state={name: own(series) for name, series in market.state.items()},
        )

    def value(self, bar: int, option: Option) -> tuple[Lane, Lane, str]:
        """The volatility is the one at which Black's formula, and so the risk forecast, gives the same price."""
        feed, years = self.feed, self.years_left(bar, option)
        mid = self.model.option_price(
            self._market, feed.market.warmup + bar, option.sign, option.strike, years
        )
        discount = exp(-feed.rates[bar] * years)
        vol = black.implied_vol(option.sign, mid, self.forward(bar, option), option.strike, years, discount)
        vol = np.nan_to_num(vol)  # an option with no time value has none
        return (mid.item(), vol.item(), "model") if mid.size == 1 else (mid, vol, "model")

    def quote(self, bar: int, option: Option) -> Quote:
        mid, vol, source = self.value(bar, option)
        return Quote(mid, mid, mid, vol, source)

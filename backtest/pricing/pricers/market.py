"""Options priced by the simulated market's own model."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Array, Lane, exp
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.feed import MarketFeed, Places
from riskbudget.backtest.market.models.base import MarketModel
from riskbudget.backtest.pricing.contracts import Expiry, Option, Quote
from riskbudget.backtest.pricing.pricers.base import DOUBT, Pricer
from riskbudget.backtest.pricing.pricers.rebalanced import mix_vol
from riskbudget.backtest.pricing.surfaces.models import Flat

_PRICED_AS_HELD = (
    "--market {} prices options on a basket that is held, not on a rebalanced mix. Use --market basket, or "
    "--mix held."
)


class MarketPricer(Pricer):
    """Trades at the model's price, with no spread."""

    def __init__(self, feed: MarketFeed, model: MarketModel, strike_step: float) -> None:
        super().__init__(feed, Flat(), strike_step)
        self.model = model

    @cached_property
    def _market(self) -> Market:
        """The feed's own paths."""
        return self._part(self.feed.own_paths)

    def _part(self, own: Callable[[Array], Array]) -> Market:
        market, basket = self.feed.market, self.feed.market.basket
        return replace(
            market,
            prices=own(market.prices),
            rates=own(market.or_zero(market.rates)),
            basket=basket and basket.with_series(own),
            state={name: own(series) for name, series in market.state.items()},
        )

    def listed_expiry(self, bar: int, wanted: Expiry, tenor: str, cycle: str) -> Expiry:
        if doubt := self.model.pricing_doubt(wanted.years - self.feed.years[bar]):
            self.counts[DOUBT + doubt] += 1
        return wanted

    def quote(self, bar: int, option: Option) -> Quote:
        mid, vol, source = self.value(bar, option)
        return Quote(mid, mid, mid, vol, source)


class ModelVolPricer(MarketPricer):
    """For a model that gives Black's volatility. A put and a call share it, so parity is exact."""

    def vol(self, bar: int, log_moneyness: Lane, years: float) -> Lane:
        market, model = self._market, self.model
        law = model.option_vol if market.rebalancing is None else partial(mix_vol, model)
        vol: Lane = law(market, market.warmup + bar, log_moneyness, years)
        return vol if type(vol) is float or vol.size > 1 else vol.item()

    def vols_at(self, places: Places, log_moneyness: Array, years: float) -> Lane:
        """The model is shown one row, with a path for each place."""
        return self.model.option_vol(
            self._part(lambda series: places.of(series)[None]), 0, log_moneyness, years
        )


class ModelPricePricer(MarketPricer):
    """For a model that gives the price."""

    def vols_at(self, places: Places, log_moneyness: Array, years: float) -> Lane:
        """A price and its inversion on every bar would be slow, so a forecast keeps the volatility last paid."""
        return 1.0

    def markup(self, bar: int, option: Option) -> Lane:
        return self.value(bar, option)[1]

    def value(self, bar: int, option: Option) -> tuple[Lane, Lane, str]:
        """The volatility is the one at which Black's formula, and so the risk forecast, gives the same price."""
        feed, years = self.feed, self.years_left(bar, option)
        if feed.market.rebalancing is not None:
            self.counts[DOUBT + _PRICED_AS_HELD.format(self.model.name)] += 1
        mid = self.model.option_price(
            self._market, feed.market.warmup + bar, option.sign, option.strike, years
        )
        discount = exp(-feed.rates[bar] * years)
        vol = black.implied_vol(option.sign, mid, self.forward(bar, option), option.strike, years, discount)
        vol = np.nan_to_num(vol)  # an option with no time value has none
        return (mid.item(), vol.item(), "model") if mid.size == 1 else (mid, vol, "model")


def gives_vol(model: MarketModel) -> bool:
    return type(model).option_vol is not MarketModel.option_vol


def market_pricer(feed: MarketFeed, model: MarketModel, strike_step: float) -> Pricer:
    return (ModelVolPricer if gives_vol(model) else ModelPricePricer)(feed, model, strike_step)

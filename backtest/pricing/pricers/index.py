"""Options on an index, for a strategy that thinks in the prices and units of its portfolio.

This is the one place that translates. A strike keeps its distance from the price, so 95% of the portfolio's
price is 95% of the index. One option is as many contracts as hedge one unit of the portfolio: beta P / S.
"""

from collections.abc import Sequence

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array, Lane, any_lane, maximum
from riskbudget.backtest.market.feed import MarketFeed, Places
from riskbudget.backtest.pricing.contracts import Expiry, Holding, IndexOption, Option, Quote
from riskbudget.backtest.pricing.pricers.base import CAUTION, DOUBT, Pricer

_FARTHEST_STRIKE = 10.0  # times the price; beyond it, the strike is meant in the index's points
_NO_BETA = (
    "At some rolls the portfolio's forecast beta to --index was zero or below, so options on the index were no "
    "hedge, and none was traded until the next roll. Give an index that the portfolio moves with."
)
_NO_COVER = (
    "The portfolio does not cover calls that are sold on the index: they lose if the index rises and the portfolio "
    "does not. No cash is set aside for that, and no margin is modelled."
)
_NOT_HELD = (
    "Options without shares, as in cash-call and put-write, hold none of the portfolio: its beta sets only their "
    "number, and their returns come from the index."
)


class IndexPricer(Pricer):
    """`feed` is the portfolio's, and `listed` prices the index's own contracts. Money is the account's."""

    def __init__(self, feed: MarketFeed, listed: Pricer, betas: Sequence[Lane]) -> None:
        super().__init__(feed, listed.surface, funding=listed.funding)
        self._listed, self._betas, self.counts = listed, betas, listed.counts
        fx = listed.feed.market.fx
        self._fx = feed.lanes(np.ones((feed.market.rows, 1)) if fx is None else fx)

    def option(self, bar: int, right: str, strike: Lane, expiry: Expiry) -> Option:
        price, level = self.feed.prices[bar], self._listed.feed.prices[bar]
        if any_lane(strike > _FARTHEST_STRIKE * price):
            raise InputError(
                "with --index a strike is still stated on the portfolio's price: 0.95 * ctx.price is 95% of the index"
            )
        contract = self._listed.option(bar, right, strike / price * level, expiry)
        beta = maximum(self._betas[bar], 0.0)
        count = beta * price / (level * self._fx[bar])
        return IndexOption(right, contract.strike / level * price, expiry, price, contract, count, beta)

    def check(self, holding: Holding) -> None:
        if not all(isinstance(leg.option, IndexOption) for leg in holding.legs):
            raise InputError(
                "with --index, an option must come from ctx.option, which strikes it on the index"
            )
        if any(any_lane(leg.option.beta <= 0) for leg in holding.legs):
            self.counts[DOUBT + _NO_BETA] += 1
        if holding.legs and not any_lane(holding.shares != 0):
            self.counts[CAUTION + _NOT_HELD] += 1
        elif any_lane(sum(leg.ratio for leg in holding.legs if leg.option.right == "call") < 0):
            self.counts[CAUTION + _NO_COVER] += 1

    def value(self, bar: int, option: Option) -> tuple[Lane, Lane, str]:
        mid, vol, source = self._listed.value(bar, option.listed)
        return mid * self._money(bar, option), vol, source

    def quote(self, bar: int, option: Option) -> Quote:
        quote, money = self._listed.quote(bar, option.listed), self._money(bar, option)
        return Quote(quote.bid * money, quote.mid * money, quote.ask * money, quote.vol, quote.source)

    def payoff(self, bar: int, option: Option) -> Lane:
        return self._listed.payoff(bar, option.listed) * self._money(bar, option)

    def _money(self, bar: int, option: Option) -> Lane:
        """What one point of the index is worth to the option's holder."""
        return option.contracts * self._fx[bar]

    def delta(self, bar: int, option: Option) -> Lane:
        return self._listed.delta(bar, option.listed)

    def moneyness(self, bar: int, option: Option) -> Lane:
        return self._listed.moneyness(bar, option.listed)

    def vols_at(self, places: Places, log_moneyness: Array, years: float) -> Lane:
        return self._listed.vols_at(places, log_moneyness, years)

    def markup(self, bar: int, option: Option) -> Lane:
        return self._listed.markup(bar, option.listed)

    def count(self, use: str, bar: int, option: Option, source: str) -> None:
        self._listed.count(use, bar, option.listed, source)

    def note_opening(self, bar: int, option: Option, opened: Lane) -> None:
        self._listed.note_opening(bar, option.listed, opened & (option.contracts > 0))

    def listed_expiry(self, bar: int, wanted: Expiry, tenor: str, cycle: str) -> Expiry:
        return self._listed.listed_expiry(bar, wanted, tenor, cycle)

    def in_the_morning(self, expiry: Expiry) -> Expiry:
        return self._listed.in_the_morning(expiry)

"""What a forecast takes the next roll to buy: the holding that was last traded, restated on a price of 1."""

from dataclasses import replace
from typing import NamedTuple

from riskbudget.backtest.engine.ledger import Ledger
from riskbudget.backtest.lanes import Lane, exp, maximum, where
from riskbudget.backtest.pricing.contracts import Holding, Leg, Option


class Purchase(NamedTuple):
    """An option's terms when it was first traded."""

    bar: int
    price: Lane  # of the market
    moneyness: Lane
    tenor: float
    markup: Lane  # its volatility over the model's


class Renewal(NamedTuple):
    package: tuple[Lane, ...]  # the fields of a `Package`
    legs: dict[Option, tuple[Purchase, Lane, float]]  # then its ratio, and the years left when it is replaced


NO_RENEWAL = Renewal((0.0,) * 5, {})


def renewal_of(holding: Holding, ledger: Ledger, bar: int, before: Renewal) -> Renewal:
    """Call it once `holding` is traded."""
    positions, pricer = ledger.book.positions, ledger.book.pricer
    if not positions:
        return NO_RENEWAL
    feed, roll = pricer.feed, holding.roll
    one_bar, legs = 1 / feed.clock.bars_per_year, {}
    for position in positions:
        option = position.option
        if option in before.legs:
            bought = before.legs[option][0]
        else:
            tenor = max(getattr(option.expiry, "tenor", None) or position.years_left, one_bar)
            markup = pricer.markup(bar, option)
            bought = Purchase(bar, ledger.price, pricer.moneyness(bar, option), tenor, markup)
        ratio = sum(leg.ratio for leg in holding.legs if leg.option is option)
        sold_with = max(min(option.expiry.years - roll.due, bought.tenor - one_bar), 0.0) if roll else 0.0
        legs[option] = (bought, where(position.quantity != 0, ratio, 0.0), sold_with)
    if holding.size is None:
        like = [
            Leg(replace(option, strike=bought.moneyness), ratio)
            for option, (bought, ratio, _) in legs.items()
        ]
        # Cash is set aside for a date, and at the price of the day on which the newest option was struck.
        price = max((bought for bought, *_ in legs.values()), key=lambda bought: bought.bar).price
        soonest = min(position.years_left for position in positions)
        stated = holding.cash * exp(feed.rates[bar] * soonest) / price
        cash = maximum(stated, Holding(like, holding.shares).collateral(1.0))
    else:
        cash = ledger.equity / (where(holding.size != 0, holding.size, 1.0) * ledger.price)
    funded, spend = float(holding.size is None), roll.spend if roll else 0.0
    shares = where(spend > 0, (1 - spend) * cash, holding.shares)
    return Renewal((float(holding.renewed), shares, cash, funded, spend), legs)

"""Futures and currency forwards: when they are rolled, and their prices by the cost of carry."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.feed import MarketFeed, lane_values
from riskbudget.backtest.params import Configurable, param
from riskbudget.backtest.pricing.expiries import quarterly_expiries, years_to_period_end

FUTURES = "Futures"
_ROUNDING = 1e-9


class Futures(Configurable):
    """Keep the portfolio, and reach the strategy's size with quarterly futures on the index."""

    name = "futures"
    cash: float = param(0.0, "Share of equity that is kept in cash for the margin", minimum=0, below=1)
    restore: str = param(
        "never",
        "When the portfolio is bought or sold to bring the cash back to that share",
        choices=("never", "monthly", "quarterly", "yearly"),
    )
    multiplier: float | None = param(
        None, "Money for one point of the index, such as 50, to trade whole contracts", above=0
    )
    beta: float | None = param(None, "A constant beta, in place of the forecast", above=0, maximum=10)
    cost_bps: float | None = param(
        None, "Cost of trading futures; --cost-bps if not given", minimum=0, maximum=5000
    )
    roll_days: int = param(
        7, "Calendar days before expiry on which a contract is rolled", minimum=0, maximum=60
    )


class Terms(NamedTuple):
    """A chain of contracts on one thing, with a lane value for each bar. Prices are for one unit of that thing."""

    name: str
    kind: str  # a future is settled on every bar, and a forward when it is rolled
    fee: float
    rolls: Sequence[bool]
    expiries: Array  # in the clock's years, of the contract to hold after the bar
    quotes: Sequence[Lane]  # the price of that contract
    marks: Sequence[Lane]  # the price of the one that was held into the bar
    discounts: Sequence[Lane]  # from the day on which that one's gain is paid
    fx: Sequence[Lane]  # the account's money for 1 of a price


def futures_terms(feed: MarketFeed, futures: Futures, fee: float, funding: float) -> Terms:
    index, clock = feed.market.underlying, feed.clock
    carry = index.or_zero(index.rates) + funding - index.or_zero(index.dividend_yields)
    expiries, ones = _quarterly(clock, futures.roll_days), [1.0] * len(clock.years)
    quotes, marks = (_carried(feed, index.prices, carry, years) for years in _years_left(clock, expiries))
    fee = fee if futures.cost_bps is None else futures.cost_bps / 10_000
    fx = ones if index.fx is None else feed.lanes(index.fx)
    return Terms(FUTURES, "future", fee, _rolls(expiries), expiries, quotes, marks, ones, fx)


def forward_terms(feed: MarketFeed, currency: str, spot: Array, fee: float) -> Terms:
    """Each runs to the last bar of a month."""
    market, clock = feed.market, feed.clock
    home, ones = market.or_zero(market.rates), [1.0] * len(clock.years)
    expiries = clock.years + years_to_period_end(clock, "monthly")
    left = _years_left(clock, expiries)
    quotes, marks = (_carried(feed, spot, home - market.foreign_rates[currency], years) for years in left)
    discounts = _carried(feed, np.ones(home.shape), -home, left[1])
    rolls = clock.period_ends("monthly").tolist()
    return Terms(f"{currency} forward", "forward", fee, rolls, expiries, quotes, marks, discounts, ones)


def _carried(feed: MarketFeed, spot: Array, carry: Array, years: Array) -> Sequence[Lane]:
    return lane_values(feed.table(spot) * np.exp(feed.table(carry) * years[:, None]))


def _years_left(clock: Clock, expiries: Array) -> tuple[Array, Array]:
    """Of the contract to hold after each bar, and of the one that was held into it."""
    return expiries - clock.years, np.r_[expiries[0], expiries[:-1]] - clock.years


def _rolls(expiries: Array) -> list[bool]:
    return [False, *(np.diff(expiries) > 0).tolist()]


def _quarterly(clock: Clock, roll_days: int) -> Array:
    """The nearest contract that has more than `roll_days` left, and that outlives a usual bar."""
    lead = max(roll_days / 365, 1 / clock.bars_per_year)
    listed = quarterly_expiries(clock, clock.years[-1] + lead)
    return np.asarray(listed[np.searchsorted(listed, clock.years + lead + _ROUNDING)])

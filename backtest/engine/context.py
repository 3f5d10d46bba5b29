"""What a strategy may see: the present and the past, read-only."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.engine.state import RunState
from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.lanes import Array, Lane, all_lanes, own_copy
from riskbudget.backtest.pricing.contracts import SIGNS, Due, Expiry, Option, Quote
from riskbudget.backtest.pricing.expiries import (
    CYCLES,
    PERIOD,
    next_expiry,
    period_expiry,
    split_tenor,
    tenor_years,
)
from riskbudget.backtest.pricing.pricers.base import CAUTION


class _Basket(NamedTuple):
    names: tuple[str, ...]
    prices: Array
    weights: Array  # of the mix
    covariance: Array  # annual forecast


class Assets(_Basket):
    """A basket's parts. Arrays have the assets last, after the lanes if there are several."""

    # What the account holds. They are no part of the tuple, which programs unpack into four names.
    units: Array
    values: Array  # money

    def _without_last(self) -> "Assets":
        rest = Assets(
            self.names[:-1], self.prices[..., :-1], self.weights[..., :-1], self.covariance[..., :-1, :-1]
        )
        rest.units, rest.values = self.units[..., :-1], self.values[..., :-1]
        return rest


class Context:
    """What a strategy sees on a bar. Money is in the currency of the prices; rates and shares are fractions.

    Money and market values are floats on one path, and arrays for a lane-safe strategy on many.
    """

    __slots__ = ("_feed", "_ledger", "_state")

    def __init__(self, state: RunState) -> None:
        self._state, self._feed, self._ledger = state, state.feed, state.ledger

    @property
    def bar(self) -> int:
        """Counts from 0."""
        return self._state.bar

    @property
    def time(self) -> datetime | None:
        """None on a simulated market."""
        return self._feed.clock.time(self._state.bar)

    @property
    def years(self) -> float:
        """Years since bar 0."""
        return self._feed.years[self._state.bar]

    @property
    def bars_per_year(self) -> float:
        """How many bars make a year, such as 252."""
        return self._feed.clock.bars_per_year

    @property
    def price(self) -> Lane:
        """Money for one unit of the market, at this close."""
        return own_copy(self._ledger.price)

    def history(self, bars: int | None = None, asset: str | None = None) -> Array:
        """The last `bars` prices of the market or of one `asset`, oldest first. Bars before the start count."""
        if bars is not None and bars < 1:
            raise InputError(f"history needs at least 1 bar, not {bars}")
        feed = self._feed
        stop = feed.first_row + self._state.bar + 1
        prices, basket = feed.market.prices, feed.market.basket
        if asset is not None:
            if basket is None:
                raise InputError("the market is one asset, so history takes no asset's name")
            if asset not in basket.names:
                raise unknown("asset", str(asset), basket.names)
            prices = basket.prices[..., basket.names.index(asset)]
        past = feed.own_paths(prices)[0 if bars is None else max(0, stop - bars) : stop]
        return np.array(past[:, 0] if feed.paths == 1 else past)

    @property
    def assets(self) -> Assets | None:
        """None unless the market is a basket. A safe asset is left out."""
        feed, basket = self._feed, self._feed.market.basket
        if basket is None:
            return None

        row = feed.first_row + self._state.bar
        covariance = feed.forecast.covariance_at(row)
        assert covariance is not None
        rows = (basket.prices[row], basket.weights[row], covariance)
        own = slice(None) if feed.paths > 1 else feed.path or 0
        assets, held = (
            Assets(basket.names, *(np.array(values[own]) for values in rows)),
            self._ledger.held().T,
        )
        assets.units = np.array(np.broadcast_to(held, (self._state.lanes, len(basket.names))))
        if self._state.lanes == 1:
            assets.units = assets.units[0]
        assets.values = assets.units * assets.prices
        return assets if feed.market.safe_place is None else assets._without_last()

    @property
    def rate(self) -> Lane:
        """Interest on cash: a fraction a year, continuous."""
        return own_copy(self._feed.rates[self._state.bar])

    @property
    def dividend_yield(self) -> Lane:
        """The yield that forwards assume: a fraction a year, continuous."""
        return own_copy(self._feed.dividend_yields[self._state.bar])

    @property
    def vol(self) -> Lane:
        """Forecast volatility: a fraction a year."""
        return own_copy(self._feed.vols[self._state.bar])

    @property
    def beta(self) -> Lane:
        """Forecast beta of the market to `--index`; 1 without one."""
        return own_copy(self._feed.betas[self._state.bar])

    @property
    def drift(self) -> Lane:
        """Forecast return, dividends included: a fraction a year, continuous."""
        return own_copy(self._feed.drifts[self._state.bar])

    @property
    def unit_risk(self) -> Lane:
        """The mandate's risk measure, over its horizon, of one unit of money in the market; a loss is positive."""
        return own_copy(self._feed.unit_risks[self._state.bar])

    @property
    def equity(self) -> Lane:
        """Money: the cash, the exposure, any safe asset and the options at mid, together."""
        equity = self._ledger.equity
        return equity if type(equity) is float else own_copy(equity)  # a call less, on most rules' every bar

    @property
    def cash(self) -> Lane:
        """Money; negative when borrowed."""
        return own_copy(self._ledger.cash)

    @property
    def exposure(self) -> Lane:
        """Money in the market, options aside, less what futures hedge; negative when short."""
        return self._ledger.exposure + self._ledger.offset

    @property
    def units(self) -> Lane:
        """Units of the market held, less what futures hedge; negative when short."""
        ledger = self._ledger
        return own_copy(ledger.units) if ledger.hedges is None else self.exposure / ledger.price

    @property
    def flow(self) -> float:
        """The fixed amounts of this bar: the contribution, less the withdrawal."""
        return self._state.flow

    @property
    def has_flow(self) -> bool:
        """Whether money is due in or out on this bar, as an amount or as a share of equity."""
        return self._state.flow_bar == self._state.bar

    @property
    def net_flow(self) -> Lane:
        """The money that came in on this bar, less all that was paid out. The floor moves by as much."""
        return own_copy(self._ledger.flow)

    @property
    def fee(self) -> float:
        """Trading cost, as a share of the value traded."""
        return self._ledger.fee

    @property
    def lag(self) -> int:
        """Bars from a decision to its fill."""
        return self._state.lag

    @property
    def mandate(self) -> Mandate:
        """A copy of the mandate's settings."""
        return self._feed.mandate.copy_with()

    @property
    def horizon(self) -> float:
        """The mandate's horizon, in bars."""
        return self._feed.horizon

    @property
    def opening_equity(self) -> Lane:
        """Equity when this budget period opened."""
        return own_copy(self._state.opening_equity)

    @property
    def initial_budget(self) -> Lane:
        """Money that may be lost in this period, as a positive amount."""
        return own_copy(self._state.initial_budget)

    @property
    def period_pnl(self) -> Lane:
        """Money gained since this period opened, net of flows; negative for a loss."""
        return self._ledger.equity - self._state.baseline

    @property
    def cushion(self) -> Lane:
        """Equity above the floor: the money that may still be lost in this period. Negative below it."""
        return self._state.initial_budget + self.period_pnl

    @property
    def years_left(self) -> float | None:
        """Calendar years left in this period; None if the budget is never reset."""
        return self._feed.years_left[self._state.bar]

    @property
    def period_discount(self) -> Lane:
        """What 1 due on this period's last bar is worth now, at today's rate; 1 if the budget is never reset."""
        discount = self._feed.period_discounts[self._state.bar]
        return discount if type(discount) is float else own_copy(discount)

    @property
    def may_discount_floor(self) -> bool:
        """Whether interest can be counted on to lift the equity back to its floor by the period's end.

        It cannot if the floor must never be touched, or if the money that would earn it is withdrawn.
        """
        return not (self._state.judges_touch or self._state.pays_out)

    def set_budget(self, budget: Lane) -> None:
        """Record the budget, in money, that the strategy now works to. Breaches are judged on the initial one."""
        self._state.budget = own_copy(budget)

    def warn(self, sentence: str) -> None:
        """Add a warning to the run's result. The same sentence is shown once."""
        self._ledger.book.pricer.counts[CAUTION + sentence] += 1

    def expiry(self, tenor: str, cycle: str = CYCLES[0], *, at_close: bool = False) -> Expiry:
        """When an option opened now, with a tenor such as `1m`, expires.

        With settlement prices, a monthly one settles in the morning, unless it is `at_close` or ends the period.
        """
        if cycle not in CYCLES:
            raise unknown("expiry cycle", cycle, CYCLES)
        feed, bar = self._feed, self._state.bar
        ends_period = split_tenor(tenor)[1] == PERIOD
        if not ends_period:
            due = next_expiry(feed.clock, bar, tenor, cycle)
        elif feed.mandate.reset == "never":
            due = next_expiry(feed.clock, bar, f"{round(feed.horizon)}b", cycle)
        else:
            due = period_expiry(feed.clock, bar, feed.mandate.reset)
        pricer = self._ledger.book.pricer
        due = pricer.listed_expiry(bar, due, tenor, cycle)
        listed = Due(*(due if at_close or ends_period else pricer.in_the_morning(due)))
        if ends_period and feed.mandate.reset != "never":
            listed.tenor = feed.mandate.period_bars(self.bars_per_year) / self.bars_per_year
        elif not ends_period and feed.clock.days is not None:
            listed.tenor = tenor_years(tenor, self.bars_per_year)
        return listed

    def option(self, right: str, strike: Lane, expiry: Expiry | str) -> Option:
        """The listed `put` at or below `strike`, or `call` at or above it. `strike` is a price, not a share.

        With `--index`, `0.95 * ctx.price` is 95% of the index, and the option is as many contracts as hedge one unit.
        """
        if right not in SIGNS:
            raise unknown("kind of option", right, SIGNS)
        if not all_lanes(strike > 0):
            raise InputError("a strike must be a number above zero")
        due = self.expiry(expiry) if isinstance(expiry, str) else expiry
        return self._ledger.book.pricer.option(self._state.bar, right, own_copy(strike), due)

    def quote(self, option: Option) -> Quote:
        """Bid, mid and ask in money for one contract, and the implied volatility as a fraction."""
        return self._ledger.book.pricer.quote(self._state.bar, option)

    def delta(self, option: Option) -> Lane:
        """Black and Scholes's delta of one listed contract, at its implied volatility: from -1 to 1."""
        return self._ledger.book.pricer.delta(self._state.bar, option)

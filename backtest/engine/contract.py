"""A position that ties up no money: a chain of futures or of forwards, rolled from one to the next."""

from typing import NamedTuple

from riskbudget.backtest.engine.events import DUST, Fill
from riskbudget.backtest.lanes import Lane, any_lane, clip, where
from riskbudget.backtest.pricing.delivery import Terms


class Deal(NamedTuple):
    """A trade, with the contract's `kind`, and its `expiry` in the clock's years."""

    fill: Fill
    kind: str
    expiry: float


def part_kept(before: Lane, after: Lane) -> Lane:
    """The share of a position that is still there once its size has changed."""
    return clip(after / where(before == 0, 1.0, before), 0.0, 1.0) * (before != 0)


class Contract:
    """`quantity` is in units of the index or the currency. Amounts are in the account's money."""

    def __init__(self, terms: Terms, deals: list[Deal] | None) -> None:
        self.terms, self.deals, self._is_future = terms, deals, terms.kind == "future"
        self.quantity: Lane = 0.0
        self.price: Lane = 0.0  # of the contract to hold after this bar
        self.value: Lane = 0.0  # the gain that has not been paid yet
        self._dealt_at: Lane = 0.0  # the sum of quantity times price, over the trades that are still open
        self._bar, self.must_roll = 0, False
        # What moved on the current bar.
        self.pnl: Lane = 0.0
        self.costs: Lane = 0.0
        self.traded: Lane = 0.0

    def mark(self, bar: int) -> Lane:
        """Returns the money that is paid into cash."""
        terms = self.terms
        self._bar, self.must_roll, self.costs, self.traded = bar, terms.rolls[bar], 0.0, 0.0
        self.price = terms.quotes[bar] * terms.fx[bar]
        notional = self.quantity * terms.marks[bar]
        gain = (notional - self._dealt_at) * (terms.discounts[bar] * terms.fx[bar])
        self.pnl = gain - self.value
        if self._is_future or self.must_roll:
            self._dealt_at, self.value = notional, 0.0
            return gain
        self.value = gain
        return 0.0

    def restate(self, quantity: float) -> None:
        """Hold so many futures, settled up to this bar."""
        prices = self.terms.marks if self.must_roll else self.terms.quotes
        self.quantity, self._dealt_at = quantity, quantity * prices[self._bar]

    def trade_to(self, quantity: Lane, equity: Lane) -> Lane:
        """Roll if that is due. Returns the gain that is paid on the part that is closed, before `costs`.

        Futures pay the fee on both sides of a roll. Forwards are rolled by a swap, so only a change pays it.
        """
        terms, bar, held = self.terms, self._bar, self.quantity
        change = quantity if self.must_roll else quantity - held
        closed: Lane = 0.0
        if self.must_roll:
            old_price = terms.marks[bar] * terms.fx[bar]
            closed = abs(held * old_price) * self._is_future
            self._note(0.0 - held, old_price, terms.fee * closed, bar - 1, equity)
        opened = abs((change if self._is_future else quantity - held) * self.price)
        self._note(change, self.price, terms.fee * opened, bar, equity)
        charged = closed + opened
        self.costs, self.traded = terms.fee * charged, charged * self._is_future
        kept = 0.0 if self.must_roll or self._is_future else part_kept(held, quantity)
        paid, self.value = self.value * (1 - kept), self.value * kept
        self._dealt_at = self._dealt_at * kept + (quantity - held * kept) * terms.quotes[bar]
        self.quantity, self.must_roll = quantity, False
        return paid

    def drop(self, lanes: Lane) -> None:
        """Close the position of ruined lanes at its mark, free of costs."""
        terms, bar = self.terms, self._bar
        price = terms.marks[bar] * terms.fx[bar] if self.must_roll else self.price
        self._note(where(lanes, 0.0 - self.quantity, 0.0), price, 0.0, bar - self.must_roll, 0.0)
        self.quantity, self.value, self._dealt_at = (
            where(lanes, 0.0, amount) for amount in (self.quantity, self.value, self._dealt_at)
        )

    def _note(self, change: Lane, price: Lane, cost: Lane, chosen_on: int, equity: Lane) -> None:
        if self.deals is not None and any_lane(abs(change * price) > DUST * abs(equity)):
            fill = Fill(self._bar, None, change, price, cost, "model", self.terms.name)
            self.deals.append(Deal(fill, self.terms.kind, float(self.terms.expiries[max(chosen_on, 0)])))

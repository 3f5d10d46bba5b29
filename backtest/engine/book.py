"""The option book: open contracts, their marks, and their settlement."""

from typing import NamedTuple

from riskbudget.backtest.engine.events import Expired, Fill
from riskbudget.backtest.lanes import Lane, any_lane, maximum, where
from riskbudget.backtest.pricing.contracts import Option, Quote
from riskbudget.backtest.pricing.pricers.base import Pricer


class Position(NamedTuple):
    option: Option
    quantity: Lane
    mid: Lane
    vol: Lane
    years_left: float


class OptionBook:
    """Each method returns the cash that it moves; the ledger books it."""

    def __init__(self, pricer: Pricer, fee: float, keep_trades: bool) -> None:
        self.pricer, self.fee = pricer, fee
        self.positions: tuple[Position, ...] = ()
        self.trades: list[Fill | Expired] | None = [] if keep_trades else None
        self._expired: list[Expired] = []  # by the latest mark
        self._fills: list[Fill] = []  # of the latest trade
        self.totals: dict[str, Lane] = dict.fromkeys(
            ("premium_paid", "premium_received", "payoff_received", "payoff_paid"), 0.0
        )

    @property
    def value(self) -> Lane:
        total: Lane = None
        for _, quantity, mid, _, _ in self.positions:  # on every bar, where `sum` would take twice as long
            total = quantity * mid if total is None else total + quantity * mid
        return 0.0 if total is None else total

    def quantity(self, option: Option) -> Lane:
        return next((position.quantity for position in self.positions if position.option is option), 0.0)

    def mark(self, bar: int) -> Lane | None:
        """Mark every contract at mid, settle those that expire, and return their payoff if there are any."""
        received: Lane = 0.0
        still_open, self._expired = [], []
        for option, quantity, _, _, _ in self.positions:
            if option.expiry.bar > bar:
                mid, vol, source = self.pricer.value(bar, option)
                self.pricer.count("marks", bar, option, source)
                still_open.append(Position(option, quantity, mid, vol, self.pricer.years_left(bar, option)))
                continue
            payoff = self.pricer.payoff(bar, option)
            received = received + quantity * payoff
            self._expired.append(Expired(bar, option, quantity, payoff))
            self._record(self._expired[-1], "payoff", -quantity * payoff)
        self.positions = tuple(still_open)
        return received if self._expired else None

    def restate(self, bar: int, quantities: dict[Option, float]) -> None:
        """Hold these in place of the book's own. Nothing is traded."""
        self.positions = tuple(
            Position(
                option, quantity, *self.pricer.value(bar, option)[:2], self.pricer.years_left(bar, option)
            )
            for option, quantity in quantities.items()
            if quantity
        )

    def unit_cost(self, quote: Quote, change: Lane) -> Lane:
        """Spread and fee for one contract: bought at the ask, sold at the bid."""
        fill = where(change > 0, quote.ask, quote.bid)
        return abs(fill - quote.mid) + self.fee * fill

    def trade_to(
        self, bar: int, wanted: dict[Option, Lane], quotes: dict[Option, Quote]
    ) -> tuple[Lane, Lane, Lane]:
        """Hold the `wanted` quantities. Returns the premium paid at mid, the value traded and the costs."""
        premium: Lane = 0.0
        traded: Lane = 0.0
        costs: Lane = 0.0
        held, self._fills = [], []
        for option, quantity in wanted.items():
            quote, change = quotes[option], quantity - self.quantity(option)
            if any_lane(change != 0):
                cost = abs(change) * self.unit_cost(quote, change)
                premium, traded = premium + change * quote.mid, traded + abs(change) * quote.mid
                costs = costs + cost
                self.pricer.count("fills", bar, option, quote.source)
                if quote.source == "model" and all(old.option is not option for old in self.positions):
                    self.pricer.note_opening(bar, option, change != 0)
                self._fills.append(Fill(bar, option, change, quote.mid, cost, quote.source))
                self._record(self._fills[-1], "premium", change * quote.mid)
            if any_lane(quantity != 0):
                held.append(
                    Position(option, quantity, quote.mid, quote.vol, self.pricer.years_left(bar, option))
                )
        self.positions = tuple(held)
        return premium, traded, costs

    def closing_costs(self, bar: int) -> Lane:
        costs: Lane = 0.0
        for option, quantity, *_ in self.positions:
            costs = costs + abs(quantity) * self.unit_cost(self.pricer.quote(bar, option), -quantity)
        return costs

    def scale(self, bar: int, kept: Lane) -> tuple[Lane, Lane, Lane]:
        """Keep a share of every position, after any other trade of the bar. Returns what `trade_to` does."""
        earlier, wanted = self._fills, {p.option: p.quantity * kept for p in self.positions}
        moved = self.trade_to(bar, wanted, {option: self.pricer.quote(bar, option) for option in wanted})
        self._fills = [fill for fill in earlier if fill.bar == bar] + self._fills
        return moved

    def take_expired(self) -> list[Expired]:
        expired, self._expired = self._expired, []
        return expired

    def take_fills(self) -> list[Fill]:
        fills, self._fills = self._fills, []
        return fills

    def drop(self, lanes: Lane) -> None:
        """Empty the book on the given lanes."""
        self.positions = tuple(p._replace(quantity=where(lanes, 0.0, p.quantity)) for p in self.positions)

    def _record(self, trade: Fill | Expired, kind: str, paid: Lane) -> None:
        self.totals[f"{kind}_paid"] = self.totals[f"{kind}_paid"] + maximum(paid, 0.0)
        self.totals[f"{kind}_received"] = self.totals[f"{kind}_received"] + maximum(-paid, 0.0)
        if self.trades is not None:
            self.trades.append(trade)

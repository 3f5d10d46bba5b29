"""The engine of a replay, with the real account put in the place of its own on each bar."""

import copy
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.events import PeriodEnd
from riskbudget.backtest.engine.falls import breaking_fall
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.loop import Engine
from riskbudget.backtest.engine.portfolio import Weights
from riskbudget.backtest.engine.recording.recorder import Detail
from riskbudget.backtest.engine.strategy import Strategy, Target
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.pricing.contracts import Holding
from riskbudget.strategies.hedges.base import Hedge
from riskbudget.studies.today.adoption import Adopted, adopt, listed
from riskbudget.studies.today.holdings import Holdings, Listed
from riskbudget.studies.today.past import Past

_UNEXPLAINED = 0.02  # of equity, beyond what the market's move could account for


class Notes:
    """Stands in for the recorder, as no figure is wanted."""

    def __init__(self, *_: Any) -> None:
        self.holding = Holding()
        self.period: PeriodEnd | None = None  # the last that closed

    def traded_to(self, holding: Holding) -> None:
        self.holding = holding

    def period_closed(self, period: PeriodEnd) -> None:
        self.period = period

    def snapshot(self) -> None:
        pass

    def ruined(self, lanes: Lane) -> None:
        pass


class Position(NamedTuple):
    """The account at one moment. Its `exposure` is net of futures."""

    equity: float
    exposure: float
    values: Array
    futures: float
    options: dict[Listed, float]
    breaking_fall: float


class Unrecorded(Engine):
    recorder_type: Any = Notes
    recorder: Any

    def __init__(self, strategy: Strategy, feed: Feed, account: Account) -> None:
        super().__init__(strategy, feed, account, Detail(), feed.paths)

    def advance(self, bars: range) -> None:
        clock = self.feed.clock
        turns, trades = (
            clock.period_ends(schedule) for schedule in (self.feed.mandate.reset, self._schedule)
        )
        turns[0] = trades[0] = True
        ticks = (series[bars.start : bars.stop].tolist() for series in (turns, trades, self.account.flows))
        with np.errstate(all="ignore"):
            for tick in zip(bars, *ticks, strict=True):
                if not self.step(*tick):
                    break

    def take_over(self, old: "Live") -> None:
        """Go on from where another engine stands. This one's strategy must have been copied from its."""
        bar, book = old.state.bar, old.ledger.book
        own, positions, self._waiting = copy.deepcopy(
            (vars(old.strategy), book.positions, old.known_orders()), {id(old.ctx): self.ctx}
        )
        vars(self.strategy).update(own)
        vars(self.state).update({k: v for k, v in vars(old.state).items() if isinstance(v, float | int)})
        self.state.lanes = self.lanes
        self.ledger.mark(bar, self._prices[bar], None, None)
        self.ledger.book.positions = positions
        self.ledger.restate(old.ledger.equity, old.values())
        if self._portfolio and old._portfolio:
            self._portfolio._own_weights = old._portfolio._own_weights
        if self._hedged and old._hedged:
            self._hedged.restate_futures(old.futures(), old._hedged._new_money)
        if self._alerts and old._alerts:
            self._alerts._next = old._alerts._next


class Live(Unrecorded):
    """Takes a strategy up to today on `equities`. Where one is NaN, the account moves with the rule's position.

    `held` is what is held today: as `Holdings`, as money in the market, or None for the rule's own position.
    """

    def __init__(
        self,
        strategy: Strategy,
        feed: Feed,
        past: Past,
        equities: Array,
        held: Holdings | float | None,
        *,
        opens: bool = False,
        at_once: bool = False,
    ) -> None:
        """With `opens` the strategy starts afresh today. With `at_once`, orders that wait are filled today."""
        super().__init__(strategy, feed, past.account)
        self.past, self.today, self.held = past, len(equities) - 1, held
        self.unused, self._opens, self._at_once = strategy, opens, at_once
        self._equities, self._unknown = equities.tolist(), past.unknown
        self._new_flows = 0.0  # under futures: the money paid in since the last target
        self.adopted = Adopted({}, [], [], [])
        self.names_options = False  # whether the rule's last order has one that outlives today
        self.own_options = 0.0  # the units of them that it holds by its own record
        self.order: Target = None
        self.fill_bar = self.today
        self.losses = np.full(len(equities), np.nan)  # by bar, on the real equities
        self.jumps: list[tuple[int, float]] = []
        self._mark, self.ledger.mark = self.ledger.mark, self._mark_real  # type: ignore[method-assign]
        self.ledger.cash = self.ledger.equity = self._equities[0]
        if self._hedged:
            self._hedged._new_money = self._new_flows = self._equities[0]
        self.advance(range(len(equities)))
        self.after = self.position()

    def values(self) -> Array:
        if self.feed.assets is None:
            return np.array([self.ledger.exposure])
        return np.ravel(self.ledger.held() * self.feed.assets.prices[self.state.bar])

    def futures(self) -> float:
        return float(self._hedged.contracts[0].quantity) if self._hedged else 0.0

    def position(self) -> Position:
        ledger, options = self.ledger, dict[Listed, float]()
        for one in ledger.book.positions:
            contract = listed(one.option, self.state)
            options[contract] = options.get(contract, 0.0) + float(one.quantity * one.option.contracts)
        fall, exposure = float(breaking_fall(self.state)[0]), float(ledger.exposure + ledger.offset)
        return Position(float(ledger.equity), exposure, self.values(), self.futures(), options, fall)

    def known_orders(self) -> deque[Target]:
        """Those that wait, less any that was sized on an equity that is not known."""
        bars = range(self.today - len(self._waiting) + 1, self.today + 1)
        return deque(
            None if self._unknown[max(bar, 0)] else it for bar, it in zip(bars, self._waiting, strict=True)
        )

    def _mark_real(self, bar: int, price: Lane, cash_return: Lane | None, dividend: Lane | None) -> None:
        ledger, equity = self.ledger, self._equities[bar]
        earlier, weight = ledger.equity, (ledger.exposure + ledger.offset) / (ledger.equity or 1.0)
        self._mark(bar, price, cash_return, dividend)
        wanted = ledger.equity if equity != equity else self.past.before_flow(bar, equity)
        if bar and not (self._unknown[bar] or self._unknown[bar - 1]):
            move = abs(price / self._prices[bar - 1] - 1) * max(1.0, abs(weight))
            if abs(wanted - ledger.equity) > (move + _UNEXPLAINED) * earlier > 0:
                self.jumps.append((bar, wanted / earlier - 1))
        if bar == self.today:
            self._hold_real(wanted)
        else:
            ledger.cash, ledger.equity = ledger.cash + wanted - ledger.equity, wanted

    def _hold_real(self, equity: float) -> None:
        ledger, book, held = self.ledger, self.ledger.book, self.held
        # A fresh pricer: what the old one warned of is not today's concern.
        book.pricer = self.feed.pricer(self.account.pricer)
        self.names_options = any(leg.option.expiry.bar > self.today for leg in self.recorder.holding.legs)
        self.own_options = sum(abs(one.quantity * one.option.contracts) for one in book.positions)
        named = () if self._opens else self.recorder.holding.legs
        self.adopted = adopt(named, held.options if isinstance(held, Holdings) else {}, self.state)
        book.restate(self.today, self.adopted.quantities)
        own = self.values()
        values = (
            own if held is None else held.values if isinstance(held, Holdings) else self._split(held, equity)
        )
        ledger.restate(equity, values)
        if hedged := self._hedged:
            futures = held.futures if isinstance(held, Holdings) else self.futures()
            if isinstance(held, float):
                futures = (held - ledger.exposure) * hedged._betas[self.today] / hedged.contracts[0].price
            dividends = (hedged._new_money - self._new_flows) * (
                values.sum() / own.sum() if own.sum() else 0.0
            )
            hedged.restate_futures(futures, self._new_flows + dividends)
        if isinstance(self.strategy, Hedge) and named:
            self.strategy.resume(self.ctx, self.adopted.quantities)

    def _split(self, exposure: float, equity: float) -> Array:
        """One sum as assets: in the rule's own proportions, and with the rest in any safe asset."""
        assets, safe = self.feed.assets, self.feed.market.safe_place
        if assets is None:
            return np.array([exposure])
        own, futures = self.values(), self._hedged and self.account.futures
        if safe is not None:
            own[safe] = 0.0
        shares = own / own.sum() if own.sum() else np.ravel(assets.weights[self.today])
        values = shares * (equity * (1 - futures.cash) if futures else exposure)
        if safe is not None and exposure:
            values[safe] = np.clip(equity - exposure, 0.0, equity)
        return np.asarray(values)

    def _close_out_ruined(self) -> bool:
        """The real account has lasted until today, whatever the rule's own position would have done."""
        return self.state.bar < self.today or super()._close_out_ruined()

    def _trade(self, target: Target, may_trade: bool) -> None:
        state = self.state
        if not self._unknown[state.bar]:
            self.losses[state.bar] = state.baseline - self.ledger.equity
        if state.bar == self.today:
            if self._opens:
                target = self._start_afresh()
            self.before, self.sets_weights = self.position(), isinstance(target, Weights)
            self.order = target if may_trade else None
        self._new_flows += self.ledger.flow
        super()._trade(target, may_trade)
        if self._hedged and not self._hedged._new_money:
            self._new_flows = 0.0

    def _start_afresh(self) -> Target:
        vars(self.strategy).clear()
        vars(self.strategy).update(vars(self.unused.fresh()))
        self._waiting = deque([None] * self.account.lag)
        self.strategy.on_start(self.ctx)
        self.strategy.on_period(self.ctx)
        return self.strategy.on_bar(self.ctx)

    def _after_lag(self, target: Target) -> Target:
        due = super()._after_lag(target)
        if self.state.bar < self.today:
            return due
        if not self._at_once:
            self.due_is_known = (
                due is None or due is target or not self._unknown[max(self.today - self.account.lag, 0)]
            )
            return due if self.due_is_known else None
        orders = [(wait, order) for wait, order in enumerate([due, *self._waiting]) if order is not None]
        wait, self.order = orders[-1] if orders else (0, None)
        self.fill_bar = self.today + wait
        return self.order

"""The event loop: one clock, one strategy, any number of lanes. `Engine.step` is the order of a bar."""

import math
import traceback
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.alerts import Alerts
from riskbudget.backtest.engine.book import OptionBook
from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.events import Alert, Expired, Fill, PeriodEnd
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.hedges import HedgedLedger, HedgedSafeLedger
from riskbudget.backtest.engine.ledger import Ledger
from riskbudget.backtest.engine.payout import Payout
from riskbudget.backtest.engine.portfolio import PortfolioLedger, Weights
from riskbudget.backtest.engine.recording.recorder import Detail, Recorder, Recording
from riskbudget.backtest.engine.safe_asset import SafeLedger, names_for, with_safe_share
from riskbudget.backtest.engine.state import RunState
from riskbudget.backtest.engine.strategy import Strategy, Target, checked_target, handler_of, overlay_of
from riskbudget.backtest.errors import InputError, RiskBudgetError, StrategyError
from riskbudget.backtest.lanes import all_lanes, any_lane, maximum, own_copy
from riskbudget.backtest.pricing.contracts import Holding


class Engine:
    """Runs once. `lanes` is the feed's number of paths, or the length of array parameters on one path."""

    recorder_type = Recorder

    def __init__(self, strategy: Strategy, feed: Feed, account: Account, detail: Detail, lanes: int) -> None:
        self.strategy, self.feed, self.account, self.lanes = strategy.fresh(), feed, account, lanes
        book = OptionBook(feed.pricer(account.pricer), account.fee, detail.trades)
        self._has_safe_asset = feed.market.safe_place is not None
        kind = SafeLedger if self._has_safe_asset else PortfolioLedger
        self._portfolio = feed.assets and kind(account, book, feed.assets)
        self._hedged: HedgedLedger | None = None
        if (futures := overlay_of(strategy, account)) or feed.market.hedge_ratio:
            logs = detail.trades or handler_of(self.strategy, "on_fill") is not None
            hedged = HedgedSafeLedger if self._has_safe_asset else HedgedLedger
            self._portfolio = self._hedged = hedged(account, book, feed, futures, logs)
        self.ledger = self._portfolio or Ledger(account.capital, account.fee, book)
        self._names = feed.assets.names if feed.assets else ()
        self.state = RunState(feed, self.ledger, account.lag, lanes, account.pays_out)
        self.ctx = Context(self.state)
        self.recorder = self.recorder_type(self.state, account, detail, lanes, strategy.uses_options)
        self._prices, self._interest, self._dividends = feed.prices, feed.interest, feed.dividends
        self._schedule, band = self.strategy.trading_rule()
        self._band = band if any_lane(band > 0) else None
        self._waiting: deque[Target] = deque([None] * account.lag)
        self._on_expiry = handler_of(self.strategy, "on_expiry")
        self._on_period_end = handler_of(self.strategy, "on_period_end")
        self._on_fill = handler_of(self.strategy, "on_fill")
        self._on_alert, levels = handler_of(self.strategy, "on_alert"), feed.mandate.alerts
        self._alerts = Alerts(self.state, levels) if self._on_alert and levels else None
        self._watches = self.state.judges_touch or self._alerts is not None
        shares = (
            np.zeros(len(account.flows)) if account.withdrawn_shares is None else account.withdrawn_shares
        )
        self._withdrawn = shares.tolist() if account.pays_out else None
        self._payout: Payout | None = None  # of this bar
        self._trades_at_once = not (account.lag or account.pays_out or self._hedged or self._on_fill)

    def run(self) -> Recording:
        clock, state, step = self.feed.clock, self.state, self.step
        ticks = clock.ticks(self.feed.mandate.reset, self._schedule, self.account.flows)
        with np.errstate(all="ignore"):  # both sides of a `where` are evaluated; targets are checked instead
            for bar, turns_period, may_trade, flow in ticks:
                if not step(bar, turns_period, may_trade, flow):
                    self._on_period_end = None  # a ruined strategy hears nothing more
                    break
            if state.bar > state.period_start:
                try:
                    self._close_period()
                except (Exception, SystemExit) as error:
                    raise self._failure(error) from error
            return self.recorder.finish()

    def step(self, bar: int, turns_period: bool, may_trade: bool, flow: float) -> bool:
        """One bar's close. Returns False once every lane is ruined or exhausted."""
        state, ledger = self.state, self.ledger
        state.bar, state.flow = bar, flow
        ledger.mark(bar, self._prices[bar], self._interest[bar], self._dividends[bar])
        if self._withdrawn:
            self._payout = Payout.of(state, self._withdrawn[bar])
        elif flow:
            state.pay_in(flow)
        equity = ledger.equity
        if alive := (type(equity) is float and equity > 0.0) or self._close_out_ruined():
            try:
                if self._on_expiry:
                    self._tell(self._on_expiry, ledger.book.take_expired())
                if self._alerts:
                    self._tell(self._on_alert, self._alerts.take())
                if turns_period:
                    self._turn_period()
                self._trade(self.strategy.on_bar(self.ctx), may_trade)
                if self._watches:
                    self._watch()
            except (Exception, SystemExit) as error:
                raise self._failure(error) from error
            if ledger.charges or ledger.book.positions:  # costs can ruin too
                alive = self._close_out_ruined()
        self.recorder.snapshot()
        return alive

    def _watch(self) -> None:
        """The loss at the close, with the costs of the bar's trade."""
        if self.state.judges_touch:
            self.state.note_loss()
        if self._alerts:
            self._tell(self._on_alert, self._alerts.take())

    def _close_out_ruined(self) -> bool:
        """Turn the lanes whose equity is gone into cash, and say whether any other is left."""
        equity = self.ledger.equity
        lowest = equity if type(equity) is float else equity.item(equity.argmin())  # quicker than min
        if lowest > 0:
            return True
        if math.isnan(lowest):
            raise self._failure(InputError("its equity is no longer a number"))
        self.ledger.close_out(equity <= 0)
        self.recorder.ruined(self.ledger.ruined)
        return not all_lanes(self.ledger.ruined)

    def _turn_period(self) -> None:
        if self.state.bar:
            self._close_period()
        self.state.open_period()
        if self._alerts:
            self._alerts.open_period()
        if not self.state.bar:
            self.strategy.on_start(self.ctx)
        self.strategy.on_period(self.ctx)

    def _close_period(self) -> None:
        period = self.state.close_period()
        self.recorder.period_closed(period)
        if self._on_period_end:
            # A ruined lane has no budget left to break.
            self._tell(self._on_period_end, [period._replace(budget=maximum(period.budget, 0.0))])

    def _trade(self, target: Target, may_trade: bool) -> None:
        """Trade to the target that is due: this one, or under a lag an earlier one."""
        ledger = self.ledger
        if self._has_safe_asset:
            target = checked_target(target, self.lanes, ledger.ruined, names_for(target, self._names))
            target = with_safe_share(target, self.state, self.strategy.steers_by_budget)
        elif target is not None and (type(target) is not float or not math.isfinite(target)):
            target = checked_target(target, self.lanes, ledger.ruined, self._names)
        if not may_trade:
            target = None
        elif self._trades_at_once and (type(target) is float or type(target) is np.ndarray):
            ledger.trade_to_weight(target, self._band)  # all that the rest comes to, on most rules' every bar
            return
        if self._waiting:
            target = self._after_lag(target)
        band, payout = self._band, self._payout
        if target is None and not ledger.must_trade and not payout and not self._hedged:
            return
        held = ledger.held() if self._on_fill else None
        if payout:
            band = payout.before_trade(target is not None, band)
        if isinstance(target, Holding):
            ledger.trade_to_holding(self.state.bar, target)
            self.recorder.traded_to(target)
        elif target is None:
            if self._portfolio and ledger.must_trade:
                self._portfolio.rebalance()
        elif self._portfolio and isinstance(target, Weights):
            self._portfolio.trade_to_weights(target, band)
        else:
            ledger.trade_to_weight(target, band)
        if payout:
            payout.after_trade(isinstance(target, Holding))
        if self._hedged:
            self._hedged.trade_contracts()
        if self._on_fill:
            self._tell(self._on_fill, [*ledger.fills(self.state.bar, held), *ledger.book.take_fills()])

    def _after_lag(self, target: Target) -> Target:
        """A standing order goes at once, and cancels those that wait: they were meant for the position before it."""
        lag = self.account.lag
        if isinstance(target, Holding) and target.scheduled:
            self._waiting = deque([None] * lag)
            return target
        if isinstance(target, Holding) and target.legs and self.state.bar:
            self.ctx.warn(
                f"With --lag {lag}, {self.strategy.name} gets each option that many bars after it asks, and goes "
                "without it until then. For a roll whose date is known, return Holding(..., scheduled=True)."
            )
        self._waiting.append(target)
        return self._waiting.popleft()

    def _tell(self, handler: Any, events: Sequence[Fill | Expired | Alert | PeriodEnd]) -> None:
        for event in events:
            handler(self.ctx, type(event)(*map(own_copy, event)))

    def _failure(self, error: BaseException) -> StrategyError:
        cause = "it called exit()" if isinstance(error, SystemExit) else str(error).rstrip(".")
        if not isinstance(error, RiskBudgetError):
            frames = [
                frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__
            ]
            own = [frame for frame in frames if frame.filename == frames[0].filename]
            place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
            hint = ". With lane_safe, use where() in place of `if`" if "truth value" in cause else ""
            cause = f"{type(error).__name__}: {cause}{place}{hint}"
        return StrategyError(
            f"Strategy {self.strategy.name} failed on {self.feed.clock.label(self.state.bar)}: {cause}."
        )

"""Where a run stands: the engine moves it on, and the strategy's context reads it."""

from riskbudget.backtest.engine.events import PeriodEnd
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.ledger import Ledger
from riskbudget.backtest.formulas.measures import money_at_risk, ratio
from riskbudget.backtest.lanes import Lane, maximum, where


class RunState:
    def __init__(self, feed: Feed, ledger: Ledger, lag: int, lanes: int) -> None:
        self.feed, self.ledger, self.lag, self.lanes = feed, ledger, lag, lanes
        self.bar = 0
        self.flow = 0.0
        self.period_start = 0
        self.opening_equity: Lane = 0.0
        self.baseline: Lane = 0.0  # the opening equity plus the period's flows
        self._opening_share: Lane = 1.0  # of equity: what the opening equity alone has grown into
        self.initial_budget: Lane = 0.0
        self.budget: Lane = 0.0

    def pay_in(self, flow: float) -> None:
        self.ledger.pay_in(where(self.ledger.equity > 0, flow, 0.0))
        self.baseline = self.baseline + self.ledger.flow
        self._opening_share = self._opening_share * (1 - ratio(self.ledger.flow, self.ledger.equity))

    def open_period(self) -> None:
        feed = self.feed
        self.period_start = self.bar
        self.opening_equity = self.baseline = self.ledger.equity
        self._opening_share = 1.0
        share = feed.mandate.budget
        if isinstance(share, str):  # auto
            share = maximum(feed.unit_risks[self.bar], 0.0)
        self.budget = self.initial_budget = share * self.baseline

    def close_period(self) -> PeriodEnd:
        pnl = self.ledger.equity - self.baseline
        partial = self.period_start in self.feed.clock.stubs(self.feed.mandate.reset)
        return PeriodEnd(self.period_start, self.bar, self.opening_equity, self.initial_budget, pnl, partial)

    @property
    def invested(self) -> Lane:
        """The money that the open period could have lost: what was paid in on this very bar was not at risk."""
        ledger = self.ledger
        paid_in, pnl = self.baseline - ledger.flow, ledger.equity - self.baseline
        return money_at_risk(self.opening_equity, paid_in, pnl, self._opening_share * ledger.equity)

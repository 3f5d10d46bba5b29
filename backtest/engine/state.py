"""Where a run stands: the engine moves it on, and the strategy's context reads it."""

from riskbudget.backtest.engine.events import PeriodEnd
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.ledger import Ledger
from riskbudget.backtest.formulas.measures import money_at_risk, ratio
from riskbudget.backtest.lanes import Lane, any_lane, maximum, minimum, where
from riskbudget.backtest.pricing.pricers.base import CAUTION

_ALL_AT_RISK = (
    "A period opened with no more equity than --budget-amount. Its budget was all of the equity, so it protected "
    "nothing. Give a smaller amount, or a share with --budget."
)


class RunState:
    def __init__(self, feed: Feed, ledger: Ledger, lag: int, lanes: int, pays_out: bool = False) -> None:
        self.pays_out = pays_out
        self.feed, self.ledger, self.lag, self.lanes = feed, ledger, lag, lanes
        self.bar = 0
        self.flow = 0.0
        self.period_start = 0
        self.opening_equity: Lane = 0.0
        self.baseline: Lane = 0.0  # the opening equity plus the period's flows
        self._opening_share: Lane = 1.0  # of equity: what the opening equity alone has grown into
        self.initial_budget: Lane = 0.0
        self.budget: Lane = 0.0
        self.flow_bar = -1  # the latest on which money moved
        self.exhausted: Lane = False  # by withdrawals
        self.judges_touch = feed.mandate.breach == "touch"
        self._deepest: Lane = 0.0  # under touch: the period's largest loss, and what that is a share of
        self._deepest_of: Lane = 0.0

    def pay_in(self, flow: Lane) -> None:
        """A withdrawal is negative."""
        self.flow_bar = self.bar
        self.ledger.pay_in(where(self.ledger.equity > 0, flow, 0.0))
        self.baseline = self.baseline + self.ledger.flow
        self._opening_share = self._opening_share * (1 - ratio(self.ledger.flow, self.ledger.equity))

    def open_period(self) -> None:
        self.period_start = self.bar
        self.opening_equity = self.baseline = self.ledger.equity
        self._opening_share, self._deepest, self._deepest_of = 1.0, 0.0, self.baseline
        self.budget = self.initial_budget = self._budget_of(self.baseline)

    def _budget_of(self, equity: Lane) -> Lane:
        share, amount = self.feed.mandate.budget, self.feed.mandate.budget_amount
        if amount is not None:
            if any_lane((equity > 0) & (equity <= amount)):
                self.ledger.book.pricer.counts[CAUTION + _ALL_AT_RISK] += 1
            return minimum(amount, equity)
        if isinstance(share, str):  # auto
            share = maximum(self.feed.unit_risks[self.bar], 0.0)
        return share * equity

    def note_loss(self) -> None:
        loss = self.baseline - self.ledger.equity
        if self.flow_bar > self.period_start and any_lane(deeper := loss > self._deepest):
            self._deepest_of = where(deeper, self._at_risk(), self._deepest_of)
        self._deepest = maximum(self._deepest, loss)

    def close_period(self) -> PeriodEnd:
        if self.judges_touch:
            self.note_loss()
        pnl = self.ledger.equity - self.baseline
        partial = self.period_start in self.feed.clock.stubs(self.feed.mandate.reset)
        deepest = self._deepest if self.judges_touch else None
        return PeriodEnd(
            self.period_start, self.bar, self.opening_equity, self.initial_budget, pnl, partial, deepest
        )

    @property
    def invested(self) -> Lane:
        """What the loss that the mandate judges is a share of."""
        return self._deepest_of if self.judges_touch else self._at_risk()

    def _at_risk(self) -> Lane:
        """The money that the open period could have lost: what was paid in on this very bar was not at risk."""
        ledger = self.ledger
        paid_in, pnl = self.baseline - ledger.flow, ledger.equity - self.baseline
        return money_at_risk(self.opening_equity, paid_in, pnl, self._opening_share * ledger.equity)

"""Which of the mandate's alert levels each lane has passed in the open period."""

import math

from riskbudget.backtest.engine.events import Alert
from riskbudget.backtest.engine.mandate import reaches
from riskbudget.backtest.engine.state import RunState
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Lane, any_lane, where


class Alerts:
    """Kept only for a strategy that listens. A replay's journal finds the same alerts afterwards."""

    def __init__(self, state: RunState, levels: tuple[float, ...]) -> None:
        self._state, self._levels = state, levels
        self.open_period()

    def open_period(self) -> None:
        self._next: Lane = self._levels[0]

    def take(self) -> list[Alert]:
        """The levels that are newly reached, lowest first."""
        state, alerts = self._state, []
        loss, budget = state.baseline - state.ledger.equity, state.initial_budget
        if not any_lane(reaches(loss, self._next, budget)):
            return []
        for level, following in zip(self._levels, (*self._levels[1:], math.inf), strict=True):
            reached = (self._next == level) & reaches(loss, level, budget) & (state.ledger.equity > 0)
            if any_lane(reached):
                self._next = where(reached, following, self._next)
                alerts.append(Alert(state.bar, level, reached, ratio(loss, budget)))
        return alerts

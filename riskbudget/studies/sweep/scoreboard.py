"""Every setting's figures and rank, as arrays. A setting's row and tables are made when they are asked for."""

from functools import cached_property
from typing import Any

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.backtest.pricing.pricers.base import CAUTION
from riskbudget.results.goals import GROWTH
from riskbudget.results.run import Run
from riskbudget.running.arguments import Arguments
from riskbudget.running.execute import execute, status_of
from riskbudget.studies.compare.intervals import PAIRED, Draws
from riskbudget.studies.sweep.measuring import TrialFigures
from riskbudget.studies.sweep.ranking import Goal
from riskbudget.studies.sweep.trials import Trials
from riskbudget.studies.sweep.verdict import TIE, assess
from riskbudget.studies.sweep.walk_forward import Walked


class Scoreboard:
    """What running and storing a sweep work on. Callers get it wrapped as a `Sweep`."""

    def __init__(self, trials: Trials, measured: TrialFigures, goal: Goal, arguments: Arguments) -> None:
        self.trials, self.measured, self.goal = trials, measured, goal
        self.workers, self.tags = arguments.workers, arguments.tags
        self.errors = trials.errors | measured.errors
        self.ranking = goal.rank(measured)
        self.walked: Walked | None = None
        self.sweep_id: int | None = None
        self.stamps: dict[int, dict[str, Any]] = {}  # by setting: the ids and hashes that storing gave it
        self._records: dict[int, RunRecord] = {}

    @cached_property
    def statistics(self) -> dict[str, Any]:
        found = assess(self.trials, self.measured, self.goal, self.ranking)
        return found | {"words": found["words"] + f" {TIE}" * self._ties_with_runner_up()}

    def _ties_with_runner_up(self) -> bool:
        """By the paired interval of `compare`, where the figure has one. Each of the two is run again for it."""
        figure = "cagr" if self.goal.figure in GROWTH else self.goal.figure
        if self.ranking.ranked < 2 or not self.trials.one_market or figure not in PAIRED:
            return False
        records = map(self.record, self.ranking.order[:2].tolist())
        winner, runner_up = (Draws(Run(record.row, record.tables.get)) for record in records)
        return winner.ties(figure, runner_up)

    def status(self, number: int) -> str:
        if number in self.errors:
            return "failed"
        on_one_path = self.trials.groups[self.trials.valid[number].group].plan.job.source.paths == 1
        rates = {name: self.measured[name][number] for name in ("ruin_rate", "exhaustion_rate")}
        return status_of(rates) if on_one_path else "ok"

    def row(self, number: int) -> dict[str, Any]:
        """A setting's row of the `runs` table."""
        if number in self.errors:
            row = self.trials.failed_row(number, self.errors[number])
        elif number == self.ranking.winner and (self.sweep_id is not None or self._warned(number)):
            row = dict(self.record(number).row)
        else:
            row = self.measured.row(number, *self.trials.alone(number))
        return row | {"sweep_id": self.sweep_id} | self.stamps.get(number, {})

    def leading_row(self) -> dict[str, Any]:
        """The row of the setting that comes first, whether or not it qualifies."""
        return self.row(int(self.ranking.order[0]))

    def _warned(self, number: int) -> bool:
        """Lanes share their warnings, so only a run of its own tells which are a setting's."""
        return any(key.startswith(CAUTION) for key in self.measured.price_counts[number])

    def record(self, number: int) -> RunRecord:
        """A setting run again on its own, with all its tables."""
        if number not in self._records:
            plan, entry = self.trials.alone(number)
            self._records[number] = execute(plan, [entry], self.workers)[0]
        return self._records[number]

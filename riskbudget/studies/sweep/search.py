"""Running a grid of settings, ranking them, and saying whether the winner is luck."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import Flags, param
from riskbudget.running.arguments import Arguments, issue_warnings
from riskbudget.running.execute import short_run_caution
from riskbudget.studies.sweep.grid import Grid
from riskbudget.studies.sweep.measuring import measure
from riskbudget.studies.sweep.ranking import Goal
from riskbudget.studies.sweep.scoreboard import Scoreboard
from riskbudget.studies.sweep.trials import Trials
from riskbudget.studies.sweep.walk_forward import schedule_of, walk_forward


class SweepOptions(Flags):
    grid: Annotated[Any, "Mapping[str, Any] | str | Sequence[str]"] = param(
        None,
        "key=a,b,c or key=start:stop:count, for a parameter of the strategy or a setting. May be repeated",
    )
    rank: str = param("cagr", "Figure to rank by; :max or :min after it sets the direction")
    where: Annotated[Any, "str | Sequence[str]"] = param(None, "Such as 'breach_rate<=5%'. May be repeated")
    walk_forward: int | None = param(
        None, "Also choose anew for each budget period, on the N before it", minimum=1
    )
    anchored: bool = param(False, "Choose on all earlier periods, at least N")

    def validate(self) -> None:
        if self.anchored and self.walk_forward is None:
            raise InputError("--anchored has no effect without --walk-forward.")


def run_sweep(arguments: Arguments) -> Scoreboard:
    if len(arguments.entries) > 1:
        raise InputError("A sweep varies one strategy. Sweep each on its own, then `compare` the winners.")
    entry, options = arguments.entries[0], arguments.own
    grid, goal = Grid.of(options.grid, entry.strategy), Goal.of(options.rank, options.where)
    trials = Trials(entry, arguments.settings, grid)
    _check_some_work(trials, trials.errors)
    for figure in goal.figures:
        if figure.startswith("terminal_") and all(
            group.plan.job.source.paths == 1 for group in trials.groups
        ):
            raise InputError(
                f"{figure} needs many paths. On one history, try realized_cvar or worst_period_loss."
            )
    schedule = schedule_of(trials, options.walk_forward, options.anchored) if options.walk_forward else None
    location = None
    if arguments.db is not None:
        from riskbudget.running.storing import writable

        location = writable(arguments.db)

    measured = measure(trials.groups, trials.valid, len(trials), arguments.workers)
    _check_some_work(trials, trials.errors | measured.errors)
    board = Scoreboard(trials, measured, goal, arguments)
    if schedule:
        board.walked = walk_forward(trials, goal, schedule, board.ranking.winner, arguments.workers)
    if location is not None:
        from riskbudget.studies.sweep.storing import store

        store(board, location)
    issue_warnings(_warnings(board))
    return board


def _check_some_work(trials: Trials, errors: Mapping[int, str]) -> None:
    if len(errors) == len(trials):
        alike = len(set(errors.values())) == 1
        raise InputError(errors[0] if alike else f"Every setting failed. The first: {errors[0]}")


def _warnings(board: Scoreboard) -> Iterator[str]:
    trials, measured, errors = board.trials, board.measured, board.errors
    for group in trials.groups:
        yield from group.plan.remarks.warnings
    best = board.leading_row()
    yield from best["warnings"]
    if best["status"] == "ok":
        yield from short_run_caution(min(group.plan.job.clock.years[-1] for group in trials.groups))
    if errors:
        yield f"{len(errors):,} of {len(trials):,} settings failed. The first: {errors[min(errors)]}"
    where = "" if best["paths"] == 1 else " on one path or more"
    for rate, fate in (
        ("ruin_rate", "lost all their equity"),
        ("exhaustion_rate", "were exhausted by withdrawals"),
    ):
        if count := int((measured[rate] > 0).sum()):
            yield f"{count:,} of {len(trials):,} settings {fate}{where}."
    if board.ranking.winner is None:
        yield f"No setting qualifies for the {board.goal}, so there is no winner."
    if board.walked:
        yield from board.walked.record.row["warnings"]

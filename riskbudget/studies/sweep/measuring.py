"""Running many settings: on one path the settings are the lanes, on many paths the paths are."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.job import Job
from riskbudget.backtest.engine.loop import Engine
from riskbudget.backtest.engine.recording.figures import COUNTS, FIGURES, STANDARD_ERRORS
from riskbudget.backtest.engine.recording.pooled import BlockFigures, RunFigures
from riskbudget.backtest.engine.recording.record import Columns
from riskbudget.backtest.engine.recording.recorder import Detail
from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.pricers.base import CAUTION, DOUBT
from riskbudget.running.execute import describe_run
from riskbudget.running.plan import Plan
from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Workers
from riskbudget.studies.sweep.overfitting import SLICE_SUMS, SLICES, slice_sums
from riskbudget.studies.sweep.trials import Trial, TrialGroup, reason

COLUMNS = {name: place for place, name in enumerate((*FIGURES, *STANDARD_ERRORS))}
BRIEF = Detail(thorough=False)
_FEWEST_LANES = 4  # fewer run faster one by one, on floats
# On fewer lanes, NumPy's calls cost so much that two halves take nearly as long each.
_WORTH_SPLITTING = 1024
_FEWEST_TASKS = 8
_MOST_RUNS = 16  # of the engine in one task, on one draw of the paths and one forecast
_MOST_OPEN_PATHS = 500_000  # settings times paths whose figures are held at once
_SECONDS_A_BAR, _SECONDS_A_LANE = 5e-6, 5e-8
T = TypeVar("T")


@dataclass
class TrialFigures:
    """What each setting gave. Undefined figures, and all those of a failure, are NaN."""

    table: Array  # (settings, COLUMNS)
    slices: Array  # (settings, SLICE_SUMS, SLICES), on one path
    errors: dict[int, str] = field(default_factory=dict)
    price_counts: dict[int, Counter[str]] = field(default_factory=dict)
    forecast_notes: dict[int, list[str]] = field(default_factory=dict)
    paths: dict[int, Columns] = field(default_factory=dict)  # each path's figures, if they were asked for

    def __getitem__(self, figure: str) -> Array:
        return self.table[:, COLUMNS[figure]]

    def figures(self, number: int) -> dict[str, Any]:
        values = (None if math.isnan(value) else value for value in self.table[number].tolist())
        figures: dict[str, Any] = dict(zip(COLUMNS, values, strict=True))
        return figures | {name: int(figures[name]) for name in COUNTS}

    def row(self, number: int, plan: Plan, entry: Entry) -> dict[str, Any]:
        """A setting's row of the `runs` table, as if `entry` had been run alone on `plan`."""
        row = describe_run(plan, entry, self.figures(number), self.price_counts[number])
        row["warnings"] += self.forecast_notes.get(number, [])
        return row


class _Task(NamedTuple):
    batches: list[list[int]]  # the settings of each run of the engine
    paths: range


class _Lanes(NamedTuple):
    table: Array
    slices: Array
    price_counts: Counter[str]


_Done = tuple[list[int], _Lanes | BlockFigures | str]  # settings, and their result or why there is none


@dataclass(frozen=True)
class _Work:
    jobs: list[Job]
    full_stats: list[bool]
    trials: Mapping[int, Trial]
    brief: bool

    def __call__(self, task: _Task) -> tuple[list[_Done], list[str]]:
        try:
            forecast = self.jobs[self.trials[task.batches[0][0]].group].forecast(task.paths)
        except Exception as error:
            return [(batch, reason(error)) for batch in task.batches], []
        done = [result for batch in task.batches for result in self._isolated(batch, forecast, task.paths)]
        return done, forecast.notes

    def _isolated(self, batch: list[int], forecast: Forecast, paths: range) -> Iterator[_Done]:
        """Where lanes fail, halve them until the settings at fault stand alone."""
        try:
            result: _Lanes | BlockFigures | str = self._run(batch, forecast, paths)
        except Exception as error:
            result = reason(error)
        if not isinstance(result, str) or len(batch) == 1:
            yield batch, result
            return
        for part in _lane_batches(batch, math.ceil(len(batch) / 2)):
            yield from self._isolated(part, forecast, paths)

    def _run(self, batch: list[int], forecast: Forecast, paths: range) -> _Lanes | BlockFigures:
        trials = [self.trials[number] for number in batch]
        job, strategy = self.jobs[trials[0].group], trials[0].strategy
        mandate = job.mandate.copy_with(budget=_lane([trial.budget for trial in trials]))
        if job.source.paths > 1:
            detail = BRIEF if self.brief else job.detail(paths, self.full_stats[trials[0].group])
            return BlockFigures.of(next(replace(job, mandate=mandate).run([strategy], forecast, detail)))
        keys = [key for key, declared in strategy.params.items() if declared.lanes]
        lanes = {key: _lane([getattr(trial.strategy, key) for trial in trials]) for key in keys}
        feed = Feed(forecast, job.clock, mandate)
        recording = Engine(
            strategy.copy_with(**lanes), feed, job.account, Detail(returns=True), len(batch)
        ).run()
        assert recording.returns is not None
        undefined = np.full(len(batch), np.nan)
        table = np.column_stack([recording.figures.get(name, undefined) for name in COLUMNS])
        counts = recording.price_counts if len(batch) == 1 else _of_several(recording.price_counts)
        return _Lanes(table, slice_sums(recording.returns, feed.cash_returns[1:]), counts)


def _of_several(counts: Counter[str]) -> Counter[str]:
    """A strategy's warning does not say which lane it is about."""
    lead = f"{CAUTION}Of this setting or another that ran beside it: "
    return Counter(
        {key.replace(DOUBT, CAUTION, 1).replace(CAUTION, lead, 1): count for key, count in counts.items()}
    )


def _lane(values: list[Any]) -> Any:
    return values[0] if values.count(values[0]) == len(values) else np.array(values)


def _split(items: list[T], most: int) -> list[list[T]]:
    """The fewest even pieces of at most `most` items."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[first : first + size] for first in range(0, len(items), size)]


def _lane_batches(numbers: list[int], most: int) -> list[list[int]]:
    return _split(numbers, most if min(most, len(numbers)) >= _FEWEST_LANES else 1)


def _widest_batch(job: Job) -> int:
    """Settings share their market and its forecast, so twice as many as paths fit in memory."""
    if job.source.paths > 1:
        return 1
    return max(job.widest_block, min(2 * job.widest_block, _WORTH_SPLITTING))


def _tasks(groups: Sequence[TrialGroup], trials: Mapping[int, Trial]) -> list[_Task]:
    """The tasks depend on the grid alone, so results do not depend on who runs them."""
    kindred = defaultdict(list)
    for number, trial in trials.items():
        kindred[trial.group, trial.kin].append(number)
    by_forecast: dict[tuple[int, ...], list[list[int]]] = defaultdict(list)
    for (group, _), numbers in kindred.items():
        by_forecast[groups[group].forecast] += _lane_batches(numbers, _widest_batch(groups[group].plan.job))
    tasks = []
    for batches in by_forecast.values():
        job = groups[trials[batches[0][0]].group].plan.job
        blocks = job.blocks()
        runs = min(
            _MOST_RUNS, len(batches) * len(blocks) // _FEWEST_TASKS, _MOST_OPEN_PATHS // job.source.paths
        )
        tasks += [_Task(some, paths) for some in _split(batches, max(1, runs)) for paths in blocks]
    return tasks


def _seconds(work: _Work, tasks: list[_Task]) -> float:
    """A rough guess at the time on one core."""
    seconds = 0.0
    for task in tasks:
        trial = work.trials[task.batches[0][0]]
        a_lane = _SECONDS_A_LANE if trial.strategy.lane_safe else _SECONDS_A_BAR
        a_bar = sum(_SECONDS_A_BAR + a_lane * len(batch) * len(task.paths) for batch in task.batches)
        seconds += a_bar * work.jobs[trial.group].clock.last_bar
    return seconds


def measure(
    groups: Sequence[TrialGroup],
    trials: Mapping[int, Trial],
    count: int,
    workers: Workers,
    by_path: bool = False,
) -> TrialFigures:
    """Run the trials, which are some of `count` settings.

    `by_path` keeps each path's figures, and leaves out the costly ones, such as forecast risk.
    """
    measured = TrialFigures(
        np.full((count, len(COLUMNS)), np.nan), np.zeros((count, len(SLICE_SUMS), SLICES))
    )
    jobs = [group.plan.job for group in groups]
    work = _Work(jobs, [group.plan.settings.full_stats for group in groups], trials, by_path)
    tasks = _tasks(groups, trials)
    summaries: dict[int, RunFigures] = {}
    for (results, notes), task in zip(workers.map(work, tasks, _seconds(work, tasks)), tasks, strict=True):
        for batch, result in results:
            for number in batch if notes else ():
                measured.forecast_notes[number] = [
                    *dict.fromkeys(measured.forecast_notes.get(number, []) + notes)
                ]
            if isinstance(result, str):
                for number in batch:
                    measured.errors.setdefault(number, result)
                    summaries.pop(number, None)
            elif isinstance(result, _Lanes):
                measured.table[batch], measured.slices[batch] = result.table, result.slices
                measured.price_counts |= dict.fromkeys(batch, result.price_counts)
            elif (number := batch[0]) not in measured.errors:
                job = jobs[trials[number].group]
                if not task.paths.start:
                    summaries[number] = RunFigures(
                        job.source.paths, job.account, job.mandate.level, job.clock.years[-1]
                    )
                summaries[number].add(result)
                if task.paths.stop == job.source.paths:
                    summary = summaries.pop(number)
                    figures = summary.figures()
                    measured.table[number] = np.array([figures[name] for name in COLUMNS], dtype=float)
                    measured.price_counts[number] = summary.price_counts
                    measured.paths |= {number: summary.paths} if by_path else {}
    return measured

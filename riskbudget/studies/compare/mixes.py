"""Many constant mixes on one path, as the lanes of a few runs."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.loop import Engine
from riskbudget.backtest.engine.recording.pooled import BlockFigures, RunFigures
from riskbudget.backtest.engine.recording.recorder import Detail
from riskbudget.backtest.lanes import Array
from riskbudget.results.run import Run
from riskbudget.running.execute import describe_run
from riskbudget.running.plan import Plan
from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Workers
from riskbudget.strategies.baseline import ConstantMix
from riskbudget.studies.compare.intervals import RESAMPLED_COLUMNS, Draws, draws_of

FEWEST_LANES = 4  # fewer run faster one by one, on floats
_MOST_CELLS = 1_300_000  # bars times lanes, in each column that is kept
_SECONDS_A_CELL = 4e-7  # roughly


def mixes_in_lanes(plan: Plan, weights: Sequence[float], intervals: bool, workers: Workers) -> list[Draws]:
    """The mix at each weight. Its run has figures only, and it is resampled only if `intervals` are wanted."""
    cells = len(weights) * plan.job.clock.last_bar
    batches = np.array_split(weights, min(math.ceil(cells / _MOST_CELLS), len(weights)))
    work = partial(_batch, plan, Detail(RESAMPLED_COLUMNS if intervals else ()))
    return [draws for batch in workers.map(work, batches, _SECONDS_A_CELL * cells) for draws in batch]


def _batch(plan: Plan, detail: Detail, weights: Array) -> list[Draws]:
    job, rows, runs = plan.job, [], []
    feed = Feed(job.forecast(range(1)), job.clock, job.mandate)
    strategy = ConstantMix().copy_with(weight=weights if len(weights) > 1 else weights.item())
    recording = replace(Engine(strategy, feed, job.account, detail, len(weights)).run(), periods=[])
    for lane, weight in enumerate(weights.tolist()):
        summary = RunFigures(1, job.account, job.mandate.level, job.clock.years[-1])
        summary.add(BlockFigures.of(recording, slice(lane, lane + 1)))
        rows.append(describe_run(plan, Entry(ConstantMix(weight=weight)), summary.figures(), Counter()))
        snapshots = {name: values[:, lane] for name, values in recording.columns.items()}
        runs.append(Run(rows[-1], {"snapshots": snapshots}.get))
    found = list(draws_of(runs))
    for draws, row in zip(found, rows, strict=True):
        draws.run = Run(row)  # which frees the bars
    return found

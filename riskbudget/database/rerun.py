"""Repeating a stored run, and setting its figures against the stored ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from riskbudget.backtest.engine.recording.figures import FIGURES, LATER_FIGURES, STANDARD_ERRORS
from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import read_pairs
from riskbudget.results.corrections import explaining
from riskbudget.results.run import Run, fresh_run
from riskbudget.running.execute import execute
from riskbudget.running.plan import Plan
from riskbudget.running.specs import Entry, full_path, load_strategy
from riskbudget.running.trust import places_run
from riskbudget.running.workers.dispatch import Workers
from riskbudget.strategies.registry import STRATEGIES
from riskbudget.studies.sweep.walk_forward import Switching

_WALK = "walk-forward:"


class Difference(NamedTuple):
    figure: str
    stored: float | None
    repeated: float | None
    difference: float | None  # repeated less stored


@dataclass(frozen=True)
class Rerun:
    """A stored run beside its repetition, which is not stored.

    `differences` has each figure that is not the same: `figure`, `stored`, `repeated`, and `difference`, which is
    repeated less stored, in the figure's own units.
    """

    stored: Run
    repeated: Run
    differences: list[Difference]

    @property
    def identical(self) -> bool:
        """Whether every figure is the same, to the bit."""
        return not self.differences

    @property
    def within_rounding(self) -> bool:
        """Whether every figure agrees to nine digits, or to eight decimals."""
        return all(map(is_rounding, self.differences))

    @property
    def corrections(self) -> list[str]:
        """The corrections since the run was stored that can explain a difference, as docs/upgrading.md names them."""
        return explaining(self.stored, (found.figure for found in self.differences if not is_rounding(found)))


def is_rounding(found: Difference) -> bool:
    return (
        found.stored is not None
        and found.repeated is not None
        and math.isclose(found.stored, found.repeated, rel_tol=1e-9, abs_tol=1e-8)
    )


def repeat(stored: Run, workers: Workers, trust: bool, strategy: type[Strategy] | None) -> Rerun:
    if stored["error"]:
        raise InputError(f"Run {stored.run_id} has no figures to check, as it failed: {stored['error']}")
    plan = stored.plan()
    load = partial(_load, stored, trust, strategy)
    entry = _walk_forward(stored, plan, load) if stored["spec"].startswith(_WALK) else load(stored["spec"])
    (record,) = execute(plan, [entry], workers)
    record.row |= {"data_hash": plan.data_hash, "name": stored["name"]}
    repeated = fresh_run(record, plan)
    differences = [
        Difference(key, stored[key], repeated[key], _less(repeated[key], stored[key]))
        for key in (*FIGURES, *STANDARD_ERRORS)
        if stored[key] != repeated[key] and not (key in LATER_FIGURES and stored[key] is None)
    ]
    return Rerun(stored, repeated, differences)


def _less(first: Any, second: Any) -> float | None:
    return None if first is None or second is None else float(first - second)


def _walk_forward(stored: Run, plan: Plan, load: Callable[[str], Entry]) -> Entry:
    """The stored choices are run again; they are not made again."""
    clock = plan.job.clock
    bars = {clock.label(bar): bar for bar in range(clock.last_bar + 1)}
    changes = [next(same) for _, same in groupby(stored["parameters"]["choices"], itemgetter("spec"))]
    switches = {bars[c["time"]]: None if c["spec"] is None else load(c["spec"]).strategy for c in changes}
    return Entry(Switching(switches, clock))


def _load(stored: Run, trust: bool, strategy: type[Strategy] | None, spec: str) -> Entry:
    source = stored["strategy_source"]
    if strategy is not None:
        if not (isinstance(strategy, type) and issubclass(strategy, Strategy)):
            raise InputError(
                "`strategy` takes the strategy's class; its parameters come from the stored run."
            )
        own = spec == stored["spec"]
        return Entry(strategy(**stored["parameters"] if own else read_pairs(spec.partition(":")[2], spec)))
    path, from_file, _ = f"{spec}:".partition(".py:")
    if not from_file and spec.partition(":")[0] in STRATEGIES:
        return load_strategy(spec)
    if not from_file or source is None:
        raise InputError(
            f"The code of {stored['strategy']} is not stored, as it did not come from a strategy file. From Python, "
            f"give its class: Database().rerun({stored.run_id}, strategy=...)."
        )
    place, known = full_path(f"{path}.py"), places_run(source)
    if not (trust or known):
        raise InputError(
            f"Run {stored.run_id} holds the code of {path}.py, and there is no record that you have run that code "
            "here. Someone else may have put it in the database, and it would run as you. Read it (the "
            "strategy_source column of runs), and then add --trust."
        )
    # The code imports from its folder, so the database may not choose another.
    return load_strategy(spec, source, place if trust or place in known else known[-1])

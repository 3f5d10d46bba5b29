"""Storing results after the fact."""

from collections.abc import Iterable, Sequence
from typing import Any

from riskbudget.backtest.errors import InputError
from riskbudget.results.run import Results, Run
from riskbudget.results.storing import write_runs
from riskbudget.storage.connection import Location
from riskbudget.studies.recommend import storing as recommendations
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.studies.sweep.result import Sweep
from riskbudget.studies.sweep.storing import stored_copy


def store(made: Any, location: Location, tags: Sequence[str]) -> Any:
    if isinstance(made, Sweep):
        return Sweep(stored_copy(made._board, location, tags))
    if isinstance(made, Recommendation):
        return recommendations.store(made, location, tags)
    given = list(made) if isinstance(made, Iterable) else [made]
    if not given or not all(isinstance(run, Run) for run in given):
        raise InputError("store takes what run, sweep or recommend gives, or some of its runs.")
    runs = [run.detached() for run in given]
    with location.transaction("create") as connection:
        stored = write_runs(connection, runs, tags)
    if isinstance(made, Run):
        return stored[0]
    return Results([]) + Results(stored) if getattr(made, "_names", None) else Results(stored)

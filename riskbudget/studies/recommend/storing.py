"""Storing a recommendation as a sweep, in one transaction. Its finalists are ordinary runs."""

from collections.abc import Sequence
from copy import deepcopy

from riskbudget.backtest.errors import InputError
from riskbudget.results.storing import write_runs
from riskbudget.storage.connection import Location
from riskbudget.storage.writing import close_sweep, open_sweep
from riskbudget.studies.recommend.result import STORED_AS, Recommendation
from riskbudget.studies.recommend.rows import is_finalist


def store(found: Recommendation, location: Location, tags: Sequence[str] = ()) -> Recommendation:
    """The same recommendation, with its ids."""
    if not found._tried:
        raise InputError("This recommendation was read from a database. Store its `runs` instead.")
    summary, walked = deepcopy(found._summary), [found._walked] if found._walked else []
    rows = summary["candidates"]
    with location.transaction("create") as connection:
        sweep_id = open_sweep(connection)
        homes = [None if is_finalist(rows[place]) else sweep_id for place in found._tried]
        tried = dict(
            zip(found._tried, write_runs(connection, [*found._tried.values()], tags, homes), strict=True)
        )
        for place, row in enumerate(rows):
            row |= {"run_id": tried[place].run_id if place in tried else None, "sweep_id": sweep_id}
        if walked := write_runs(connection, walked, tags):
            summary["walk_forward"]["run_id"] = walked[0].run_id
        close_sweep(connection, sweep_id, {"strategy": [row["spec"] for row in rows]}, {STORED_AS: summary})
    finalists = [tried[place] for place, row in enumerate(rows) if is_finalist(row)]
    return Recommendation(summary, finalists, walked[0] if walked else None, tried)

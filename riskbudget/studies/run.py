"""Running strategies on one market, and storing them if asked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.signatures import taking
from riskbudget.results.run import Results, fresh_run
from riskbudget.running.arguments import NAMED_RUN, Arguments, issue_warnings
from riskbudget.running.execute import execute


@taking(NAMED_RUN)
def run(
    strategy: str | Strategy | type[Strategy] | Sequence[str | Strategy | type[Strategy]] | None = None,
    *,
    study: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Results:
    """Run one strategy, or a list, on the same market under the same mandate.

    A strategy is a spec such as `"cppi:floor=0.8"`, a `Strategy` or its class. The settings are the flags of
    `riskbudget run`, and override those of the `study` file. Shares, rates and volatilities are fractions, or
    text such as `"5%"`; a budget and a gap are positive. A `Table` is a file's path, or a pandas, polars or
    Arrow table, and `data` also takes an array with a column for each path. Nothing is stored unless `db` is given.
    `progress(done, total)` is called as blocks of paths finish.
    """
    return run_strategies(Arguments.of(study, settings | {"strategy": strategy}, progress, name=None))


def run_strategies(arguments: Arguments) -> Results:
    plan = arguments.plan()
    location = None
    if arguments.db is not None:
        from riskbudget.running.storing import writable, write_records

        location = writable(arguments.db)
    records = execute(plan, arguments.entries, arguments.workers)
    for record, name in zip(records, arguments.names, strict=True):
        record.row["name"] = name
    if location:
        with location.transaction("create") as connection:
            write_records(connection, plan, records, arguments.tags)
    issue_warnings(warning for record in records for warning in record.row["warnings"])
    return Results([fresh_run(record, plan, arguments.tags) for record in records])

"""Stored runs, from Python. What runs strategies is imported late, as it would slow every command that only reads."""

from __future__ import annotations

import os
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

from riskbudget.backtest.errors import InputError
from riskbudget.database.export import export
from riskbudget.results.run import Results, Run
from riskbudget.running.edge import methods_for_python
from riskbudget.running.workers.dispatch import Progress
from riskbudget.storage import editing, reading, schema
from riskbudget.storage.choosing import Choice, checked_name, choose, only
from riskbudget.storage.connection import Location
from riskbudget.storage.query import MOST_ROWS, MOST_SECONDS, run_query

if TYPE_CHECKING:
    import pandas as pd

    from riskbudget.backtest.engine.strategy import Strategy
    from riskbudget.database.rerun import Rerun
    from riskbudget.running.plan import Plan
    from riskbudget.studies.recommend.result import Recommendation
    from riskbudget.studies.sweep.result import Sweep

Made = TypeVar("Made", Run, Results, "Sweep", "Recommendation")


class Found(Results):
    """A search's runs. `total` ignores its limit; `unlisted` counts, by sweep, the members that were left out."""

    def __init__(self, runs: Sequence[Run], total: int, unlisted: dict[int, int]) -> None:
        super().__init__(runs)
        self.total, self.unlisted = total, unlisted


@methods_for_python("__init__", "__getitem__")
class Database:
    """A results database: a SQLite file or a URL. The default is RISKBUDGET_DB, or else riskbudget.db.

    `database[1]` is the run with that id. Text serves for ids too: a range such as `"3-7"`, `"last"`, or a run's
    name. Only `delete` insists on numbers, which `ids` gives.
    Stored figures and tables have the units and signs of `Run`.
    """

    def __init__(self, db: str | os.PathLike[str] | None = None) -> None:
        self._location = Location(db)

    def __repr__(self) -> str:
        return f"<Database {self._location}>"

    def __getitem__(self, run_id: Choice) -> Run:
        return self.one(run_id)

    def one(self, *run_ids: Choice, tag: str | Sequence[str] = ()) -> Run:
        """As `load`, for a choice that must give exactly one run."""
        return self.load(only(self.ids(*run_ids, tag=tag)))[0]

    def load(self, *run_ids: Choice, tag: str | Sequence[str] = ()) -> Results:
        """These runs, in this order, then those with every `tag`. Their tables are read when first used."""
        with self._location.transaction("read") as connection:
            return self._results(reading.read_by_id(connection, choose(connection, run_ids, _several(tag))))

    def ids(self, *run_ids: Choice, tag: str | Sequence[str] = (), exact: bool = False) -> list[int]:
        """The ids of the runs that `load` would give. With `exact`, both ends of a range must be stored runs."""
        with self._location.transaction("read") as connection:
            return choose(connection, run_ids, _several(tag), exact=exact)

    def runs(
        self,
        *,
        strategy: str | Sequence[str] = (),
        tag: str | Sequence[str] = (),
        sweep: int | None = None,
        since: str | date | None = None,
        sweep_members: bool = True,
        where: str | Sequence[str] = (),
        data: str | None = None,
        name: str | None = None,
        sort: str | None = None,
        reverse: bool = False,
        limit: int | None = None,
        offset: int = 0,
    ) -> Found:
        """Stored runs, oldest first: of any strategy named, with every tag named, and stored since that date.

        `where` holds conditions on figures, settings and parameters, such as `["breach_rate<=5%", "budget=8%"]`.
        `data` is text in the market's name, and `name` in the run's. `sort` puts the best of a figure first, or the
        lowest of a setting; `cagr:min` names the end, and `reverse` takes the other. Of the runs found, `offset` are
        skipped and `limit` are read; the result's `total` counts them all.
        """
        from riskbudget.database import search

        with self._location.transaction("read") as connection:
            conditions = [] if sweep is None else [reading.of_sweep(connection, sweep)]
            conditions += reading.matching(_several(strategy), _several(tag), since)
            conditions = search.narrowed(connection, conditions, where, data, name)
            unlisted = {}
            if not sweep_members and sweep is None:
                unlisted = reading.count_members(connection, *conditions)
                conditions.append(schema.runs.c.sweep_id.is_(None))
            run_ids = search.ordered_ids(connection, conditions, sort, reverse)
            rows = reading.read_by_id(connection, search.page(run_ids, limit, offset))
        return Found(self._results(rows), len(run_ids), unlisted)

    def store(self, made: Made, *, tag: str | Sequence[str] = ()) -> Made:
        """Store runs, a sweep or a recommendation, as `db` would have when they were made, and add any `tag`.

        Returns a copy that has the ids. Runs from another database are copied, without their sweep.
        """
        from riskbudget.database.storing import store
        from riskbudget.running.arguments import checked_tags

        stored: Made = store(made, self._location, checked_tags(tag))
        return stored

    def query(
        self,
        sql: str,
        parameters: Sequence[Any] = (),
        *,
        timeout: float = MOST_SECONDS,
        max_rows: int = MOST_ROWS,
    ) -> pd.DataFrame:
        """Run one read-only statement. Each `?` in it takes one of the parameters. `timeout` is in seconds."""
        import pandas as pd

        names, rows = run_query(self._location, sql, parameters, timeout, max_rows)
        return pd.DataFrame(rows, columns=names)

    def tag(
        self,
        *run_ids: Choice,
        add: str | Sequence[str] = (),
        remove: str | Sequence[str] = (),
        name: str | None = None,
    ) -> None:
        """Add or remove tags, or `name` the runs; `""` takes a name away. If an id is wrong, nothing changes."""
        from riskbudget.running.arguments import checked_tags

        added, removed = checked_tags(add), checked_tags(remove)
        new_name = None if name in (None, "") else checked_name(name)
        if not run_ids or not (added or removed or name is not None):
            raise InputError(
                "Name the runs, and a tag to --add or --remove: riskbudget tag 1 2 --add committee."
            )
        for tag in set(added) & set(removed):
            raise InputError(f"The tag '{tag}' cannot be both added and removed.")
        with self._location.transaction("write") as connection:
            chosen = reading.these_runs(connection, choose(connection, run_ids))
            if name is not None:
                editing.set_name(connection, chosen, new_name)
            editing.remove_tags(connection, chosen, removed)
            editing.add_tags(connection, chosen, added)

    def delete(self, *run_ids: int, sweep: int | None = None) -> list[int]:
        """Delete these runs, and every member of `sweep`. Returns their ids. If an id is wrong, nothing changes."""
        if not run_ids and sweep is None:
            raise InputError("Name the runs to delete, or give --sweep ID.")
        with self._location.transaction("write") as connection:
            chosen = reading.these_runs(connection, run_ids)
            if sweep is not None:
                chosen |= reading.of_sweep(connection, sweep)
            return editing.delete_runs(connection, chosen)

    def export(
        self,
        run_id: Choice,
        file: str | os.PathLike[str] | TextIO,
        *,
        table: str | None = None,
        format: str | None = None,
    ) -> None:
        """Write one of a run's tables: unless named, a replay's snapshots or a simulation's paths.

        `format` is csv, json or parquet; unless given, the file's suffix, or csv for an open stream.
        """
        export(self._location, only(self.ids(run_id)), file, table, format)

    def rerun(
        self,
        run_id: Choice,
        *,
        trust: bool = False,
        strategy: type[Strategy] | None = None,
        workers: int | None = None,
        cluster: str | None = None,
        progress: Progress | None = None,
    ) -> Rerun:
        """Repeat a run from the database alone, and compare the figures. Nothing is stored.

        `trust` runs stored strategy code that you have not run before. `strategy` is the class of a
        strategy whose code is not stored, because it was defined in Python and not in a strategy file.
        """
        from riskbudget.database.rerun import repeat
        from riskbudget.running.arguments import WorkOptions

        work = WorkOptions(workers=workers, cluster=cluster).start(progress)
        return repeat(self[run_id], work, trust, strategy)

    def _results(self, rows: Sequence[dict[str, Any]]) -> Results:
        tables = partial(reading.StoredTables, self._location)
        return Results([Run(row, tables(row["run_id"]), partial(self._plan, row), self) for row in rows])

    def _plan(self, row: dict[str, Any]) -> Plan:
        from riskbudget.running.storing import stored_plan

        return stored_plan(self._location, row)


def _several(given: str | Sequence[str] | None) -> Sequence[str]:
    return [given] if isinstance(given, str) else list(given or ())

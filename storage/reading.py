"""Reading stored runs."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Column, Connection, select

from riskbudget.backtest.engine.recording.record import TABLES, Columns
from riskbudget.backtest.errors import InputError, NotStoredError, StorageError, unknown
from riskbudget.storage import schema
from riskbudget.storage.connection import Location

BATCH_ROWS = 20_000
LARGEST_ID = 2**31 - 1
Condition = sa.ColumnElement[bool]


def decoded(row: Mapping[Any, Any]) -> dict[str, Any]:
    try:
        return {
            str(key): json.loads(value) if key in schema.JSON_COLUMNS and value is not None else value
            for key, value in row.items()
        }
    except (ValueError, TypeError, RecursionError):
        raise damaged(f"The row of run {row['run_id']}" if "run_id" in row else "A sweep's row") from None


def damaged(what: str) -> StorageError:
    return StorageError(f"{what} is damaged. Restore the database from a copy, or delete the run.")


def among(column: Column[Any], ids: Sequence[int]) -> Condition:
    """Ids are written into the statement, as there may be more than a database takes parameters."""
    for number in ids:
        if type(number) is not int and (isinstance(number, bool) or not isinstance(number, Integral)):
            raise InputError(f"An id is a whole number, not {number!r}.")
    possible = [int(number) for number in ids if 0 < number <= LARGEST_ID]
    return column.in_(sa.bindparam(None, possible, expanding=True, literal_execute=True))


def these_runs(connection: Connection, run_ids: Sequence[int]) -> Condition:
    """The condition that picks the runs, all of which must exist."""
    condition = among(schema.runs.c.run_id, run_ids)
    found = set(connection.scalars(select(schema.runs.c.run_id).where(condition)))
    for run_id in run_ids:
        if run_id not in found:
            raise NotStoredError(f"There is no run {run_id}. `riskbudget runs` lists the stored ones.")
    return condition


def of_sweep(connection: Connection, sweep_id: int) -> Condition:
    """The condition that picks the members of a sweep, which must exist."""
    column = schema.sweeps.c.sweep_id
    if connection.scalar(select(column).where(among(column, [sweep_id]))) is None:
        raise NotStoredError(f"There is no sweep {sweep_id}. `riskbudget runs` names the stored ones.")
    return among(schema.runs.c.sweep_id, [sweep_id])


def matching(strategies: Sequence[str], tags: Sequence[str], since: str | date | None) -> list[Condition]:
    """The conditions that pick runs of any of the `strategies`, with all of the `tags`, stored `since` then."""
    runs, tagged = schema.runs.c, schema.tags.c
    found: list[Condition] = [runs.run_id.in_(select(tagged.run_id).where(tagged.tag == tag)) for tag in tags]
    if strategies:
        found.append(runs.strategy.in_(strategies) | runs.label.in_(strategies))
    if since is not None:
        found.append(runs.created_at >= _in_utc(since))
    return found


def read_runs(connection: Connection, *conditions: Condition) -> list[dict[str, Any]]:
    """Rows of `runs`, oldest first, each with its `tags`."""
    runs, tags = schema.runs, defaultdict(list)
    wanted = select(runs.c.run_id).where(*conditions)
    for run_id, tag in connection.execute(select(schema.tags).where(schema.tags.c.run_id.in_(wanted))):
        tags[run_id].append(tag)
    rows = connection.execute(select(runs).where(*conditions).order_by(runs.c.run_id))
    names = runs.columns.keys()
    return [decoded(dict(zip(names, row, strict=True))) | {"tags": sorted(tags[row.run_id])} for row in rows]


def read_by_id(connection: Connection, run_ids: Sequence[int]) -> list[dict[str, Any]]:
    found = {row["run_id"]: row for row in read_runs(connection, these_runs(connection, run_ids))}
    return [found[run_id] for run_id in run_ids]


def count_members(connection: Connection, *conditions: Condition) -> dict[int, int]:
    """How many of the runs belong to each sweep."""
    sweep_id = schema.runs.c.sweep_id
    counts = select(sweep_id, sa.func.count()).where(sweep_id.is_not(None), *conditions).group_by(sweep_id)
    return {sweep: count for sweep, count in connection.execute(counts.order_by(sweep_id))}  # noqa: C416


def table_columns(name: str, only: Collection[str] | None = None) -> list[Column[Any]]:
    """The columns of one of a run's tables, less its id; or else `only` these, and its key."""
    if name not in TABLES:
        raise unknown("table", name, TABLES)
    columns = [column for column in schema.metadata.tables[name].columns if column.name != "run_id"]
    return [column for column in columns if only is None or column.name in only or column.primary_key]


def has_rows(connection: Connection, name: str, run_id: int) -> bool:
    column = schema.metadata.tables[name].c.run_id
    return connection.scalar(select(column).where(among(column, [run_id])).limit(1)) is not None


def _batches_by_column(
    location: Location, run_id: int, columns: Sequence[Column[Any]]
) -> Iterator[list[list[Any]]]:
    """A run's part of one table. Each batch has its own transaction, so a slow reader holds up no writer."""
    keys = [column for column in columns if column.primary_key]
    first = select(*columns).where(among(keys[0].table.c.run_id, [run_id])).order_by(*keys).limit(BATCH_ROWS)
    batch, has_flags = first, any(isinstance(column.type, sa.Boolean) for column in columns)
    while True:
        with location.transaction("read") as connection:
            with connection.execute(batch) as rows:
                # Flat, as rows that were kept would busy the garbage collector. The driver's own are quicker still.
                cells = list(chain.from_iterable(rows if has_flags else rows.cursor.fetchall()))
            if not cells:
                these_runs(connection, [run_id])  # a run never changes, but it may be deleted
        yield [cells[place :: len(columns)] for place in range(len(columns))]
        if len(cells) < BATCH_ROWS * len(columns):
            return
        last = zip(columns, cells[-len(columns) :], strict=True)
        batch = first.where(sa.tuple_(*keys) > tuple(cell for column, cell in last if column.primary_key))


def read_batches(location: Location, name: str, run_id: int) -> Iterator[Sequence[Sequence[Any]]]:
    """A run's rows of one table, some at a time."""
    for batch in _batches_by_column(location, run_id, table_columns(name)):
        yield list(zip(*batch, strict=True))


def read_table(location: Location, name: str, run_id: int, only: Collection[str] | None = None) -> Columns:
    """A run's rows of one table, in the shape in which they were written."""
    columns = table_columns(name, only)
    try:
        pieces = [
            list(map(_array, columns, batch)) for batch in _batches_by_column(location, run_id, columns)
        ]
    except (ValueError, TypeError):
        raise damaged(f"The table {name} of run {run_id}") from None
    return {str(column.name): np.concatenate(parts) for column, *parts in zip(columns, *pieces, strict=True)}


class StoredTables:
    """A run's tables, which are read when they are called for."""

    def __init__(self, location: Location, run_id: int) -> None:
        self.location, self.run_id = location, run_id
        self._has: dict[str, bool] = {}

    def __call__(self, name: str, only: Collection[str] | None = None) -> Columns:
        return read_table(self.location, name, self.run_id, only)

    def has(self, name: str) -> bool:
        if name not in self._has:
            table_columns(name)  # refuses an unknown name
            with self.location.transaction("read") as connection:
                if not (found := has_rows(connection, name, self.run_id)):
                    these_runs(connection, [self.run_id])
            self._has[name] = found
        return self._has[name]


def _array(column: Column[Any], values: list[Any]) -> Any:
    dtype: Any = {sa.Double: float, sa.Integer: np.intp, sa.Boolean: bool}.get(type(column.type), object)
    if column.name in schema.TIME_COLUMNS:
        dtype = "datetime64[s]"
    return np.array(values, dtype=object if dtype is bool and None in values else dtype)


def read_dataset(connection: Connection, dataset_hash: str) -> bytes | None:
    table = schema.datasets
    payload: bytes | None = connection.scalar(
        select(table.c.payload).where(table.c.dataset_hash == dataset_hash)
    )
    return payload


def _in_utc(since: str | date) -> str:
    """As `created_at` is written. A time without a zone is the user's own."""
    for ending in ("", "-01", "-01-01"):
        with suppress(ValueError, OverflowError):
            return datetime.fromisoformat(f"{since}{ending}").astimezone(UTC).isoformat(timespec="seconds")
    raise InputError(
        f"--since must be a date such as 2025-03-31, 2025-03 or 2025-03-31T14:00, not '{since}'."
    )

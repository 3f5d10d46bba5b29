"""Writing runs and sweeps. The caller's transaction makes each call whole or nothing."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Table, select
from sqlalchemy.exc import DBAPIError

from riskbudget.backtest.engine.recording.record import Columns, RunRecord, iso_text
from riskbudget.storage import schema

_BATCH_ROWS = 20_000


def encoded(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row in values that both databases hold alike."""
    return {
        key: _storable(
            json.dumps(value, ensure_ascii=False, default=repr) if key in schema.JSON_COLUMNS else value
        )
        for key, value in row.items()
    }


def _storable(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):  # a file's name need not be UTF-8, and PostgreSQL holds no NUL
        return value.encode(errors="backslashreplace").decode().replace("\0", r"\x00")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_dataset(connection: Connection, dataset_hash: str, payload: bytes) -> None:
    table = schema.datasets
    if connection.scalar(select(table.c.dataset_hash).where(table.c.dataset_hash == dataset_hash)) is None:
        connection.execute(table.insert(), {"dataset_hash": dataset_hash, "payload": payload})


def write_run(connection: Connection, record: RunRecord, tags: Sequence[str] = ()) -> int:
    """Store the record, and return its id."""
    run_id = _insert(connection, schema.runs, {k: value for k, value in record.row.items() if k != "run_id"})
    for name, columns in record.tables.items():
        _insert_columns(connection, name, run_id, columns)
    if tags:
        connection.execute(
            schema.tags.insert(), [{"run_id": run_id, "tag": tag} for tag in dict.fromkeys(tags)]
        )
    return run_id


def open_sweep(connection: Connection) -> int:
    """Reserve the id that the sweep's settings carry in `runs`. Its row comes last, so that none is ever updated."""
    with connection.begin_nested() as trial:
        sweep_id = _insert(connection, schema.sweeps, {"grid": None})
        trial.rollback()
    on_sqlite = connection.dialect.name == "sqlite"
    connection.exec_driver_sql(
        "PRAGMA defer_foreign_keys = ON" if on_sqlite else "SET CONSTRAINTS ALL DEFERRED"
    )
    return sweep_id


def close_sweep(
    connection: Connection, sweep_id: int, grid: Mapping[str, Any], result: Mapping[str, Any]
) -> None:
    """Store the grid and the result, which names the runs. Call it in the same transaction."""
    now = datetime.now(UTC).isoformat(timespec="seconds")
    _insert(
        connection, schema.sweeps, {"sweep_id": sweep_id, "created_at": now, "grid": grid, "result": result}
    )


def _insert(connection: Connection, table: Table, row: Mapping[str, Any]) -> int:
    inserted = connection.execute(table.insert(), encoded(row)).inserted_primary_key
    assert inserted is not None
    return int(inserted[0])


def _insert_columns(connection: Connection, table: str, run_id: int, columns: Columns) -> None:
    """Tuples go straight to the driver, which is four times faster than a Core insert."""
    names = ", ".join(map(connection.dialect.identifier_preparer.quote, ["run_id", *columns]))
    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "sqlite":
        marks = ", ".join("?" * (len(columns) + 1))
        driver.executemany(f"INSERT INTO {table} ({names}) VALUES ({marks})", _rows(run_id, columns))
        return
    statement = f"COPY {table} ({names}) FROM STDIN"
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in _rows(run_id, columns):
                copy.write_row(row)
    except connection.dialect.loaded_dbapi.Error as error:
        raise DBAPIError(statement, None, error) from None


def _rows(run_id: int, columns: Columns) -> Iterator[tuple[Any, ...]]:
    arrays = [iso_text(values) if values.dtype.kind == "M" else values for values in columns.values()]
    for first in range(0, len(arrays[0]), _BATCH_ROWS):
        batch = [_cells(values[first : first + _BATCH_ROWS]) for values in arrays]
        yield from zip([run_id] * len(batch[0]), *batch, strict=True)


def _cells(values: NDArray[Any]) -> Any:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
    return values.tolist()

"""A stored run's tables as CSV, JSON or Parquet, a batch of rows at a time."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from sqlalchemy import Column, Connection, select

from riskbudget.backtest.engine.recording.record import TABLES
from riskbudget.backtest.errors import InputError, unknown
from riskbudget.results.formats import write_rows
from riskbudget.results.run import offers
from riskbudget.storage import reading, schema
from riskbudget.storage.connection import Location

FORMATS = ("csv", "json", "parquet")
EXPORTED = (*TABLES, "runs")


class _Source(NamedTuple):
    columns: list[Column[Any]]
    batches: Iterable[Sequence[Sequence[Any]]]

    def write_text(self, stream: TextIO, text_format: str) -> None:
        write_rows(
            stream, text_format, [column.name for column in self.columns], chain.from_iterable(self.batches)
        )


def export(
    location: Location,
    run_id: int,
    file: str | os.PathLike[str] | TextIO,
    table: str | None,
    file_format: str | None,
) -> None:
    if file_format not in (None, *FORMATS):
        raise unknown("format", str(file_format), FORMATS)
    if not isinstance(file, str | os.PathLike):
        if file_format == "parquet":
            raise InputError("Parquet is written to a file: add -o FILE.")
        _source(location, run_id, table).write_text(file, file_format or "csv")
        return
    path = output_path(file)
    file_format = _format_of(path, file_format)
    source = _source(location, run_id, table)
    if location.file and os.path.exists(path) and path.samefile(location.file):
        raise InputError(f"{path} is the database itself. Name another file.")
    with replacing(path) as draft:
        if file_format == "parquet":
            _write_parquet(draft, source)
        else:
            with draft.open("w", encoding="utf-8", newline="") as stream:
                source.write_text(stream, file_format)


def output_path(file: str | os.PathLike[str]) -> Path:
    """A URL is refused without being quoted, as it may hold a password."""
    if re.match(r"[\w+]{2,}://|postgres[\w+]*:", os.fspath(file)):
        raise InputError("The output is a file: give its name, not a URL. A database's URL goes after --db.")
    return Path(os.path.expanduser(file))


def _format_of(path: Path, given: str | None) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in FORMATS and given is None:
        raise InputError(
            f"Cannot tell the format of {path}. End it in .csv, .json or .parquet, or give --format."
        )
    if suffix in FORMATS and given not in (None, suffix):
        raise InputError(f"--format {given} does not fit the name {path}. Change one of them.")
    return given or suffix


def offered_tables(connection: Connection, run_id: int) -> list[str]:
    kept = [name for name in TABLES if reading.has_rows(connection, name, run_id)]
    return [*(name for name in TABLES if offers(name, kept.__contains__)), "runs"]


def _source(location: Location, run_id: int, table: str | None) -> _Source:
    if table not in (None, *EXPORTED):
        raise unknown("table", str(table), EXPORTED)
    with location.transaction("read") as connection:
        row = connection.execute(select(schema.runs).where(reading.these_runs(connection, [run_id]))).one()
        kept = offered_tables(connection, run_id)
    table = table or next(name for name in ("snapshots", "paths", "runs") if name in kept)
    if table == "runs":
        return _Source(list(schema.runs.columns), [[row]])
    if table not in kept:
        raise InputError(f"Run {run_id} has no {table}. Choose --table from: {', '.join(kept)}.")
    return _Source(reading.table_columns(table), reading.read_batches(location, table, run_id))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file that takes the place of `path` once it is whole."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
            yield path
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".riskbudget-export-{os.urandom(6).hex()}")
        try:
            draft.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {os.strerror(error.errno) if error.errno else error}."
        ) from None


def _write_parquet(path: Path, source: _Source) -> None:
    try:
        import pyarrow as pa
        from pyarrow.parquet import ParquetWriter
    except ImportError:
        raise InputError(
            'Parquet needs an extra: pip install "riskbudget[parquet]". CSV and JSON need none.'
        ) from None
    kinds = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}
    stored = pa.schema([(column.name, kinds[column.type.python_type]) for column in source.columns])
    written = pa.schema(
        [
            field.with_type(pa.timestamp("ms")) if field.name in schema.TIME_COLUMNS else field
            for field in stored
        ]
    )
    with path.open("wb") as stream, ParquetWriter(stream, written) as writer:
        for rows in source.batches:
            cells = [[row[place] for row in rows] for place in range(len(stored))]
            writer.write_table(pa.table(cells, schema=stored).cast(written))

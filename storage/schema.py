"""The tables. A change here needs a migration: released databases must keep opening."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import (
    DDL,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Identity,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    event,
)

from riskbudget.backtest.engine.recording import figures
from riskbudget.backtest.engine.recording.figures import COUNTS, LATER_FIGURES

VERSION_TABLE = "riskbudget_version"  # Alembic's, under a name that tells our databases from others'
JSON_COLUMNS = ("parameters", "settings", "notes", "warnings", "doubts", "grid", "result")
TIME_COLUMNS = ("time", "start", "end", "expiry")  # ISO text
_FIGURES = [name for name in (*figures.FIGURES, *figures.STANDARD_ERRORS) if name not in LATER_FIGURES]

metadata = MetaData()


def _columns(kind: Any, names: Iterable[str]) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _figure_columns(names: Iterable[str]) -> list[Column[Any]]:
    return [Column(name, BigInteger if name in COUNTS else Double) for name in names]


def _part_of_run(name: str, *columns: Column[Any]) -> Table:
    run_id = Column("run_id", Integer, ForeignKey("runs.run_id", ondelete="CASCADE"), primary_key=True)
    return Table(name, metadata, run_id, *columns, sqlite_with_rowid=False)


datasets = Table(
    "datasets",
    metadata,
    Column("dataset_hash", Text, primary_key=True),
    Column("payload", LargeBinary, nullable=False),
)

sweeps = Table(
    "sweeps",
    metadata,
    Column("sweep_id", Integer, Identity(), primary_key=True),
    *_columns(Text, ("created_at", "grid", "result")),
    sqlite_autoincrement=True,
)

runs = Table(
    "runs",
    metadata,
    Column("run_id", Integer, Identity(), primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("strategy", "label", "spec", "kind", "status")),
    *_figure_columns(_FIGURES),
    *_columns(Text, ("market", "first_time", "last_time")),
    Column("bars", BigInteger),
    Column("bars_per_year", Double),
    *_columns(BigInteger, ("paths", "band_paths", "seed", "group_width")),
    *_columns(Double, ("capital", "budget")),
    Column("measure", Text),
    *_columns(Double, ("level", "horizon")),
    Column("reset", Text),
    *_columns(BigInteger, ("chain_fills", "model_fills", "chain_marks", "model_marks")),
    *_columns(Text, ("pricing", "parameters", "settings", "notes", "warnings", "error")),
    *_columns(Text, ("strategy_source", "data_hash")),
    Column("dataset_hash", Text, ForeignKey("datasets.dataset_hash")),
    Column("sweep_id", Integer, ForeignKey("sweeps.sweep_id")),
    *_columns(Text, ("version", "created_at")),
    # Later columns go last, where a migration puts them.
    *_columns(Text, ("doubts", "numpy_version", "name")),
    *_figure_columns(LATER_FIGURES),
    sqlite_autoincrement=True,  # a deleted run's id is never given to another
)
# A sweep's row is written after its runs. SQLite can put off any key; PostgreSQL must be told which.
_DEFERRABLE = DDL("ALTER TABLE runs ALTER CONSTRAINT runs_sweep_id_fkey DEFERRABLE")  # type: ignore[no-untyped-call]
event.listen(runs, "after_create", _DEFERRABLE.execute_if(dialect="postgresql"))

tags = _part_of_run("tags", Column("tag", Text, primary_key=True))

snapshots = _part_of_run(
    "snapshots",
    Column("bar", Integer, primary_key=True),
    Column("time", Text),
    *_columns(Double, figures.SNAPSHOT_COLUMNS),
)

trades = _part_of_run(
    "trades",
    Column("trade", Integer, primary_key=True),
    Column("bar", Integer),
    *_columns(Text, ("time", "action", "instrument")),
    Column("strike", Double),
    Column("expiry", Text),
    *_columns(Double, ("quantity", "price", "value", "cost")),
    *_columns(Text, ("price_source", "asset")),
)

periods = _part_of_run(
    "periods",
    Column("period", Integer, primary_key=True),
    *_columns(Text, ("start", "end")),
    *_columns(Integer, ("first_bar", "last_bar")),
    *_columns(Double, ("opening_equity", "budget", "pnl")),
    Column("breached", Boolean),
    Column("breach_rate", Double),
    Column("partial", Boolean),
)

paths = _part_of_run(
    "paths",
    Column("path", Integer, primary_key=True),
    Column("ruined", Boolean),
    *_columns(Double, figures.PATH_FIGURES),
)

bands = _part_of_run(
    "bands",
    Column("series", Text, primary_key=True),
    Column("bar", Integer, primary_key=True),
    *_columns(Double, ("mean", *figures.BAND_QUANTILES)),
)

positions = _part_of_run(
    "positions",
    Column("bar", Integer, primary_key=True),
    *_columns(Text, ("time", "asset")),
    *_columns(Double, ("units", "price", "value", "weight", "pnl", "risk_share", "currency_pnl")),
    Column("place", Integer, primary_key=True),  # keeps the assets in the order in which they were given
)

events = _part_of_run(
    "events",
    Column("event", Integer, primary_key=True),
    Column("bar", Integer),
    *_columns(Text, ("time", "kind", "detail")),
)

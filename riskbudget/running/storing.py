"""Storing a plan's records, and rebuilding the plan from the database alone."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import Connection

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.backtest.errors import StorageError
from riskbudget.inputs.dataset import Dataset, is_intact
from riskbudget.running.plan import Plan, make_plan
from riskbudget.running.settings import Settings
from riskbudget.storage.connection import Location
from riskbudget.storage.reading import damaged, read_dataset
from riskbudget.storage.writing import write_dataset, write_run


def writable(db: str | os.PathLike[str]) -> Location:
    location = Location(db)
    location.check_writable()
    return location


def write_records(
    connection: Connection, plan: Plan, records: Iterable[RunRecord], tags: Sequence[str]
) -> None:
    """Store the records with the plan's data, and note each one's id in it."""
    dataset_hash, data_hash = None, plan.data_hash
    if plan.dataset is not None and (payload := plan.dataset.to_bytes()) is not None:
        dataset_hash = plan.dataset.hash
        write_dataset(connection, dataset_hash, payload)
    for record in records:
        record.row |= {"data_hash": data_hash, "dataset_hash": dataset_hash}
        record.row["run_id"] = write_run(connection, record, tags)


def stored_plan(location: Location, row: dict[str, Any]) -> Plan:
    """No file is read: the dataset holds whatever the settings' files and pandas objects gave."""
    settings = Settings(**{key: value for key, value in row["settings"].items() if value is not None})
    dataset = None
    if settings.given("data", "chain"):
        if row["dataset_hash"] is None:
            raise StorageError(f"The data of run {row['run_id']} was too large to be stored with it.")
        with location.transaction("read") as connection:
            payload = read_dataset(connection, row["dataset_hash"])
        if payload is None:
            raise StorageError(f"Run {row['run_id']} has been deleted.")
        if not is_intact(payload, row["dataset_hash"]):
            raise damaged(f"The data of run {row['run_id']}")
        dataset = Dataset.from_bytes(payload)
    return make_plan(settings, row["pricing"] is not None, dataset)

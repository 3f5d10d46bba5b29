"""Storing a recommendation as a sweep, in one transaction. Its finalists are ordinary runs."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.running.storing import write_records
from riskbudget.storage.connection import Location
from riskbudget.storage.writing import close_sweep, open_sweep
from riskbudget.studies.recommend.field import Field
from riskbudget.studies.recommend.result import STORED_AS
from riskbudget.studies.recommend.rows import Row, is_finalist
from riskbudget.studies.recommend.walk_forward import Walk


def store(
    location: Location,
    field: Field,
    rows: dict[int, Row],
    records: dict[int, RunRecord],
    walk: Walk | None,
    summary: dict[str, Any],
    tags: Sequence[str],
) -> None:
    """The rows and the summary get their ids."""
    with location.transaction("create") as connection:
        sweep_id = open_sweep(connection)
        for number, record in records.items():
            record.row["sweep_id"] = None if is_finalist(rows[number]) else sweep_id
        for raw, numbers in groupby(records, lambda number: field.entries[number].strategy.uses_options):
            write_records(connection, field.markets[raw].recorded, [records[n] for n in numbers], tags)
        for number, row in rows.items():
            row |= {
                "run_id": records[number].row["run_id"] if number in records else None,
                "sweep_id": sweep_id,
            }
        if walk:
            write_records(connection, walk.plan, [walk.record], tags)
            summary["walk_forward"]["run_id"] = walk.record.row["run_id"]
        close_sweep(
            connection, sweep_id, {"strategy": [row["spec"] for row in rows.values()]}, {STORED_AS: summary}
        )

"""Storing runs that are already made, as `db` would have stored them."""

from collections.abc import Sequence
from itertools import groupby

from sqlalchemy import Connection

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.results.run import Run
from riskbudget.running.storing import write_records
from riskbudget.storage import schema
from riskbudget.storage.writing import write_run


def write_runs(
    connection: Connection, runs: Sequence[Run], tags: Sequence[str], sweep_ids: Sequence[int | None] = ()
) -> list[Run]:
    """Copies of the runs, with their ids. The runs must be `detached`, as reading may not wait on this transaction."""
    stored = []
    pairs = zip(runs, sweep_ids or [None] * len(runs), strict=True)
    for _, group in groupby(pairs, lambda pair: (id(pair[0].kept_plan), pair[0]["tags"])):
        alike = list(group)
        plan, all_tags = alike[0][0].kept_plan, sorted({*alike[0][0]["tags"], *tags})
        records = [_record(run, sweep_id) for run, sweep_id in alike]
        if plan is not None:
            write_records(connection, plan, records, all_tags)
        else:  # a failure, or data that was too large to keep
            for record in records:
                record.row["run_id"] = write_run(connection, record, all_tags)
        for (run, _), record in zip(alike, records, strict=True):
            stamps = {key: record.row[key] for key in ("run_id", "sweep_id", "data_hash", "dataset_hash")}
            stored.append(run.stamped(stamps | {"tags": all_tags}))
    return stored


def _record(run: Run, sweep_id: int | None) -> RunRecord:
    whole = run.record()
    row = {key: value for key, value in whole.row.items() if key in schema.runs.columns and value is not None}
    return RunRecord(
        row | {"sweep_id": sweep_id, "data_hash": run["data_hash"], "dataset_hash": None}, whole.tables
    )

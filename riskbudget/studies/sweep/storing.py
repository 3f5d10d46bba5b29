"""Storing a sweep: every setting's figures, the winner's tables and the verdict, in one transaction."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.running.storing import write_records
from riskbudget.storage.connection import Location
from riskbudget.storage.sweeps import close_sweep, open_sweep
from riskbudget.storage.writing import write_run
from riskbudget.studies.sweep.findings import Findings

_ROWS_AT_ONCE = 250
_STAMPS = ("run_id", "data_hash", "dataset_hash")


def store(findings: Findings, location: Location) -> None:
    trials, winner, walked = findings.trials, findings.ranking.winner, findings.walked
    # The slow work comes first, as other writers wait while the transaction lasts.
    statistics = findings.statistics
    tables = {} if winner is None else {winner: findings.record(winner).tables}
    by_market = defaultdict(list)
    for number in range(len(trials)):
        by_market[id(trials.market_plan(number))].append(number)
    with location.transaction("create") as connection:
        findings.sweep_id = open_sweep(connection, trials.grid.stored())
        for numbers in by_market.values():
            for first in range(0, len(numbers), _ROWS_AT_ONCE):
                some = numbers[first : first + _ROWS_AT_ONCE]
                _write(connection, findings, {n: RunRecord(findings.row(n), tables.get(n, {})) for n in some})
        if walked:
            write_records(connection, walked.plan, [walked.record], findings.tags)
        close_sweep(connection, findings.sweep_id, _result(findings) | {"statistics": statistics})


def _write(connection: Connection, findings: Findings, records: dict[int, RunRecord]) -> None:
    """The records share one market."""
    plan = findings.trials.market_plan(next(iter(records)))
    if plan is None:
        for record in records.values():
            record.row["run_id"] = write_run(connection, record, findings.tags)
    else:
        write_records(connection, plan, records.values(), findings.tags)
    findings.stamps |= {n: {key: record.row[key] for key in _STAMPS} for n, record in records.items()}


def _result(findings: Findings) -> dict[str, Any]:
    goal, ranking, walked = findings.goal, findings.ranking, findings.walked
    run_ids = [findings.stamps[number]["run_id"] for number in range(len(findings.trials))]
    return {
        "strategy": findings.trials.entry.strategy.name,
        "goal": str(goal),
        "rank": goal.figure,
        "direction": "max" if goal.highest else "min",
        "constraints": [constraint._asdict() for constraint in goal.constraints],
        "run_ids": run_ids,
        "ranking": [run_ids[number] for number in ranking.order[: ranking.ranked]],
        "winner_run_id": None if ranking.winner is None else run_ids[ranking.winner],
        "failed": len(findings.errors),
        "walk_forward": walked
        and {
            "run_id": walked.record.row["run_id"],
            "periods": walked.schedule.periods,
            "anchored": walked.schedule.anchored,
            "choices": walked.choices,
        },
    }

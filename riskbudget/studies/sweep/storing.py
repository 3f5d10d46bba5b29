"""Storing a sweep: every setting's figures, the winner's tables and the verdict, in one transaction."""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from typing import Any

from sqlalchemy import Connection

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.running.storing import write_records
from riskbudget.storage.connection import Location
from riskbudget.storage.writing import close_sweep, open_sweep, write_run
from riskbudget.studies.sweep.scoreboard import Scoreboard

_ROWS_AT_ONCE = 250
_STAMPS = ("run_id", "data_hash", "dataset_hash")


def stored_copy(given: Scoreboard, location: Location, tags: Sequence[str]) -> Scoreboard:
    """Store a sweep that is already made, and leave it as it is."""
    board = copy(given)
    board.sweep_id, board.stamps, board.tags = None, {}, sorted({*given.tags, *tags})
    if walked := given.walked:
        board.walked = walked._replace(record=RunRecord(dict(walked.record.row), walked.record.tables))
    store(board, location)
    return board


def store(board: Scoreboard, location: Location) -> None:
    trials, winner, walked = board.trials, board.ranking.winner, board.walked
    # The slow work comes first, as other writers wait while the transaction lasts.
    statistics = board.statistics
    tables = {} if winner is None else {winner: board.record(winner).tables}
    by_market = defaultdict(list)
    for number in range(len(trials)):
        by_market[id(trials.market_plan(number))].append(number)
    with location.transaction("create") as connection:
        board.sweep_id = open_sweep(connection)
        for numbers in by_market.values():
            for first in range(0, len(numbers), _ROWS_AT_ONCE):
                some = numbers[first : first + _ROWS_AT_ONCE]
                _write(connection, board, {n: RunRecord(board.row(n), tables.get(n, {})) for n in some})
        if walked:
            write_records(connection, walked.plan, [walked.record], board.tags)
        close_sweep(
            connection, board.sweep_id, trials.grid.stored(), _result(board) | {"statistics": statistics}
        )


def _write(connection: Connection, board: Scoreboard, records: dict[int, RunRecord]) -> None:
    """The records share one market."""
    plan = board.trials.market_plan(next(iter(records)))
    if plan is None:
        for record in records.values():
            record.row["run_id"] = write_run(connection, record, board.tags)
    else:
        write_records(connection, plan, records.values(), board.tags)
    board.stamps |= {n: {key: record.row[key] for key in _STAMPS} for n, record in records.items()}


def _result(board: Scoreboard) -> dict[str, Any]:
    goal, ranking, walked = board.goal, board.ranking, board.walked
    run_ids = [board.stamps[number]["run_id"] for number in range(len(board.trials))]
    return {
        "strategy": board.trials.entry.strategy.name,
        "goal": str(goal),
        "rank": goal.figure,
        "direction": "max" if goal.highest else "min",
        "constraints": [constraint._asdict() for constraint in goal.constraints],
        "run_ids": run_ids,
        "ranking": [run_ids[number] for number in ranking.order[: ranking.ranked]],
        "winner_run_id": None if ranking.winner is None else run_ids[ranking.winner],
        "failed": len(board.errors),
        "walk_forward": walked
        and {
            "run_id": walked.record.row["run_id"],
            "periods": walked.schedule.periods,
            "anchored": walked.schedule.anchored,
            "choices": walked.choices,
        },
    }

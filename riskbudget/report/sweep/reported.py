"""A sweep as the report needs it, whether it is stored or has just been run."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from riskbudget.backtest.errors import InputError
from riskbudget.database.runs import Database
from riskbudget.report.recommendation import stored_recommendations
from riskbudget.results.run import Run
from riskbudget.studies.sweep.ranking import Constraint, Goal
from riskbudget.studies.sweep.result import Sweep


@dataclass(frozen=True)
class ReportedSweep:
    sweep_id: int | None
    grid: dict[str, list[Any]]
    members: dict[int, Run]  # by their place in the grid, whose last axis varies fastest; some may be deleted
    ranking: list[int]  # the places of those that qualify, best first
    goal: Goal
    verdict: str  # whether the winner is luck, in words
    walk_forward: Run | None  # it may have been deleted
    walk_periods: int | None
    anchored: bool

    @classmethod
    def stored(cls, database: Database, sweep_id: int) -> Self:
        runs = {run.run_id: run for run in database.runs(sweep=sweep_id)}
        found = database.query("SELECT grid, result FROM sweeps WHERE sweep_id = ?", [sweep_id])
        if found.empty or not runs:
            raise InputError(f"Sweep {sweep_id} has no runs. `riskbudget runs` lists what is stored.")
        grid, result = map(json.loads, found.iloc[0])
        places = {run_id: place for place, run_id in enumerate(result["run_ids"])}
        walk = result["walk_forward"] or {"run_id": 0, "periods": None, "anchored": False}
        walked = database.query("SELECT run_id FROM runs WHERE run_id = ?", [walk["run_id"]])
        return cls(
            sweep_id,
            grid,
            {place: runs[run_id] for run_id, place in places.items() if run_id in runs},
            [places[run_id] for run_id in result["ranking"]],
            Goal(
                result["rank"], result["direction"] == "max", [Constraint(**c) for c in result["constraints"]]
            ),
            result["statistics"]["words"],
            None if walked.empty else database[walk["run_id"]],
            walk["periods"],
            walk["anchored"],
        )

    @classmethod
    def fresh(cls, sweep: Sweep) -> Self:
        board = sweep._board
        order = board.ranking.order.tolist()
        return cls(
            sweep.sweep_id,
            board.trials.grid.stored(),
            dict(sorted(zip(order, sweep.runs, strict=True))),
            order[: board.ranking.ranked],
            board.goal,
            sweep.statistics["words"],
            sweep.walk_forward,
            board.walked.schedule.periods if board.walked else None,
            bool(board.walked and board.walked.schedule.anchored),
        )

    @property
    def title(self) -> str:
        return "The sweep" if self.sweep_id is None else f"Sweep {self.sweep_id}"

    @property
    def best_first(self) -> list[int]:
        """The members' places: those that qualify, then the others that finished, then the failures."""
        ranks = {place: rank for rank, place in enumerate(self.ranking)}
        return sorted(
            self.members,
            key=lambda place: (ranks.get(place, len(ranks)), self.members[place]["status"] != "ok"),
        )

    @property
    def leader(self) -> Run:
        """The winner, or without one, the first member that finished."""
        return self.members[self.best_first[0]]


def sweeps_of(runs: Iterable[Run]) -> list[ReportedSweep]:
    """The stored sweeps that any of the runs belong to."""
    homes = {run["sweep_id"]: run.database for run in runs if run["sweep_id"] is not None and run.database}
    return [
        ReportedSweep.stored(database, sweep_id)
        for sweep_id, database in homes.items()
        if sweep_id not in stored_recommendations(database)
    ]

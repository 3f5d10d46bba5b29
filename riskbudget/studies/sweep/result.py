"""A finished sweep, as runs and pandas objects."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from riskbudget.results.formats import plain
from riskbudget.results.run import Results, Run, fresh_run
from riskbudget.studies.sweep.grid import SETTING_PREFIX
from riskbudget.studies.sweep.measuring import COLUMNS
from riskbudget.studies.sweep.scoreboard import Scoreboard
from riskbudget.studies.sweep.verdict import deflated

if TYPE_CHECKING:
    import pandas as pd

_STATISTICS = ("deflated_sharpe", "overfitting_probability", "verdict")


class Sweep:
    """One strategy run at every setting of a grid, and ranked. Figures have the units and signs of `Run`.

    Settings come best first: those that qualify, then the others, then the failures.
    """

    def __init__(self, board: Scoreboard) -> None:
        self._board = board

    def __len__(self) -> int:
        return len(self._board.trials)

    def __repr__(self) -> str:
        board = self._board
        return repr(self.summary[list(dict.fromkeys([*self._names, "rank", *board.goal.figures, "status"]))])

    @property
    def sweep_id(self) -> int | None:
        """None unless the sweep is stored."""
        return self._board.sweep_id

    @property
    def winner(self) -> Run | None:
        """The best setting's run; None if no setting qualifies."""
        number = self._board.ranking.winner
        return None if number is None else self._run(number)

    @cached_property
    def runs(self) -> Results:
        """Every setting. Asking one for its snapshots or other tables runs it again on its own."""
        return Results([self._run(number) for number in self._board.ranking.order.tolist()])

    @property
    def statistics(self) -> dict[str, Any]:
        """Whether the winner is luck: `verdict`, `deflated_sharpe`, `overfitting_probability` and `words`.

        The two in the middle are probabilities, from 0 to 1. What does not apply is None.
        """
        return dict(self._board.statistics)

    @property
    def walk_forward(self) -> Run | None:
        """The out-of-sample run, if one was asked for. Its `parameters` hold the `choices`."""
        walked = self._board.walked
        return None if walked is None else fresh_run(walked.record, walked.plan, self._board.tags)

    @property
    def summary(self) -> pd.DataFrame:
        """One row a setting: the grid's values, its rank and its figures. The index is its place in the grid."""
        import pandas as pd

        board, numbers = self._board, range(len(self))
        places = np.array(board.trials.points).T
        columns: dict[str, Any] = {
            name: [values[place] for place in along.tolist()]
            for name, values, along in zip(
                self._names, board.trials.grid.stored().values(), places, strict=True
            )
        }
        columns |= {
            "rank": pd.array([rank or None for rank in self._ranks], dtype="Int64"),
            "meets_constraints": board.ranking.meets,
            "run_id": [board.stamps.get(number, {}).get("run_id") for number in numbers],
            "status": [board.status(number) for number in numbers],
            "error": [board.errors.get(number) for number in numbers],
        }
        columns |= {name: board.measured[name] for name in COLUMNS}
        return pd.DataFrame(columns).take(board.ranking.order).rename_axis("setting")

    def to_dicts(self) -> Iterator[dict[str, Any]]:
        """What `--format json` prints. `deflated_sharpe` is each setting's own; the keys after it are the sweep's."""
        board, walked = self._board, self._board.walked
        shared = {key: board.statistics[key] for key in _STATISTICS}
        shared["walk_forward_run_id"] = walked and walked.record.row["run_id"]
        hurdle, clock = board.statistics["luck_sharpe"], board.trials.groups[0].plan.job.clock
        for number in board.ranking.order.tolist():
            own = None if hurdle is None else plain(deflated(board.measured, number, hurdle, clock))
            yield self._run(number).to_dict() | shared | {"deflated_sharpe": own}

    @cached_property
    def _ranks(self) -> list[int]:
        return list(self._board.ranking.ranks.tolist())

    @cached_property
    def _names(self) -> list[str]:
        """The grid's keys. One does not take the place of a result that has its name and another meaning."""
        board = self._board
        taken = {*board.leading_row(), "tags", "rank", "meets_constraints", *_STATISTICS}
        return [
            f"strategy.{axis.name}"
            if axis.of_strategy and axis.name in taken
            else SETTING_PREFIX * (axis.name in (*COLUMNS, "pricing")) + axis.name
            for axis in board.trials.grid.axes
        ]

    def _run(self, number: int) -> Run:
        board = self._board
        row = board.row(number) | dict(zip(self._names, board.trials.values(number).values(), strict=True))
        row |= {
            "rank": self._ranks[number] or None,
            "meets_constraints": bool(board.ranking.meets[number]),
            "tags": board.tags,
        }
        if number in board.errors:
            return Run(row)
        return Run(
            row, lambda name: board.record(number).tables.get(name), lambda: board.trials.alone(number)[0]
        )

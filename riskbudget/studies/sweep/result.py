"""A finished sweep, as runs and pandas objects."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.backtest.errors import unknown
from riskbudget.results.describe import doubt_sentences
from riskbudget.results.display import MOST_ROWS, as_html, figure_cells, left_out, setting_sentences
from riskbudget.results.formats import plain
from riskbudget.results.run import Results, Run, fresh_run
from riskbudget.running.edge import methods_for_python
from riskbudget.running.workers.dispatch import Workers
from riskbudget.studies.sweep.grid import SETTING_PREFIX
from riskbudget.studies.sweep.measuring import COLUMNS
from riskbudget.studies.sweep.scoreboard import Scoreboard
from riskbudget.studies.sweep.verdict import deflated

if TYPE_CHECKING:
    import pandas as pd

_STATISTICS = ("deflated_sharpe", "overfitting_probability", "verdict")


@methods_for_python()
class Sweep:
    """One strategy run at every setting of a grid, and ranked. Figures have the units and signs of `Run`.

    Settings come best first: those that qualify, then the others, then the failures.
    """

    def __init__(self, board: Scoreboard) -> None:
        self._board = board

    def __getstate__(self) -> dict[str, bytes]:
        """A setting's tables are made on demand, so the strategy goes along. Who did the work does not."""
        from riskbudget.running.workers.parcels import pack_to_keep

        if "_board" not in vars(self):
            return {"_parcel": vars(self)["_parcel"]}
        board = copy(self._board)
        board.workers = Workers(board.workers.count)
        return {"_parcel": pack_to_keep(board)}

    @cached_property
    def _board(self) -> Scoreboard:
        """Of a sweep that was pickled. The strategy's imports wait until the sweep is used."""
        board: Scoreboard = pickle.loads(vars(self)["_parcel"])
        return board

    def __len__(self) -> int:
        return len(self._board.trials)

    def __repr__(self) -> str:
        board = self._board
        return repr(self.summary[list(dict.fromkeys([*self._names, "rank", *board.goal.figures, "status"]))])

    def _repr_html_(self) -> str:
        board = self._board
        numbers = board.ranking.order[:MOST_ROWS].tolist()
        runs = [self._run(number) for number in numbers]
        values = [{name: _value_text(run[name]) for name in self._names} for run in runs]
        names = [" ".join(f"{name}={text}" for name, text in own.items()) for own in values]
        rows = [
            {"Rank": str(run["rank"] or "-")} | own | figure_cells(run, board.goal.figures)
            for run, own in zip(runs, values, strict=True)
        ]
        shared = [text for text in setting_sentences(runs, names) if not text.startswith("For ")]
        return as_html(
            [f"{runs[0]['strategy']}, ranked for the {board.goal}.", *shared, board.statistics["words"]],
            rows,
            doubt_sentences(runs, names),
            [left_out(len(self), "settings")],
        )

    def plot(self, figure: str | None = None) -> Any:
        """A Plotly heat map of the figure that ranks the sweep, or of another, with the winner framed.

        It is drawn on the grid's two longest axes, and a cell shows the best setting that falls in it.
        """
        from riskbudget.studies.sweep.picture import GridMap

        board, key = self._board, figure or self._board.goal.figure
        if key not in FIGURES:
            raise unknown("figure", key, FIGURES)
        order = board.ranking.order.tolist()
        grid = GridMap(board.trials.grid.stored(), order, order[: board.ranking.ranked])
        title = FIGURES[key].heading + f", at the best {', '.join(grid.hidden)}" * bool(grid.hidden)
        title += ". Grey does not qualify" * (figure is None and board.ranking.ranked < len(self))
        drawn = grid.draw(key, self._run, only_qualified=figure is None)
        return drawn.update_layout(title=title, margin_t=48, height=220 if grid.flat else 460)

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
            return Run(row, own_row=lambda: board.row(number))
        return Run(
            row,
            lambda name: board.record(number).tables.get(name),
            lambda: board.trials.alone(number)[0],
            own_row=lambda: board.record(number).row,
        )


def _value_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)

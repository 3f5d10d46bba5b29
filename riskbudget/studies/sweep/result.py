"""A finished sweep, as runs and pandas objects."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from riskbudget.backtest.engine.recording.record import Columns
from riskbudget.results.formats import plain
from riskbudget.results.run import Results, Run
from riskbudget.studies.sweep.findings import Findings
from riskbudget.studies.sweep.grid import SETTING_PREFIX
from riskbudget.studies.sweep.measuring import COLUMNS
from riskbudget.studies.sweep.verdict import deflated

if TYPE_CHECKING:
    import pandas as pd

_STATISTICS = ("deflated_sharpe", "overfitting_probability", "verdict")


class Sweep:
    """Settings come best first: those that qualify, then the others, then the failures."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def __len__(self) -> int:
        return len(self._findings.trials)

    def __repr__(self) -> str:
        found = self._findings
        return repr(self.summary[list(dict.fromkeys([*self._names, "rank", *found.goal.figures, "status"]))])

    @property
    def sweep_id(self) -> int | None:
        """None unless the sweep is stored."""
        return self._findings.sweep_id

    @property
    def winner(self) -> Run | None:
        """None if no setting qualifies."""
        number = self._findings.ranking.winner
        return None if number is None else self._run(number)

    @cached_property
    def runs(self) -> Results:
        """Every setting. Asking one for its snapshots or other tables runs it again on its own."""
        return Results([self._run(number) for number in self._findings.ranking.order.tolist()])

    @property
    def statistics(self) -> dict[str, Any]:
        """Whether the winner is luck: `verdict`, `deflated_sharpe`, `overfitting_probability` and `words`."""
        return dict(self._findings.statistics)

    @property
    def walk_forward(self) -> Run | None:
        """The out-of-sample run, if one was asked for. Its `parameters` hold the `choices`."""
        walked = self._findings.walked
        if walked is None:
            return None
        return Run(
            walked.record.row | {"tags": self._findings.tags}, walked.record.tables.get, lambda: walked.plan
        )

    @property
    def summary(self) -> pd.DataFrame:
        """One row a setting: the grid's values, its rank and its figures. The index is its place in the grid."""
        import pandas as pd

        found, numbers = self._findings, range(len(self))
        places = np.array(found.trials.points).T
        columns: dict[str, Any] = {
            name: [values[place] for place in along.tolist()]
            for name, values, along in zip(
                self._names, found.trials.grid.stored().values(), places, strict=True
            )
        }
        columns |= {
            "rank": pd.array([rank or None for rank in self._ranks], dtype="Int64"),
            "meets_constraints": found.ranking.meets,
            "run_id": [found.stamps.get(number, {}).get("run_id") for number in numbers],
            "status": [found.status(number) for number in numbers],
            "error": [found.errors.get(number) for number in numbers],
        }
        columns |= {name: found.measured[name] for name in COLUMNS}
        return pd.DataFrame(columns).take(found.ranking.order).rename_axis("setting")

    def to_dicts(self) -> Iterator[dict[str, Any]]:
        """What `--format json` prints. `deflated_sharpe` is each setting's own; the keys after it are the sweep's."""
        found, walked = self._findings, self._findings.walked
        shared = {key: found.statistics[key] for key in _STATISTICS}
        shared["walk_forward_run_id"] = walked and walked.record.row["run_id"]
        hurdle, clock = found.statistics["luck_sharpe"], found.trials.groups[0].plan.job.clock
        for number in found.ranking.order.tolist():
            own = None if hurdle is None else plain(deflated(found.measured, number, hurdle, clock))
            yield self._run(number).to_dict() | shared | {"deflated_sharpe": own}

    @cached_property
    def _ranks(self) -> list[int]:
        return list(self._findings.ranking.ranks.tolist())

    @cached_property
    def _names(self) -> list[str]:
        """The grid's keys. One does not take the place of a result that has its name and another meaning."""
        found = self._findings
        taken = {*found.row(int(found.ranking.order[0])), "tags", "rank", "meets_constraints", *_STATISTICS}
        return [
            f"strategy.{axis.name}"
            if axis.of_strategy and axis.name in taken
            else SETTING_PREFIX * (axis.name in (*COLUMNS, "pricing")) + axis.name
            for axis in found.trials.grid.axes
        ]

    def _run(self, number: int) -> Run:
        found = self._findings
        row = found.row(number) | dict(zip(self._names, found.trials.values(number).values(), strict=True))
        row |= {
            "rank": self._ranks[number] or None,
            "meets_constraints": bool(found.ranking.meets[number]),
            "tags": found.tags,
        }

        def table(name: str) -> Columns | None:
            return None if number in found.errors else found.record(number).tables.get(name)

        return Run(row, table, None if number in found.errors else lambda: found.trials.alone(number)[0])

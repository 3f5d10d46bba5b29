"""What a sweep looks for: the best of one figure, under constraints on others."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.backtest.errors import unknown
from riskbudget.backtest.lanes import Array
from riskbudget.results.goals import (
    COMPARISONS,
    Clause,
    clauses,
    is_share,
    key_of,
    on_bound,
    read_bound,
    read_order,
)
from riskbudget.studies.sweep.measuring import TrialFigures


def _figure(name: str) -> str:
    key = key_of(name)
    if key not in FIGURES:
        raise unknown("figure", name.strip(), FIGURES)
    return key


def _values(measured: TrialFigures, figure: str) -> Array:
    """A part of a period is in no rate, but a setting that broke its budget in one does not pass for unbroken."""
    values, whole, part = measured[figure], measured["breach_count"], measured["partial_breach_count"]
    if figure == "breach_shortfall":  # to have none to report is the best there is
        return np.where(whole + part == 0, 0.0, values)
    # With no whole breach, its parts count as one more period, broken.
    if figure in ("breach_count", "breach_rate"):
        periods = measured["period_count"] + 1 if figure == "breach_rate" else 1
        return np.where(whole == 0, np.minimum(part, 1) / periods, values)
    return values


class Constraint(NamedTuple):
    figure: str
    comparison: str
    bound: float

    @classmethod
    def of(cls, clause: Clause) -> Self:
        figure = _figure(clause.name)
        return cls(figure, clause.comparison, read_bound(figure, clause.written, is_share(figure)))

    def met(self, measured: TrialFigures) -> NDArray[np.bool_]:
        values = _values(measured, self.figure)
        rounded = np.where(on_bound(values, self.bound), self.bound, values)
        return np.asarray(COMPARISONS[self.comparison](rounded, self.bound) & ~np.isnan(values))

    def __str__(self) -> str:
        share = is_share(self.figure)
        return f"{self.figure} {self.comparison} " + (
            f"{100 * self.bound:.10g}%" if share else f"{self.bound:.12g}"
        )


class Ranking(NamedTuple):
    order: NDArray[np.intp]  # the settings: those that qualify, best first; then the others; then failures
    meets: NDArray[np.bool_]  # by setting: whether it meets the constraints
    ranked: int  # how many qualify: they meet the constraints, have the figure, and lasted to the end
    tied: int  # how many of those share the best figure

    @property
    def winner(self) -> int | None:
        return int(self.order[0]) if self.ranked else None

    @property
    def ranks(self) -> NDArray[np.intp]:
        """By setting, from 1; 0 for one that does not qualify."""
        ranks = np.zeros(len(self.order), dtype=np.intp)
        ranks[self.order[: self.ranked]] = np.arange(1, self.ranked + 1)
        return ranks


@dataclass(frozen=True)
class Goal:
    figure: str
    highest: bool
    constraints: list[Constraint]

    @classmethod
    def of(cls, rank: str, where: Any) -> Self:
        name, highest = read_order(rank, "--rank")
        return cls(_figure(name), highest, [Constraint.of(clause) for clause in clauses(where)])

    @property
    def figures(self) -> list[str]:
        return list(dict.fromkeys([self.figure, *(constraint.figure for constraint in self.constraints)]))

    def rank(self, measured: TrialFigures) -> Ranking:
        """Settings that tie keep the grid's order."""
        ran = ~np.isnan(measured["ruin_rate"])
        meets = np.logical_and.reduce([ran, *(constraint.met(measured) for constraint in self.constraints)])
        badness = _values(measured, self.figure) * (-1 if self.highest else 1)
        qualifies = meets & ~np.isnan(badness) & (measured["ruin_rate"] + measured["exhaustion_rate"] < 1)
        order = np.lexsort((badness, ~qualifies, ~ran))
        best = badness[order[0]]
        tied = qualifies & on_bound(badness, best)
        return Ranking(order, meets, int(qualifies.sum()), int(tied.sum()))

    def __str__(self) -> str:
        constraints = f" with {' and '.join(map(str, self.constraints))}" if self.constraints else ""
        return f"{'highest' if self.highest else 'lowest'} {self.figure}{constraints}"

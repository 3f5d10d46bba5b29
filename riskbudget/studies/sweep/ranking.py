"""What a sweep looks for: the best of one figure, under constraints on others."""

import operator
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.params import as_list, parse_number
from riskbudget.studies.sweep.measuring import TrialFigures

GROWTH = ("cagr", "total_return", "final_equity", "pnl", "excess_pnl", "log_growth")
_HIGHER_IS_BETTER = (
    *GROWTH, "sharpe", "skewness", "raroc", "mean_exposure", "market_pnl", "option_pnl", "interest", "dividends",
    "premium_received", "payoff_received", "currency_pnl", "futures_pnl", "forward_pnl", "lowest_cash",
)  # fmt: skip
_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq}
_ROUNDING = 1e-12


def _figure(name: str) -> str:
    key = name.strip().lower().replace("-", "_")
    if key not in FIGURES:
        raise unknown("figure", name.strip(), FIGURES)
    return key


def _values(measured: TrialFigures, figure: str) -> Array:
    """A part of a period is in no rate, but a setting that broke its budget in one does not pass for unbroken."""
    values, whole, part = measured[figure], measured["breach_count"], measured["partial_breach_count"]
    if figure == "breach_shortfall":  # to have none to report is the best there is
        return np.where(whole + part == 0, 0.0, values)
    if figure in (
        "breach_count",
        "breach_rate",
    ):  # with no whole breach, its parts count as one more period, broken
        periods = measured["period_count"] + 1 if figure == "breach_rate" else 1
        return np.where(whole == 0, np.minimum(part, 1) / periods, values)
    return values


class Constraint(NamedTuple):
    figure: str
    comparison: str
    bound: float

    @classmethod
    def of(cls, text: str) -> Self:
        parts = re.fullmatch(r"([^<>=]+)(<=|>=|<|>|==?)([^<>=]+)", text)
        if parts is None:
            raise InputError(
                f"--where takes a figure, a comparison and a number, as 'breach_rate<=5%', not '{text}'."
            )
        figure, written = _figure(parts[1]), parts[3].strip()
        bound = parse_number(written, f"The bound on {figure}")
        if FIGURES[figure].style.endswith("%") and abs(bound) > 1 and not written.endswith("%"):
            raise InputError(f"{figure} is a share. For {written}, write {written}% or {100 * bound:g}%.")
        return cls(figure, parts[2].replace("==", "="), bound)

    def met(self, measured: TrialFigures) -> NDArray[np.bool_]:
        values = _values(measured, self.figure)
        on_bound = np.abs(values - self.bound) <= _ROUNDING * abs(self.bound)
        return np.asarray(_COMPARISONS[self.comparison](np.where(on_bound, self.bound, values), self.bound))

    def __str__(self) -> str:
        share = FIGURES[self.figure].style.endswith("%")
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
        name, colon, direction = rank.partition(":")
        figure = _figure(name)
        if colon and direction not in ("max", "min"):
            raise InputError(f"--rank takes a figure, or {figure}:max or {figure}:min, not '{rank}'.")
        texts = as_list(where)
        parts = [part for text in texts for part in re.split(r",|\s+and\s+", str(text), flags=re.IGNORECASE)]
        highest = direction == "max" if colon else figure in _HIGHER_IS_BETTER
        return cls(figure, highest, [Constraint.of(part.strip()) for part in parts])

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
        tied = qualifies & (np.abs(badness - best) <= _ROUNDING * abs(best))
        return Ranking(order, meets, int(qualifies.sum()), int(tied.sum()))

    def __str__(self) -> str:
        constraints = f" with {' and '.join(map(str, self.constraints))}" if self.constraints else ""
        return f"{'highest' if self.highest else 'lowest'} {self.figure}{constraints}"

"""Conditions on stored figures, and their order, as SQL. They judge a run as a sweep judges a setting."""

from typing import Any

import sqlalchemy as sa

from riskbudget.backtest.engine.recording.figures import FIGURES, STANDARD_ERRORS, WORST_LOSSES
from riskbudget.results.goals import COMPARISONS, HIGHER_IS_BETTER, ROUNDING, Clause, is_share, read_bound
from riskbudget.storage.reading import Condition
from riskbudget.storage.schema import runs

NAMES = (*FIGURES, *STANDARD_ERRORS)
_OF_WHOLE_PERIODS = ("breach_count", "breach_rate", "breach_shortfall")
_OF_BUDGET = (*_OF_WHOLE_PERIODS, "partial_breach_count", "bar_breach_rate", *WORST_LOSSES)


def _or_zero(figure: str) -> sa.ColumnElement[Any]:
    return sa.func.coalesce(runs.c[figure], 0)


_LASTED = (runs.c.status == "ok") & (_or_zero("ruin_rate") + _or_zero("exhaustion_rate") < 1)
BROKE = (_or_zero("breach_count") > 0) | (_or_zero("partial_breach_count") > 0) | (_or_zero("ruin_rate") > 0)
KEPT = ~BROKE & _LASTED & (_or_zero("period_count") > 0)


def _judged(figure: str) -> sa.ColumnElement[Any]:
    """With no whole breach, a broken part counts as one more period, broken. With no whole period, nothing is known."""
    if figure not in _OF_WHOLE_PERIODS:
        return runs.c[figure]
    cases: list[tuple[Condition, Any]] = [(~BROKE, sa.case((runs.c.period_count > 0, 0.0)))]
    if figure != "breach_shortfall":
        periods = sa.cast(runs.c.period_count + 1, sa.Double) if figure == "breach_rate" else 1
        cases.append((runs.c.breach_count == 0, 1.0 / periods))
    return sa.case(*cases, else_=sa.cast(runs.c[figure], sa.Double))


def compared(value: sa.ColumnElement[Any], comparison: str, bound: float) -> Condition:
    """A value within rounding of the bound is on it."""
    low, high = bound - ROUNDING * abs(bound), bound + ROUNDING * abs(bound)
    if comparison in ("=", "!="):
        return value.between(low, high) if comparison == "=" else ~value.between(low, high)
    met: Condition = COMPARISONS[comparison](value, high if comparison in ("<=", ">") else low)
    return met


def meeting(figure: str, clause: Clause) -> Condition:
    """A run that ended early meets no limit on its breaches or its losses."""
    bound = read_bound(figure, clause.written, is_share(figure.removesuffix("_se")))
    met = compared(sa.cast(_judged(figure), sa.Double), clause.comparison, bound)
    limits = clause.comparison in ("<", "<=") or (clause.comparison == "=" and bound == 0)
    return met & _LASTED if limits and figure in _OF_BUDGET else met


def ordering(figure: str, highest: bool) -> list[sa.ColumnElement[Any]]:
    """A run without the figure comes last, and one that ended early is never the best."""
    value = _judged(figure)
    late = [sa.case((_LASTED, 0), else_=1)] * (highest == (figure in HIGHER_IS_BETTER))
    return [sa.case((value.is_(None), 1), else_=0), *late, value.desc() if highest else value.asc()]

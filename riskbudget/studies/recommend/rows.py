"""A row of figures for each candidate: what `--format json` prints, and what is stored."""

from collections.abc import Mapping
from typing import Any

from riskbudget.results.formats import plain
from riskbudget.studies.recommend.candidates import budget_share
from riskbudget.studies.recommend.choice import LEAST_EXPOSURE, Choice
from riskbudget.studies.recommend.field import Field, Outcomes
from riskbudget.studies.recommend.sturdiness import Sturdiness

Row = dict[str, Any]
CHOSEN, TIE, DEARER, ESTIMATE, CASH = "chosen", "tie", "qualifies", "estimate", "mostly cash"
UNSURE, RISKY, FAILED = "borderline", "too risky", "failed"
KEEPING = (CHOSEN, TIE, DEARER, ESTIMATE, CASH)  # these keep the tolerance on both sets of paths
_ON_PATHS = (
    "breach_probability", "breach_probability_low", "breach_probability_high", "cost", "cost_low", "cost_high",
    "growth", "breach_loss", "breach_shortfall", "worst_loss", *Sturdiness._fields,
)  # fmt: skip
_ON_HISTORY = (
    "status",
    "period_count",
    "breach_count",
    "partial_breach_count",
    "worst_period_loss",
    "cagr",
    "max_drawdown",
)


def _on_paths(field: Field, fresh: Outcomes, number: int, sturdiness: Sturdiness) -> Row:
    figures, share = fresh.measured.figures(number), budget_share(field.markets[False].fresh)
    shortfall = figures["breach_shortfall"]
    values = (
        figures["breach_rate"],
        *fresh.breach_interval(number),
        fresh.cost(number),
        *(fresh.cost_interval(number) or (None, None)),
        figures["cagr"],
        None if share is None or shortfall is None else share + shortfall,
        shortfall,
        figures["worst_period_loss"],
        *sturdiness,
    )
    return dict(zip(_ON_PATHS, plain(values), strict=True))


def candidate_rows(
    field: Field, tried: Outcomes, fresh: Outcomes, sturdiness: Mapping[int, Sturdiness], choice: Choice
) -> dict[int, Row]:
    """By number, best first: the choice, those that keep the tolerance by their cost, the others by their risk."""
    rows: dict[int, Row] = {}
    errors = fresh.measured.errors | tried.measured.errors
    for number, entry in enumerate(field.entries):
        figures = dict.fromkeys(_ON_PATHS)
        estimated = field.by_estimate(number, tried)
        if number in errors:
            verdict = FAILED
        else:
            figures = _on_paths(field, fresh, number, sturdiness[number])
            if not all(paths.keeps(number, field.tolerance) for paths in (tried, fresh)):
                verdict = UNSURE if fresh.breach_interval(number)[0] <= field.tolerance else RISKY
            elif abs(sturdiness[number].mean_exposure) < LEAST_EXPOSURE:
                verdict = CASH
            elif number == choice.number:
                verdict = CHOSEN
            else:
                verdict = ESTIMATE if estimated else TIE if number in choice.ties else DEARER
        rows[number] = {
            "spec": entry.spec,
            "label": entry.strategy.short_spec,
            "strategy": entry.strategy.name,
            "recommended": verdict == CHOSEN,
            "verdict": verdict,
            "estimated": estimated,
            "own": number in field.own,
            **figures,
            "error": errors.get(number),
        }
    rows = dict(sorted(rows.items(), key=lambda pair: _standing(pair[1])))
    leaders: dict[str, int] = {}
    for number, row in rows.items():
        row["best_of_family"] = leaders.setdefault(row["strategy"], number) == number and not row["error"]
    return rows


def _standing(row: Row) -> tuple[int, float]:
    if row["verdict"] in KEEPING:
        return {CHOSEN: 0, CASH: 2}.get(row["verdict"], 1), row["cost"]
    return (4, 0.0) if row["error"] else (3, row["breach_probability"])


def is_finalist(row: Row) -> bool:
    """Whether its run is kept whole."""
    return bool(row["best_of_family"] or row["own"])


def is_shown(row: Row) -> bool:
    return is_finalist(row) or row["verdict"] == TIE


def history_columns(replay: Mapping[str, Any] | None) -> Row:
    return {f"history_{key}": replay and replay[key] for key in _ON_HISTORY}

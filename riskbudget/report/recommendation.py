"""A recommendation at the head of a report: the decision, and the frontier of cost against breach probability."""

import json
from collections.abc import Sequence
from typing import Any

from riskbudget.charts.style import PALE
from riskbudget.charts.sweep import QUALIFIED
from riskbudget.database.runs import Database
from riskbudget.report.parts import Block, Chart, Key, Line, Section
from riskbudget.results.describe import percent, spaced
from riskbudget.results.run import Run
from riskbudget.studies.compare.words import Cell
from riskbudget.studies.recommend.picture import candidates_frontier
from riskbudget.studies.recommend.result import STORED_AS, Recommendation
from riskbudget.studies.recommend.rows import is_finalist, is_shown
from riskbudget.studies.recommend.words import candidate_cells, legend, walk_cells

_RIVALS = 2


def stored_recommendations(database: Database) -> dict[int, dict[str, Any]]:
    """Their summaries, by sweep."""
    found = database.query("SELECT sweep_id, result FROM sweeps WHERE result LIKE ?", [f'{{"{STORED_AS}"%'])
    return {int(sweep_id): json.loads(result)[STORED_AS] for sweep_id, result in found.to_numpy()}


def stored_recommendation(database: Database, sweep_id: int, beside: Sequence[Run]) -> Recommendation | None:
    """With the runs to report on. None if the sweep is of another kind. A member stands in for deleted finalists."""
    if (summary := stored_recommendations(database).get(sweep_id)) is None:
        return None
    ids = [row["run_id"] for row in summary["candidates"] if is_finalist(row)]
    left = database.query(
        "SELECT run_id FROM runs WHERE run_id BETWEEN ? AND ? ORDER BY 1", [min(ids), max(ids)]
    )
    runs = database.load(*map(int, left["run_id"])) if len(left) else database.runs(sweep=sweep_id)[:1]
    shown = {run.run_id: run for run in (*leading_runs(runs), *beside)}
    return Recommendation(summary, list(shown.values()), None)


def summary_behind(runs: Sequence[Run]) -> dict[str, Any] | None:
    """That of the stored recommendation which one of the runs is the choice or a member of."""
    for database in {id(run.database): run.database for run in runs if run.database}.values():
        own = [run for run in runs if run.database is database]
        for sweep_id, summary in stored_recommendations(database).items():
            first = summary["candidates"][0]
            chosen = first["run_id"] if first["recommended"] else None
            if any(run["sweep_id"] == sweep_id or run.run_id == chosen for run in own):
                return summary
    return None


def leading_runs(runs: Sequence[Run]) -> list[Run]:
    """The best few that ran on the same prices, and buy-and-hold."""
    first = runs[0]
    prices = first["data_hash"] or first.plan().data_hash
    alike = [run for run in runs if (run["data_hash"] or run.plan().data_hash) == prices]
    return [run for at, run in enumerate(alike) if at <= _RIVALS or run["strategy"] == "buy-hold"]


def _table(heading: str, text: str, lines: Sequence[tuple[str, dict[str, str]]], note: str = "") -> Block:
    headings = list(dict.fromkeys(key for _, cells in lines for key in cells))
    return Block(
        heading,
        text,
        [key.replace("\n", " ") for key in headings],
        [Line(spaced(name), None, [Cell(cells.get(key, "-")) for key in headings]) for name, cells in lines],
        note=note,
    )


def _frontier(summary: dict[str, Any]) -> Block:
    chosen, tolerance = summary["candidates"][0]["recommended"], summary["tolerance"]
    keys = [Key("Qualifies", "point", QUALIFIED), Key("Does not, or is priced by estimate", "diamond", PALE)]
    keys += [Key("Recommended", "ring")] * chosen
    keys += [Key("Frontier", "thin"), Key(f"Tolerance, {percent(tolerance)}", "dashed")]
    text = (
        "Each point is a candidate on the fresh paths; low and left is best. The frontier joins those that no "
        "other beats on both counts, options priced by estimate aside."
    )
    return Block(text=text, keys=keys, charts=[Chart(candidates_frontier(summary))])


def recommendation_section(summary: dict[str, Any]) -> Section:
    rows = [row for row in summary["candidates"] if is_shown(row)]
    lines = [(row["label"], candidate_cells(row)) for row in rows]
    blocks = [_frontier(summary), _table("The candidates", "", lines, f"{legend(rows)} {summary['method']}")]
    if walk := summary["walk_forward"]:
        lines = [(choice["label"] or "cash", walk_cells(choice)) for choice in walk["choices"]]
        blocks.append(_table("Walk forward", walk["words"], lines))
    return Section("Cost against the chance of a breach", blocks)

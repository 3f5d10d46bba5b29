"""A recommendation at the head of a report: the decision, and the frontier of cost against breach probability."""

import json
import re
from collections.abc import Sequence
from typing import Any

from riskbudget.charts.style import PALE
from riskbudget.charts.sweep import QUALIFIED
from riskbudget.database.runs import Database
from riskbudget.report.parts import Block, Chart, Key, Line, Section
from riskbudget.results.describe import percent, spaced
from riskbudget.results.naming import run_words, spec_names, spec_words
from riskbudget.results.run import Run
from riskbudget.strategies.words import Terms
from riskbudget.studies.compare.words import Cell
from riskbudget.studies.recommend.picture import candidates_frontier
from riskbudget.studies.recommend.result import STORED_AS, Recommendation
from riskbudget.studies.recommend.rows import is_finalist, is_shown
from riskbudget.studies.recommend.words import candidate_cells, legend, walk_cells

_RIVALS = 2
_VERDICTS = (
    "Qualifies: within the tolerance. Tie: so too, at a cost that cannot be told from the chosen one's. Estimate: "
    "within it, but at option prices that are estimated. Borderline: not shown to be within it."
)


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


def with_plain_names(summary: dict[str, Any], runs: Sequence[Run]) -> dict[str, Any]:
    """With `names` and `sentences` by spec for the candidates shown, and those names in the decision."""
    rows, choices = summary["candidates"], (summary["walk_forward"] or {}).get("choices", ())
    specs = {spaced(row["label"]): row["spec"] for row in rows}
    labels = "|".join(map(re.escape, sorted(specs, key=len, reverse=True)))
    mention = re.compile(rf"(?:^|(?<=: )|(?<=, )|(?<= is )|(?<= and )|(?<= of ))(?:{labels})(?=[., ])")
    mentioned = [specs[label] for text in summary["decision"] for label in mention.findall(text)]
    shown = [row["spec"] for row in [*filter(is_shown, rows), *choices] if row["spec"]]
    own = next((run for run in runs if run["spec"] in specs.values()), runs[0])
    terms, sources = Terms.of(own["settings"]), {run["spec"]: run["strategy_source"] for run in runs}
    names = spec_names(shown + mentioned, terms)
    sentences = {spec: spec_words(spec, terms, sources.get(spec)).sentence for spec in names}
    for run in runs:  # only a run knows a class that came from Python
        if run["spec"] in names:
            sentences[run["spec"]] = run_words(run).sentence
    decision = [mention.sub(lambda found: names[specs[found[0]]], text) for text in summary["decision"]]
    return summary | {"names": names, "sentences": sentences, "decision": decision}


def _line(summary: dict[str, Any], row: dict[str, Any], cells: Sequence[Cell]) -> Line:
    label = spaced(row["label"] or "")
    small = f"{summary['sentences'][row['spec']]} ({label})" if label else ""
    return Line(summary["names"].get(row["spec"], "Cash"), None, cells, small)


def _table(summary: dict[str, Any], lines: Sequence[tuple[dict[str, Any], dict[str, str]]]) -> Block:
    headings = list(dict.fromkeys(key for _, cells in lines for key in cells))
    return Block(
        headings=[key.replace("\n", " ") for key in headings],
        lines=[_line(summary, row, [Cell(cells.get(key, "-")) for key in headings]) for row, cells in lines],
    )


def _frontier(summary: dict[str, Any]) -> Block:
    chosen, tolerance = summary["candidates"][0]["recommended"], summary["tolerance"]
    keys = [Key("Qualifies", "point", QUALIFIED), Key("Does not, or is priced by estimate", "diamond", PALE)]
    keys += [Key("Recommended", "ring")] * chosen
    keys += [Key("Frontier", "thin"), Key(f"Tolerance, {percent(tolerance)}", "dashed")]
    text = (
        "Each point is a candidate on simulated paths; low and left is best. The frontier joins those that no "
        "other beats on both counts, options priced by estimate aside."
    )
    return Block(
        "Cost against the chance of a breach",
        keys=keys,
        charts=[Chart(candidates_frontier(summary))],
        note=text,
    )


def decision_section(summary: dict[str, Any]) -> Section:
    answer, *reasons = summary["decision"]
    command = (summary["command"] or "").replace("\\\n  ", "")
    return Section(
        "Recommendation",
        [Block(command=command)] if command else [],
        conclusion=answer,
        left=[Block(text=reason) for reason in reasons],
        right=[_frontier(summary)],
    )


def recommendation_section(summary: dict[str, Any]) -> Section:
    rows = [row for row in summary["candidates"] if is_shown(row)]
    table = _table(summary, [(row, candidate_cells(row)) for row in rows])
    blocks = [table._replace(note=f"{_VERDICTS} {legend(rows)} {summary['method']}")]
    if walk := summary["walk_forward"]:
        table = _table(summary, [(choice, walk_cells(choice)) for choice in walk["choices"]])
        blocks.append(table._replace(heading="Walk forward", text=walk["words"]))
    return Section("The candidates", blocks)

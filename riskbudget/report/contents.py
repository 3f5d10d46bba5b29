"""Which sections a report has, and in what order."""

from collections.abc import Mapping, Sequence
from typing import Any

from plotly.io.json import to_json_plotly

from riskbudget.charts.style import COLOURS, Drawn
from riskbudget.report.assumptions import assumptions, sweep_command
from riskbudget.report.crises import crisis_section
from riskbudget.report.holdings import holdings_section
from riskbudget.report.parts import Block, Item, Line, Section
from riskbudget.report.recommendation import decision_section, recommendation_section
from riskbudget.report.sections import attribution_section, fan_section, path_sections, simulation_section
from riskbudget.report.summary import summary_section
from riskbudget.report.sweep.reported import ReportedSweep
from riskbudget.report.sweep.section import sweep_caveat, sweep_section
from riskbudget.report.years import years_section
from riskbudget.results.describe import and_list, doubt_sentences
from riskbudget.results.naming import Named
from riskbudget.results.run import Run
from riskbudget.studies.compare.comparison import Comparison
from riskbudget.studies.compare.words import findings, method_sentences, setting_sentences, sheets, shown_name
from riskbudget.version import VERSION


def _comparison_section(comparison: Comparison, names: Sequence[str], colours: Mapping[int, str]) -> Section:
    blocks = [
        Block(
            sheet.title,
            headings=[heading.replace("\n", " ") for heading in sheet.headings],
            lines=[Line(names[place], colours.get(place), cells) for place, cells in sheet.lines.items()],
            note=sheet.legend,
        )
        for sheet in sheets(comparison)
    ]
    method = " ".join(method_sentences(comparison))
    return Section("Comparison", [*blocks, *([Block(note=method)] if method else [])])


def _warnings(comparison: Comparison, sweeps: Sequence[ReportedSweep]) -> list[str]:
    finished = [run for run in comparison.runs if run["status"] != "failed"]
    warnings = [*map(sweep_caveat, sweeps), *comparison.warnings]
    if len(finished) > len(COLOURS):
        warnings.append(
            f"The summary and the comparison hold every run, but the rest only the first {len(COLOURS)}."
        )
    said = {*warnings, *(doubt for run in comparison.runs for doubt in run["doubts"] or ())}
    if count := len({text for run in finished for text in run["warnings"]} - said):
        given = "a warning" if count == 1 else f"{count} warnings"
        warnings.append(f"The data or the settings gave {given}: see the assumptions, at the end.")
    return warnings


def _doubts(comparison: Comparison) -> list[str]:
    doubts, names = doubt_sentences(comparison.runs, comparison.names), comparison.names
    everyone = f"for {and_list(names)}:"
    return (
        [doubt.replace(everyone, "for every strategy:", 1) for doubt in doubts] if len(names) > 2 else doubts
    )


def _is_the_subject(sweep: ReportedSweep, runs: Sequence[Run]) -> bool:
    """Whether the report is on the sweep: its winner comes first, or all its settings are there."""
    ids = {run.run_id for run in runs}
    return runs[0].run_id == sweep.leader.run_id or all(run.run_id in ids for run in sweep.members.values())


def page_contents(
    comparison: Comparison,
    words: Sequence[Named],
    sweeps: Sequence[ReportedSweep],
    recommended: dict[str, Any] | None,
) -> dict[str, Any]:
    runs, names = comparison.runs, [shown_name(row) for row in comparison.rows]
    finished = [place for place, run in enumerate(runs) if run["status"] != "failed"]
    colours = dict(zip(finished, COLOURS, strict=False))
    items = [Drawn(runs[place], names[place], colour) for place, colour in colours.items()]
    # Ruin on the first bar leaves no period, and nothing to draw.
    replays = [item for item in items if item.run.has("snapshots") and item.run.has("periods")]
    simulations = [item for item in items if item.run.has("bands")]
    subjects = [sweep for sweep in sweeps if _is_the_subject(sweep, runs)][:1]
    others = [sweep for sweep in sweeps if not any(sweep is subject for subject in subjects)]

    leading, title = [sweep_section(sweep) for sweep in subjects], "Summary"
    if recommended:
        leading = [decision_section(recommended), recommendation_section(recommended), *leading]
        title = "The leaders, side by side"
    elif subjects and len(runs) == 1:
        title = "The winner" if subjects[0].ranking else "One of the settings"
    summary = summary_section(comparison, words, colours, replays, simulations)
    verdicts = [Item(names[at], colours.get(at), text) for at, text in enumerate(findings(comparison))]
    diagnostics = [
        _comparison_section(comparison, names, colours),
        *path_sections(replays),
        holdings_section(replays),
        fan_section(simulations),
        attribution_section(items),
    ]
    sections = [
        *leading,
        summary._replace(title=title, warnings=_warnings(comparison, others)),
        years_section(replays),
        crisis_section(replays),
        simulation_section(simulations),
        Section("Was it worth the cost?", [Block(items=verdicts)]),
        *map(sweep_section, others),
        *(section._replace(folded=True) for section in diagnostics),
    ]
    sections = [section for section in sections if section.every_block]
    sections[0] = sections[0]._replace(doubts=_doubts(comparison))
    figures = [
        chart.figure.to_dict()
        for section in sections
        for block in section.every_block
        for chart in block.charts
    ]
    return {
        "setting": setting_sentences(comparison, specs=False),
        "sections": sections,
        "assumptions": assumptions(runs, names),
        "sweep_commands": [(sweep.title, line) for sweep in sweeps if (line := sweep_command(sweep))],
        "version": VERSION,
        "figures": to_json_plotly(figures).replace("<", "\\u003c"),
    }

"""Putting the report together, as one file that needs no network."""

import base64
import hashlib
import os
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from riskbudget.backtest.errors import InputError
from riskbudget.charts.style import COLOURS, Drawn
from riskbudget.database.export import output_path, replacing
from riskbudget.report.assumptions import assumptions, sweep_command
from riskbudget.report.crises import crisis_section
from riskbudget.report.holdings import holdings_section
from riskbudget.report.parts import Block, Line, Section
from riskbudget.report.recommendation import leading_runs, recommendation_section, summary_behind
from riskbudget.report.sections import attribution_section, path_sections, simulation_section
from riskbudget.report.sweep.reported import ReportedSweep, sweeps_of
from riskbudget.report.sweep.section import sweep_caveat, sweep_section
from riskbudget.results.describe import doubt_sentences
from riskbudget.results.run import Run
from riskbudget.running.arguments import issue_warnings
from riskbudget.running.workers.dispatch import Progress
from riskbudget.studies.compare.comparison import Comparison, make_comparison
from riskbudget.studies.compare.conclusion import conclusion
from riskbudget.studies.compare.words import findings, method_sentences, setting_sentences, sheets, shown_name
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.studies.sweep.result import Sweep
from riskbudget.version import VERSION


def write_report(
    runs: Run | Iterable[Run] | Sweep | Recommendation,
    path: str | os.PathLike[str],
    *,
    progress: Progress | None = None,
) -> Path:
    """Write one HTML file on the runs, stored or fresh, that works offline. Return its path.

    A sweep is shown through its winner, and a recommendation leads with its decision. Runs read from a database
    bring the sweep that they belong to, or the recommendation that chose them.
    An earlier report at `path` is replaced only once the new one is whole. The page shows money in the units of
    `capital`, and shares as percentages. `progress(done, total)` is called while the yardsticks of `compare` run.
    """
    target = checked_target(path)
    contents, warnings = report_contents(runs, progress)
    page = self_contained(contents)
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace", newline="\n")
    issue_warnings(warnings)
    return target


def report_contents(
    runs: Run | Iterable[Run] | Sweep | Recommendation, progress: Progress | None = None
) -> tuple[dict[str, Any], list[str]]:
    """What report.html is filled with, here and in `riskbudget ui`; and the warnings for whoever asked."""
    summary = None
    if isinstance(runs, Recommendation):
        summary, sweeps = runs._summary, []
        comparison = make_comparison(
            runs.runs if runs.runs[0].database else leading_runs(runs.runs), progress
        )
    elif isinstance(runs, Sweep):
        sweeps = [ReportedSweep.fresh(runs)]
        comparison = make_comparison(sweeps[0].leader, progress)
    else:
        comparison = make_comparison(runs, progress)
        summary, sweeps = summary_behind(comparison.runs), sweeps_of(comparison.runs)
    warnings = doubt_sentences(comparison.runs, comparison.names) + comparison.warnings
    return _contents(comparison, sweeps, summary), warnings


def checked_target(path: str | os.PathLike[str]) -> Path:
    """A slip of the hand must not put a report in place of a database or a data file."""
    target = output_path(path)
    if os.path.isdir(target):
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'report.html'}.")
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {target}: there is no folder {target.parent}.")
    if os.path.exists(target) and not _is_replaceable(target):
        raise InputError(
            f"{target} exists and is not an HTML file, so it was left as it is. Give another name."
        )
    return target


def _is_replaceable(target: Path) -> bool:
    if not (target.is_file() and os.access(target, os.R_OK)):
        return False
    with target.open("rb") as file:
        return target.suffix.lower() in (".html", ".htm") or file.read(14).lower() in (b"", b"<!doctype html")


def _comparison_section(comparison: Comparison, names: Sequence[str], colours: dict[int, str]) -> Section:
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


def _contents(
    comparison: Comparison, sweeps: Sequence[ReportedSweep], recommended: dict[str, Any] | None
) -> dict[str, Any]:
    runs, names = comparison.runs, [shown_name(row) for row in comparison.rows]
    finished = [place for place, run in enumerate(runs) if run["status"] != "failed"]
    colours = dict(zip(finished, COLOURS, strict=False))
    items = [Drawn(runs[place], names[place], colour) for place, colour in colours.items()]
    # Ruin on the first bar leaves no period, and nothing to draw.
    replays = [item for item in items if item.run.has("snapshots") and item.run.has("periods")]
    warnings = [*map(sweep_caveat, sweeps), *comparison.warnings]
    if len(finished) > len(items):
        warnings.append(f"The tables hold every run, but the charts only the first {len(items)}.")
    said = {*warnings, *(doubt for run in runs for doubt in run["doubts"] or ())}
    if count := len({text for place in finished for text in runs[place]["warnings"]} - said):
        given = "a warning" if count == 1 else f"{count} warnings"
        warnings.append(f"The data or the settings gave {given}: see the assumptions, at the end.")
    simulations = [item for item in items if item.run.has("bands")]
    sections = [
        _comparison_section(comparison, names, colours),
        *path_sections(replays),
        holdings_section(replays),
        attribution_section(items),
        crisis_section(replays),
        simulation_section(simulations),
        *map(sweep_section, sweeps),
    ]
    leading = [recommendation_section(recommended)] if recommended else []
    figures = [
        chart.figure.to_dict()
        for section in leading + sections
        for block in section.blocks
        for chart in block.charts
    ]
    return {
        "recommended": recommended,
        "leading": leading,
        "conclusion": conclusion(comparison),
        "setting": setting_sentences(comparison),
        "findings": [(names[at], colours.get(at), text) for at, text in enumerate(findings(comparison))],
        "doubts": doubt_sentences(runs, comparison.names),
        "warnings": warnings,
        "sections": [section for section in sections if section.blocks],
        "assumptions": assumptions(runs, names),
        "sweep_commands": [(sweep.title, line) for sweep in sweeps if (line := sweep_command(sweep))],
        "version": VERSION,
        "figures": to_json_plotly(figures).replace("<", "\\u003c"),
    }


def self_contained(contents: dict[str, Any]) -> str:
    assets = files("riskbudget.report")
    scripts = [get_plotlyjs(), assets.joinpath("report.js").read_text("utf-8")]
    scripts = [script.replace("\r\n", "\n") for script in scripts]  # as a browser reads them before it hashes
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(assets.joinpath("report.html").read_text("utf-8")).render(
        contents,
        style=assets.joinpath("report.css").read_text("utf-8"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )

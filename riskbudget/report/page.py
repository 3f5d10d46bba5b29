"""Putting the report together, as one file that needs no network."""

import base64
import hashlib
import os
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from riskbudget.backtest.errors import InputError
from riskbudget.database.export import output_path, replacing
from riskbudget.report.contents import page_contents
from riskbudget.report.recommendation import leading_runs, summary_behind, with_plain_names
from riskbudget.report.sweep.reported import ReportedSweep, sweeps_of
from riskbudget.results.describe import doubt_sentences
from riskbudget.results.naming import named
from riskbudget.results.run import Run
from riskbudget.running.arguments import issue_warnings
from riskbudget.running.workers.dispatch import Progress
from riskbudget.studies.compare.comparison import checked_runs, make_comparison
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.studies.sweep.result import Sweep


def write_report(
    runs: Run | Iterable[Run] | Sweep | Recommendation,
    path: str | os.PathLike[str],
    *,
    progress: Progress | None = None,
) -> Path:
    """Write one HTML file on the runs, stored or fresh, that works offline. Return its path.

    A sweep leads with its ranking, and a recommendation with its decision. Runs read from a database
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
    if isinstance(runs, Recommendation):
        shown = runs.runs if runs.runs[0].database else leading_runs(runs.runs)
        summary, sweeps = runs._summary, []
    elif isinstance(runs, Sweep):
        summary, sweeps = None, [ReportedSweep.fresh(runs)]
        shown = [sweeps[0].leader]
    else:
        shown = checked_runs(runs)
        summary, sweeps = summary_behind(shown), sweeps_of(shown)
    if summary:
        summary = with_plain_names(summary, shown)
    words = named(shown, summary["names"] if summary else None)
    comparison = make_comparison(shown, progress, [own.name for own in words])
    warnings = doubt_sentences(comparison.runs, comparison.names) + comparison.warnings
    return page_contents(comparison, words, sweeps, summary), warnings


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

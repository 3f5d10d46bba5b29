"""Stored runs, a line each. What does not fit goes on below its line, so that nothing is cut off."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import click
from rich.cells import cell_len

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.cli.output import cell_text, say, width
from riskbudget.cli.terminal import as_shown, safe_message
from riskbudget.results.corrections import OLDER
from riskbudget.results.describe import figure_text, rate_text, spaced
from riskbudget.results.run import Run
from riskbudget.results.settings import budget_text, differing_settings, shared_settings

_GAP = "  "
_WIDEST_NAME = 20  # a longer one pushes its figures to the next line
_WITH_COLUMNS = ("budget", "budget-amount", "paths")
_HEADINGS = {"cagr": "Growth", "worst_period_loss": "Worst", "max_drawdown": "Drawdown"}
_IF_ROOM = ("worst_period_loss", "max_drawdown")
_FOLDERS = re.compile(r"(?:[A-Za-z]:)?[^,=:]*[/\\](?=[^/\\,=:]*\.[A-Za-z])")


class _Column(NamedTuple):
    cells: list[str]  # the heading first
    left: bool = False

    @property
    def size(self) -> int:
        sizes = [cell_len(cell) for cell in self.cells]
        return max(size for size in sizes if size <= _WIDEST_NAME or not self.left)


def _shown(text: str) -> str:
    return as_shown(safe_message(" ".join(text.split())))


def _dates(run: Run) -> str:
    if run["first_time"]:
        return "-".join(dict.fromkeys((run["first_time"][:4], run["last_time"][:4])))
    return f"{run['paths']:,} path{'s' * (run['paths'] > 1)}" if run["paths"] else "-"


def _broken(run: Run) -> str:
    whole = "-"
    if run["period_count"]:
        counted = f"{run['breach_count']}/{run['period_count']}"
        whole = counted if run["paths"] == 1 else rate_text(run["breach_rate"])
    return whole.strip("-") + f"+{run['partial_breach_count']:,}" if run["partial_breach_count"] else whole


def _figure_column(runs: Sequence[Run], key: str) -> _Column:
    cells = [figure_text(key, run[key]) if key in FIGURES else cell_text(run[key]) for run in runs]
    return _Column([_HEADINGS.get(key, key), *cells])


def _setting_words(settings: Sequence[dict[str, str]]) -> list[list[str]]:
    """A file goes without its folder, unless another has the same name."""
    meanings = defaultdict(set)
    for text in {text for own in settings for text in own.values()}:
        meanings[_FOLDERS.sub("", text)].add(text)
    short = {text: brief for brief, texts in meanings.items() for text in texts if len(texts) == 1}
    return [
        [
            ("" if key in ("data", "market") else f"{key}=") + short.get(text, text)
            for key, text in own.items()
            if key not in _WITH_COLUMNS and not (key in ("start", "end") and len(text) == 4)
        ]
        for own in settings
    ]


def _details(runs: Sequence[Run], older: Sequence[object]) -> tuple[list[str], list[str]]:
    """The words that set each run apart, and those that all of the runs share."""
    differing = differing_settings(runs, defaults=False, parameters=False)
    parameters = [spaced(run["label"]).replace(run["strategy"], "", 1).split() for run in runs]
    shared = [word for word in parameters[0] if len(runs) > 1 and all(word in own for own in parameters)]
    lines = []
    for run, own, settings, old in zip(runs, parameters, _setting_words(differing), older, strict=True):
        words = [f"({run['status']})"] * (run["status"] != "ok") + [OLDER] * bool(old)
        words += ["(in doubt)"] * bool(run["doubts"]) + [run["strategy"]] * bool(run["name"])
        words += [word for word in own if word not in shared] + settings
        lines.append(_shown(" ".join([*words, *(f"#{tag}" for tag in run["tags"])])))
    return lines, shared + _setting_words([shared_settings(runs)])[0]


def _lines(columns: Sequence[_Column], details: Sequence[str]) -> list[str]:
    sizes, lines, room = [column.size for column in columns], [], width()
    indent = " " * (sizes[0] + 2 * len(_GAP))
    for row, detail in enumerate(details):
        line = ""
        for column, size in zip(columns, sizes, strict=True):
            cell, start = column.cells[row], cell_len(line)
            spare = " " * (size - cell_len(cell))
            if cell_len(cell) > size:
                lines += textwrap.wrap(line + cell, room, subsequent_indent=indent)
                line = " " * (start + size) + _GAP
            else:
                line += (cell + spare if column.left else spare + cell) + _GAP
        if cell_len(line + detail) <= room:
            lines.append((line + detail).rstrip())
        else:
            lines.append(line.rstrip())
            lines += textwrap.wrap(
                detail, room, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
            )
    return lines


def print_runs(runs: Sequence[Run], sorted_by: str | None, older: Sequence[object]) -> None:
    """`sorted_by` is a figure to add. `older` says which runs have figures in an older meaning."""
    details, shared = _details(runs, older)
    details.insert(0, "Settings, #tags" if any(details) else "")
    figures = list(dict.fromkeys(["cagr", sorted_by or "cagr"]))
    columns = [
        _Column(["ID", *(str(run.run_id) for run in runs)]),
        _Column(["Run", *(_shown(run["name"] or run["strategy"]) for run in runs)], left=True),
        _Column(["Dates", *map(_dates, runs)], left=True),
        _Column(["Budget", *map(budget_text, runs)]),
        _Column(["Broken", *map(_broken, runs)]),
        *(_figure_column(runs, key) for key in figures),
    ]
    longest = max(map(cell_len, details))
    for key in _IF_ROOM:
        wider = [*columns, _figure_column(runs, key)]
        if key not in figures and sum(column.size + len(_GAP) for column in wider) + longest <= width():
            columns = wider
    click.echo("\n".join(_lines(columns, details)))
    say()
    if shared:
        say(f"{'All have' if len(runs) > 1 else 'Settings'}: {' '.join(shared)}")
    say(
        "Broken: whole periods that broke the budget."
        + " After a + come the broken parts of periods." * any(run["partial_breach_count"] for run in runs)
        + " Growth is a year's."
        + " `riskbudget show ID` says what is in doubt." * any(run["doubts"] for run in runs)
    )

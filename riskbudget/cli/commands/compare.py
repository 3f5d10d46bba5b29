"""`riskbudget compare`."""

import click

from riskbudget.cli.options import chosen_runs, db_option, format_option
from riskbudget.cli.output import Column, print_rows, print_table, progress, say, warn, width
from riskbudget.cli.verdict import say_doubts
from riskbudget.database.runs import Database
from riskbudget.results.describe import doubt_sentences
from riskbudget.studies.compare.comparison import Comparison, make_comparison
from riskbudget.studies.compare.conclusion import conclusion
from riskbudget.studies.compare.intervals import CONFIDENCE
from riskbudget.studies.compare.words import Sheet, method_sentences, setting_sentences, sheets, shown_name

_NAME_WIDTH = 26  # with its gap; longer names wrap


def _columns(sheet: Sheet, intervals_below: bool) -> list[list[str]]:
    """Each column's heading, then its cells."""
    columns = []
    for heading, cells in zip(sheet.headings, zip(*sheet.lines.values(), strict=True), strict=True):
        if intervals_below:
            columns.append([heading, *(f"{c.text}\n({c.interval})" if c.interval else c.text for c in cells)])
            continue
        columns.append([heading, *(cell.text for cell in cells)])
        if any(cell.interval for cell in cells):
            columns.append([f"{CONFIDENCE:.0%}\ninterval", *(cell.interval for cell in cells)])
    return columns


def _size(texts: list[str]) -> int:
    return max(len(line) for text in texts for line in text.split("\n"))


def _print_sheet(sheet: Sheet, comparison: Comparison) -> None:
    shown = [comparison.rows[place] for place in sheet.lines]
    names = ["Strategy", *(shown_name(row) + (" *" if row["differs"] else "") for row in shown)]
    needed = min(_size(names), _NAME_WIDTH) + sum(_size(column) + 2 for column in _columns(sheet, False))
    columns = [names] + [
        ["\n".join(line.rjust(_size(column)) for line in text.split("\n")) for text in column]
        for column in _columns(sheet, needed > width())
    ]
    headings, *rows = (
        {str(key): text for key, text in enumerate(line)} for line in zip(*columns, strict=True)
    )
    say()
    say(f"{sheet.title}:")
    print_table(rows, [Column(*pair) for pair in headings.items()])
    if sheet.legend:
        say()
        say(sheet.legend)


@click.command("compare")
@chosen_runs("RUN...")
@db_option
@format_option
def command(runs: tuple[str, ...], tag: tuple[str, ...], db: str | None, output_format: str) -> None:
    """Put stored runs side by side: who kept the budget, and at what cost.

    Each is set against buy-and-hold, against a constant mix with its own mean exposure, and against the first
    run given. Nothing is stored.
    """
    if not (runs or tag):
        raise click.UsageError("Name the runs, as in `riskbudget compare 1 3-5 last`, or give --tag TAG.")
    with progress("Running the yardsticks") as report:
        comparison = make_comparison(Database(db).load(*runs, tag=tag), report)
    if output_format == "table":
        say(conclusion(comparison))
        say()
        say_doubts(comparison.runs)
        for sentence in setting_sentences(comparison):
            say(sentence)
        for sheet in sheets(comparison):
            _print_sheet(sheet, comparison)
        closing = method_sentences(comparison)
        if any(row["differs"] for row in comparison.rows):
            closing.append("* Not comparable with the first run.")
        if closing:
            say()
            say(" ".join(closing))
    else:
        print_rows(comparison.rows, output_format)
        for sentence in doubt_sentences(comparison.runs, comparison.names):
            warn(sentence)
    for warning in comparison.warnings:
        warn(warning)

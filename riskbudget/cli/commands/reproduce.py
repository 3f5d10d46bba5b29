"""`riskbudget reproduce`."""

from collections import Counter
from itertools import groupby

import click

from riskbudget.cli.options import format_option
from riskbudget.cli.output import Column, print_rows, print_table, progress, say
from riskbudget.studies.reproduce.cells import Cell
from riskbudget.studies.reproduce.papers import reproduce_papers

_STATUSES = ("match", "erratum", "near", "differs")
_COLUMNS = [
    Column("cell", "Cell"),
    Column("printed", "Printed", ".6g"),
    Column("computed", "Computed", ".6g"),
    Column("status", "Status"),
    Column("mark", "Note"),
]


def _print_published_table(paper: str, table: str, cells: list[Cell]) -> None:
    notes = list(dict.fromkeys(cell.note for cell in cells if cell.note))
    say(f"{paper}, {'table ' if table[0].isdigit() else ''}{table}")
    rows = [
        cell._asdict() | {"mark": f"[{notes.index(cell.note) + 1}]" if cell.note else ""} for cell in cells
    ]
    print_table(rows, _COLUMNS)
    for number, note in enumerate(notes, 1):
        say(f"[{number}] {note}")
    say()


@click.command("reproduce")
@click.argument("paper", required=False)
@format_option
def command(paper: str | None, output_format: str) -> None:
    """Compute every cell of the papers' results tables, beside the printed value.

    PAPER is strassberger, deelstra, hurlimann-insurance or hurlimann-guarantee; all if not given. Hürlimann's
    paper on optioned portfolios prints no figures.
    """
    with progress("Computing") as report:
        cells = reproduce_papers(paper, report)
    if output_format != "table":
        print_rows([cell._asdict() for cell in cells], output_format)
        return
    tables: dict[tuple[str, str], list[Cell]] = {}
    for cell in cells:
        tables.setdefault((cell.paper, cell.table), []).append(cell)
    for (name, table), members in tables.items():
        _print_published_table(name, table, members)
    counts = {
        name: Counter(cell.status for cell in own) for name, own in groupby(cells, lambda cell: cell.paper)
    }
    print_rows(
        [{"paper": name} | {status: count[status] for status in _STATUSES} for name, count in counts.items()],
        "table",
    )

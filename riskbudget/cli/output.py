"""Printing: data to stdout as a table, JSON or CSV; warnings and progress to stderr."""

import shutil
import sys
import textwrap
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import click

from riskbudget.cli.terminal import as_shown, data_stream, printable, safe_message
from riskbudget.results.formats import plain, to_json, write_csv
from riskbudget.running.workers.dispatch import Progress

Row = Mapping[str, Any]
_GAP = 2
_LONGEST_UNBROKEN = 24  # longer text wraps inside its cell
_QUIET_SECONDS = 1.0


class Column(NamedTuple):
    """A table column: the rows' key, its heading (a newline breaks it) and a format such as `.1%`."""

    key: str
    heading: str = ""
    style: str = ""
    right: bool = False  # for figures that are text already


def width() -> int:
    return shutil.get_terminal_size((80, 24)).columns


def cell_text(value: Any, style: str = "") -> str:
    value = plain(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float) and style:
        return format(float(value), "z" + style)
    if isinstance(value, float):
        return format(value, ",.2f" if abs(value) >= 1000 else ".6g")
    text = ", ".join(cell_text(item, style) for item in value) if isinstance(value, list) else str(value)
    return printable(text)


def print_table(rows: Sequence[Row], columns: Sequence[Column]) -> None:
    """Print rows. Columns that do not fit go into further tables, each led by the first column."""
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    texts = [
        [cell_text(c.heading or c.key), *(cell_text(row.get(c.key), c.style) for row in rows)]
        for c in columns
    ]
    texts = [[as_shown(text) for text in column] for column in texts]
    widths = [max(cell_len(line) for text in column for line in text.split("\n")) for column in texts]
    needs = [min(size, _LONGEST_UNBROKEN) + _GAP for size in widths]
    panels = [[0]]
    for index in range(1, len(columns)):
        if len(panels[-1]) > 1 and sum(needs[i] for i in panels[-1]) + needs[index] - _GAP > width():
            panels.append([0])
        panels[-1].append(index)
    console = Console(width=width(), highlight=False)
    for number, panel in enumerate(panels):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for index in panel:
            is_text = any(isinstance(row.get(columns[index].key), str) for row in rows)
            table.add_column(
                Text(texts[index][0]),
                justify="left" if is_text and not columns[index].right else "right",
                overflow="fold",
                no_wrap=widths[index] <= _LONGEST_UNBROKEN,
            )
        for line in range(1, len(rows) + 1):
            table.add_row(*(Text(texts[index][line]) for index in panel))
        if number:
            console.print()
        console.print(table)


def print_rows(rows: Sequence[Row], output_format: str, columns: Sequence[Column] | None = None) -> None:
    """Print a list. `columns` shapes the table; JSON and CSV carry every key at full precision."""
    keys = list(dict.fromkeys(key for row in rows for key in row)) or [column.key for column in columns or ()]
    if output_format == "json":
        data_stream("json").write(to_json(list(rows)) + "\n")
    elif output_format == "csv":
        write_csv(data_stream("csv"), keys, ([row.get(key) for key in keys] for row in rows))
    elif keys:
        print_table(rows, columns or [Column(key) for key in keys])


def print_record(record: Row, output_format: str, fields: Sequence[Column] | None = None) -> None:
    """Print one object; as a table, a line for each of `fields`."""
    if output_format == "json":
        data_stream("json").write(to_json(record) + "\n")
    elif output_format == "csv":
        print_rows([record], "csv")
    else:
        shown = fields or [Column(key) for key in record]
        labels = [cell_text(field.heading or field.key) for field in shown]
        indent = max(map(len, labels)) + _GAP
        for label, field in zip(labels, shown, strict=True):
            click.echo(
                _fill(cell_text(record.get(field.key), field.style) or "-", label.ljust(indent), indent)
            )


def _fill(text: str, lead: str, indent: int) -> str:
    return textwrap.fill(
        text, width(), initial_indent=lead, subsequent_indent=" " * indent, break_on_hyphens=False
    )


def say(text: str = "", *, err: bool = False) -> None:
    """Print a wrapped paragraph."""
    click.echo(_fill(safe_message(text), "", 0), err=err)


def warn(text: str) -> None:
    click.echo(_fill(safe_message(text), "Warning: ", 2), err=True)


@contextmanager
def progress(description: str) -> Iterator[Progress]:
    """Yield `report(done, total)`. Work that lasts over a second gets a bar, or a few lines in a log."""
    started = time.monotonic()
    bar: Any = None
    logged = 0

    def report(done: int, total: int) -> None:
        nonlocal bar, logged
        if time.monotonic() - started < _QUIET_SECONDS or (done == total and not bar and not logged):
            return
        if not sys.stderr.isatty():
            if 5 * done // total > logged:
                logged = 5 * done // total
                click.echo(f"{description}: {done / total:.0%}", err=True)
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import Progress as Bar

            bar = Bar(console=Console(stderr=True), transient=True, auto_refresh=False)
            bar.add_task(description)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total, refresh=True)

    try:
        yield report
    finally:
        if bar is not None:
            bar.stop()

"""`riskbudget inspect`: how a market file is read."""

from typing import Any

import click

from riskbudget.cli.options import flags_for, format_option, given
from riskbudget.cli.output import Column, print_record, say, warn
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.studies.inspect import KINDS, inspect_file

_FIELDS = (
    Column("file", "File"),
    Column("columns", "Columns"),
    Column("column", "Column read"),
    Column("rows", "Rows", ",.0f"),
    Column("bars", "Bars", ",.0f"),
    Column("first_date", "First date"),
    Column("last_date", "Last date"),
    Column("first_price", "First value", ",.8g"),
    Column("last_price", "Last value", ",.8g"),
    Column("bars_per_year", "Bars a year", ",.6g"),
)
_MOST_COLUMNS_SHOWN = 30


@click.command("inspect")
@click.argument("source", metavar="FILE")
@click.option("--column", metavar="NAME", help="Column or ticker to read, by name or number.")
@click.option(
    "--as",
    "kind",
    type=click.Choice(list(KINDS)),
    help="What the file holds, which decides the column that is taken.",
)
@click.option(
    "--raw-close", is_flag=True, help="Prefer the raw close, as a run with options or dividends does."
)
@flags_for(ReadOptions.params)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """Show how a market file is read, and what looks wrong in it.

    FILE is text, a workbook or Parquet, plain or compressed, or sample:sp500. The layout is detected; a flag
    overrides each detection, as do options after the file's name, such as FILE:column=Close.
    """
    summary = inspect_file(**given(flags))
    if output_format == "table":
        names = summary["columns"]
        shown = names[:_MOST_COLUMNS_SHOWN] + ["..."] * (len(names) > _MOST_COLUMNS_SHOWN)
        print_record(summary | {"columns": shown}, output_format, _FIELDS)
        say()
        for note in summary["notes"]:
            say(note)
    else:
        print_record(summary, output_format)
    for warning in summary["warnings"]:
        warn(warning)

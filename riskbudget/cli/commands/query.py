"""`riskbudget query`."""

import click

from riskbudget.cli.options import db_option, format_option
from riskbudget.cli.output import Column, print_table, warn
from riskbudget.cli.terminal import data_stream
from riskbudget.results.formats import write_rows
from riskbudget.storage.connection import Location
from riskbudget.storage.query import MOST_ROWS, MOST_SECONDS, run_query

_MOST_TABLE_ROWS = 500


@click.command("query")
@click.argument("sql")
@click.option("--timeout", default=MOST_SECONDS, help="Seconds allowed.")
@click.option("--max-rows", default=MOST_ROWS, help="Rows allowed.")
@db_option
@format_option
def command(sql: str, timeout: float, max_rows: int, db: str | None, output_format: str) -> None:
    """Run one read-only SQL statement on the stored results.

    The tables are runs, snapshots, trades, positions, periods, events, paths, bands, tags and sweeps.

    \b
      riskbudget query "SELECT run_id, strategy, cagr, breach_rate FROM runs"
    """
    names, rows = run_query(Location(db), sql, seconds=timeout, most_rows=max_rows)
    if output_format != "table":
        write_rows(data_stream(output_format), output_format, names, rows)
        return
    shown = [dict(zip(names, row, strict=True)) for row in rows[:_MOST_TABLE_ROWS]]
    print_table(shown, [Column(name) for name in names])
    if len(shown) < len(rows):
        warn(f"The table shows {len(shown)} of {len(rows):,} rows; --format csv prints them all.")

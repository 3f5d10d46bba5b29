"""`riskbudget export`."""

import click

from riskbudget.cli.options import chosen_runs, db_option
from riskbudget.cli.terminal import data_stream
from riskbudget.database.export import EXPORTED, FORMATS
from riskbudget.database.runs import Database
from riskbudget.storage.choosing import only


@click.command("export")
@chosen_runs("RUN")
@click.option(
    "--table",
    type=click.Choice(EXPORTED),
    help="Snapshots of a replay or paths of a simulation if not given.",
)
@click.option("-o", "--output", metavar="FILE", help="Write to this file; to stdout if not given.")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(FORMATS),
    help="The file's suffix, or else csv, if not given.",
)
@db_option
def command(
    runs: tuple[str, ...],
    tag: tuple[str, ...],
    table: str | None,
    output: str | None,
    file_format: str | None,
    db: str | None,
) -> None:
    """Write one of a stored run's tables as CSV, JSON or Parquet.

    \b
      riskbudget export 1 -o snapshots.parquet
      riskbudget export 1 --table trades
    """
    file = data_stream(file_format or "csv") if output in (None, "-") else str(output)
    database = Database(db)
    database.export(only(database.ids(*runs, tag=tag)), file, table=table, format=file_format)

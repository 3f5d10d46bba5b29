"""`riskbudget tag`."""

import click

from riskbudget.cli.options import db_option, format_option
from riskbudget.cli.output import Column, print_rows
from riskbudget.database.runs import Database

_COLUMNS = [Column("run_id", "ID"), Column("label", "Strategy"), Column("tags", "Tags")]


@click.command("tag")
@click.argument("run_ids", nargs=-1, required=True, metavar="ID...")
@click.option("--add", multiple=True, metavar="TAG", help="A tag to add. May be repeated.")
@click.option("--remove", multiple=True, metavar="TAG", help="A tag to remove. May be repeated.")
@db_option
@format_option
def command(
    run_ids: tuple[str, ...],
    add: tuple[str, ...],
    remove: tuple[str, ...],
    db: str | None,
    output_format: str,
) -> None:
    """Add tags to stored runs, or remove them.

    \b
      riskbudget tag 1 2 --add committee --remove draft
    """
    for word in run_ids:
        if not word.isdecimal():
            raise click.UsageError(f"'{word}' is not a run's id. A tag goes after --add or --remove.")
    database, ids = Database(db), list(dict.fromkeys(map(int, run_ids)))
    database.tag(*ids, add=add, remove=remove)
    rows = [run.to_dict() for run in database.load(*ids)]
    print_rows(
        [{column.key: row[column.key] for column in _COLUMNS} for row in rows], output_format, _COLUMNS
    )

"""`riskbudget tag`."""

import click

from riskbudget.cli.options import chosen_runs, db_option, format_option
from riskbudget.cli.output import Column, print_rows
from riskbudget.database.runs import Database

_COLUMNS = [
    Column("run_id", "ID"),
    Column("label", "Strategy"),
    Column("tags", "Tags"),
    Column("name", "Name"),
]


@click.command("tag")
@chosen_runs("RUN...")
@click.option("--add", multiple=True, metavar="TAG", help="A tag to add. May be repeated.")
@click.option("--remove", multiple=True, metavar="TAG", help="A tag to remove. May be repeated.")
@click.option("--name", metavar="TEXT", help="A name for the runs; '' takes it away.")
@db_option
@format_option
def command(
    runs: tuple[str, ...],
    tag: tuple[str, ...],
    add: tuple[str, ...],
    remove: tuple[str, ...],
    name: str | None,
    db: str | None,
    output_format: str,
) -> None:
    """Add tags to stored runs, remove them, or name the runs.

    \b
      riskbudget tag 1 2 --add committee --remove draft
      riskbudget tag last --name "Proposal for March"
    """
    if not (add or remove) and name is None:
        raise click.UsageError(
            "Say what to change. A tag goes after --add or --remove, and a name after --name."
        )
    database = Database(db)
    ids = list(dict.fromkeys(database.ids(*runs, tag=tag)))
    database.tag(*ids, add=add, remove=remove, name=name)
    rows = [run.to_dict() for run in database.load(*ids)]
    print_rows(
        [{column.key: row[column.key] for column in _COLUMNS} for row in rows], output_format, _COLUMNS
    )

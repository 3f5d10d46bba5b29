"""`riskbudget delete`."""

import click

from riskbudget.cli.options import db_option
from riskbudget.cli.output import say
from riskbudget.database.runs import Database


@click.command("delete")
@click.argument("run_ids", nargs=-1, type=int, metavar="[ID]...")
@click.option("--sweep", type=int, metavar="ID", help="Delete this sweep, with all of its runs.")
@db_option
def command(run_ids: tuple[int, ...], sweep: int | None, db: str | None) -> None:
    """Delete stored runs, for good. If an id is wrong, nothing is deleted."""
    deleted = Database(db).delete(*run_ids, sweep=sweep)
    say(f"Deleted run {deleted[0]}." if len(deleted) == 1 else f"Deleted {len(deleted):,} runs.")

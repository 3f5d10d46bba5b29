"""`riskbudget delete`."""

import sys
from collections import Counter

import click

from riskbudget.backtest.errors import InputError
from riskbudget.cli.options import chosen_runs, db_option
from riskbudget.cli.output import say
from riskbudget.database.runs import Database
from riskbudget.storage.choosing import ids_text, is_id


def _at_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def _check_sweeps(database: Database, run_ids: list[int], whole: int | None) -> None:
    """`runs` does not list a sweep's members, so a range may hold some that nobody saw."""
    counts = Counter(run["sweep_id"] for run in database.load(*run_ids))
    for sweep, count in counts.items():
        if sweep not in (None, whole) and count < database.runs(sweep=sweep, limit=0).total:
            raise InputError(
                f"That takes in part of sweep {sweep}, so nothing was deleted. Give its runs' ids one by one, or "
                f"--sweep {sweep} for all of them."
            )


@click.command("delete")
@chosen_runs("[RUN]...")
@click.option("--sweep", type=int, metavar="ID", help="Delete this sweep, with all of its runs.")
@click.option("--yes", is_flag=True, help="Do not ask at a terminal about a range, a name, last or --tag.")
@db_option
def command(
    runs: tuple[str, ...], tag: tuple[str, ...], sweep: int | None, yes: bool, db: str | None
) -> None:
    """Delete stored runs, for good. If an id is wrong, or an end of a range, nothing is deleted."""
    if tag and (runs or sweep is not None):
        raise InputError(
            "Give --tag alone: beside other runs, it could mean both or either. Nothing was deleted."
        )
    database = Database(db)
    run_ids = database.ids(*runs, tag=tag, exact=True) if runs or tag else []
    if tag or not all(map(is_id, runs)):
        _check_sweeps(database, run_ids, sweep)
        if not yes and _at_terminal():
            also = "" if sweep is None else f" and sweep {sweep}"
            count = f"{len(run_ids):,} run{'s' * (len(run_ids) > 1)}"
            click.confirm(f"Delete {count} ({ids_text(run_ids)}){also} for good?", abort=True, err=True)
    deleted = database.delete(*run_ids, sweep=sweep)
    say(
        f"Deleted run {deleted[0]}."
        if len(deleted) == 1
        else f"Deleted {len(deleted):,} runs: {ids_text(deleted)}."
    )

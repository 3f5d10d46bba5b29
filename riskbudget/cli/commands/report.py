"""`riskbudget report`."""

import click

from riskbudget.backtest.errors import InputError
from riskbudget.cli.options import db_option
from riskbudget.cli.output import progress
from riskbudget.cli.terminal import safe_message
from riskbudget.database.runs import Database
from riskbudget.report.page import write_report
from riskbudget.report.recommendation import stored_recommendation
from riskbudget.report.sweep.reported import ReportedSweep


@click.command("report")
@click.argument("run_ids", metavar="[ID]...", type=int, nargs=-1)
@click.option(
    "--sweep", type=int, metavar="ID", help="Report on this sweep and its winner, or on this recommendation."
)
@click.option("-o", "--output", metavar="FILE", default="report.html", help="The file to write.")
@db_option
def command(run_ids: tuple[int, ...], sweep: int | None, output: str, db: str | None) -> None:
    """Write one HTML file on stored runs. It works offline, on a phone and in print."""
    if not run_ids and sweep is None:
        raise InputError("Name the runs, as in `riskbudget report 1 2 -o report.html`, or give --sweep ID.")
    database = Database(db)
    runs = list(database.load(*run_ids))
    found = None if sweep is None else stored_recommendation(database, sweep, runs)
    if sweep is not None and not found:
        leader = ReportedSweep.stored(database, sweep).leader
        runs = runs if leader.run_id in run_ids else [leader, *runs]
    with progress("Running the yardsticks") as report:
        path = write_report(found or runs, output, progress=report)
    click.echo(f"Wrote {safe_message(str(path))} ({path.stat().st_size / 1e6:.1f} MB).")

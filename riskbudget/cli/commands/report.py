"""`riskbudget report`."""

import click

from riskbudget.backtest.errors import InputError
from riskbudget.cli.options import chosen_runs, db_option
from riskbudget.cli.output import progress
from riskbudget.cli.terminal import safe_message
from riskbudget.database.runs import Database
from riskbudget.report.page import write_report
from riskbudget.report.recommendation import stored_recommendation
from riskbudget.report.sweep.reported import ReportedSweep


@click.command("report")
@chosen_runs("[RUN]...")
@click.option(
    "--sweep", type=int, metavar="ID", help="Report on this sweep and its winner, or on this recommendation."
)
@click.option("-o", "--output", metavar="FILE", default="report.html", help="The file to write.")
@db_option
def command(
    runs: tuple[str, ...], tag: tuple[str, ...], sweep: int | None, output: str, db: str | None
) -> None:
    """Write one HTML file on stored runs. It works offline, on a phone and in print."""
    if not (runs or tag) and sweep is None:
        raise InputError("Name the runs, as in `riskbudget report 1 2 -o report.html`, or give --sweep ID.")
    database = Database(db)
    chosen = list(database.load(*runs, tag=tag))
    found = None if sweep is None else stored_recommendation(database, sweep, chosen)
    if sweep is not None and not found:
        leader = ReportedSweep.stored(database, sweep).leader
        chosen = [leader, *(run for run in chosen if run.run_id != leader.run_id)]
    with progress("Running the yardsticks") as report:
        path = write_report(found or chosen, output, progress=report)
    click.echo(f"Wrote {safe_message(str(path))} ({path.stat().st_size / 1e6:.1f} MB).")

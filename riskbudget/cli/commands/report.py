"""`riskbudget report`."""

import click

from riskbudget.backtest.errors import InputError
from riskbudget.cli.options import db_option
from riskbudget.cli.output import progress
from riskbudget.cli.terminal import safe_message
from riskbudget.database.runs import Database
from riskbudget.report.page import write_report
from riskbudget.report.sweep.reported import ReportedSweep


@click.command("report")
@click.argument("run_ids", metavar="[ID]...", type=int, nargs=-1)
@click.option("--sweep", type=int, metavar="ID", help="Report on this sweep and its winner.")
@click.option("-o", "--output", metavar="FILE", default="report.html", help="The file to write.")
@db_option
def command(run_ids: tuple[int, ...], sweep: int | None, output: str, db: str | None) -> None:
    """Write one HTML file on stored runs. It works offline, on a phone and in print."""
    if not run_ids and sweep is None:
        raise InputError("Name the runs, as in `riskbudget report 1 2 -o report.html`, or give --sweep ID.")
    database = Database(db)
    runs = list(database.load(*run_ids))
    if sweep is not None and (leader := ReportedSweep.stored(database, sweep).leader).run_id not in run_ids:
        runs.insert(0, leader)
    with progress("Running the yardsticks") as report:
        path = write_report(runs, output, progress=report)
    click.echo(f"Wrote {safe_message(str(path))} ({path.stat().st_size / 1e6:.1f} MB).")

"""`riskbudget demo`."""

import os
import shlex
import shutil
import sys

import click

from riskbudget.api import run
from riskbudget.cli.options import db_option, format_option
from riskbudget.cli.output import print_rows, say
from riskbudget.cli.terminal import safe_message
from riskbudget.cli.verdict import print_verdict
from riskbudget.report.page import checked_target, write_report
from riskbudget.results.describe import doubted_clause, kept_budget
from riskbudget.results.run import Results
from riskbudget.storage.address import default_location

STRATEGIES = ("buy-hold", "risk-budget", "cppi", "protective-put")


def _program() -> str:
    """What to type to get this program, which `make demo` leaves off the PATH."""
    script = os.path.join(os.path.dirname(sys.executable), "riskbudget")
    if shutil.which("riskbudget") or not os.path.exists(script):
        return "riskbudget"
    return shlex.quote(min(script, os.path.relpath(script), key=len))


def _conclusion(results: Results) -> str:
    kept = [run for run in results if kept_budget(run)]
    names, broke = [run["label"] for run in kept], [run["label"] for run in results if run not in kept]
    text = (
        f"Kept the budget every year: {', '.join(names) or 'none'}. Broke it: {', '.join(broke) or 'none'}."
    )
    return text + doubted_clause(kept, names)


@click.command("demo")
@click.option("-o", "--output", metavar="FILE", default="demo-report.html", help="Where to write the report.")
@db_option
@format_option
def command(output: str, db: str | None, output_format: str) -> None:
    """Replay the S&P 500, 1999-2018, under a 10% yearly loss budget with four strategies, and write a report."""
    checked_target(output)
    results = run(STRATEGIES, data="sample:sp500", db=default_location() if db is None else db, tag="demo")
    written = f"Open the report in a browser: {safe_message(str(write_report(results, output)))}"
    if output_format != "table":
        print_rows([run.to_dict() for run in results], output_format)
        click.echo(written, err=True)
        return
    print_verdict(results)
    say()
    say(_conclusion(results))
    say(f"The sample pays no dividends and cash earns no interest. {results[-1]['pricing']}")
    say()
    click.echo(written)
    say("The runs are stored. Next:")
    program, ids = _program(), [str(run.run_id) for run in results]
    for words in (
        f"show {ids[1]}",
        f"compare {' '.join(ids)}",
        "strategies",
        "run --data YOURS.csv -s buy-hold -s risk-budget",
    ):
        click.echo(f"  {program} {words}")

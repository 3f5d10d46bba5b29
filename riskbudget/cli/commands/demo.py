"""`riskbudget demo`."""

import os
import shlex
import shutil
import sys
from typing import Any

import click

from riskbudget.api import recommend, run
from riskbudget.cli.options import db_option, format_option
from riskbudget.cli.output import print_rows, progress, say
from riskbudget.cli.terminal import safe_message
from riskbudget.cli.verdict import print_verdict
from riskbudget.report.page import checked_target, write_report
from riskbudget.results.describe import doubted_clause, kept_budget
from riskbudget.results.run import Results
from riskbudget.storage.address import default_location

STRATEGIES = ("buy-hold", "risk-budget", "cppi", "protective-put:strike=budget")
# The sample has no dividends. The index paid about this yield over its twenty years.
MARKET: dict[str, Any] = {"data": "sample:sp500", "rate": "sample:bills", "dividend_yield": "1.9%"}
SEARCH_PATHS = 1000


def _program() -> str:
    """What to type to get this program, which `make demo` leaves off the PATH."""
    script = os.path.join(os.path.dirname(sys.executable), "riskbudget")
    if shutil.which("riskbudget") or not os.path.exists(script):
        return "riskbudget"
    return shlex.quote(min(script, os.path.relpath(script), key=len))


def _db_flag(db: str | None) -> str:
    """A server's URL is not repeated, as it may hold a password."""
    return "" if db is None else f" --db {'URL' if '://' in db else safe_message(shlex.quote(db))}"


def _conclusion(results: Results) -> str:
    kept = [run for run in results if kept_budget(run)]
    names, broke = [run["strategy"] for run in kept], [run["strategy"] for run in results if run not in kept]
    text = (
        f"Kept the budget every year: {', '.join(names) or 'none'}. Broke it: {', '.join(broke) or 'none'}."
    )
    return text + doubted_clause(kept, names)


def _recommend() -> None:
    with progress("Searching") as report:
        found = recommend(**MARKET, paths=SEARCH_PATHS, progress=report)
    say(
        f"A small search: `recommend` with {SEARCH_PATHS:,} resampled years, which is fewer paths than its default. "
        "It is not stored."
    )
    say()
    say(" ".join(found._summary["decision"][:3]))
    say()


@click.command("demo")
@click.option("-o", "--output", metavar="FILE", default="demo-report.html", help="Where to write the report.")
@db_option
@format_option
def command(output: str, db: str | None, output_format: str) -> None:
    """Replay the S&P 500, 1999-2018, under a 10% yearly loss budget with four strategies, and write a report.

    Cash earns the Treasury bill rate, and a dividend yield of 1.9% is assumed. Unless the format is JSON or CSV, it
    ends with a recommendation from a small search.
    """
    checked_target(output)
    results = run(STRATEGIES, **MARKET, db=default_location() if db is None else db, tag="demo")
    written = f"Open the report in a browser: {safe_message(str(write_report(results, output)))}"
    if output_format != "table":
        print_rows([run.to_dict() for run in results], output_format)
        click.echo(written, err=True)
        return
    print_verdict(results)
    say()
    say(_conclusion(results))
    say(
        f"Cash earns the Treasury bill rate. The dividend yield of {MARKET['dividend_yield']} is an assumption. "
        f"{results[-1]['pricing']}"
    )
    say()
    _recommend()
    click.echo(written)
    say("The four runs are stored. Next:")
    program, ids = _program(), [str(run.run_id) for run in results]
    for words in (
        f"show {ids[1]}",
        f"compare {' '.join(ids)}",
        "recommend --data YOURS.csv --budget 10%",
        "run --data YOURS.csv -s buy-hold -s risk-budget",
    ):
        click.echo(f"  {program} {words}{_db_flag(db)}")
    say("To browse the runs on a local page:")
    click.echo(f"  {program} ui{_db_flag(db)}")

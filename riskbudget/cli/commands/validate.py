"""`riskbudget validate`."""

import click

from riskbudget.cli.options import chosen_runs, db_option, format_option
from riskbudget.cli.output import Column, print_rows, say
from riskbudget.database.runs import Database
from riskbudget.results.describe import percent, run_heading, spaced
from riskbudget.studies.validate import validate

_COLUMNS = [
    Column("test", "Test"),
    Column("statistic", "Statistic", ".4g"),
    Column("p_value", "p", ".3f"),
    Column("passed", "Pass"),
    Column("verdict", "Reading"),
]


@click.command("validate")
@chosen_runs("RUN")
@db_option
@format_option
def command(runs: tuple[str, ...], tag: tuple[str, ...], db: str | None, output_format: str) -> None:
    """Test a stored run's one-bar VaR and CVaR forecasts against the P&L that followed."""
    run = Database(db).one(*runs, tag=tag)
    found = validate(run)
    rows = [row._asdict() for row in found.rows]
    if output_format != "table":
        overall = {
            "test": "overall",
            "statistic": None,
            "p_value": None,
            "passed": found.passed,
            "verdict": found.verdict,
        }
        counts = {"bars": found.bars, "exceptions": found.exceptions, "level": run["level"]}
        print_rows([row | counts for row in (*rows, overall)], output_format)
        return
    model = spaced(run["settings"]["risk_model"])
    say(
        f"{run_heading(run)}, {spaced(run['label'])}: one-bar forecasts at {percent(run['level'])} from {model}."
    )
    say()
    print_rows(rows, "table", _COLUMNS)
    say()
    say(found.verdict)

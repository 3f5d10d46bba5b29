"""`riskbudget runs`."""

from collections.abc import Collection
from typing import Any

import click

from riskbudget.backtest.engine.recording.figures import FIGURES, STANDARD_ERRORS
from riskbudget.cli.options import db_option, format_option
from riskbudget.cli.output import Column, print_rows, say
from riskbudget.database.runs import Database, Found
from riskbudget.results.corrections import older_legend, older_meanings, redefined
from riskbudget.results.goals import clauses, key_of

_SHOWN = ("breach_rate", "cagr", "worst_period_loss", "max_drawdown")


@click.command("runs")
@click.option(
    "--where",
    multiple=True,
    metavar="CONDITION",
    help="On a figure, setting or parameter: 'breach_rate<=5%', budget=8%, 'multiplier>=4'. May be repeated.",
)
@click.option(
    "--sort", metavar="FIGURE", help="Best first, or a setting's lowest. Add :min or :max to choose."
)
@click.option("--reverse", is_flag=True, help="From the other end: without --sort, newest first.")
@click.option("--limit", type=click.IntRange(min=0), metavar="N", help="List only the first N.")
@click.option(
    "--data", metavar="TEXT", help="Only runs on this file, or with this text in their market's name."
)
@click.option("--name", metavar="TEXT", help="Only runs with this text in their name.")
@click.option(
    "-s", "--strategy", multiple=True, metavar="NAME", help="Only this strategy. Repeat it for several."
)
@click.option("--tag", multiple=True, help="Only runs with this tag. Repeat it to ask for several.")
@click.option("--sweep", type=int, metavar="ID", help="Only the members of this sweep.")
@click.option("--since", metavar="DATE", help="Only runs stored on this date or later.")
@click.option("--all", "sweep_members", is_flag=True, help="List the members of sweeps too.")
@db_option
@format_option
def command(db: str | None, output_format: str, **search: Any) -> None:
    """List stored runs, oldest first, or find the best that meet some conditions.

    \b
      riskbudget runs --data spy.csv --where budget=8% --where breach_count=0 --sort cagr --limit 1
    """
    runs = Database(db).runs(**search)
    sorted_by = key_of((search["sort"] or "").partition(":")[0])
    asked = {sorted_by, *(key_of(clause.name) for clause in clauses(search["where"]))}
    older = _older(runs, _SHOWN if output_format == "table" else FIGURES, asked)
    if output_format != "table":
        rows = [run.to_dict() for run in runs]
        if any(older):
            rows = [
                row | {"older_meaning": ", ".join(old) or None} for row, old in zip(rows, older, strict=True)
            ]
        print_rows(rows, output_format, [Column("run_id")])
    elif runs:
        from riskbudget.cli.listing import print_runs

        print_runs(list(runs), sorted_by if sorted_by in (*FIGURES, *STANDARD_ERRORS) else None, older)
        if any(older):
            say(older_legend(figure for figures in older for figure in figures))
    elif not runs.total:
        say("No runs to list.", err=True)
    if output_format == "table" and len(runs) < runs.total:
        say(f"Listed: {len(runs):,} of the {runs.total:,} runs found.", err=True)
    if runs.unlisted:
        sweeps = ", ".join(f"sweep {sweep_id} ({count:,})" for sweep_id, count in runs.unlisted.items())
        say(f"Not listed: the runs of {sweeps}. Add --sweep ID, or --all.", err=True)


def _older(runs: Found, shown: Collection[str], asked: set[str]) -> list[list[str]]:
    """A figure that chose the runs was also set against runs that are not listed."""
    return [
        list(dict.fromkeys([*figures, *(figure for figure in redefined(run) if figure in asked)]))
        for run, figures in zip(runs, older_meanings(runs, shown), strict=True)
    ]

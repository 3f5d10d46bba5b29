"""`riskbudget recommend`."""

from collections.abc import Sequence
from typing import Any

import click

from riskbudget.cli.options import format_option
from riskbudget.cli.output import Column, print_rows, print_table, progress, say
from riskbudget.cli.run_flags import arguments_from, run_flags
from riskbudget.cli.terminal import safe_message
from riskbudget.cli.verdict import say_assumptions, say_doubts, say_setting, warnings_last
from riskbudget.results.describe import spaced
from riskbudget.results.run import Run
from riskbudget.running.arguments import STORED_RUN
from riskbudget.storage.address import default_location
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.studies.recommend.rows import is_shown
from riskbudget.studies.recommend.search import RecommendOptions, run_search
from riskbudget.studies.recommend.words import candidate_cells, legend, walk_cells

_NAMES = ("Strategy", "Verdict", "From", "Held")
_OWN = RecommendOptions.params


@click.command("recommend")
@click.option(
    "--walk-forward", is_flag=False, flag_value="true", metavar="[N]", help=f"{_OWN['walk_forward'].help}."
)
@run_flags({"tolerance": _OWN["tolerance"]} | STORED_RUN)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """Search the rules, the option hedges and constant mixes for the cheapest that keeps the budget.

    Candidates are tried on resampled years of the data, or on --market, and -s adds your own. Unless given,
    --paths is 4,000, or more for a tolerance below 1%. STUDY is a TOML file with the same settings.

    \b
      riskbudget recommend --data sample:sp500 --budget 8% --cost-bps 10
    """
    with warnings_last() as shown:
        with progress("Searching") as report:
            defaults = {"db": default_location(), "strategy": "buy-hold"}
            found = run_search(arguments_from(flags, report, RecommendOptions, **defaults))
        leader = found.runs[0] if found.spec else found.runs["buy-hold"]
        if output_format == "table":
            _print(found, leader)
            shown.append(leader)
        else:
            print_rows(found.to_dicts(), output_format)
            say(found._summary["decision"][0], err=True)
        say_assumptions([leader], err=output_format != "table")


def _print_cells(rows: Sequence[dict[str, str]]) -> None:
    headings = dict.fromkeys(key for row in rows for key in row)
    print_table(rows, [Column(heading, right=heading not in _NAMES) for heading in headings])


def _print(found: Recommendation, leader: Run) -> None:
    summary = found._summary
    say_setting(leader)
    for paragraph in summary["decision"]:
        say(paragraph)
        say()
    say_doubts([leader])
    if summary["command"]:
        click.echo(safe_message(summary["command"]) + "\n")
    rows = [row for row in summary["candidates"] if is_shown(row)]
    _print_cells([{"Strategy": spaced(row["label"])} | candidate_cells(row) for row in rows])
    say()
    say(legend(rows))
    say(summary["method"])
    if walk := summary["walk_forward"]:
        say()
        _print_cells([walk_cells(one) | {"Held": spaced(one["label"] or "cash")} for one in walk["choices"]])
        say()
        say(f"{walk['words']} It is run {walk['run_id']}.")
    say()
    ids = sorted(run.run_id or 0 for run in found.runs)
    choice = f", of which the choice is run {leader.run_id}" * bool(found.spec)
    say(f"Stored as sweep {found.sweep_id}, and runs {ids[0]} to {ids[-1]}{choice}. For the frontier:")
    click.echo(f"riskbudget report --sweep {found.sweep_id}")

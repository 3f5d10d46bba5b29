"""The table that answers the question: who kept the budget, and at what cost."""

from collections.abc import Iterable
from typing import Any

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.cli.output import Column, print_table, say
from riskbudget.results.describe import mandate_sentence, market_sentence, period_name, spaced
from riskbudget.results.run import Results, Run


def figure_column(key: str, heading: str) -> Column:
    """A figure in its usual format, under a heading that suits a narrow column."""
    return Column(key, heading, FIGURES[key].style)


GROWTH = figure_column("cagr", "Growth\na year")


def _row(run: Run, unprotected: Run | None) -> dict[str, Any]:
    row = run.to_dict()
    row["label"] = spaced(run["label"]) + (" (ruined)" if run["status"] == "ruined" else "")
    row["broken"] = f"{run['breach_count']} of {run['period_count']}"
    if unprotected is not None and unprotected is not run and None not in (unprotected["cagr"], run["cagr"]):
        row["cost"] = unprotected["cagr"] - run["cagr"]
    return row


def print_verdict(results: Results) -> None:
    """For runs made together, on one market and mandate."""
    first, period = results[0], period_name(results[0])
    unprotected = (
        next((run for run in results if run["strategy"] == "buy-hold"), None) if len(results) > 1 else None
    )
    say_setting(first)
    columns = [Column("run_id", "ID"), Column("label", "Strategy")]
    broken = f"{period.title()}s\nbroken"
    legend = f"Broken: a {period} that ended with a loss above the budget."
    if first["paths"] == 1:
        columns += [Column("broken", broken), figure_column("worst_period_loss", "Worst\nloss")]
        legend += f" Worst loss: of any {period}."
    else:
        columns += [figure_column("breach_rate", broken), Column("terminal_cvar", "Final\nCVaR", ".1%")]
        legend += (
            " Final CVaR: of the whole run's loss, as a share of capital. Growth and drawdown are means over paths; "
            "`show` gives standard errors."
        )
    columns.append(GROWTH)
    if unprotected:
        columns.append(Column("cost", "Cost a\nyear", ".2%"))
        legend += " Cost: growth given up against buy-hold."
    columns += [figure_column("max_drawdown", "Draw-\ndown"), figure_column("raroc", "RAROC")]
    print_table([_row(run, unprotected) for run in results], columns)
    say()
    say(legend)


def say_setting(run: Run) -> None:
    say(market_sentence(run))
    say(mandate_sentence(run))
    say()


def say_assumptions(results: Iterable[Run], *, err: bool = False) -> None:
    for note in dict.fromkeys(note for run in results for note in [*run["notes"], run["pricing"]] if note):
        say(note, err=err)

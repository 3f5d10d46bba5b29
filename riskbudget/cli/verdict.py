"""The table that answers the question: who kept the budget, and at what cost."""

from typing import Any

from riskbudget.cli.output import Column, print_table, say
from riskbudget.results.describe import mandate_sentence, market_sentence, period_name, spaced
from riskbudget.results.run import Results, Run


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
    say(market_sentence(first))
    say(mandate_sentence(first))
    say()
    columns = [Column("run_id", "ID"), Column("label", "Strategy")]
    if first["paths"] == 1:
        columns += [
            Column("broken", f"{period.title()}s\nbroken"),
            Column("worst_period_loss", "Worst\nloss", ".1%"),
        ]
        legend = f"Broken: a {period} that ended with a loss above the budget. Worst loss: of any {period}."
    else:
        columns += [
            Column("breach_rate", f"{period.title()}s\nbroken", ".2%"),
            Column("terminal_cvar", "Final\nCVaR", ".1%"),
        ]
        legend = (
            f"Broken: a {period} that ended with a loss above the budget. Final CVaR: of the whole run's loss, as a "
            "share of capital. Growth and drawdown are means over paths; `show` gives standard errors."
        )
    columns.append(Column("cagr", "Growth\na year", ".2%"))
    if unprotected:
        columns.append(Column("cost", "Cost a\nyear", ".2%"))
        legend += " Cost: growth given up against buy-hold."
    columns += [Column("max_drawdown", "Draw-\ndown", ".1%"), Column("raroc", "RAROC", ".2f")]
    print_table([_row(run, unprotected) for run in results], columns)
    say()
    say(legend)


def say_assumptions(results: Results, *, err: bool = False) -> None:
    for note in dict.fromkeys(note for run in results for note in [*run["notes"], run["pricing"]] if note):
        say(note, err=err)

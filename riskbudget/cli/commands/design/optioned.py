"""`riskbudget design optioned`."""

from collections.abc import Callable
from dataclasses import replace
from inspect import Parameter, signature
from typing import Any

import click

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import parse_number
from riskbudget.cli.commands.design.shared import (
    print_paper_and_ledger,
    print_warnings,
)
from riskbudget.cli.options import flags_for, format_option, given
from riskbudget.cli.output import Column, cell_text, print_record, print_rows, print_table, say
from riskbudget.strategies.design.optioned.selection import Selection, SelectionProblem
from riskbudget.strategies.design.optioned.stock import (
    OPTIONED_SETTINGS,
    Optioned,
    OptionedProblem,
    design_optioned,
)
from riskbudget.studies.design.optioned import select_optioned

FIELDS = (
    Column("strikes", "Strikes"),
    Column("premia", "Premia"),
    Column("net_premium", "Net premium received"),
    Column("ledger_capital", "Capital"),
    Column("fixed_cost", "Fixed cost"),
    Column("fixed_cost_strikes", "Strikes that fix it"),
    Column("madr", "MADR of the events", ".5f"),
    Column("varr", "Variance of the events", ".5f"),
)
RISKS = (
    Column("expected_return", "Mean return", ".2%"),
    Column("var", "VaR", ".2%"),
    Column("cvar", "CVaR", ".2%"),
)
ASSIGNED = ("1: puts", "2: neither", "3: calls", "4: both")
_WITH_STOCKS = {
    key: replace(declared, help=f"With --stocks: {declared.help[0].lower()}{declared.help[1:]}")
    for key, declared in SelectionProblem.params.items()
    if key not in OPTIONED_SETTINGS
}


@click.command("optioned")
@flags_for(OPTIONED_SETTINGS)
@click.option("--stocks", metavar="FILE", help="Table of stocks: choose a strike for each.")
@flags_for(_WITH_STOCKS)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """Return and risk of an optioned portfolio.

    Assess one stock, or with --stocks find the mean-CVaR frontier of strikes across several. The file's
    columns are name, spot, vol, correlation, shares, target, short_puts, short_calls and strikes (90/100).

    \b
    riskbudget design optioned --shares 10 --target 15 --short-puts 9 \\
      --short-calls 6 --spot 100 --drift 8% --vol 20% --strike 100
    """
    settings = given(flags)
    if "stocks" in settings:
        _check_flags(select_optioned, settings, "with --stocks")
        _show_frontier(select_optioned(**settings), output_format)
        return
    _check_flags(design_optioned, settings, "without --stocks")
    result = design_optioned(**settings)
    print_warnings(result)
    if output_format == "table":
        _show(result, parse_number(settings.get("level", OptionedProblem.level), "level"))
    else:
        print_record(result.to_dict(), output_format)


def _check_flags(solver: Callable[..., object], settings: dict[str, Any], mode: str) -> None:
    known = signature(solver).parameters
    unused = [key for key in settings if key not in known]
    missing = [
        key for key, known_as in known.items() if known_as.default is Parameter.empty and key not in settings
    ]
    for keys, mend in ((unused, "leave out"), (missing, "also give")):
        if keys:
            flags = ", ".join("--" + key.replace("_", "-") for key in keys)
            raise InputError(f"{mode.capitalize()}, {mend} {flags}.")


def _show(result: Optioned, level: float) -> None:
    print_record(result.to_dict(), "table", FIELDS)
    say()
    print_table(
        [
            {"event": event, "chance": chance, "outlay": outlay, "mean": mean}
            for event, chance, outlay, mean in zip(
                ASSIGNED, result.probabilities, result.outlays, result.event_returns, strict=True
            )
        ],
        [
            Column("event", "Event: assigned"),
            Column("chance", "Probability", ".2%"),
            Column("outlay", "Outlay"),
            Column("mean", "Mean return", ".2%"),
        ],
    )
    say()
    figures = (Column("profit", "Mean profit"), *RISKS, Column("variance", "Variance", ".5f"))
    paper = "paper, exact law" if result.method == "exact" else "paper, shortcut"
    print_paper_and_ledger(result, "Rules", (paper, "ledger"), figures)
    say()
    say(
        f"Level {level:g}; {result.pricing} premia. Act on the ledger's row: it settles each option at its "
        "value, and measures returns on capital. The paper's is on the outlay, takes a gift of "
        f"{cell_text(result.gift)} from counterparties, and wastes {cell_text(result.forced_loss)} on "
        "forced exercise."
    )


def _show_frontier(frontier: list[Selection], output_format: str) -> None:
    print_warnings(*frontier)
    if output_format != "table":
        print_rows([point.to_dict() for point in frontier], output_format)
        return
    strikes = [Column(f"strike {name}", name) for name in frontier[0].strikes]
    print_table(
        [
            {"point": number} | point.to_dict() | {f"strike {name}": k for name, k in point.strikes.items()}
            for number, point in enumerate(frontier, 1)
        ],
        [
            Column("point", "#"),
            *RISKS,
            Column("cvar_se", "Error", ".2%"),
            Column("outlay", "Outlay"),
            *strikes,
        ],
    )
    say()
    say(f"Each stock's column is its strike. The {frontier[0].rules}'s rules; Black-Scholes premia.")

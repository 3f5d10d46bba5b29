"""`riskbudget design optioned`."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

import click

from riskbudget.backtest.errors import InputError
from riskbudget.cli.options import NUMBER, NUMBERS, format_option
from riskbudget.cli.output import Column, cell_text, print_record, print_rows, print_table, say, warn
from riskbudget.strategies.design.optioned.selection import RULES, Selection, select_optioned
from riskbudget.strategies.design.optioned.stock import METHODS, Optioned, design_optioned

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


@click.command("optioned")
@click.option("--shares", type=int, help="Shares held today (m).")
@click.option("--target", type=int, help="Shares to end with, and long calls (n).")
@click.option("--short-puts", type=int, help="Puts sold (p).")
@click.option("--short-calls", type=int, help="Calls sold (q); m - q puts are bought.")
@click.option("--spot", type=NUMBER, help="Price today.")
@click.option("--drift", type=NUMBER, help="Arithmetic drift, a year, continuous.")
@click.option("--vol", type=NUMBER, help="Volatility, a year.")
@click.option(
    "--strike",
    type=NUMBERS,
    multiple=True,
    help="One price, or four: short put, short call, long call, long put. May repeat.",
)
@click.option("--premium", type=NUMBERS, help="Four quotes in that order; by default Black-Scholes.")
@click.option("--method", type=click.Choice(METHODS), help="By default exact; shortcut is the paper's.")
@click.option("--rate", type=NUMBER, default=0, help="Risk-free rate, a year, continuous.")
@click.option("--years", type=NUMBER, default=1, help="Life of the options.")
@click.option("--level", type=NUMBER, default=0.95, help="Confidence of VaR and CVaR.")
@click.option("--stocks", metavar="FILE", help="CSV of stocks: choose a strike for each.")
@click.option("--market-drift", type=NUMBER, help="With --stocks: the index's drift, a year, continuous.")
@click.option("--market-vol", type=NUMBER, help="With --stocks: the index's volatility, a year.")
@click.option(
    "--rules", type=click.Choice(RULES), help="With --stocks: how options settle; by default ledger."
)
@click.option("--frontier", type=int, help="With --stocks: most points on the frontier; by default 10.")
@click.option("--paths", type=int, help="With --stocks: simulated paths; by default 50,000.")
@click.option("--seed", type=int, help="With --stocks: of the simulation; by default 0.")
@format_option
def command(output_format: str, **settings: Any) -> None:
    """Return and risk of an optioned portfolio.

    Assess one stock, or with --stocks find the mean-CVaR frontier of strikes across several. The file's
    columns are name, spot, vol, correlation, shares, target, short_puts, short_calls and strikes (90/100).

    \b
    riskbudget design optioned --shares 10 --target 15 --short-puts 9 \\
      --short-calls 6 --spot 100 --drift 8% --vol 20% --strike 100
    """
    settings["strike"] = sum(settings["strike"], ()) or None
    given = {key: value for key, value in settings.items() if value is not None}
    if "stocks" in given:
        _check_flags(select_optioned, given, "with --stocks")
        _show_frontier(select_optioned(**given), output_format)
        return
    _check_flags(design_optioned, given, "without --stocks")
    result = design_optioned(**given)
    for warning in result.warnings:
        warn(warning)
    if output_format == "table":
        _show(result, given["level"])
    else:
        print_record(result.to_dict(), output_format)


def _check_flags(solver: Callable[..., object], given: dict[str, Any], mode: str) -> None:
    known = signature(solver).parameters
    unused = [key for key in given if key not in known]
    missing = [
        key for key, known_as in known.items() if known_as.default is Parameter.empty and key not in given
    ]
    for keys, mend in ((unused, "leave out"), (missing, "also give")):
        if keys:
            flags = ", ".join("--" + key.replace("_", "-") for key in keys)
            raise InputError(f"{mode.capitalize()}, {mend} {flags}.")


def _show(result: Optioned, level: float) -> None:
    record = result.to_dict()
    print_record(record, "table", FIELDS)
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
    print_table(
        [
            {"rules": rules} | {column.key: record[prefix + column.key] for column in figures}
            for rules, prefix in ((paper, ""), ("ledger", "ledger_"))
        ],
        [Column("rules", "Rules"), *figures],
    )
    say()
    say(
        f"Level {level:g}; {result.pricing} premia. Act on the ledger's row: it settles each option at its "
        "value, and measures returns on capital. The paper's is on the outlay, takes a gift of "
        f"{cell_text(result.gift)} from counterparties, and wastes {cell_text(result.forced_loss)} on "
        "forced exercise."
    )


def _show_frontier(frontier: list[Selection], output_format: str) -> None:
    for warning in dict.fromkeys(text for point in frontier for text in point.warnings):
        warn(warning)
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

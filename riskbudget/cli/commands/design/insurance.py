"""`riskbudget design insurance`."""

from typing import Any

import click

from riskbudget.backtest.params import parse_number
from riskbudget.cli.commands.design.shared import print_warnings
from riskbudget.cli.options import flags_for, format_option, given
from riskbudget.cli.output import Column, print_rows, say
from riskbudget.strategies.design.insurance import InsuranceProblem, design_insurance

COLUMNS = (
    Column("strike", "Strike"),
    Column("route", "Route"),
    Column("premium", "Premium"),
    Column("cost", "Cost"),
    Column("expected_return", "Mean\nreturn", ".2%"),
    Column("var", "VaR", ".2%"),
    Column("cvar", "CVaR", ".2%"),
    Column("raroc", "RAROC", ".3f"),
    Column("constant_from_level", "Constant\nfrom", ".2%"),
)


@click.command("insurance")
@flags_for(InsuranceProblem.params)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """Cost and risk of portfolio insurance, by strike.

    The position pays the assets' value or the strike, whichever is more. The put route holds the assets and a
    put; the call route holds cash and a call. For two assets give two values each of --spot, --drift and
    --vol, and --theta.

    \b
    riskbudget design insurance --spot 100 --drift 8% --vol 20% --strike 90,100
    """
    settings = given(flags)
    rows = design_insurance(**settings)
    print_warnings(*rows)
    print_rows([row.to_dict() for row in rows], output_format, COLUMNS)
    if output_format == "table":
        pricing = " and ".join(dict.fromkeys(f"{row.pricing} {row.route} premia" for row in rows))
        level = parse_number(settings.get("level", InsuranceProblem.level), "level")
        say()
        say(
            f"Return, VaR and CVaR (level {level:g}) are shares of the cost, with {pricing}. "
            "From the level in the last column up, VaR and CVaR both equal the greatest possible loss."
        )

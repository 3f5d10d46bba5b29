"""`riskbudget design insurance`."""

from typing import Any

import click

from riskbudget.cli.options import NUMBER, NUMBERS, format_option
from riskbudget.cli.output import Column, print_rows, say, warn
from riskbudget.strategies.design.insurance import ROUTES, design_insurance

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
@click.option("--spot", type=NUMBERS, required=True, help="Price today; for two assets, the money in each.")
@click.option("--drift", type=NUMBERS, required=True, help="Arithmetic drift, a year, continuous.")
@click.option("--vol", type=NUMBERS, required=True, help="Volatility, a year.")
@click.option("--rate", type=NUMBER, default=0, help="Risk-free rate, a year, continuous.")
@click.option("--years", type=NUMBER, default=1, help="Horizon, and life of the option.")
@click.option("--strike", type=NUMBERS, required=True, multiple=True, help="Prices: 90,95,100. May repeat.")
@click.option("--level", type=NUMBER, default=0.95, help="Confidence of VaR and CVaR.")
@click.option("--theta", type=NUMBER, help="Rank correlation of two assets, from -1 to 1.")
@click.option("--put", type=NUMBERS, multiple=True, help="Quoted put premia, one for each strike.")
@click.option("--call", type=NUMBERS, multiple=True, help="Quoted call premia, one for each strike.")
@click.option("--route", type=click.Choice([*ROUTES, "both"]), help="By default the quoted routes, or put.")
@format_option
def command(output_format: str, **settings: Any) -> None:
    """Cost and risk of portfolio insurance, by strike.

    The position pays the assets' value or the strike, whichever is more. The put route holds the assets and a
    put; the call route holds cash and a call. For two assets give two values each of --spot, --drift and
    --vol, and --theta.

    \b
    riskbudget design insurance --spot 100 --drift 8% --vol 20% --strike 90,100
    """
    for key in ("strike", "put", "call"):
        settings[key] = sum(settings[key], ()) or None
    rows = design_insurance(**settings)
    for warning in dict.fromkeys(text for row in rows for text in row.warnings):
        warn(warning)
    print_rows([row.to_dict() for row in rows], output_format, COLUMNS)
    if output_format == "table":
        pricing = " and ".join(dict.fromkeys(f"{row.pricing} {row.route} premia" for row in rows))
        say()
        say(
            f"Return, VaR and CVaR (level {settings['level']:g}) are shares of the cost, with {pricing}. "
            "From the level in the last column up, VaR and CVaR both equal the greatest possible loss."
        )

"""`riskbudget design bond`."""

from typing import Any

import click

from riskbudget.cli.commands.design.put import print_design
from riskbudget.cli.options import flags_for, format_option, given
from riskbudget.cli.output import Column
from riskbudget.strategies.design.optimal_put.bond import BondProblem
from riskbudget.studies.design.optimal_put import design_bond

_EXACT = (Column("exact_premium", "Exact price"), Column("exact_risk", "Exact risk"))


@click.command("bond")
@click.option(
    "--curve",
    metavar="PAIRS_OR_FILE",
    help="Continuous zero rates: 1=4%,10=4.5%, or a CSV of years and rate.",
)
@click.option("--par-yields", metavar="FILE", help="The US Treasury's daily par yield curve file.")
@flags_for(BondProblem.params)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """The put that minimises a coupon bond's risk, under G2++.

    Give today's curve with --rate, --curve or --par-yields. Strikes and values are dirty prices.
    """
    design = design_bond(**given(flags))
    print_design(design, output_format, () if design.method == "exact" else _EXACT)

"""`riskbudget design basket`."""

from typing import Any

import click

from riskbudget.cli.commands.design.put import print_design
from riskbudget.cli.options import flags_for, format_option, given
from riskbudget.cli.output import Column
from riskbudget.studies.design.optimal_put import BASKET_SETTINGS, design_basket

_ASSETS = (
    Column("names", "Assets"),
    Column("weights", "Weights", ".1%"),
    Column("vols", "Volatilities", ".1%"),
)
_ERRORS = tuple(Column(f"{key}_se", f"Standard error, {key}", ".2g") for key in ("strike", "premium", "risk"))


@click.command("basket")
@click.argument("file", required=False)
@flags_for(BASKET_SETTINGS)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """The put that minimises a basket's risk.

    FILE is a TOML file with the flags' names as keys; flags override it. A list of numbers has one for each
    asset, with commas between.
    """
    design = design_basket(**given(flags))
    print_design(design, output_format, _ASSETS + (_ERRORS if design.method == "mc" else ()))

"""`riskbudget design put`, and the output that the basket and bond designs share with it."""

from collections.abc import Sequence
from typing import Any

import click

from riskbudget.cli.commands.design.shared import print_warnings
from riskbudget.cli.options import flags_for, format_option, given
from riskbudget.cli.output import Column, print_record, print_rows, say
from riskbudget.strategies.design.optimal_put.asset import PutProblem
from riskbudget.strategies.design.optimal_put.solver import PutDesign
from riskbudget.studies.design.optimal_put import design_put

_FIELDS = (
    Column("strike", "Strike"),
    Column("ratio", "Puts for each unit"),
    Column("premium", "Price of one put"),
    Column("spend", "Spend"),
    Column("risk", "Risk"),
    Column("bound", "Upper bound on it"),
    Column("unhedged_risk", "Risk without puts"),
    Column("value", "Value today"),
    Column("measure", "Measure"),
    Column("pricing", "Puts priced by"),
)
_FRONTIER = [
    Column(key, key.title(), ".4f") for key in ("spend", "strike", "ratio", "premium", "risk", "bound")
]


def print_design(design: PutDesign, output_format: str, extra: Sequence[Column] = ()) -> None:
    """Print the hedge, or the frontier if one was asked for. Notes follow a table, or go to stderr."""
    print_warnings(design)
    if design.frontier:
        print_rows([vars(hedge) for hedge in design.frontier], output_format, _FRONTIER)
    else:
        print_record(design.to_dict(), output_format, [*_FIELDS, *extra])
    lead = [f"{design.measure}; puts priced by {design.pricing}."] if design.frontier else []
    for note in (*lead, *design.notes):
        if output_format == "table":
            say()
        say(note, err=output_format != "table")


@click.command("put")
@flags_for(PutProblem.params)
@click.option("--quotes", metavar="PAIRS_OR_FILE", help="90=1.08,95=2.12, or a CSV file of strike and price.")
@click.option(
    "--chain", metavar="FILE", help="Option quotes, bought at the ask; they set --spot and --years."
)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """The put that minimises one asset's risk.

    Give --spend for the least risk, or --target-risk or --budget for the least spend.
    """
    print_design(design_put(**given(flags)), output_format)

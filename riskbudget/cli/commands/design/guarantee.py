"""`riskbudget design guarantee`."""

from typing import Any

import click

from riskbudget.cli.options import NUMBER, NUMBERS, flags_for, format_option, given
from riskbudget.cli.output import Column, cell_text, print_record, print_table, say, warn
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.strategies.design.guarantee.cost import Guarantee, design_guarantee
from riskbudget.strategies.design.guarantee.fit import MONTHS

FIELDS = (
    Column("periods", "Periods"),
    Column("moments", "Return, a period"),
    Column("returns", "Its values", ".3%"),
    Column("probabilities", "Their probabilities", ".3%"),
    Column("put_price", "Put, per unit and period", ".4%"),
    Column("prudent_skew", "Skewness of the dearest put", ".4f"),
    Column("liability", "Liability"),
    Column("account_mean", "Account, mean"),
    Column("account_sd", "Account, deviation"),
    Column("icv", "ICV", ".3f"),
    Column("constant_horizon", "Periods of constant CVaR"),
)
COMPARED = (
    Column("basis", "Puts bought on"),
    Column("cost", "Cost"),
    Column("var", "VaR"),
    Column("cvar", "CVaR"),
    Column("cvar_se", "Its error"),
    Column("raroc", "RAROC", ".3f"),
)


@click.command("guarantee")
@click.option("--periods", type=int, help="How many periods; by default one for each of --payments.")
@click.option("--payments", type=NUMBERS, default="1", help="Paid in at each period's start: one, or a list.")
@click.option("--guaranteed", type=NUMBER, required=True, help="Guaranteed return, simple, a period.")
@click.option("--rate", type=NUMBER, required=True, help="Risk-free rate, simple, a period.")
@click.option("--mean", type=NUMBER, help="Mean return, simple, a period.")
@click.option("--sd", type=NUMBER, help="Standard deviation of the return.")
@click.option("--skew", type=NUMBER, help="Skewness; 0 unless given or fitted.")
@click.option("--kurtosis", type=NUMBER, help="Excess kurtosis (0 if normal); gives three-point returns.")
@click.option("--theta", type=NUMBER, help="Autocorrelation, from 0 to 1; 0 unless given or fitted.")
@click.option("--level", type=NUMBER, default=0.95, help="Confidence of VaR and CVaR.")
@click.option("--pricing-skew", metavar="NUMBER|prudent", help="Price the put at this two-point skewness.")
@click.option(
    "--paths", type=int, help="Simulate this many. By default exact up to 2^20 paths, then 200,000."
)
@click.option("--seed", type=int, default=0, help="Of the simulation.")
@click.option("--data", metavar="FILE", help="Price history to fit the moments that are left out to.")
@click.option("--column", help="Its column of prices.")
@click.option("--period", type=click.Choice(list(MONTHS)), help="One period of --data; by default yearly.")
@click.option("--points", type=int, help="2 or 3 values of the return; 3 fits the kurtosis too.")
@flags_for(ReadOptions.params)
@format_option
def command(output_format: str, **settings: Any) -> None:
    """Cost and risk of a guaranteed return on payments.

    Each period's return is floored by a put. All rates and returns are simple and for one period, not
    continuous; money is valued at the end of the last period.

    \b
    riskbudget design guarantee --periods 10 --guaranteed 1% --rate 3% \\
      --mean 6% --sd 8%
    """
    result = design_guarantee(**given(settings))
    for warning in result.warnings:
        warn(warning)
    if output_format == "table":
        _show(result, settings["level"])
    else:
        print_record(result.to_dict(), output_format)


def _show(result: Guarantee, level: float) -> None:
    record = result.to_dict()
    kurtosis = "" if result.kurtosis is None else f"excess kurtosis {result.kurtosis:.4g}, "
    record["moments"] = (
        f"mean {result.mean:.2%}, sd {result.sd:.2%}, skew {result.skew:.4g}, {kurtosis}"
        f"theta {result.theta:.3g}"
    )
    if result.constant_horizon is None:
        record["constant_horizon"] = "no limit"
    print_record(record, "table", FIELDS)
    say()
    print_table(
        [
            {"basis": basis} | {column.key: record[prefix + column.key] for column in COMPARED[1:]}
            for basis, prefix in (("liability (paper)", ""), ("balance (ledger)", "ledger_"))
        ],
        [column for column in COMPARED if column.key != "cvar_se" or result.method != "exact"],
    )
    say()
    say(
        f"Level {level:g}; {result.method} over {result.paths:,} paths. The ledger's cost runs from "
        f"{cell_text(result.ledger_cost_min)} to {cell_text(result.ledger_cost_max)}. The paper's puts cover "
        f"less than the balance in some period with probability {result.underhedged_probability:.1%}."
    )

"""`riskbudget design guarantee`."""

from typing import Any

import click

from riskbudget.backtest.params import parse_number
from riskbudget.cli.commands.design.shared import (
    print_paper_and_ledger,
    print_warnings,
)
from riskbudget.cli.options import flags_for, format_option, given
from riskbudget.cli.output import Column, cell_text, print_record, say
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.strategies.design.guarantee.cost import Guarantee, GuaranteeProblem
from riskbudget.studies.design.guarantee import GUARANTEE_SETTINGS, design_guarantee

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
    Column("cost", "Cost"),
    Column("var", "VaR"),
    Column("cvar", "CVaR"),
    Column("cvar_se", "Its error"),
    Column("raroc", "RAROC", ".3f"),
)
_OWN_FLAGS = {
    key: p for key, p in GUARANTEE_SETTINGS.items() if key not in ("past_returns", *ReadOptions.params)
}


@click.command("guarantee")
@flags_for(_OWN_FLAGS)
@flags_for(ReadOptions.params)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """Cost and risk of a guaranteed return on payments.

    Each period's return is floored by a put. All rates and returns are simple and for one period, not
    continuous; money is valued at the end of the last period.

    \b
    riskbudget design guarantee --periods 10 --guaranteed 1% --rate 3% \\
      --mean 6% --sd 8%
    """
    settings = given(flags)
    result = design_guarantee(**settings)
    print_warnings(result)
    if output_format == "table":
        _show(result, parse_number(settings.get("level", GuaranteeProblem.level), "level"))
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
    figures = [column for column in COMPARED if column.key != "cvar_se" or result.method != "exact"]
    print_paper_and_ledger(result, "Puts bought on", ("liability (paper)", "balance (ledger)"), figures)
    say()
    say(
        f"Level {level:g}; {result.method} over {result.paths:,} paths. The ledger's cost runs from "
        f"{cell_text(result.ledger_cost_min)} to {cell_text(result.ledger_cost_max)}. The paper's puts cover "
        f"less than the balance in some period with probability {result.underhedged_probability:.1%}."
    )

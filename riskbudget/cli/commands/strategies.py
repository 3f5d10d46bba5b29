"""`riskbudget strategies`."""

import inspect
from typing import Any

import click

from riskbudget.backtest.errors import unknown
from riskbudget.backtest.forecast.registry import RISK_MODELS
from riskbudget.backtest.market.models.registry import MARKETS
from riskbudget.backtest.params import Configurable, spec_text
from riskbudget.backtest.pricing.surfaces.registry import SURFACES
from riskbudget.cli.options import format_option
from riskbudget.cli.output import Column, print_record, print_rows, say
from riskbudget.strategies.mixes.registry import MIXES
from riskbudget.strategies.registry import STRATEGIES

_KINDS: dict[str, Any] = {
    "strategy": STRATEGIES,
    "market": MARKETS,
    "risk-model": RISK_MODELS,
    "pricing": SURFACES,
    "mix": MIXES,
}


def _described(kind: type[Configurable]) -> dict[str, Any]:
    parameters = [
        {
            "parameter": key.replace("_", "-"),
            "default": spec_text(declared.default),
            "help": declared.help.rstrip(".")
            + (f" [{'|'.join(declared.choices)}]" if declared.choices else ""),
        }
        for key, declared in kind.params.items()
    ]
    summary = " ".join((inspect.getdoc(kind) or "").split("\n\n")[0].split())
    return {"name": kind.name, "summary": summary, "parameters": parameters}


@click.command("strategies")
@click.argument("name", required=False)
@click.option("--kind", type=click.Choice(list(_KINDS)), default="strategy", help="What to list.")
@format_option
def command(name: str | None, kind: str, output_format: str) -> None:
    """List the strategies, or the parameters of the one called NAME."""
    classes = _KINDS[kind]
    if name is None:
        rows = [_described(member) for member in classes.values()]
        if output_format != "table":
            print_rows(rows, output_format)
            return
        print_record({row["name"]: row["summary"] for row in rows}, "table")
        say()
        say("Add a name to see its parameters, or --kind for markets, risk models, pricing and mixes.")
        return
    found = classes.get(name) or next((others[name] for others in _KINDS.values() if name in others), None)
    if found is None:
        raise unknown(kind, name, classes)
    described = _described(found)
    if output_format == "table":
        say(described["summary"])
        say()
    columns = [Column("parameter", "Parameter"), Column("default", "Default"), Column("help", "Meaning")]
    print_rows(described["parameters"], output_format, columns)

"""The `riskbudget design` commands, one module each."""

import click

from riskbudget.cli.lazy import LazyGroup

SOLVERS = {
    "put": "The put that minimises one asset's risk.",
    "basket": "The put that minimises a basket's risk.",
    "bond": "The put that minimises a coupon bond's risk.",
    "insurance": "Cost and risk of portfolio insurance, by strike.",
    "guarantee": "Cost and risk of a guaranteed return on payments.",
    "optioned": "Return and risk of an optioned portfolio.",
}


@click.group("design", cls=LazyGroup, package=__name__, summaries=SOLVERS)
def command() -> None:
    """Choose or assess a hedge by formula."""

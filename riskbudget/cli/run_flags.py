"""The flags of `run`, which `sweep` and `calibrate` share."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import click

from riskbudget.backtest.params import Flags, Param
from riskbudget.cli.options import F, flags_for, given
from riskbudget.running.arguments import Arguments
from riskbudget.running.workers.dispatch import Progress

_study = click.argument("study", required=False)
_strategy = click.option(
    "-s", "--strategy", multiple=True, metavar="SPEC", help="name:key=value,... or file.py:Class."
)


def run_flags(params: Mapping[str, Param], hidden: Collection[str] = ()) -> Callable[[F], F]:
    return lambda function: _study(_strategy(flags_for(params, hidden)(function)))


def arguments_from(
    flags: dict[str, Any], progress: Progress, own: type[Flags] = Flags, **defaults: Any
) -> Arguments:
    return Arguments.of(flags.pop("study"), given(flags), progress, own, **defaults)

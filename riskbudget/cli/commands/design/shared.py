"""What the design commands share: flags from their settings, and the printing of their results."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

from riskbudget.backtest.params import Flags, Param, spec_text
from riskbudget.cli.options import NUMBER, NUMBERS, F, flags_for, given
from riskbudget.cli.output import Column, print_table, warn
from riskbudget.strategies.design.problem import NEEDED
from riskbudget.strategies.design.result import Design


def typed_flags(params: Mapping[str, Param], *, demand: bool = True) -> Callable[[F], F]:
    """As `flags_for`, but Click reads numbers and choices, and with `demand` asks for those needed."""

    def decorate(function: F) -> F:
        for key, declared in reversed(list(params.items())):
            if (kind := _click_type(declared)) is None:
                function = flags_for({key: declared})(function)
                continue
            unset = declared.default in (None, NEEDED)
            function = click.option(
                Flags.describe_key(key),
                type=kind,
                required=declared.default is NEEDED and demand,
                multiple="Sequence" in declared.accepts,
                help=f"{declared.help}." + ("" if unset else f"  [default: {spec_text(declared.default)}]"),
            )(function)
        return function

    return decorate


def _click_type(declared: Param) -> Any:
    if declared.choices:
        return None if "float" in declared.kinds else click.Choice(declared.choices)
    types = {"tuple": NUMBERS, "float": NUMBER, "int": int}
    return next((types[kind] for kind in types if kind in declared.kinds), None)


def given_settings(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, with the lists of a repeated one joined."""
    return {
        key: sum(value, ()) if isinstance(value, tuple) and isinstance(value[0], tuple) else value
        for key, value in given(flags).items()
    }


def print_warnings(*results: Design) -> None:
    for warning in dict.fromkeys(text for result in results for text in result.warnings):
        warn(warning)


def print_paper_and_ledger(
    result: Design, heading: str, labels: Sequence[str], figures: Sequence[Column]
) -> None:
    """A row of the paper's figures, and one of their namesakes that start with `ledger_`."""
    rows = [
        {"label": label} | {column.key: getattr(result, prefix + column.key) for column in figures}
        for label, prefix in zip(labels, ("", "ledger_"), strict=True)
    ]
    print_table(rows, [Column("label", heading), *figures])

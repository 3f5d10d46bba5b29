"""Flags that several commands share."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import click

from riskbudget.backtest.params import NEEDED, Flags, Param, parse_number, spec_text

F = TypeVar("F", bound=Callable[..., Any])

_PLACEHOLDERS = {
    "Table": "FILE",
    "date": "DATE",
    "Spec": "SPEC",
    "PathLike": "PATH_OR_URL",
    "Mapping": "KEY=VALUES",
}


format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "json", "csv"]),
    default="table",
    help="How to print.",
)
db_option = click.option(
    "--db", metavar="PATH_OR_URL", help="Results database; if not given, RISKBUDGET_DB or else riskbudget.db."
)


def chosen_runs(metavar: str) -> Callable[[F], F]:
    """Stored runs as `runs`, by id, range, `last` or name, and as `tag`."""
    words = click.argument("runs", nargs=-1, metavar=metavar)
    tags = click.option(
        "--tag",
        multiple=True,
        help="The runs with this tag. A RUN is an id, a range such as 3-7, last, or a name.",
    )
    return lambda function: words(tags(function))


def _metavar(declared: Param) -> str:
    words = declared.kinds | set(re.findall(r"\w+", declared.accepts))
    number = (
        ["N,N..." if "tuple" in words else "N"]
        if declared.kinds & {"int", "float"} or "float" in words
        else []
    )
    others = [name for word, name in _PLACEHOLDERS.items() if word in words]
    return "|".join([*number, *declared.choices, *others]) or "TEXT"


def _joined_numbers(_: click.Context, flag: click.Parameter, lists: tuple[str, ...]) -> tuple[float, ...]:
    return tuple(parse_number(item, flag.opts[0]) for text in lists for item in text.split(","))


def flags_for(params: Mapping[str, Param], hidden: Collection[str] = ()) -> Callable[[F], F]:
    """A flag for each parameter, which reads and checks its text. None has a default, so a file can fill it in.

    The help leaves out the `hidden` ones, which are taken only to be refused with a reason.
    """

    def decorate(function: F) -> F:
        for key, declared in reversed(list(params.items())):
            default = (
                f"  [default: {spec_text(declared.default)}]"
                if declared.default not in (None, NEEDED)
                else ""
            )
            how: dict[str, Any] = {"metavar": _metavar(declared), "multiple": "Sequence" in declared.accepts}
            if how["multiple"] and "tuple" in declared.kinds:
                how["callback"] = _joined_numbers
            if "bool" in declared.kinds:
                how, default = {"is_flag": True, "default": None}, ""
            how |= {"help": f"{declared.help}.{default}", "hidden": key in hidden}
            function = click.option(Flags.describe_key(key), **how)(function)
        return function

    return decorate


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in flags.items() if value not in (None, ())}

"""Functions whose `**settings` are declared as parameters, shown to `help()` as typed keywords."""

from collections.abc import Callable, Mapping
from inspect import Parameter, cleandoc, signature
from typing import Any, TypeVar

from riskbudget.backtest.params import Param

F = TypeVar("F", bound=Callable[..., Any])


def _type_of(declared: Param) -> str:
    """What a caller may give. A float may be text too, such as "5%"."""
    kinds = declared.kinds
    if declared.accepts or "float" in kinds:
        given = declared.accepts or "float | str" + " | Iterable[float | str]" * ("tuple" in kinds)
    elif "Any" in kinds:
        return "Any"
    elif declared.choices:
        given = "int | " * ("int" in kinds) + f"Literal{list(declared.choices)}"
    else:
        given = "bool" if "bool" in kinds else "int" if "int" in kinds else "str | int"
    return f"{given} | None"


def taking(params: Mapping[str, Param]) -> Callable[[F], F]:
    """Show `**settings` as the keywords that it stands for, in the signature and in the docstring."""

    def decorate(function: Any) -> Any:
        written = signature(function)
        *named, _ = written.parameters.values()
        added = {key: declared for key, declared in params.items() if key not in written.parameters}
        named += [
            Parameter(key, Parameter.KEYWORD_ONLY, default=declared.default, annotation=_type_of(declared))
            for key, declared in added.items()
        ]
        function.__signature__ = written.replace(parameters=named)
        lines = (f"    {key}: {declared.help}." for key, declared in added.items())
        function.__doc__ = "\n".join([cleandoc(function.__doc__ or ""), "", "Args:", *lines])
        return function

    return decorate

"""Checks on a solver's keyword arguments, with the messages that parameters in specs give."""

from collections.abc import Callable, Iterable
from functools import wraps
from inspect import Parameter, signature
from typing import Any, ParamSpec, TypeVar

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.params import Param

P = ParamSpec("P")
R = TypeVar("R")
_FEWEST_IN_TAIL = 20


def keywords(also: Iterable[str] = ()) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Refuse a misspelt or missing keyword as a spec's would be. `also` names those that `**` takes."""

    def decorate(solver: Callable[P, R]) -> Callable[P, R]:
        named = {
            key: p.default for key, p in signature(solver).parameters.items() if p.kind is p.KEYWORD_ONLY
        }

        @wraps(solver)
        def checked(*args: P.args, **given: P.kwargs) -> R:
            for key in sorted(given.keys() - {*named, *also}):
                raise unknown(f"{solver.__name__} keyword", key, [*named, *also])
            if missing := [key for key in named if named[key] is Parameter.empty and key not in given]:
                raise InputError(f"{solver.__name__} needs {', '.join(missing)}, by keyword.")
            return solver(*args, **given)

        return checked

    return decorate


def _read(name: str, value: Any, kinds: set[str], **limits: Any) -> Any:
    if value is None:
        raise InputError(f"{name} is needed.")
    return Param(None, kinds=frozenset(kinds), **limits).read(value, name)


def number(name: str, value: Any, **limits: float) -> float:
    """`limits` are any of minimum, maximum, above and below."""
    return float(_read(name, value, {"float"}, **limits))


def numbers(name: str, values: Any, **limits: float) -> tuple[float, ...]:
    """One number or several."""
    found: tuple[float, ...] = _read(name, values, {"tuple", "float"}, **limits)
    if not found:
        raise InputError(f"{name} needs at least one value.")
    return found


def whole(name: str, value: Any, **limits: float) -> int:
    return int(_read(name, value, {"int"}, **limits))


def word(name: str, value: Any, choices: tuple[str, ...]) -> str:
    return str(_read(name, value, {"str"}, choices=choices))


def confidence(level: Any, least: float = 0.5) -> float:
    return number("level", level, minimum=least, maximum=0.999999)


def annual_rate(name: str, value: Any) -> float:
    return number(name, value, minimum=-1, maximum=1)


def strike_warnings(strike: float, spot: float) -> list[str]:
    """Strategies take strikes as shares of the spot, so users will try that here too."""
    if strike > spot / 10 or strike > 2:
        return []
    return [f"Strike {strike:g} is read as a price, not as a share of the spot of {spot:g}."]


def check_tail(paths: int, level: float) -> None:
    needed = round(_FEWEST_IN_TAIL / (1 - level))
    if paths < needed:
        raise InputError(
            f"{paths:,} paths leave fewer than {_FEWEST_IN_TAIL} in the tail at level {level:g}. "
            f"Raise paths to {needed:,} or more, or lower the level."
        )

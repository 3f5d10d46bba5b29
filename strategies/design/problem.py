"""A design's settings: each is one `param`, from which come its keyword, its flag and its check."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.params import NEEDED, Configurable, Param, with_underscores
from riskbudget.backtest.signatures import taking

P = ParamSpec("P")
R = TypeVar("R")
HIGHEST_LEVEL = 0.999999
_FEWEST_IN_TAIL = 20


class Problem(Configurable):
    @classmethod
    def describe_key(cls, key: str) -> str:
        return key.replace("_", "-")

    def validate(self) -> None:
        for key, value in self.parameters.items():
            if isinstance(value, tuple) and not value:
                raise InputError(f"{self.describe_key(key)} needs at least one value.")


def takes(params: Mapping[str, Param]) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """As `taking`, and refuse a keyword that is misspelt or missing."""

    def decorate(design: Callable[P, R]) -> Callable[P, R]:
        defaults = {
            key: keyword.default for key, keyword in signature(taking(params)(design)).parameters.items()
        }

        @wraps(design)
        def checked(*args: P.args, **given: P.kwargs) -> R:
            keys = with_underscores(given).keys()
            for key in sorted(keys - defaults.keys()):
                raise unknown(f"{design.__name__} keyword", key, defaults)
            if missing := [key for key in defaults if defaults[key] is NEEDED and key not in keys]:
                raise InputError(f"{design.__name__} needs {', '.join(missing)}, by keyword.")
            return design(*args, **given)

        return checked

    return decorate


def split_off(settings: dict[str, Any], kind: type[Configurable]) -> dict[str, Any]:
    """Remove from `settings` those that `kind` declares, and return them."""
    return {key: settings.pop(key) for key in kind.params if key in settings}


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

"""A sweep's grid: which strategy parameters and settings it varies, and over what."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.params import Configurable, Param, as_list, parse_number
from riskbudget.results.formats import plain
from riskbudget.running.settings import Settings

MOST_SETTINGS = 100_000
SETTING_PREFIX = "run."  # names the setting where the strategy has a parameter of the same name
_NUMBER = r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?%?\s*"


@dataclass(frozen=True)
class Axis:
    name: str  # as results show it
    key: str  # of the parameter or setting
    of_strategy: bool
    values: list[Any]
    errors: dict[int, str]  # why a value is invalid, by its position

    def shown(self, position: int) -> Any:
        """A value as JSON can hold it."""
        return _shown(self.values[position])


@dataclass(frozen=True)
class Grid:
    axes: list[Axis]

    @classmethod
    def of(cls, given: Any, strategy: Strategy) -> Self:
        """From a mapping of keys to values, or from texts such as `key=a,b,c` and `key=start:stop:count`."""
        axes: dict[str, Axis] = {}
        for written, values in _pairs(given):
            axis = _axis(written, values, strategy)
            if axis.name in axes:
                raise InputError(f"The grid has {written} twice. List its values once: {written}=a,b,c.")
            axes[axis.name] = axis
        if not axes:
            raise InputError("Say what to vary, such as --grid budget=5%,10% or --grid multiplier=2:6:5.")
        grid = cls(list(axes.values()))
        _check_size(math.prod(grid.shape))  # len() itself fails on a count this large
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def points(self) -> Iterator[tuple[int, ...]]:
        """Each setting's position on every axis. The last axis varies fastest."""
        return itertools.product(*map(range, self.shape))

    def stored(self) -> dict[str, list[Any]]:
        return {axis.name: [_shown(value) for value in axis.values] for axis in self.axes}


def _check_size(count: int) -> None:
    if count > MOST_SETTINGS:
        raise InputError(
            f"The grid has {count:,} settings; the limit is {MOST_SETTINGS:,}. Use fewer values."
        )


def _shown(value: Any) -> Any:
    return value.spec if isinstance(value, Configurable) else plain(value)


def _pairs(given: Any) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return [(str(key), values) for key, values in given.items()]
    pairs = []
    for text in as_list(given):
        key, equals, values = str(text).partition("=")
        if not equals:
            raise InputError(f"--grid takes key=a,b,c or key=start:stop:count, not '{text}'.")
        pairs.append((key.strip(), values))
    return pairs


def _axis(written: str, given: Any, strategy: Strategy) -> Axis:
    key = written.removeprefix(SETTING_PREFIX).replace("-", "_")
    of_strategy = key in strategy.params and not written.startswith(SETTING_PREFIX)
    if not of_strategy and key not in Settings.params:
        known = (name.replace("_", "-") for name in (*strategy.params, *Settings.params))
        raise unknown("grid key", written, known)
    owner = type(strategy) if of_strategy else Settings
    declared = owner.params[key]
    values: list[Any] = []
    errors: dict[int, str] = {}
    seen = set()
    for item in _items(written, given, declared):
        try:
            value, error = declared.read(item, owner.describe_key(key)), None
        except InputError as refusal:
            value, error = item, str(refusal)
        if isinstance(value, str) and (error or "Any" in declared.kinds) and re.fullmatch(_NUMBER, value):
            value = parse_number(value, f"--grid {written}")
        if repr(value) not in seen:  # a repeat would count as one more trial
            seen.add(repr(value))
            errors |= {len(values): error} if error else {}
            values.append(value)
    if not values:
        raise InputError(f"The grid has no values for {written}.")
    name = SETTING_PREFIX + key if key in strategy.params and not of_strategy else key
    return Axis(name, key, of_strategy, values, errors)


def _items(key: str, given: Any, declared: Param) -> list[Any]:
    if isinstance(given, str):
        return _steps(key, given, declared) if re.match(f"{_NUMBER}:", given) else _split_values(given)
    items = list(itertools.islice(given, MOST_SETTINGS + 1)) if isinstance(given, Iterable) else [given]
    if len(items) > MOST_SETTINGS:
        raise InputError(f"The grid has too many values for {key}; the limit is {MOST_SETTINGS:,} settings.")
    items = [item.item() if getattr(item, "ndim", None) == 0 else item for item in items]
    for item in items:
        if not isinstance(item, str | int | float | tuple | list | os.PathLike | Configurable | None):
            raise InputError(
                f"The grid's values for {key} must be numbers or text, not {type(item).__name__}."
            )
    return [str(item) if isinstance(item, float) and not math.isfinite(item) else item for item in items]


def _split_values(text: str) -> list[str]:
    """In `ewma,fixed:vol=0.2,drift=0`, the last pair belongs to the spec before it."""
    items: list[str] = []
    for item in filter(None, map(str.strip, text.split(","))):
        if items and ":" in items[-1] and re.match(r"[\w-]+=", item):
            items[-1] += f",{item}"
        else:
            items.append(item)
    return items


def _steps(key: str, text: str, declared: Param) -> list[float]:
    parts = text.split(":")
    if len(parts) != 3 or not re.fullmatch(r"\d{1,99}", parts[2].strip()) or int(parts[2]) < 2:
        raise InputError(
            f"--grid {key}={text} is not start:stop:count. The count is how many values, 2 or more, not the step."
        )
    start, stop = (parse_number(part, f"Each end of --grid {key}") for part in parts[:2])
    count = int(parts[2])
    _check_size(count)
    steps = [(start * (count - 1 - step) + stop * step) / (count - 1) for step in range(count)]
    whole = "int" in declared.kinds and "float" not in declared.kinds
    return [round(value) if whole else float(f"{value:.12g}") for value in steps]

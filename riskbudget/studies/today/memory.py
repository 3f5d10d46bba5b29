"""Whether a strategy remembers what it was not told.

It is taken through a past of deep falls, and one of steep rises. If it ends in the same state and with the same
target as on a flat one, the unknown bars do not matter. That holds for any class, whatever it calls its state.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import zip_longest
from numbers import Number, Real
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.lanes import Array
from riskbudget.studies.today.live import Live
from riskbudget.studies.today.past import Past

FLAT, EXTREMES = 1.0, (0.1, 10.0)  # times the next equity that is known
_SWING = 16  # bars from that equity to the extreme
_ROUNDING = 1e-9


def imagined(past: Past, extreme: float) -> Array:
    """The equities, with the unknown ones swinging to the extreme, which they reach just before each known one."""
    known, bars = np.flatnonzero(~np.isnan(past.equities)), np.flatnonzero(past.unknown)
    following, equities = known[np.searchsorted(known, bars)], past.equities.copy()
    level = equities[following] * extreme ** (1 - (following - bars - 1) % _SWING / _SWING)
    equities[bars] = level + np.maximum(past.account.flows[bars], 0.0)
    return equities


def agree(one: Live, other: Live) -> bool:
    dust = _ROUNDING * one.before.equity
    mine, its = (
        [live.state.baseline, live.after.exposure, live.after.futures, *live.after.values]
        for live in (one, other)
    )
    if not np.allclose(mine, its, rtol=0.0, atol=dust):
        return False
    leaves = (_leaves((vars(live.strategy), live.after.options), {}) for live in (one, other))
    return all(_same(*two) for two in zip_longest(*leaves, fillvalue=NotImplemented))


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, Real) and isinstance(other, Real):
        return math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=1e-12) or (one != one and other != other)
    return bool(one == other)


def _leaves(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """The plain values in an object, in order. `seen` keeps what it has met alive, so that no id is used twice."""
    if isinstance(value, Context | type | ModuleType) or id(value) in seen:
        return
    if isinstance(value, Number | str | date | None):
        yield value
        return
    if hasattr(value, "iloc") or isinstance(value, np.ndarray):
        parts = np.asarray(value).ravel().tolist()
    elif isinstance(value, Mapping):
        parts = list(value.items())
    elif isinstance(value, list | tuple | deque | set | frozenset):
        parts = list(value)
    elif isinstance(value, FunctionType):
        parts = [cell.cell_contents for cell in value.__closure__ or ()]
    elif hasattr(value, "__dict__") or hasattr(value, "__slots__"):
        slots = (getattr(value, name, None) for name in getattr(value, "__slots__", ()))
        parts = [*getattr(value, "__dict__", {}).items(), *slots]
    else:
        yield type(value) if isinstance(value, np.random.Generator | np.random.RandomState) else value
        return
    seen[id(value)] = value
    for part in parts:
        yield from _leaves(part, seen)

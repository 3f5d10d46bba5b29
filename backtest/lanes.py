"""Arithmetic on lane values: a float for one path, an array for many paths or settings."""

import math
import struct
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.normal import array_cdf

Array: TypeAlias = NDArray[np.float64]
# A float or an Array. Typed as Any: a union would need a cast on most lines of shared arithmetic.
Lane: TypeAlias = Any

_ndarray = np.ndarray
_SQRT_HALF = math.sqrt(0.5)
_NARROW = 64  # lanes


def where(condition: Lane, if_true: Lane, if_false: Lane) -> Lane:
    """`if_true` where the condition holds, else `if_false`. Both are evaluated."""
    if type(condition) is _ndarray:
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def maximum(a: Lane, b: Lane) -> Lane:
    """The larger of two values of one unit, in each lane; NaN if either is."""
    if type(a) is _ndarray or type(b) is _ndarray:
        return np.maximum(a, b)
    return a if a > b or a != a else b


def minimum(a: Lane, b: Lane) -> Lane:
    """The smaller of two values of one unit, in each lane; NaN if either is."""
    if type(a) is _ndarray or type(b) is _ndarray:
        return np.minimum(a, b)
    return a if a < b or a != a else b


def clip(value: Lane, low: Lane, high: Lane) -> Lane:
    """In each lane, `value` held between `low` and `high`, which have its unit."""
    if type(value) is _ndarray:
        return value.clip(low, high)
    if type(low) is _ndarray or type(high) is _ndarray:
        return np.clip(value, low, high)
    return low if value < low else high if value > high else value


def running(operation: np.ufunc, start: Lane, rows: NDArray[Any]) -> NDArray[Any]:
    """`operation` accumulated down the rows, from `start`."""
    out = np.empty(np.broadcast(start, rows).shape, rows.dtype)
    if out[0].size < _NARROW:
        return np.asarray(operation(start, operation.accumulate(rows, axis=0)))
    for row, values in zip(out, rows, strict=True):  # accumulate is slow across wide rows
        start = operation(start, values, out=row)
    return out


def packed(values: Sequence[float]) -> Array:
    """Floats as a read-only array, in half the time that NumPy takes."""
    return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))


def own_copy(value: Lane) -> Lane:
    """A value that a strategy may change, and that is no view of later bars."""
    return value.copy() if type(value) is _ndarray else value


def any_lane(condition: Lane) -> bool:
    return bool(condition.any() if type(condition) is _ndarray else condition)


def all_lanes(condition: Lane) -> bool:
    return bool(condition.all() if type(condition) is _ndarray else condition)


def exp(x: Lane) -> Lane:
    return np.exp(x) if type(x) is _ndarray else math.exp(x)


def discounted(value: Lane, rate: Lane, years: float) -> Lane:
    """At a continuous rate. Without one it is `value` itself, which spares a pass over the lanes."""
    if type(rate) is _ndarray:
        return value * np.exp(rate * -years)
    return value * math.exp(rate * -years) if rate else value


def log(x: Lane) -> Lane:
    return np.log(x) if type(x) is _ndarray else math.log(x)


def sqrt(x: Lane) -> Lane:
    return np.sqrt(x) if type(x) is _ndarray else math.sqrt(x)


def norm_cdf(x: Lane) -> Lane:
    """The standard normal distribution function."""
    return array_cdf(x) if type(x) is _ndarray else 0.5 * math.erfc(-x * _SQRT_HALF)


def norm_pdf(x: Lane) -> Lane:
    """The standard normal density."""
    return exp(-0.5 * x * x) / math.sqrt(2 * math.pi)


def norm_quantile(p: Lane) -> Lane:
    """The inverse of `norm_cdf`, for 0 < p < 1."""
    if type(p) is _ndarray:
        from scipy.special import ndtri

        return ndtri(p)
    from statistics import NormalDist

    return NormalDist().inv_cdf(p)

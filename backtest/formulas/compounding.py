"""The lower tail of a product of independent growth factors, for many products at once.

Their logarithms are put on one grid, and their laws are convolved by the Fourier transform.
"""

from collections.abc import Sequence
from functools import reduce
from operator import imul
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array, running

_POINTS = 64  # a power of two
# Deviations that the grid covers from the mean, and past one factor's extreme.
_REACH, _BEYOND_A_JUMP = 4.5, 2.0
_MARGINS = 10  # points left free, as what spills over the top of the grid comes back at its bottom
_VAR_BAND = 0.3  # on few scenarios, VaR is the mean quantile within this share of the tail's mass
_RUIN = 0.02  # a lower factor counts as this, and the rest of its loss is added to CVaR
_LEAST_STEP = 1e-12


class Factor(NamedTuple):
    growth: Array  # (scenarios, products)
    mass: Array  # (scenarios,)
    copies: NDArray[np.intp]  # (products,): how many of it, each independent, a product has


def band_of_tails(level: float) -> Array:
    return np.array([(1 - level) * share for share in (1 - _VAR_BAND, 1.0, 1 + _VAR_BAND)])


def banded_risk(losses: Sequence[Array], level: float) -> Array:
    """VaR and CVaR, from the sum of loss times probability within each of `band_of_tails`."""
    (inner, whole, outer), tails = losses, band_of_tails(level)
    cvar = whole / tails[1]
    return np.array([np.minimum((outer - inner) / (tails[2] - tails[0]), cvar), cvar])


def lower_tail(factors: Sequence[Factor], level: float) -> Array:
    """The product at its lower tail's edge, and its mean in that tail: (2, products)."""
    tails, ruin = band_of_tails(level), np.zeros(len(factors[0].copies))
    logs = []
    for growth, weights, count in factors:
        if growth.min() < _RUIN:
            ruin += count * (weights @ np.maximum(_RUIN - growth, 0.0))
            growth = np.maximum(growth, _RUIN)
        logs.append(np.log(growth))
    values, mass = _law(factors, logs, tails[-1])
    # The sum within a tail is the highest that Rockafellar and Uryasev's function reaches.
    shortfall = values * running(np.add, 0.0, mass) - running(np.add, 0.0, values * mass)
    tail = -banded_risk([(shortfall - share * values).min(axis=0) for share in tails], level)
    tail[1] -= ruin / tails[1]
    return tail


def _law(factors: Sequence[Factor], logs: Sequence[Array], tail: float) -> tuple[Array, Array]:
    """Ascending values of the product and their probabilities, (points, products), right within `tail`.

    `logs` are those of the factors' growth, and are overwritten.
    """
    counts, lows = np.array([factor.copies for factor in factors]), np.array([x.min(axis=0) for x in logs])
    for x, low in zip(logs, lows, strict=True):
        x -= low
    highs = np.array([x.max(axis=0) for x in logs])
    means = np.array([factor.mass @ x for factor, x in zip(factors, logs, strict=True)])
    squares = np.array([factor.mass @ (x * x) for factor, x in zip(factors, logs, strict=True)])
    mean = (counts * means).sum(axis=0)
    deviation = np.sqrt(np.maximum((counts * (squares - means * means)).sum(axis=0), 0.0))

    def reach(jumps: Array) -> Array:
        farthest = (jumps * (counts > 0)).max(axis=0) + _BEYOND_A_JUMP * deviation
        return np.asarray(np.maximum(_REACH * deviation, farthest))

    # By Cantelli's inequality the tail ends below `cap`, so no factor's value above it matters.
    cap = mean + deviation * (tail / (1 - tail)) ** 0.5
    anchors = np.where(means > 0.6 * highs, highs, 0.0)  # a floor, or else a ceiling, stays sharp on the grid
    highs = np.minimum(highs, cap)
    bottom = np.maximum(mean - reach(means), 0.0)
    top = np.minimum(mean + reach(highs - means), (counts * highs).sum(axis=0))
    step = np.maximum((top - bottom) / (_POINTS - _MARGINS), _LEAST_STEP)
    origin = (counts * anchors).sum(axis=0)
    first = np.rint((bottom - origin) / step).astype(np.intp) - 2
    spectra = []
    for x, anchor, factor in zip(logs, anchors, factors, strict=True):
        np.minimum(x, cap, out=x)
        x -= anchor
        x /= step
        spectra.append(_power(np.fft.rfft(_on_grid(x, factor.mass)), factor.copies))
    spectrum = reduce(imul, spectra)
    needed = int(np.max((cap - bottom) / step).clip(0, _POINTS)) + _MARGINS
    places = first + np.arange(min(needed, _POINTS))[:, None]
    mass = np.fft.irfft(spectrum).take((places & (_POINTS - 1)) + _POINTS * np.arange(len(step)))
    return np.exp((counts * lows).sum(axis=0) + origin + step * places), mass


def _on_grid(places: Array, mass: Array) -> Array:
    """Share each scenario's mass among its three nearest points, which keeps the mean and the variance.

    The grid is a circle, (products, points). `places` is overwritten.
    """
    products = places.shape[1]
    nearest = np.rint(places)
    points = nearest.astype(np.intp)
    points &= _POINTS - 1
    points += (_POINTS + 2) * np.arange(products)
    # In place from here on, which keeps the arrays in the processor's cache.
    offset = np.subtract(places, nearest, out=places)
    half = np.multiply(offset, (0.5 * mass)[:, None], out=nearest)
    bend = np.multiply(offset, half, out=offset)
    below, above = bend - half, np.add(bend, half, out=half)
    bend *= -2.0
    bend += mass[:, None]
    grid = np.zeros((products, _POINTS + 2))  # with a point beyond each end, which belongs to the other end
    for shift, weights in enumerate((below, bend, above)):
        np.add.at(grid.ravel()[shift:], points.ravel(), weights.ravel())
    grid[:, 1] += grid[:, -1]
    grid[:, -2] += grid[:, 0]
    return grid[:, 1:-1]


def _power(base: NDArray[Any], powers: NDArray[np.intp]) -> NDArray[Any]:
    """Of each row, by repeated squaring, which is several times as fast as a complex power. `base` is overwritten."""
    bits = int(powers.max()).bit_length()
    product = base.copy() if bits > 1 else base
    product[powers & 1 == 0] = 1.0
    for bit in range(1, bits):
        base *= base
        odd = (powers >> bit & 1) > 0
        if odd.any():
            np.multiply(product, base, out=product, where=True if odd.all() else odd[:, None])
    return product

"""Option values from the characteristic function of a log price, by Lewis's (2001) integral."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from riskbudget.backtest.formulas.lognormal import expected_payoff
from riskbudget.backtest.lanes import Array

SCORES = np.sinh(np.linspace(-4.0, 4.0, 161))  # ln(strike / forward), in deviations
_STEP = 0.08
_FREQUENCIES = _STEP * (np.arange(1024) + 0.5)  # times the deviation


@cache
def _waves() -> tuple[Array, Array]:
    angles = np.outer(SCORES, _FREQUENCIES)
    return np.cos(angles), np.sin(angles)


def excess_over_normal(transform: Any, frequencies: Array, deviations: Array) -> Any:
    """Lewis's integrand less a lognormal's, which has no pole. `transform` is E[(S / F) ** (1/2 + i frequency)]."""
    squares = frequencies**2 + 0.25
    return (np.exp(-squares * deviations**2 / 2) - transform) / squares


def time_values(excess: Callable[[Array], Any], deviations: Array) -> Array:
    """Out-of-the-money values on a forward of 1, (laws, SCORES), for a column of laws with these deviations.

    `excess` gives `excess_over_normal` at frequencies that have a row for each law.
    """
    integrand, (cosines, sines) = excess(_FREQUENCIES / deviations), _waves()
    # Not a matrix product, whose rounding may depend on the number of threads.
    integral = np.einsum("lf,sf->ls", integrand.real.copy(), cosines)
    integral += np.einsum("lf,sf->ls", integrand.imag.copy(), sines)
    strikes = strikes_at(SCORES, deviations)
    normal = expected_payoff(np.where(SCORES < 0, -1.0, 1.0), 1.0, deviations, strikes)
    return np.asarray(normal + np.sqrt(strikes) * integral * _STEP / (np.pi * deviations))


def strikes_at(scores: Array, deviations: Array) -> Array:
    return np.exp(np.clip(scores * deviations, -100.0, 100.0))

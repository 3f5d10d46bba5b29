"""The memory of a volatility index: its geometric average over recent months."""

import numpy as np

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.calendar import DAY, Times

HALF_LIFE = 42 / 252  # years
_LONGEST_BREAK = 5  # days; a weekend with its holidays counts as one bar, and a longer pause by the calendar


def half_lives(times: Times | None, rows: int, bars_per_year: float) -> Array:
    """The time from each row to the next."""
    days = np.zeros(rows - 1) if times is None else np.diff(times) / DAY
    return np.where(days > _LONGEST_BREAK, days / 365, 1 / bars_per_year) / HALF_LIFE


def remembered(index: Array, steps: Array, first: Lane = None) -> Array:
    """(rows, paths), today's value included. It starts at `first`, or with the index, and is NaN until then."""
    means, weights = np.log(index), (1 - 0.5**steps).tolist()
    if first is not None:
        means[0] = np.log(first)
    start = int(np.isnan(means[:, 0]).argmin())
    if means.shape[1] == 1:  # floats are ten times faster than one-element arrays
        mean, *later = means[start:, 0].tolist()
        pairs = zip(later, weights[start:], strict=True)
        means[start + 1 :, 0] = [mean := mean + weight * (value - mean) for value, weight in pairs]
    else:
        for row in range(start, len(weights)):
            means[row + 1] = means[row] + weights[row] * (means[row + 1] - means[row])
    return np.exp(means, out=means)

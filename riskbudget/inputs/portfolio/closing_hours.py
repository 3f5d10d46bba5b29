"""Evidence that markets close at different hours: one's move shows in another's next bar."""

import math
from collections.abc import Sequence

import numpy as np

from riskbudget.backtest.lanes import Array

_FEWEST_BARS = 60
_LEAST_LEAD = 0.05  # funds of one exchange come near this over decades, as some hold stale bonds


def closing_hours_warning(titles: Sequence[str], prices: Array) -> str | None:
    """`prices` are daily, (rows, assets), each in its own currency. Bars outside the run are evidence too."""
    moves = np.diff(np.log(prices), axis=0)
    count, assets = moves.shape
    if assets < 2 or count < _FEWEST_BARS:
        return None
    limit = 2 * np.abs(moves).mean(axis=0)  # so that a few days of a crash decide nothing
    moves = (moves - moves.mean(axis=0)).clip(-limit, limit)
    moves = (moves - moves.mean(axis=0)) / np.maximum(moves.std(axis=0), 1e-9)
    leads = moves[:-1].T @ moves[1:] / count
    evidence = np.minimum(leads, leads - leads.T)  # a trend that both share leads both ways
    evidence[moves.T @ moves < -0.05 * count] = 0  # hours hide part of a common move; they do not reverse it
    chance = (3.2 + math.sqrt(math.log(assets))) / math.sqrt(count)  # the best of many pairs
    late, early = np.unravel_index(evidence.argmax(), evidence.shape)
    if evidence[late, early] < _LEAST_LEAD + chance:
        return None
    return (
        f"{titles[early]} seems to close before {titles[late]}: it follows that asset's move a bar later, with a "
        f"correlation of {leads[late, early]:.2f}. A trade that is decided on the later close and filled at the "
        "earlier one looks ahead. Add --lag 1."
    )

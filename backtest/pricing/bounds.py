"""Whether a bid and an ask can be taken for an option's price."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array

# A quote knows neither its rate nor its dividends, so the bounds hold for any that a market has had.
_LOWEST_RATE, _HIGHEST_RATE, _HIGHEST_YIELD = -0.02, 0.25, 0.15
_SPOT_SLACK = 0.02  # of the spot: the underlying's price may be of another minute than the quote
_NEIGHBOUR_SLACK = 0.005
_WIDE, _WIDE_A_ROOT_YEAR = 0.01, 0.04  # of the spot
_FEW_TICKS, _FEW_TICKS_AT_MOST = 0.5, 0.1  # in money, and of the spot: a cheap share's options are all wide


def is_two_sided(bid: Any, ask: Any) -> Any:
    """False for a missing, crossed or 0/0 quote. A zero bid under a positive ask is a real quote."""
    return (bid >= 0) & (ask >= bid) & (ask > 0)


def is_absurd(
    bids: Array, asks: Array, signs: Any, strikes: Array, spots: Array, years: Array
) -> NDArray[np.bool_]:
    """Whether the mid is outside its no-arbitrage bounds, or the spread too wide for the mid to mean anything."""
    years, mids, slack = np.maximum(years, 0.0), (bids + asks) / 2, _SPOT_SLACK * spots
    dearest_strikes = strikes * np.exp(-_LOWEST_RATE * years)
    lowest = np.where(
        signs > 0,
        spots * np.exp(-_HIGHEST_YIELD * years) - dearest_strikes,
        strikes * np.exp(-_HIGHEST_RATE * years) - spots,
    )
    highest = np.where(signs > 0, spots + slack, dearest_strikes)
    widest = np.maximum(
        spots * (_WIDE + _WIDE_A_ROOT_YEAR * np.sqrt(years)),
        np.minimum(_FEW_TICKS, _FEW_TICKS_AT_MOST * spots),
    )
    too_wide = asks - bids > np.where(asks > 2 * bids, widest, 3 * widest)
    return np.asarray((mids < lowest - slack) | (mids > highest) | too_wide)


def is_out_of_line(
    bids: Array, asks: Array, signs: Any, strikes: Array, spots: Array, series: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Whether a quote makes a free vertical spread with two of its four neighbours; with one, either may be wrong.

    The quotes of one day, expiry and sign share a number in `series`, and are sorted by strike.
    """
    clashes = np.zeros(len(bids), dtype=np.int8)
    for step in (1, 2):
        low, high = slice(None, -step), slice(step, None)
        lead = signs[low] * (
            strikes[high] - strikes[low]
        )  # the most that the lower strike pays over the higher
        profit = np.maximum(
            bids[low] - asks[high] - np.maximum(lead, 0), bids[high] - asks[low] - np.maximum(-lead, 0)
        )
        clash = (series[low] == series[high]) & (lead != 0) & (profit > _NEIGHBOUR_SLACK * spots[low])
        clashes[low] += clash
        clashes[high] += clash
    return clashes >= 2

"""Whether a bid and an ask can be taken for an option's price."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Array

# A quote knows neither its rate nor its dividends, so the bounds hold for any that a market has had.
_LOWEST_RATE, _HIGHEST_RATE, _HIGHEST_YIELD = -0.02, 0.25, 0.15
_SPOT_SLACK = 0.02  # of the spot: the underlying's price may be of another minute than the quote
_NEIGHBOUR_SLACK = 0.005
_WIDE, _WIDE_A_ROOT_YEAR = 0.01, 0.04  # of the spot
_FEW_TICKS, _FEW_TICKS_AT_MOST = 0.5, 0.1  # in money, and of the spot: a cheap share's options are all wide
# The options that show a day's volatility: of the spot; years.
_NEAR, _SHORTEST, _LONGEST = 0.05, 5 / 365, 0.5
_DAYS_AROUND, _FEWEST_MOVES, _CARRY = 10, 8, 0.05
_LEAST_OF_USUAL = 0.25  # of the volatility on the days around
_WORTH_A_BID, _WORTH_A_BID_IN_MONEY = 0.001, 0.25  # of the spot, and in money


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
        # The most that the lower strike pays over the higher.
        lead = signs[low] * (strikes[high] - strikes[low])
        profit = np.maximum(
            bids[low] - asks[high] - np.maximum(lead, 0), bids[high] - asks[low] - np.maximum(-lead, 0)
        )
        clash = (series[low] == series[high]) & (lead != 0) & (profit > _NEIGHBOUR_SLACK * spots[low])
        clashes[low] += clash
        clashes[high] += clash
    return clashes >= 2


def is_given_away(
    bids: Array,
    asks: Array,
    signs: Any,
    strikes: Array,
    years: Array,
    days: NDArray[np.intp],
    closes: Array,
    dates: Array,
) -> NDArray[np.bool_]:
    """Whether an option that has time value lacks a bid, or is priced at a fraction of the usual volatility.

    `days` holds each quote's place in the underlying's `closes` and in their `dates`, which are in years.
    """
    spots = closes[days]
    distances = np.abs(np.log(strikes / spots))
    near = (signs * (strikes - spots) >= 0) & (distances < _NEAR) & (years >= _SHORTEST) & (years <= _LONGEST)
    levels = np.full(len(closes), np.nan)
    rows = np.flatnonzero(near)
    rows = rows[np.lexsort((distances[rows], days[rows]))]
    rows = rows[np.arange(len(rows)) - days[rows].searchsorted(days[rows]) < 5]  # each day's nearest
    if len(rows):
        vols = black.implied_vol(
            signs[rows], (bids + asks)[rows] / 2, spots[rows], strikes[rows], years[rows]
        )
        quoted, starts = np.unique(days[rows], return_index=True)
        levels[quoted] = [_typical(part, 1) for part in np.split(vols, starts[1:])]
    # 1.48 times the median size of a normal move is its deviation.
    moves = 1.48 * np.abs(np.diff(np.log(closes), prepend=np.nan)) / np.sqrt(np.diff(dates, prepend=np.nan))
    usual = np.fmax(_around(levels, 1), _around(moves, _FEWEST_MOVES))
    given_away = (levels < _LEAST_OF_USUAL * usual)[days]
    vols = np.where(np.isnan(usual), levels, usual)[days]
    rows = np.flatnonzero(
        (years > 0) & (vols > 0) & ((bids == 0) | (asks < 0.1 * vols * np.sqrt(years) * spots))
    )
    # Time value alone, at the carry that leaves least of it.
    away = spots[rows] * np.exp(distances[rows] + _CARRY * years[rows])
    fair, least = (
        black.price(1.0, spots[rows], away, years[rows], share * vols[rows]) for share in (1, _LEAST_OF_USUAL)
    )
    worth = np.maximum(_WORTH_A_BID * spots[rows], _WORTH_A_BID_IN_MONEY)
    # Further out the smile matters, so only the ask can say that the option is worth a bid.
    is_near = distances[rows] < _NEAR * np.where(asks[rows] > worth, 3, 1)
    is_cheap = (asks[rows] < least) & (years[rows] >= _SHORTEST)
    given_away[rows] |= is_near & (fair > worth) & ((bids[rows] == 0) | is_cheap)
    return np.asarray(given_away)


def _typical(values: Array, fewest: int) -> float:
    known = sorted(value for value in values.tolist() if value >= 0)
    return float(known[(len(known) - 1) // 2]) if len(known) >= fewest else np.nan


def _around(values: Array, fewest: int) -> Array:
    """What is typical of the days before each, or of those after it if that is less: a lasting change is real."""
    before = [_typical(values[max(day - _DAYS_AROUND, 0) : day], fewest) for day in range(len(values))]
    after = [_typical(values[day + 1 : day + 1 + _DAYS_AROUND], fewest) for day in range(len(values))]
    return np.asarray(np.fmin(before, after))

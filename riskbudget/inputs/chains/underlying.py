"""The price of a chain's underlying on each day: as the file states it, or else from a history or the quotes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.chain import Chain, Days
from riskbudget.inputs.tables.cells import listed

Closes: TypeAlias = dict[np.datetime64, float]

_PAIRS = 5  # nearest to the money; their median outvotes a bad quote
_OTHER_UNDERLYING, _MOST_CARRY = 0.03, 0.1  # by which parity may miss the close: at once, and for each year
_ROOT_ENDINGS = ("W", "P", "PM", "Q", *"123456789")


def stated_prices(name: str, times: Days, spots: Array) -> Array:
    """Each day's price at its last time stamp."""
    order = np.argsort(times, kind="stable")
    days, starts = np.unique(times[order].astype("datetime64[D]"), return_index=True)
    prices = []
    for day, rows in zip(days, np.split(order, starts[1:]), strict=True):
        priced = rows[spots[rows] > 0]
        if not len(priced):
            raise DataError(f"{name} has no price of the underlying on {day}. Fill it in, or delete the day.")
        prices.append(np.median(spots[priced[times[priced] == times[priced[-1]]]]))
    return np.array(prices)


def inferred_prices(name: str, chain: Chain, closes: Closes | None) -> Array:
    """The closes. If there are none, or the quotes are plainly on something else, what the quotes imply."""
    implied, years = np.array([_by_parity(chain, day) for day in chain.days]).T
    if closes is None:
        for day in chain.days[np.isnan(implied)]:
            raise DataError(
                f"{name} has no underlying price column, and on {day} no call and put at one strike to imply "
                "the price. Add a column headed 'spot', or give a run the underlying's prices with --data."
            )
        return np.asarray(implied)
    known = np.array([closes.get(day, np.nan) for day in chain.days])
    excess = np.abs(implied / known - 1) - _OTHER_UNDERLYING - _MOST_CARRY * years
    first, second = (implied, known) if (excess > 0).sum() > (excess <= 0).sum() else (known, implied)
    return np.where(np.isnan(first), second, first)


def _by_parity(chain: Chain, day: np.datetime64) -> tuple[float, float]:
    """Strike plus call less put at the nearest expiry, where carry matters least; and that expiry's years."""
    expiries = chain.expiries(day)
    for expiry in (*expiries[expiries > day], *expiries[expiries == day]):
        strikes = np.intersect1d(chain.strikes(day, expiry, 1), chain.strikes(day, expiry, -1))
        if len(strikes):
            calls, puts = (
                np.array([sum(chain.quote(day, expiry, sign, strike) or [np.nan]) / 2 for strike in strikes])
                for sign in (1, -1)
            )
            nearest = np.argsort(np.abs(calls - puts))[:_PAIRS]
            return float(np.median((strikes + calls - puts)[nearest])), int((expiry - day).astype(int)) / 365
    return np.nan, np.nan


def check_one_underlying(name: str, symbols: NDArray[np.str_], days: Days, spots: Array | None) -> None:
    """SPX and SPXW are one underlying: one name extends the other, and their prices agree."""
    names = sorted(set(symbols.tolist()) - {""})

    def prices(symbol: str) -> set[tuple[Any, float]]:
        assert spots is not None
        return set(zip(days[symbols == symbol].tolist(), spots[symbols == symbol].tolist(), strict=True))

    def is_root_of_first(symbol: str) -> bool:
        if spots is None:
            return symbol.removeprefix(names[0]) in _ROOT_ENDINGS
        return symbol.startswith(names[0]) and 2 * len(prices(symbol) & prices(names[0])) > min(
            len(prices(symbol)), len(prices(names[0]))
        )

    if not all(map(is_root_of_first, names[1:])):
        raise DataError(
            f"{name} holds options on several underlyings: {listed(names)}. Keep the rows of one."
        )

"""A history of option quotes on one underlying."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.bounds import is_absurd, is_given_away, is_out_of_line, is_two_sided

Days: TypeAlias = NDArray[np.datetime64]


@dataclass(frozen=True, eq=False)
class Chain:
    """Quotes as flat arrays, sorted by day, expiry, sign and strike. `sign` is 1 for a call, -1 for a put.

    A contract that is quoted more than once on a day has its preferred row first.
    """

    days: Days  # the quote days, ascending
    underlying: Array  # one price for each of `days`
    row_days: Days
    row_expiries: Days
    row_signs: NDArray[np.int8]
    row_strikes: Array
    bids: Array
    asks: Array
    warnings: NDArray[np.str_] = field(default_factory=lambda: np.array([], str))  # from reading the file
    closing_expiries: Days = field(  # they have a morning price, which none of their contracts settles on
        default_factory=lambda: np.array([], "datetime64[D]")
    )

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """For each row, whether it is a quote: two-sided, within its bounds, and in line with its neighbours."""
        days = self.days.searchsorted(self.row_days)
        spots = self.underlying[days]
        years = (self.row_expiries - self.row_days).astype(float) / 365
        columns: tuple[Array, Array, Any, Array, Array] = (
            self.bids,
            self.asks,
            self.row_signs,
            self.row_strikes,
            spots,
        )
        usable: NDArray[np.bool_] = is_two_sided(self.bids, self.asks) & ~is_absurd(*columns, years)
        rows = np.flatnonzero(usable)
        bids, asks, signs, strikes, _ = (column[rows] for column in columns)
        dates = self.days.astype(float) / 365
        usable[rows] = ~is_given_away(
            bids, asks, signs, strikes, years[rows], days[rows], self.underlying, dates
        )
        starts = np.zeros(len(usable), dtype=bool)
        for key in (self.row_days, self.row_expiries, self.row_signs):
            starts[1:] |= key[1:] != key[:-1]
        repeats = ~starts & (np.diff(self.row_strikes, prepend=np.nan) == 0)
        rows = np.flatnonzero(usable & ~repeats)
        bids, asks, signs, strikes, spots = (column[rows] for column in columns)
        usable[rows] = ~is_out_of_line(bids, asks, signs, strikes, spots, starts.cumsum()[rows])
        return usable

    def expiries(self, day: np.datetime64) -> Days:
        """The expiries with a usable quote on `day`, ascending."""
        return np.unique(self._usable(self.row_expiries, self.rows(day)))

    def strikes(self, day: np.datetime64, expiry: np.datetime64, sign: int) -> Array:
        """The strikes with a usable quote, ascending."""
        return np.unique(self._usable(self.row_strikes, self.rows(day, expiry, sign)))

    def quote(
        self, day: np.datetime64, expiry: np.datetime64, sign: int, strike: float
    ) -> tuple[float, float] | None:
        """The bid and the ask; None if there is no usable quote."""
        rows = self.rows(day, expiry, sign, strike)
        if rows.start == rows.stop or not self.usable[rows.start]:
            return None
        return float(self.bids[rows.start]), float(self.asks[rows.start])

    def rejected(self, *key: Any) -> str | None:
        """In words, the first quote among `rows(*key)` that looks like one and cannot be right."""
        rows = self.rows(*key)
        preferred = np.diff(self.row_strikes[rows], prepend=np.nan) != 0
        found = np.flatnonzero(
            preferred & is_two_sided(self.bids[rows], self.asks[rows]) & ~self.usable[rows]
        )
        if not len(found):
            return None
        at = rows.start + found[0]
        return (
            f"On {self.row_days[at]} the {self.row_strikes[at]:g} {'call' if self.row_signs[at] > 0 else 'put'} "
            f"of {self.row_expiries[at]} is quoted at {self.bids[at]:g}/{self.asks[at]:g}, which is outside its "
            "no-arbitrage bounds or absurdly wide or cheap."
        )

    def rows(self, *key: Any) -> slice:
        """The rows of a day, or of a day and an expiry, then a sign, then a strike."""
        start, stop = 0, len(self.bids)
        columns: tuple[Any, ...] = (self.row_days, self.row_expiries, self.row_signs, self.row_strikes)
        for column, value in zip(columns, key, strict=False):
            part, wanted = column[start:stop], column.dtype.type(value)
            start, stop = start + part.searchsorted(wanted), start + part.searchsorted(wanted, "right")
        return slice(int(start), int(stop))

    def _usable(self, column: NDArray[Any], rows: slice) -> NDArray[Any]:
        return np.compress(self.usable[rows], column[rows])

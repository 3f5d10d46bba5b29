"""A history of option quotes on one underlying."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array

Days: TypeAlias = NDArray[np.datetime64]


def is_usable(bid: Any, ask: Any) -> Any:
    """False for a missing, crossed or 0/0 quote. A zero bid under a positive ask is a real quote."""
    return (bid >= 0) & (ask >= bid) & (ask > 0)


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

    def expiries(self, day: np.datetime64) -> Days:
        """The expiries with a usable quote on `day`, ascending."""
        return np.unique(self._usable(self.row_expiries, self.rows(day)))

    def strikes(self, day: np.datetime64, expiry: np.datetime64, sign: int) -> Array:
        """The strikes with a usable quote, ascending."""
        return np.unique(self._usable(self.row_strikes, self.rows(day, expiry, sign)))

    def quote(
        self, day: np.datetime64, expiry: np.datetime64, sign: int, strike: float
    ) -> tuple[float, float] | None:
        """The bid and the ask; None if the quote is missing, crossed or 0/0."""
        rows = self.rows(day, expiry, sign, strike)
        if rows.start == rows.stop:
            return None
        bid, ask = float(self.bids[rows.start]), float(self.asks[rows.start])
        return (bid, ask) if is_usable(bid, ask) else None

    def rows(self, *key: Any) -> slice:
        """The rows of a day, or of a day and an expiry, then a sign, then a strike."""
        start, stop = 0, len(self.bids)
        columns: tuple[Any, ...] = (self.row_days, self.row_expiries, self.row_signs, self.row_strikes)
        for column, value in zip(columns, key, strict=False):
            part, wanted = column[start:stop], column.dtype.type(value)
            start, stop = start + part.searchsorted(wanted), start + part.searchsorted(wanted, "right")
        return slice(int(start), int(stop))

    def _usable(self, column: NDArray[Any], rows: slice) -> NDArray[Any]:
        return np.compress(is_usable(self.bids[rows], self.asks[rows]), column[rows])

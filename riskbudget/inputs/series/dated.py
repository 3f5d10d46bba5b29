"""One column by date, with what the reader found on the way."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times
from riskbudget.inputs.series.splits import Gap, Split
from riskbudget.inputs.tables.words import subject_of

Span: TypeAlias = tuple[np.datetime64, np.datetime64]  # the first moment, and the one after the last

ALWAYS: Span = (np.datetime64("0001", "s"), np.datetime64("9999", "s"))


class Doubt(str):
    """A reader's warning that could change a run's verdict."""


@dataclass(frozen=True)
class Series:
    times: Times  # local, ascending and unique; daily and slower bars are at midnight
    values: Array
    source: str
    column: str
    adjusted: bool = False  # the values include dividends
    has_adjusted: bool = False  # the file has an adjusted close that differs from its raw one
    percent_signs: bool = False  # the cells or the header carried %; the values are not rescaled
    dated_at_start: bool = False  # weekly or slower bars, dated before the close that they hold
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    choice: str = ""  # the note that says which column was taken, and why
    instants: Times | None = None  # in UTC, for bars within a day that state their zone
    bar_dates: str | None = None  # as the user stated it
    headings: tuple[str, ...] = ("",)  # what stands above the column: its own text as one, then each part
    beside: tuple[str, ...] = ()  # the names of all the table's columns
    compounded: bool = False  # the values are an index made from returns
    splits: tuple[Split, ...] = ()  # those that the reader has adjusted the values for
    gaps: tuple[Gap, ...] = ()  # to the adjusted close, which dividends should explain

    @property
    def title(self) -> str:
        """How a message names the series."""
        return f"{self.source} ({self.column})" if subject_of(self.column) else self.source

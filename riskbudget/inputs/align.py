"""Putting series with different calendars on one clock, without looking ahead."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, Times, midnights
from riskbudget.inputs.series.reading import Series
from riskbudget.inputs.tables.cells import day_text

_SECOND = np.timedelta64(1, "s")


def is_intraday(times: Times) -> bool:
    """Whether some day has several bars."""
    return bool((np.diff(midnights(times)) == 0 * DAY).any())


def align(assets: Sequence[Series]) -> tuple[Times, Array]:
    """The dates on which every asset has a price, and those prices as (rows, assets).

    No stale price is carried forward, so nothing trades at one: a holiday's move falls into the next bar.
    """
    intraday = [is_intraday(series.times) for series in assets]
    if any(intraday) and not all(intraday):
        raise DataError(
            "Some assets have several bars a day and some have one. Give them the same frequency."
        )
    stamps = [series.times if any(intraday) else midnights(series.times) for series in assets]
    common = reduce(np.intersect1d, stamps)
    if len(common) < 2:
        spans = "; ".join(f"{s.source} {day_text(s.times[0])} to {day_text(s.times[-1])}" for s in assets)
        raise DataError(f"The assets share fewer than two dates ({spans}). Give histories that overlap.")
    columns = [
        series.values[np.searchsorted(own, common)] for series, own in zip(assets, stamps, strict=True)
    ]
    return common, np.column_stack(columns)


def known_at(observed: Times, bars: Times) -> Times:
    """When each observation counts as known, on the bars' clock.

    Daily bars see whatever carries their date. Bars within a day see a daily figure only once the day is over.
    """
    if not is_intraday(bars):
        return midnights(observed)
    return observed if is_intraday(observed) else midnights(observed) + DAY - _SECOND


def as_of(observed: Times, bars: Times) -> NDArray[np.intp]:
    """For each bar, the index of the latest observation known by then; -1 where there is none."""
    return np.searchsorted(known_at(observed, bars), bars, side="right") - 1

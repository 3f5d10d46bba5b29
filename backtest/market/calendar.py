"""How many bars a year a series of dates has."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Times: TypeAlias = NDArray[np.datetime64]  # datetime64[s], local time, ascending

DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_CALENDAR_FREQUENCIES = (52.0, 26.0, 24.0, 12.0, 4.0, 2.0, 1.0)
_TRADING_DAYS = {6: 302.0, 7: 365.0}  # a year, by the days of a trading week; otherwise 252


# np.median and np.unique import numpy.ma, which takes longer than reading a file.
def median(values: NDArray[Any]) -> Any:
    """The middle value; of two, the lower, so that a typical step is one that occurs."""
    return np.sort(values)[(len(values) - 1) // 2]  # a partition is far slower where most values are equal


def distinct(times: Times) -> Times:
    times = np.sort(times, kind="stable")
    return np.concatenate([times[:1], times[1:][times[1:] != times[:-1]]])


def distinct_days(times: Times) -> Times:
    return distinct(times.astype("datetime64[D]"))


def infer_bars_per_year(times: Times) -> float:
    """The usual count for the typical spacing, so that a holiday or a longer file changes no figure."""
    days = distinct_days(times)
    spacing = float(median(np.diff(days) / DAY)) if len(days) > 1 else 1.0
    if spacing > 4:
        observed = 365.25 / spacing
        usual = min(_CALENDAR_FREQUENCIES, key=lambda count: abs(observed / count - 1))
        return usual if abs(observed / usual - 1) < 0.2 else observed
    if spacing > 1.5 and len(days) >= 10:  # every second or third day
        return float(round((len(times) - 1) * 365.25 / ((times[-1] - times[0]) / DAY)))
    counts = np.diff(np.searchsorted(times, days), append=len(times))
    # The first and the last day may be cut short, and a Sunday evening's few bars make no day.
    bars_a_day = int(median(counts[1:-1]) if len(days) > 2 else counts.max())
    day_numbers = days.astype(np.int64)
    in_a_week = (np.searchsorted(day_numbers, day_numbers + 7) - np.arange(len(days)))[:-6]
    week = int(median(in_a_week)) if len(in_a_week) else 5
    if week == 6 and bars_a_day > 1 and len(times) < 0.92 * bars_a_day * len(days):
        week = 5
    return _TRADING_DAYS.get(week, 252.0) * bars_a_day


def midnights(times: Times) -> Times:
    return times.astype("datetime64[D]").astype("datetime64[s]")

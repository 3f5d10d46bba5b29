"""Putting series with different calendars on one clock, without looking ahead.

Bars within a day meet by instant, daily bars by date, and longer ones by period.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, MONTH, Times, distinct, median, midnights
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.sources import Remarks
from riskbudget.inputs.tables.cells import counted, day_text

Rows: TypeAlias = NDArray[np.intp]

WEEK, DAYS_A_MONTH = 7, 30
_SECOND = np.timedelta64(1, "s")
_ROLLED = 4 * DAY  # a weekend and a holiday can move a month's end this far
_OUT_OF_STEP = 7 * DAY


def is_intraday(times: Times) -> bool:
    """Whether some day has several bars."""
    return bool((np.diff(midnights(times)) == 0 * DAY).any())


def period_days(times: Times) -> int:
    """About how long a bar is: 7, or 30 for each month. It is 0 for daily bars and shorter ones."""
    step = float(median(np.diff(times) / DAY)) if len(times) > 1 else 0.0
    return 0 if step < 6 else WEEK if step < 20 else DAYS_A_MONTH * round(step / 30.4)


def closing_days(series: Series) -> Times:
    """When each bar's value was set: for one that is dated at its start, at the end of its period."""
    length, days = period_days(series.times), midnights(series.times)
    if not (series.dated_at_start and length):
        return days
    if length == WEEK:  # a Sunday ends the calendar's week, unless it is said to start the bar
        return _week_ends(days + DAY if series.bar_dates == "start" else days)
    months = days.astype("datetime64[M]") + length // DAYS_A_MONTH * MONTH
    return np.asarray(months.astype("datetime64[s]") - DAY)


def _week_ends(days: Times) -> Times:
    return np.asarray(days + (3 - days.astype("datetime64[D]").astype(np.int64)) % 7 * DAY)


def _periods(series: Series, length: int) -> Times:
    """A label for the week or the month in which each bar ends."""
    days = closing_days(series)
    return _week_ends(days) if length == WEEK else (days - _ROLLED).astype("datetime64[M]")


def align(assets: Sequence[Series], remarks: Remarks) -> tuple[Series, Array]:
    """The bars on which every asset has a price, as the first asset's series, and the prices as (rows, assets).

    No stale price is carried forward, so nothing trades at one: a holiday's move falls into the next bar.
    """
    first = assets[0]
    if len(assets) == 1:
        return first, first.values[:, None]
    intraday = [is_intraday(series.times) for series in assets]
    if any(intraday) and not all(intraday):
        raise DataError(
            "Some assets have several bars a day and some have one. Give them the same frequency."
        )
    instants, at_start = None, all(series.dated_at_start for series in assets)
    if any(intraday):
        zoned = next((series for series in assets if series.instants is not None), first)
        stamps = [_instants(series, zoned) for series in assets]
        rows = _shared_rows(stamps)
        if len(rows) < 2 and zoned.instants is not None:
            rows = _latest_rows(assets, stamps, remarks)
        times = first.times[rows[:, 0]]
        instants = None if zoned.instants is None else stamps[0][rows[:, 0]]
        for series in assets:
            note_missing_zone(series, zoned, remarks)
    else:
        times, rows = _by_date_or_period(assets, remarks)
    if len(times) < 2:
        spans = "; ".join(f"{s.source} {day_text(s.times[0])} to {day_text(s.times[-1])}" for s in assets)
        raise DataError(f"The assets share fewer than two dates ({spans}). Give histories that overlap.")
    prices = np.column_stack([series.values[own] for series, own in zip(assets, rows.T, strict=True)])
    return replace(
        first, times=times, values=prices[:, 0], instants=instants, dated_at_start=at_start
    ), prices


def _shared_rows(stamps: Sequence[Times]) -> Rows:
    """Each series' last row for every stamp that all have, as (stamps, series)."""
    others = (own for own in stamps[1:] if not np.array_equal(own, stamps[0]))  # one file's columns are alike
    common = reduce(np.intersect1d, others, distinct(stamps[0]))
    return np.column_stack([np.searchsorted(own, common, side="right") - 1 for own in stamps])


def _instants(series: Series, zoned: Series) -> Times:
    """A series that states no zone is taken to keep the clock of one that does."""
    if series.instants is not None:
        return series.instants
    if zoned.instants is None:
        return series.times
    near = np.maximum(np.searchsorted(zoned.times, series.times, side="right") - 1, 0)
    return np.asarray(np.maximum.accumulate(series.times - (zoned.times - zoned.instants)[near]))


def note_missing_zone(one: Series, other: Series, remarks: Remarks) -> None:
    if (one.instants is None) != (other.instants is None) and all(is_intraday(s.times) for s in (one, other)):
        bare, zoned = (one, other) if one.instants is None else (other, one)
        remarks.notes.append(
            f"{bare.title} states no time zone, and is taken to be in that of {zoned.title}."
        )


def _latest_rows(assets: Sequence[Series], stamps: Sequence[Times], remarks: Remarks) -> Rows:
    """For markets that are never open together."""
    bars = stamps[0][stamps[0] <= min(own[-1] for own in stamps) + DAY]
    rows = np.column_stack([np.searchsorted(own, bars, side="right") - 1 for own in stamps])
    remarks.doubt(
        f"The assets have no bars at the same instants, so the bars are those of {assets[0].title}, and the "
        "others trade at their last price, which is stale. Use daily closes."
    )
    return np.asarray(rows[(rows >= 0).all(axis=1)])


def _by_date_or_period(assets: Sequence[Series], remarks: Remarks) -> tuple[Times, Rows]:
    """A period in which the assets share no date is a bar too, on the last of their dates."""
    days = [midnights(series.times) for series in assets]
    rows, length = _shared_rows(days), max(period_days(series.times) for series in assets)
    if not length:
        return days[0][rows[:, 0]], rows
    mixed = len({series.dated_at_start for series in assets}) > 1
    slow = [series for series in assets if period_days(series.times) == length]
    labels = [_periods(series, length) for series in slow]
    by_period = _shared_rows(labels)
    ends = np.max([closing_days(s)[own] for s, own in zip(slow, by_period.T, strict=True)], axis=0)
    own_rows = iter(by_period.T)
    more = np.column_stack(
        [
            next(own_rows)
            if period_days(s.times) == length
            else np.searchsorted(closing_days(s), ends, "right") - 1
            for s in assets
        ]
    )
    closes = np.column_stack([closing_days(s)[own] for s, own in zip(assets, more.T, strict=True)])
    kept = (more >= 0).all(axis=1) & (ends - closes.min(axis=1) < min(length, DAYS_A_MONTH) * DAY)
    if mixed:  # the same date is then not the same close
        rows = rows[:0]
    at = next(number for number, series in enumerate(assets) if series is slow[0])
    kept &= ~np.isin(labels[0][more[:, at]], labels[0][rows[:, at]])
    _remark_on_periods(assets, closes[kept], length, remarks)
    rows = np.concatenate([rows, more[kept]])
    dates = np.max([own[taken] for own, taken in zip(days, rows.T, strict=True)], axis=0)
    times, order = np.unique(dates, return_index=True)
    return times, rows[order]


def _remark_on_periods(assets: Sequence[Series], closes: Times, length: int, remarks: Remarks) -> None:
    if not len(closes):
        return
    remarks.notes.append(
        f"The assets' dates differ on {counted(len(closes), 'bar')}: those are joined by period, on the later date."
    )
    behind = closes.max(axis=1)[:, None] - closes > _OUT_OF_STEP
    if behind.any():
        bar, asset = np.argwhere(behind)[0]
        remarks.doubt(
            f"{assets[asset].title} is over a week out of step with another asset on "
            f"{counted(int(behind.any(axis=1).sum()), 'bar')}, first {day_text(closes[bar, asset])}. "
            "Give prices of the same dates."
        )
    sundays = [s for s in assets if s.dated_at_start and median(closing_days(s) - s.times) <= 0 * DAY]
    if length == WEEK and 0 < len(sundays) < len(assets):
        remarks.doubt(
            f"{sundays[0].title} is dated on Sundays, which were taken to end its weeks. If they start them, the "
            "assets are out of step: add bar-dates=start after its name, or else bar-dates=end."
        )


def same_periods(series: Series, bars: Series) -> bool:
    """Whether both have one value a week, a month or the like."""
    return period_days(series.times) == period_days(bars.times) > 0


def known_at(series: Series, bars: Series) -> tuple[Times, Times]:
    """When each value counts as known, and when each bar closes, on one clock.

    Daily bars see whatever carries their date. Bars within a day see a daily figure only once the day is over.
    A long bar sees the value that closes the same period, though their dates differ by a few days.
    """
    if is_intraday(bars.times):
        if not is_intraday(series.times):
            return midnights(series.times) + DAY - _SECOND, bars.times
        zoned = series if bars.instants is None else bars
        return _instants(series, zoned), _instants(bars, zoned)
    if not same_periods(series, bars):
        return midnights(series.times), midnights(bars.times)
    length, known, closes = period_days(bars.times), closing_days(series), closing_days(bars)
    own, rows = _shared_rows([_periods(series, length), _periods(bars, length)]).T
    apart = np.busday_count(
        (closes[rows] + DAY).astype("datetime64[D]"), (known[own] + DAY).astype("datetime64[D]")
    )
    together = (np.abs(apart) <= (1 if length == WEEK else 3)) | series.dated_at_start
    known[own[together]] = closes[rows[together]]
    return np.maximum.accumulate(known), closes


def as_of(series: Series, bars: Series) -> Rows:
    """For each bar, the index of the latest value known by then; -1 where there is none."""
    known, closes = known_at(series, bars)
    return np.searchsorted(known, closes, side="right") - 1

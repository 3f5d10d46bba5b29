"""When an option of a given tenor expires."""

import re
from functools import cache, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, MONTH, Times
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.pricing.contracts import Expiry

CYCLES = ("third-friday", "fixed")
PERIOD = "period"  # the tenor that ends with the budget period
_UNIT_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
_LONGEST_YEARS = 100
_LONGEST_HOLIDAY = 4 * DAY  # Easter Monday back to the Thursday
_ROUNDING = 1e-9
_FRIDAYS = np.busdaycalendar("Fri")
Dates = TypeVar("Dates", np.datetime64, Times)


@lru_cache
def split_tenor(tenor: str) -> tuple[int, str]:
    """The count and unit of `30d`, `2w`, `1m`, `1y`, `21b` (bars) or `period`."""
    text = tenor.strip().lower()
    if text == PERIOD:
        return 1, PERIOD
    found = re.fullmatch(r"([1-9]\d{0,5})([dwmyb])", text)
    if not found or int(found[1]) * _UNIT_YEARS.get(found[2], 0) > _LONGEST_YEARS:
        raise InputError(f"'{tenor}' is not a tenor. Write 30d, 2w, 1m, 1y, 21b in bars, or {PERIOD}.")
    return int(found[1]), found[2]


def tenor_years(tenor: str, bars_per_year: float) -> float:
    """The usual length of a tenor other than `period`."""
    count, unit = split_tenor(tenor)
    return count * _UNIT_YEARS.get(unit, 1 / bars_per_year)


def expiry_on(clock: Clock, date: np.datetime64) -> Expiry:
    """An option due on `date`, moved to the bar on which it settles, so that it is priced for its real life.

    A holiday brings it forward. Where no bar is that near, as on monthly data, it waits for the next.
    """
    days = clock.days
    assert days is not None
    if date > days[-1]:
        if np.is_busday(days[-7:]).all():
            date = np.busday_offset(date, 0, roll="backward")
        if date > days[-1]:
            return Expiry(clock.last_bar + 1, float(clock.years_at(date)), date)
    bar = int(days.searchsorted(date, side="right")) - 1
    if bar < 0 or date - days[bar] > _LONGEST_HOLIDAY:
        bar += 1
    return _expiry_at(clock, bar)


def due_date(clock: Clock, bar: int, tenor: str, cycle: str) -> np.datetime64 | None:
    """The calendar date of an option opened on `bar`; None if the clock or the tenor has no calendar.

    Under `third-friday`, `1m` is the next monthly expiry, `3m` the next in the March cycle, and other months
    or years count on from the last monthly one. Days and weeks are always a fixed tenor.
    """
    count, unit = split_tenor(tenor)
    if clock.days is None or unit not in _UNIT_YEARS:
        return None
    today: np.datetime64 = clock.days[bar]
    if unit in "dw":
        return today + count * (7 if unit == "w" else 1) * DAY
    month: np.datetime64 = today.astype("datetime64[M]")
    months = count * (12 if unit == "y" else 1)
    if cycle == "fixed":
        same_day = _first_day(month + months * MONTH) + (today - _first_day(month))
        return min(same_day, _first_day(month + (months + 1) * MONTH) - DAY)
    number = int(month.view(np.int64))
    while (friday := _monthly(number)) < today or expiry_on(clock, friday).bar <= bar:
        number += 1
    return _monthly(number + ((2 - number) % 3 if months == 3 else months - 1))


def next_expiry(clock: Clock, bar: int, tenor: str, cycle: str) -> Expiry:
    """The expiry of an option opened on `bar`; always on a later bar."""
    date = due_date(clock, bar, tenor, cycle)
    if date is None:
        bars = max(1, round(tenor_years(tenor, clock.bars_per_year) * clock.bars_per_year))
        return _expiry_at(clock, bar + bars)
    expiry = expiry_on(clock, date)
    return expiry if expiry.bar > bar else _expiry_at(clock, bar + 1)


def period_expiry(clock: Clock, bar: int, schedule: str) -> Expiry:
    """The last bar of the period that is open after `bar`: `bar` itself, if data and period end on it."""
    ends = np.flatnonzero(clock.period_ends(schedule)[bar + 1 :])
    if len(ends):
        return _expiry_at(clock, bar + 1 + int(ends[0]))
    if not clock.stops_early(schedule):  # the period is judged on the last bar
        return _expiry_at(clock, clock.last_bar)
    left = float(clock.years_left(schedule)[-1])
    if clock.days is None:
        return _expiry_at(clock, clock.last_bar + int(np.ceil(left * clock.bars_per_year - _ROUNDING)))
    return expiry_on(clock, clock.days[-1] + int(np.ceil(left * 365 - _ROUNDING)) * DAY)


def years_to_period_end(clock: Clock, schedule: str) -> Array:
    """From each bar to the last bar of the period that is open after it, which may be before its last day."""
    ends, last = np.flatnonzero(clock.period_ends(schedule)), clock.last_bar
    final = period_expiry(clock, last, schedule).years
    due = np.append(clock.years[ends], final)[np.searchsorted(ends, np.arange(last + 1), side="right")]
    return np.asarray(due - clock.years)


def quarterly_expiries(clock: Clock, years: float) -> Array:
    """In the clock's years, to beyond `years`: third Fridays of the March cycle, or without dates each quarter."""
    quarters = np.arange(int(4 * years) + 3)
    if clock.days is None:
        return quarters / 4
    month = clock.days[0].astype("datetime64[M]")
    months = month + ((2 - int(month.astype(np.int64))) % 3 + 3 * quarters) * MONTH
    return clock.years_at(_third_friday(months))


def is_monthly(clock: Clock, expiry: Expiry) -> bool:
    """Whether it falls on a third Friday, or on the bar that stands for one that is a holiday."""
    if expiry.date is None:
        return False
    friday = _third_friday(expiry.date.astype("datetime64[M]"))
    listed = expiry_on(clock, friday).date
    return bool(listed is not None and listed <= friday and expiry.date in (listed, friday))


def may_be_monthly(days: Times) -> NDArray[np.bool_]:
    """`is_monthly` without a calendar of bars: third Fridays, and the day before one that `days` lack."""
    fridays = _third_friday(days.astype("datetime64[M]"))
    return np.asarray((days == fridays) | ((days == fridays - DAY) & ~np.isin(fridays, days)))


def _expiry_at(clock: Clock, bar: int) -> Expiry:
    last = min(bar, clock.last_bar)
    years = float(clock.years[last]) + (bar - last) / clock.bars_per_year
    return Expiry(bar, years, None if clock.days is None or last < bar else clock.days[last])


@cache
def _monthly(month: int) -> np.datetime64:
    """The third Friday of a month that counts from January 1970. Arithmetic on single dates is slow."""
    return _third_friday(np.datetime64(month, "M"))


def _first_day(month: Dates) -> Dates:
    return month + 0 * DAY


def _third_friday(month: Dates) -> Dates:
    return np.busday_offset(_first_day(month), 2, roll="forward", busdaycal=_FRIDAYS)

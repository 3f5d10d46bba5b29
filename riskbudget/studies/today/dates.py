"""The dates after today, and whether today is really today."""

from datetime import date

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.market.calendar import DAY, MONTH, Times
from riskbudget.backtest.market.clock import Clock
from riskbudget.inputs.align import DAYS_A_MONTH, WEEK, is_intraday, period_days
from riskbudget.inputs.design.pairs import read_day
from riskbudget.inputs.sources import Remarks

_RECENT = 30  # bars, which show the trading week
_MONTH_END = 4 * DAY  # a bar this near to its month's end is one of the month's close
_LONGEST_HOLIDAY = 14  # days
_LATE_DAYS = 1  # by which a holiday of its own can delay a joined series


def real_date() -> np.datetime64:
    return np.datetime64(date.today())


def _following(days: Times, first: np.datetime64, count: int) -> Times:
    """So many dates after `first`, at the pace of the last `days`."""
    length, steps = period_days(days), np.arange(1, count + 1)
    if length == WEEK:
        return np.asarray(first + steps * WEEK * DAY)
    if not length:
        week = [1] * 5 + [np.is_busday(days, weekmask=day).sum() > 1 for day in ("Sat", "Sun")]
        return np.asarray(np.busday_offset(first, steps, roll="backward", weekmask=week))
    month = first.astype("datetime64[M]")
    months = month + steps * (length // DAYS_A_MONTH) * MONTH
    ends = (months + MONTH).astype("datetime64[D]") - DAY
    if (first + _MONTH_END).astype("datetime64[M]") == month:
        return np.asarray(np.minimum(months.astype("datetime64[D]") + (first - month), ends))
    return np.asarray(np.busday_offset(ends, 0, roll="backward") if np.is_busday(days).all() else ends)


def dates_ahead(times: Times, given: str | None, count: int) -> Times:
    """The next bar's date, and `count` more. No later holiday is known."""
    if is_intraday(times[-_RECENT:]):
        raise InputError("today works on daily bars or longer ones, and these are within a day. Give closes.")
    days = times[-_RECENT:].astype("datetime64[D]")
    usual = _following(days, days[-1], 1)[0]
    first = usual if given is None else read_day(given, "--next-date")
    if first <= days[-1]:
        raise InputError(
            f"--next-date {first} is not after the last bar, {days[-1]}. Give the next bar's date."
        )
    if first > usual + max(_LONGEST_HOLIDAY, period_days(days)) * DAY:
        raise InputError(
            f"--next-date {first} is too long after the last bar, {days[-1]}. Bring the prices up to date."
        )
    return np.append(first, _following(days, first, count)).astype("datetime64[s]")


def period_span(clock: Clock, today: int, reset: str, horizon: float) -> tuple[int, int]:
    """The first and the last bar of the period that is open after today. One that never ends lasts the horizon."""
    ends = np.flatnonzero(clock.period_ends(reset))
    later = ends[ends > today]
    last = int(later[0]) if len(later) else min(today + round(horizon), clock.last_bar)
    return int(ends[ends <= today].max(initial=0)), last


def doubt_if_stale(clock: Clock, today: int, has_end: bool, remarks: Remarks) -> None:
    assert clock.days is not None
    last, following, now = clock.days[today], clock.days[today + 1], real_date()
    if following < now and has_end:
        remarks.doubt(
            f"The target is that of {last}, and today is {now}. For today's, leave out --end, and give prices that "
            "are up to date."
        )
    elif following < now:
        remarks.doubt(
            f"The prices are stale: they end on {last}, and today is {now}. The target is that of {last}. Bring "
            "them up to date; after a holiday, give --next-date."
        )
    elif last > now + DAY:  # another time zone may be a day ahead
        remarks.doubt(f"The last price is dated {last}, and today is only {now}. Check the file's dates.")
    for source, (time, step) in remarks.last_values.items():
        # A daily series may come a day late, as official rates do.
        day = time.astype("datetime64[D]")
        late = np.busday_count(day, last) - max(1.0, step if step > WEEK - 1 else 0.0)
        stale = f"{source} is stale: its last value is of {day}, and the prices are of {last}. Bring it up to date."
        if late > _LATE_DAYS:
            remarks.doubt(stale)
        elif late > 0:
            remarks.warnings.append(stale)

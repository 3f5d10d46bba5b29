"""The bars of a run and their calendar. The clock knows its dates ahead, never its prices."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, MONTH
from riskbudget.backtest.market.data import Market

PERIOD_NAMES = {"yearly": "year", "quarterly": "quarter", "monthly": "month"}
PERIODS_A_YEAR = {"yearly": 1, "quarterly": 4, "monthly": 12, "weekly": 52}
_ROUNDING = 1e-9
_HOLIDAYS = 1  # weekdays that a whole period may lack at its end
_FIRST_DAYS = {
    "yearly": 7,
    "quarterly": 7,
    "monthly": 4,
}  # within which holidays can put a period's first close


def _months(schedule: str, day: np.datetime64, first_month: int) -> tuple[np.datetime64, np.datetime64]:
    """The first month of the day's budget period, and that of the next."""
    month, length = day.astype("datetime64[M]"), 12 // PERIODS_A_YEAR[schedule]
    first = month - (int(month.astype(np.int64)) - first_month) % length * MONTH
    return first, first + length * MONTH


def starts_late(schedule: str, day: np.datetime64, bars_per_year: float, first_month: int = 0) -> bool:
    """Whether bars that start on this day lack more of its budget period than the first few days."""
    first = _months(schedule, day, first_month)[0]
    return bool(bars_per_year < 52 or day - first >= _FIRST_DAYS[schedule] * DAY)


def ends_early(
    schedule: str, day: np.datetime64, bars_per_year: float, first_month: int = 0, holidays: int = _HOLIDAYS
) -> bool:
    """Whether the day's budget period has room for another bar, if so many of its weekdays may be holidays."""
    following = _months(schedule, day, first_month)[1]
    if bars_per_year <= 12:  # such a bar may bear any date of its month
        return bool(day.astype("datetime64[M]") + round(12 / bars_per_year) * MONTH < following)
    weekdays_left = np.busday_count(day + DAY, following.astype("datetime64[D]"))
    return bool(weekdays_left >= max(1.0 + holidays, 261 / bars_per_year - 0.5))


class Clock:
    """Bar 0 is the market's first traded row. Years and quarters count from `first_month`; January is 0."""

    def __init__(self, market: Market, first_month: int = 0) -> None:
        self.bars_per_year, self.first_month = market.bars_per_year, first_month
        self.last_bar = market.rows - market.warmup - 1
        self.times = None if market.times is None else market.times[market.warmup :]
        self.days = None if self.times is None else self.times.astype("datetime64[D]")
        years = market.years[market.warmup :]
        self.years: Array = years - years[0]
        self._stubs: dict[str, set[int]] = {"never": set()}

    def ticks(
        self, reset: str, rebalance: str | int, flows: Array
    ) -> Iterator[tuple[int, bool, bool, float]]:
        """Each bar, whether a budget period turns on it, whether the strategy may trade, and the money paid in."""
        opens, rebalances = self.period_ends(reset), self.period_ends(rebalance)
        opens[0] = rebalances[0] = True
        return zip(range(self.last_bar + 1), opens.tolist(), rebalances.tolist(), flows.tolist(), strict=True)

    def period_ends(self, schedule: str | int) -> NDArray[np.bool_]:
        """Which bars end a period of the schedule. The end of the data ends no calendar period."""
        bars = np.arange(self.last_bar + 1)
        if schedule == "never":
            return np.zeros(len(bars), dtype=bool)
        if isinstance(schedule, int):
            return np.asarray(bars % schedule == 0)
        due = self._due_years(schedule)
        return np.append(due[1:] > due[:-1] + _ROUNDING, False)

    def years_left(self, schedule: str) -> Array:
        """Calendar time to the end of the period that is open after each bar."""
        due = self._due_years(schedule)
        return np.maximum(np.append(due[1:], due[-1]) - self.years, 0.0)

    def stops_early(self, schedule: str) -> bool:
        """Whether the last budget period has room for another bar."""
        if self.days is not None:
            return ends_early(schedule, self.days[-1], self.bars_per_year, self.first_month)
        return bool((self._due_years(schedule)[-1] - self.years[-1]) * self.bars_per_year > 1 - _ROUNDING)

    def stubs(self, schedule: str) -> set[int]:
        """The first bars of the budget periods that the data covers only in part: the first, the last, or both."""
        if schedule not in self._stubs:
            ends = self.period_ends(schedule)
            late = (
                self.days is not None
                and not ends[0]
                and starts_late(schedule, self.days[0], self.bars_per_year, self.first_month)
            )
            early = self.stops_early(schedule)
            last = int(np.flatnonzero(ends).max(initial=0))
            self._stubs[schedule] = {bar for bar, cut in ((0, late), (last, early)) if cut}
        return self._stubs[schedule]

    def _due_days(self, schedule: str) -> NDArray[np.datetime64]:
        assert self.days is not None
        if schedule == "weekly":  # weeks end on Sunday, and day 0 is a Thursday
            return np.asarray(self.days + (3 - self.days.astype(np.int64)) % 7 * DAY)
        length = 12 // PERIODS_A_YEAR[schedule]
        months = self.days.astype("datetime64[M]").astype(np.int64)
        months += length - (months - self.first_month) % length
        return np.asarray(months.astype("datetime64[M]").astype("datetime64[D]") - DAY)

    def _due_years(self, schedule: str) -> Array:
        """When each bar's calendar period ends."""
        if self.days is None:
            count = PERIODS_A_YEAR[schedule]
            return np.asarray(np.ceil(self.years * count - _ROUNDING) / count)
        return self.years_at(self._due_days(schedule))

    def years_at(self, days: NDArray[np.datetime64] | np.datetime64) -> Array:
        assert self.times is not None
        return np.asarray((days - self.times[0]) / DAY / 365.0)

    def time(self, bar: int) -> datetime | None:
        if self.times is None:
            return None
        moment: datetime = self.times[bar].item()
        return moment

    def label(self, bar: int) -> str:
        """How a message names the bar."""
        moment = self.time(bar)
        return f"bar {bar}" if moment is None else moment.isoformat(" ").removesuffix(" 00:00:00")

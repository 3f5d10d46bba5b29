"""The bars of a run and their calendar. The clock knows its dates ahead, never its prices."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY
from riskbudget.backtest.market.data import Market

PERIODS_A_YEAR = {"yearly": 1, "quarterly": 4, "monthly": 12, "weekly": 52}
_ROUNDING = 1e-9


class Clock:
    """Bar 0 is the market's first traded row."""

    def __init__(self, market: Market) -> None:
        self.bars_per_year = market.bars_per_year
        self.last_bar = market.rows - market.warmup - 1
        self.times = None if market.times is None else market.times[market.warmup :]
        self.days = None if self.times is None else self.times.astype("datetime64[D]")
        years = market.years[market.warmup :]
        self.years: Array = years - years[0]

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

    def is_partial(self, schedule: str, first_bar: int, last_bar: int) -> bool:
        """Whether the data, or ruin, cuts short the period between these bars."""
        if schedule == "never":
            return False
        ends = self.period_ends(schedule)
        if not ends[first_bar] or last_bar < self.last_bar:
            return not (ends[first_bar] and ends[last_bar])
        if self.days is None:
            return bool(self.years_left(schedule)[-1] * self.bars_per_year > 1 - _ROUNDING)
        weekdays_left = np.busday_count(self.days[-1] + DAY, self._due_days(schedule)[-1] + DAY)
        return bool(weekdays_left >= max(1.0, 261 / self.bars_per_year - 0.5))

    def _due_days(self, schedule: str) -> NDArray[np.datetime64]:
        assert self.days is not None
        if schedule == "weekly":  # weeks end on Sunday, and day 0 is a Thursday
            return np.asarray(self.days + (3 - self.days.astype(np.int64)) % 7 * DAY)
        length = 12 // PERIODS_A_YEAR[schedule]
        months = (self.days.astype("datetime64[M]").astype(np.int64) // length + 1) * length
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

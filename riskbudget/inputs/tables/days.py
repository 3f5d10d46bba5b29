"""Three numbers as a date: which is the day, and which century a short year is in."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.market.calendar import DAY, Times, distinct_days, median
from riskbudget.inputs.tables.cells import CellError

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

FIRST_YEAR, LAST_YEAR = 1600, 2200
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEARS_AHEAD = 5  # an option's expiry lies in the future
_ENOUGH_FOR_RHYTHM = 13  # a year of months can always be read as twelve days of January


def full_years(years: Integers) -> Integers:
    """Two-digit years as the latest that are not far ahead; in sorted rows, 99 next to 00 turns a century."""
    short = years < 100
    if not short.any():
        return years
    latest = date.today().year + _YEARS_AHEAD
    digits = years[short]
    steps = (np.diff(digits) + 50) % 100 - 50
    full = years.copy()
    if (steps >= 0).all() or (steps <= 0).all():
        run = digits[0] + np.concatenate([[0], np.cumsum(steps)])
        full[short] = run + (latest - run.max()) // 100 * 100
    else:
        full[short] = latest - (latest - digits) % 100
    return full


def make_days(years: Integers, months: Integers, days: Integers) -> Times:
    """NaT where there is no such day."""
    years = full_years(years)
    month = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    result = month.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    real = (years >= FIRST_YEAR) & (years <= LAST_YEAR) & (months >= 1) & (months <= 12)
    return np.where(real & (result.astype("datetime64[M]") == month), result, np.datetime64("NaT", "D"))


def days_in_order(fields: Integers, open_order: Mask, order: str) -> Times:
    """Rows of `fields` are year, month, day, except that those of `open_order` follow `order`."""
    arranged = np.where(open_order[:, None], fields[:, [order.index(part) for part in "ymd"]], fields)
    return make_days(*arranged.T)


def is_sorted(times: Times) -> bool:
    return bool((times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all())


def day_steps(times: Times) -> NDArray[np.float64]:
    return np.asarray(np.diff(distinct_days(times)) / DAY, dtype=float)


def possible_orders(fields: Integers, open_order: Mask) -> dict[str, Times]:
    """The orders of day, month and year that the column's own rows leave plausible, with their readings."""
    orders = ["dmy", "mdy"] + (["ymd"] if fields[open_order, 2].max() <= 31 else [])
    tried = {order: days_in_order(fields, open_order, order) for order in orders}
    readings = {order: days for order, days in tried.items() if not np.isnat(days).any()}
    if not readings:
        order = min(tried, key=lambda order: np.isnat(tried[order]).sum())
        raise CellError(
            int(np.isnat(tried[order]).argmax()),
            f"is no date when read {ORDER_NAMES[order]}, and no other order fits every row. Mend the cell.",
        )
    if len(readings) > 1:
        readings = {order: days for order, days in readings.items() if is_sorted(days)} or readings
    if len(readings) > 1:
        steps = {order: day_steps(days) for order, days in readings.items()}
        if "ymd" in steps and len(steps["ymd"]) and median(steps["ymd"]) > 360:  # the days taken for years
            del readings["ymd"]
        steady = {
            order: days
            for order, days in readings.items()
            if len(steps[order]) + 1 >= _ENOUGH_FOR_RHYTHM
            and steps[order].max() <= min(15 * median(steps[order]), 400)
        }
        readings = steady or readings
    return readings

"""A column of returns as a price index."""

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, MONTH, Times, infer_bars_per_year, median

BASE = 100.0


def compound(times: Times, returns: Array, base_time: np.datetime64 | None) -> tuple[Times, Array]:
    """An index that is 100 one bar before the first return, so that this return counts too."""
    with np.errstate(over="ignore"):
        index = BASE * np.concatenate([[1.0], np.cumprod(1 + returns)])
    return np.concatenate([[_bar_before(times) if base_time is None else base_time], times]), index


def _bar_before(times: Times) -> np.datetime64:
    first: np.datetime64 = times[0]
    step = median(np.diff(times)) if len(times) > 1 else DAY
    day, month = first.astype("datetime64[D]"), first.astype("datetime64[M]")
    before = first - step
    if step >= 28 * DAY:
        earlier = month - round(step / DAY / 30.4) * MONTH
        month_end = (earlier + MONTH).astype("datetime64[D]") - DAY
        before = month_end if day - month >= 24 * DAY else earlier + (day - month)
    elif step >= DAY and infer_bars_per_year(times) == 252:
        before = np.busday_offset(day, -1, roll="forward")
    return np.datetime64(str(before), "s")


def unit_warnings(times: Times, returns: Array, unit: str) -> list[str]:
    """A warning if the returns' size fits the other unit, or prices, better."""
    if len(returns) < 3:
        return []
    volatility = float(returns.std() * infer_bars_per_year(times) ** 0.5)
    if median(returns) > 0.5:
        return [f"The typical return is {median(returns):.0%} a bar: check that the column holds returns."]
    if (unit == "fraction" and volatility > 3) or (
        unit == "percent" and volatility < 0.005 and returns.min() < 0
    ):
        return [f"With --returns {unit} the volatility is {volatility:.2%} a year: check the unit."]
    return []

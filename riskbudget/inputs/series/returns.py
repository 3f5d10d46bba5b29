"""A column of returns as a price index."""

import re
from dataclasses import replace

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, MONTH, Times, infer_bars_per_year, median, midnights
from riskbudget.inputs.series.choice import Choice
from riskbudget.inputs.series.dated import Doubt, Series
from riskbudget.inputs.tables.cells import quoted, time_text
from riskbudget.inputs.tables.days import Integers
from riskbudget.inputs.tables.table import Table
from riskbudget.inputs.tables.words import words

BASE = 100.0
_TOTAL_LOSS = -0.9999  # also catches -99.99, which marks a missing return in research files
_LOGARITHMIC = re.compile(r"\b(d?(log|ln)(\b|re|diff|ch)|logarithm|lret|continuous|stetig)")


def compounded(written: Series, table: Table, choice: Choice, rows: Integers, all_times: Times) -> Series:
    unit = str(table.options.returns)
    if unit == "fraction" and choice.numbers.percent_signs:
        raise table.refusal(choice.column, int(rows[0]), "is in percent. Give --returns percent.")
    fractions = written.values / 100 if unit == "percent" else written.values
    is_log = unit == "log" or bool(_LOGARITHMIC.search(" ".join(words(written.column))))
    if is_log:
        in_percent = unit == "log" and written.percent_signs
        with np.errstate(over="ignore"):
            fractions = np.expm1(fractions / 100 if in_percent else fractions)
    if (fractions <= _TOTAL_LOSS + 1e-12).any():
        mend = "Empty the cell if it marks a missing return" if unit == "percent" else "Try --returns percent"
        index = int(rows[(fractions <= _TOTAL_LOSS + 1e-12).argmax()])
        raise table.refusal(choice.column, index, f"would lose everything under --returns {unit}. {mend}.")
    earlier = all_times[all_times < written.times[0]]  # a blank first return marks the base date
    base_time = earlier.max() if len(earlier) else None
    if base_time is not None and written.times[0] != all_times[rows[0]]:
        base_time = midnights(base_time)
    times, index_values = _compound(written.times, fractions, base_time)
    if not (np.isfinite(index_values) & (index_values > 0)).all():
        raise DataError(
            f"{table.source}: {quoted(written.column)} overflows as returns. For prices, drop --returns."
        )
    instants = written.instants
    if instants is not None:
        instants = np.concatenate([instants[:1] - (times[1] - times[0]), instants])
    what = "log returns" if unit == "log" else f"{'log ' * is_log}returns ({unit})"
    note = f"Compounded the {what} from {BASE:g} on {time_text(times[0])}."
    return replace(
        written,
        times=times,
        values=index_values,
        instants=instants,
        compounded=True,
        percent_signs=False,
        notes=(*written.notes, note),
        warnings=(*written.warnings, *map(Doubt, _unit_warnings(written.times, fractions, unit))),
    )


def _compound(times: Times, returns: Array, base_time: np.datetime64 | None) -> tuple[Times, Array]:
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


def _unit_warnings(times: Times, returns: Array, unit: str) -> list[str]:
    """A warning if the returns' size fits the other unit, or prices, better."""
    if len(returns) < 3:
        return []
    volatility = float(returns.std() * infer_bars_per_year(times) ** 0.5)
    if median(returns) > 0.5:
        return [f"The typical return is {median(returns):.0%} a bar: check that the column holds returns."]
    if (unit != "percent" and volatility > 3) or (
        unit == "percent" and volatility < 0.005 and returns.min() < 0
    ):
        return [f"With --returns {unit} the volatility is {volatility:.2%} a year: check the unit."]
    return []

"""One day's row of the US Treasury's file of par yields."""

import re
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY
from riskbudget.inputs.design.pairs import read_day
from riskbudget.inputs.tables.layout import read_table

_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?(m|mo|months?|y|yr|years?)", re.IGNORECASE)
_STALE_DAYS = 7


def par_yield_row(source: Any, date: str | None) -> tuple[Array, Array, list[str]]:
    """Tenors in years, yields as fractions, and a note; from the last row on or before `date`."""
    table = read_table(source)
    tenors = {
        column: float(match[1]) / (12 if match[2][0] in "mM" else 1)
        for column, name in enumerate(table.names)
        if (match := _TENOR.fullmatch(name.strip()))
    }
    if table.date_column is None or not tenors:
        raise DataError(f"{table.source} needs a column of dates, and yields headed like '3 Mo' or '10 Yr'.")
    days = table.dates(table.date_column).astype("datetime64[D]")
    yields = np.array([table.read_numbers(column, small=True).values for column in tenors]).T / 100
    usable = ~np.isnat(days) & ~np.isnan(yields).all(axis=1)
    days, yields = days[usable], yields[usable]
    if not days.size:
        raise DataError(f"{table.source} holds no yields.")
    wanted = read_day(date, "date") if date else days.max()
    ages = np.where(days <= wanted, (wanted - days) / DAY, np.inf)
    row = int(np.argmin(ages))
    if ages[row] > _STALE_DAYS:
        raise InputError(
            f"{table.source} has no yields in the week up to {wanted}; "
            f"it runs from {days.min()} to {days.max()}."
        )
    quoted = ~np.isnan(yields[row])
    note = f"The curve is bootstrapped from the {quoted.sum()} par yields of {days[row]}, read as percent."
    return np.array(list(tenors.values()))[quoted], yields[row, quoted], [note]

"""What is peculiar to a list of dividends: its several dates, lost amounts, and payments that share a day."""

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times
from riskbudget.inputs.series.splits import gaps_to_adjusted
from riskbudget.inputs.tables.cells import counted, is_error, is_missing, quoted, time_text
from riskbudget.inputs.tables.dates import is_written_date
from riskbudget.inputs.tables.days import Mask
from riskbudget.inputs.tables.numbers import is_number
from riskbudget.inputs.tables.table import Table
from riskbudget.inputs.tables.words import is_ex_date, is_side_date


def ex_date_column(table: Table, amounts: Array) -> int | None:
    """The column of ex-dates, if it dates every amount. The price falls on that day, whenever the cash comes."""
    assert table.date_column is not None
    if table.options.date_column is not None or is_ex_date(table.header.fields[table.date_column]):
        return None
    for column, heading in enumerate(table.header.fields):
        if is_ex_date(heading) and all(map(is_written_date, np.compress(amounts >= 0, table.text(column)))):
            return column
    if is_side_date(table.header.fields[table.date_column]):
        table.warnings.append(
            f"The dividends are dated by {quoted(table.names[table.date_column])}, but a price falls on the "
            "ex-date. Add a column of ex-dates, or name it with --date-column."
        )
    return None


def lost_amounts(table: Table, column: int, amounts: Array) -> Mask:
    """Beside daily prices a blank means no payment. In a list of payments, or as an error, it hides one."""
    blank = np.isnan(amounts)
    if 2 * (amounts > 0).sum() >= len(amounts) or not blank.any():
        return blank
    return np.array([is_error(cell) for cell in table.text(column)])


def with_capital_gains(table: Table, column: int, amounts: Array, times: Times) -> Array:
    """A fund pays those out too. Yahoo's dividends sometimes hold them already, which the adjusted close shows."""
    found, close = table.find("Capital Gains"), table.find("Close")
    if found is None or found == column:
        return amounts
    gains, income = np.nan_to_num(table.read_numbers(found, small=True).values), np.nan_to_num(amounts)
    if close is not None and gains.any():
        prices = table.numbers(close)
        rows = np.flatnonzero(prices > 0)
        rows = rows[np.argsort(times[rows], kind="stable")]
        gaps = gaps_to_adjusted(table, close, rows, prices[rows])
        beyond = np.expm1(gaps) * prices[rows] - income[rows]
        gains[rows[(gaps > 0) & (beyond < gains[rows] / 2) & (income[rows] >= gains[rows])]] = 0
    return np.where(gains > 0, income + gains, amounts)


def added_by_day(table: Table, amounts: Array, times: Times) -> Array:
    """Each day's total in its first row, and NaN in its others. A row that only repeats another counts once."""
    paid = np.flatnonzero(~np.isnan(amounts) & ~np.isnat(times))
    _, groups, counts = np.unique(times[paid], return_inverse=True, return_counts=True)
    totals, firsts, seen = amounts.copy(), dict[int, int](), set()
    added: list[int] = []
    repeated: list[int] = []
    shared = counts[groups] > 1
    for row, day in zip(paid[shared].tolist(), groups[shared].tolist(), strict=True):
        cells = table.grid.row(int(table.rows[row]))
        labels = [
            cell for cell in cells if not (is_missing(cell) or is_number(cell) or is_written_date(cell))
        ]
        payment, first = (day, amounts[row], *labels), firsts.setdefault(day, row)
        if row != first:
            totals[row] = np.nan
            totals[first] += amounts[row] * (payment not in seen)
            if amounts[row]:
                (repeated if payment in seen else added).append(row)
        seen.add(payment)
    for rows, done, mend in (
        (added, "Added {} to another of the same date", "If one corrects the other, delete the old one."),
        (repeated, "Dropped {} as a duplicate", "If both were paid, write their sum in one row."),
    ):
        if rows:
            table.warnings.append(
                f"{done.format(counted(len(rows), 'dividend'))}, first {amounts[rows[0]]:g} of "
                f"{time_text(times[rows[0]])} on {table.place(rows[0])}. {mend}"
            )
    return totals

"""In a file with a row for each date and symbol, which rows hold the series that is meant."""

import re

import numpy as np

from riskbudget.backtest.errors import DataError, unknown
from riskbudget.inputs.tables.cells import as_argument, is_clipped, listed, quoted
from riskbudget.inputs.tables.dates import clock_seconds, is_written_date
from riskbudget.inputs.tables.table import Table, find_column
from riskbudget.inputs.tables.words import Role, fold

_SORT_OF_PAYMENT = re.compile(r"(?i)typ|kind|art\b|tipo|nature|descr|freq|period|note|comment|remark")


def time_column(table: Table) -> int | None:
    """The column of clock times beside the dates, if any."""
    assert table.date_column is not None
    for column in (table.date_column + 1, table.date_column - 1):
        if 0 <= column < len(table.names) and (cells := table.sample[column]):
            named = table.header.roles[column] is Role.TIME
            if all((named or ":" in cell) and clock_seconds(cell) is not None for cell in cells):
                return column
    return None


def split_symbols(table: Table, name: str | None, dividends: bool) -> tuple[Table, str | None, str | None]:
    """In a file with a row for each date and symbol: the rows of `name`, its symbol, and the column named."""
    column = _symbol_column(table, dividends)
    if column is None:
        return table, None, name
    cells = table.text(column)
    symbols = [symbol for symbol in dict.fromkeys(cells) if symbol]
    by_key = {fold(symbol): symbol for symbol in symbols} | {symbol: symbol for symbol in symbols}
    if name is not None:
        head, _, tail = name.rpartition(":")
        for key, rest in ((name, None), (head, tail)):
            clipped = [symbol for symbol in symbols if is_clipped(key, symbol)]
            if (
                symbol := by_key.get(key)
                or by_key.get(fold(key))
                or (clipped[0] if len(clipped) == 1 else None)
            ):
                rows = np.array([cell == symbol or (not cell and len(symbols) == 1) for cell in cells])
                return table.select(rows), symbol, rest
    if len(symbols) <= 1:
        return table, None, name
    if name is not None and not table.header.matches(name):
        raise DataError(f"{table.source}: {unknown('symbol', name, symbols[:200])}")
    raise DataError(
        f"{table.source} holds several series, by {quoted(table.names[column])}: {listed(symbols)}. "
        f"Name one with --column, such as --column {as_argument(symbols[0] + (f':{name}' if name else ''))}; "
        "if they are one series, give --symbol-column 0."
    )


def _symbol_column(table: Table, dividends: bool) -> int | None:
    given = table.options.symbol_column
    if given is not None:
        return None if given == "0" else find_column(table.header, given, table.source, "symbol column")
    if Role.SYMBOL in table.header.roles:
        return table.header.roles.index(Role.SYMBOL)
    texts = [
        column
        for column, cells in enumerate(table.sample)
        if cells and column != table.date_column and not table.holds_numbers(column)
        if not is_written_date(cells[0]) and clock_seconds(cells[0]) is None
        if not (dividends and _SORT_OF_PAYMENT.search(table.names[column]))
    ]
    if not texts:
        return None
    assert table.date_column is not None
    stamps = table.text(table.date_column)
    if (clock := time_column(table)) is not None:
        stamps = [day + time for day, time in zip(stamps, table.text(clock), strict=True)]
    distinct = len(set(stamps))
    if distinct > 0.9 * len(stamps):
        return None
    return next(
        (c for c in texts if len(set(zip(stamps, table.text(c), strict=True))) > 1.1 * distinct), None
    )

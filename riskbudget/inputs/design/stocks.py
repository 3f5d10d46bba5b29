"""A table with a row for each stock, under named columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.inputs.tables.files import Source, open_grids
from riskbudget.inputs.tables.grid import Grid
from riskbudget.inputs.tables.header import Header
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.tables.table import Table

_SEPARATE = "Separate strikes so: 90/100/110."


def column_key(heading: object) -> str:
    return str(heading).strip().lower().replace("-", "_")


def stock_rows(source: Source, columns: Sequence[str]) -> list[dict[str, Any]]:
    """Each row's values by column. Other columns are left out, unless one may be a wanted one misspelt."""
    try:
        grids = open_grids(source, ReadOptions())
    except DataError as error:
        raise DataError(f"Cannot read {source}: {error}") from None
    table = _below_header(list(grids.values()), columns)
    keys = [column_key(field) for field in table.header.fields]
    named = max(at + 1 for at, key in enumerate(keys) if key)
    for number, row in enumerate(table.rows.tolist(), 1):
        if any(table.grid.row(row)[named:]):
            raise DataError(f"Stock {number} has more values than columns. {_SEPARATE}")
    wanted = columns if set(columns) <= set(keys) else filter(None, keys)
    found = {key: _values(table, keys.index(key), key in columns) for key in wanted}
    return [dict(zip(found, values, strict=True)) for values in zip(*found.values(), strict=True)]


def _below_header(grids: list[Grid], columns: Sequence[str]) -> Table:
    """The header is known by its names. A search by dates would take the strikes 10/11/12 for one."""
    for grid in grids:
        filled = [row for row in range(grid.height) if any(grid.row(row))]
        for at, row in enumerate(filled):
            if len(set(map(column_key, grid.row(row))) & set(columns)) > 1:
                header = Header([grid.full_row(row)], grid.width, None)
                return Table(grid, header, np.array(filled[at + 1 :], dtype=np.int64), None, ReadOptions())
    raise DataError(f"{grids[0].source} needs a header with the columns {', '.join(columns)}.")


def _values(table: Table, column: int, wanted: bool) -> list[Any]:
    """Text as a flag takes it; but where commas do not separate the cells, they may be decimal marks."""
    key, cells = column_key(table.header.fields[column]), table.text(column)
    if table.grid.separator in (",", None) or key == "name" or not (wanted and cells):
        return cells
    if key == "strikes":
        for index in np.flatnonzero(["," in cell for cell in cells]):
            raise table.refusal(column, int(index), f"has a comma. Write decimals with a point. {_SEPARATE}")
        return cells
    numbers = table.read_numbers(column, small=key in ("vol", "correlation"))
    values = numbers.values / 100 if numbers.percent_signs else numbers.values
    return [None if np.isnan(value) else value for value in values.tolist()]

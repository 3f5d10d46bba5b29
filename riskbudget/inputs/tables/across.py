"""Tables whose dates run across the top, with a row for each series."""

import re
from itertools import pairwise

import numpy as np

from riskbudget.inputs.tables.dates import is_count, is_written_date
from riskbudget.inputs.tables.days import Integers
from riskbudget.inputs.tables.grid import Grid
from riskbudget.inputs.tables.table import Table

_MOST_TITLE_ROWS = 30
_FEWEST_DATES = 3
_PACKED = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d")


class _Turned(Grid):
    def __init__(self, grid: Grid, rows: Integers) -> None:
        self._grid, self._rows = grid, rows
        notes = [*grid.notes, f"The dates run across {grid.place(int(rows[0]))}."]
        super().__init__(grid.source, np.full(grid.width, len(rows)), notes)
        self.warnings = grid.warnings

    def row(self, row: int) -> list[str]:
        return self._grid.column(row, self._rows)

    def column(self, column: int, rows: Integers) -> list[str]:
        cells = self._grid.full_row(int(self._rows[column]))
        return [cells[row] for row in rows.tolist()]

    def place(self, row: int) -> str:
        return f"column {row + 1}"


def turned(table: Table) -> Grid | None:
    """The grid with rows and columns swapped, if no column holds dates and one of the first rows does."""
    grid, down = table.grid, [] if table.date_column is None else table.sample[table.date_column]
    if grid.header_rows is not None or any(is_written_date(cell) or is_count(cell) for cell in down):
        return None
    for row in range(min(grid.height - 1, _MOST_TITLE_ROWS)):
        cells = [cell for cell in grid.row(row) if cell]
        years = [int(cell) for cell in cells if re.fullmatch(r"(?:19|20)\d\d", cell)]
        yearly = {later - year for year, later in pairwise(years)} in ({1}, {-1})
        dates = sum(is_written_date(cell) or bool(_PACKED.fullmatch(cell)) for cell in cells) + yearly * len(
            years
        )
        if dates >= _FEWEST_DATES and 2 * dates >= len(cells):
            return _Turned(grid, np.arange(row, grid.height))
    return None

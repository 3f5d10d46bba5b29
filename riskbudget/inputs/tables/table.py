"""A table whose columns are parsed when they are asked for."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, unknown
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times, distinct_days, midnights
from riskbudget.inputs.tables.cells import CellError, is_missing, listed, quoted
from riskbudget.inputs.tables.dates import UNIX, Dates, is_written_date, parse_dates
from riskbudget.inputs.tables.days import Integers, Mask
from riskbudget.inputs.tables.grid import Grid
from riskbudget.inputs.tables.header import Header
from riskbudget.inputs.tables.numbers import Numbers, is_number, parse_numbers, proven_mark
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.tables.words import Role
from riskbudget.inputs.tables.zones import written_instants

_SAMPLE_ROWS = 24
_ORDER_HINTS = {"dmy": r"(?i)(dd|tt|jj)\W?mm", "mdy": r"(?i)mm\W?dd\W?yy"}


def spread_over(rows: Integers) -> Integers:
    """A few of the rows, evenly spaced, with the first and the last."""
    if len(rows) <= _SAMPLE_ROWS:
        return rows
    return rows[np.linspace(0, len(rows) - 1, _SAMPLE_ROWS).astype(np.int64)]


def find_column(header: Header, name: str, source: str, what: str = "column") -> int:
    matches = header.matches(name)
    if not matches:
        raise DataError(f"{source}: {unknown(what, name, header.names[:200])}")
    if len(matches) > 1:
        names = listed([header.names[column] for column in matches])
        raise DataError(f"{source}: '{name}' may mean {names}. Name one of them.")
    return matches[0]


@dataclass(frozen=True)
class Table:
    """The data rows of a file, in the file's order. A column is given by name or by position from 0."""

    grid: Grid
    header: Header
    rows: Integers
    date_column: int | None
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # What the copies of a table with the same rows share, so that each column does not parse it again.
    parsed: dict[object, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def source(self) -> str:
        return self.grid.source

    @property
    def names(self) -> tuple[str, ...]:
        return self.header.names

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> int | None:
        """The position of the first of `names` that heads exactly one column, in any letter case."""
        return next((found[0] for found in map(self.header.matches, names) if len(found) == 1), None)

    def position(self, column: str | int) -> int:
        return find_column(self.header, column, self.source) if isinstance(column, str) else column

    def select(self, which: Mask | Integers) -> "Table":
        """The rows of a mask, or at some positions."""
        return replace(
            self, rows=self.rows[which], notes=list(self.notes), warnings=list(self.warnings), parsed={}
        )

    def text(self, column: str | int) -> list[str]:
        return self.grid.column(self.position(column), self.rows)

    def numbers(self, column: str | int) -> Array:
        """NaN where a cell is blank. A percent sign is dropped, not applied."""
        return self.read_numbers(column).values

    def dates(self, column: str | int) -> Times:
        """Local times, as datetime64[s]; NaT where a cell is blank."""
        return self.read_dates(column).times

    def place(self, index: int) -> str:
        """Where a data row is in the file, such as `line 7`."""
        return self.grid.place(int(self.rows[index]))

    def refusal(self, column: str | int, index: int, problem: str) -> DataError:
        """The error for one cell; `problem` continues `'the cell' in column 'X' ...`."""
        at = self.position(column)
        cell = self.grid.column(at, self.rows[index : index + 1])[0]
        return DataError(
            f"{self.source}, {self.place(index)}: {quoted(cell)} in column {quoted(self.names[at])} {problem}"
        )

    @property
    def sample(self) -> list[list[str]]:
        """For each column, the cells of a few rows that are not blank."""
        key = ("sample", len(self.rows))
        if key not in self.parsed:
            rows = self.grid.full_rows(spread_over(self.rows).tolist())
            self.parsed[key] = [[c for c in cells if not is_missing(c)] for cells in zip(*rows, strict=True)]
        cells: list[list[str]] = self.parsed[key]
        return cells

    def holds_numbers(self, column: int) -> bool:
        key = ("numbers", column, len(self.rows))
        if key not in self.parsed:
            cells = self.sample[column] or [cell for cell in self.text(column) if not is_missing(cell)][:50]
            self.parsed[key] = bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)
        return bool(self.parsed[key])

    def read_numbers(self, column: str | int, *, small: bool = False) -> Numbers:
        """`small` says that the numbers are below a thousand, as rates are, which settles 1.234."""
        at = self.position(column)
        values = self.grid.typed(at, self.rows, "fiu")
        if values is not None and not np.isinf(values).any():
            return Numbers(values.astype(float), False, ".")

        def settle(seen: str) -> str | None:
            others = (cells for c, cells in enumerate(self.sample) if c not in (at, self.date_column))
            mark = proven_mark(cell for cells in others for cell in cells) or (seen if small else None)
            if mark is None and seen == "." and self._is_plain_csv(at):
                self.warnings.append(
                    f"Every point in {quoted(self.names[at])} has three digits after it and was read as a "
                    "decimal point; if it marks thousands, give --decimal comma."
                )
                return seen
            return mark

        with self._located(at, np.arange(len(self))):
            return parse_numbers(self.text(at), self.options.decimal_mark, settle)

    def _is_plain_csv(self, column: int) -> bool:
        """Commas between cells, and no sign of a country that writes a decimal comma."""
        dates = [] if self.date_column is None else self.sample[self.date_column]
        dotted = any(re.match(r"\d\d?\.\d", cell) for cell in dates)
        name = self.header.fields[column]
        foreign = self.header.roles[column] in (Role.CLOSE, Role.PRICE) and not re.search(
            "(?i)clos|price|last|value|level|nav|settle", name
        )
        return self.grid.separator == "," and not dotted and not foreign

    def read_dates(self, column: str | int) -> Dates:
        key = (self.position(column), len(self.rows), self.options.date_format)
        if key not in self.parsed:
            self.parsed[key] = self._parse_dates(key[0])
        dates: Dates = self.parsed[key]
        return dates._replace(times=dates.times.copy())

    def _parse_dates(self, at: int) -> Dates:
        if (stamps := self.grid.typed(at, self.rows, "M")) is not None:
            return Dates(stamps.astype("datetime64[s]"), "")
        cells = self.text(at)
        blanks = {cell for cell in set(cells) if is_missing(cell)} if min(map(len, cells)) < 7 else set()
        filled = np.flatnonzero([cell not in blanks for cell in cells]) if blanks else np.arange(len(cells))
        times = np.full(len(cells), np.datetime64("NaT", "s"))
        if not len(filled):
            return Dates(times, "")
        with self._located(at, filled):
            written = [cell for cell in cells if cell not in blanks] if blanks else cells
            dates = parse_dates(written, self.options.date_format, lambda: self._order_elsewhere(at))
        times[filled] = dates.times
        return dates._replace(times=times)

    def instants(self, column: int, dates: Dates) -> Times | None:
        """The column's times in UTC, if some day has several and they state their zone."""
        known = dates.times[~np.isnat(dates.times)]
        if (known == midnights(known)).all() or len(distinct_days(known)) == len(known):
            return None
        if dates.form == UNIX:
            return dates.times
        if self.grid.typed(column, self.rows, "M") is not None:
            return self.grid.instants(column, self.rows)
        return written_instants(self.text(column), dates.times)

    def headings(self, column: int) -> tuple[str, ...]:
        """All that stands above a column as one text, then each of its cells, then the titles of the table."""
        above = [self.grid.full_row(row) for row in range(min(int(self.rows.min()), _SAMPLE_ROWS))]
        filled = [[cell for cell in cells if cell] for cells in above]
        own = [
            cells[column]
            for cells, some in zip(above, filled, strict=True)
            if cells[column] and len(some) > 1
        ]
        return " ".join(own), *own, *(some[0] for some in filled if len(some) == 1)

    def _order_elsewhere(self, column: int) -> str | None:
        """The order of day and month that the header states, or another column of dates proves."""
        for order, hint in _ORDER_HINTS.items():
            if re.search(hint, " ".join(self.header.labels[column])):
                return order
        for other, cells in enumerate(self.sample):
            if other != column and cells and all(map(is_written_date, cells)):
                with suppress(CellError):
                    written = [cell for cell in self.text(other) if not is_missing(cell)]
                    if proven := parse_dates(written, None, lambda: None).order:
                        return proven
        return None

    @contextmanager
    def _located(self, column: int, indexes: Integers) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise self.refusal(column, int(indexes[error.index]), error.problem) from None

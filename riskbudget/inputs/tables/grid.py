"""Rows of cells, before anything is known of headers or types."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date, time
from math import isfinite, isnan
from numbers import Real
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.market.calendar import Times
from riskbudget.inputs.tables.cells import Exact
from riskbudget.inputs.tables.days import Integers

MAX_BYTES = 1 << 30
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
_BLOCK = 1 << 22
_BLOCK_ROWS = 1 << 13


def check_size(source: str, *, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    limits = ((size, MAX_BYTES, "bytes"), (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"))
    for count, limit, unit in limits:
        if count > limit:
            raise DataError(
                f"{source} has more than {limit:,} {unit}, the most that is read. "
                "Keep only the dates and columns that you need."
            )


class Grid(ABC):
    """Cells are trimmed text; a row that is short has empty ones."""

    separator: str | None = None
    header_rows: int | None = None  # known only where the source has named columns
    ends_mid_line = False

    def __init__(self, source: str, widths: Integers, notes: Sequence[str] = ()) -> None:
        self.source, self.widths, self.notes = source, widths, list(notes)
        self.warnings: list[str] = []
        self.height, self.width = len(widths), int(widths.max(initial=0))
        check_size(source, rows=self.height, columns=self.width)

    def typed(self, column: int, rows: Integers, kinds: str) -> np.ndarray[Any, Any] | None:
        """The cells as they are held, if that is in one of these NumPy kinds, so that they need no parsing."""
        return None

    def instants(self, column: int, rows: Integers) -> Times | None:
        """Typed times in UTC, if they have a zone."""
        return None

    @abstractmethod
    def row(self, row: int) -> list[str]: ...

    @abstractmethod
    def column(self, column: int, rows: Integers) -> list[str]: ...

    def place(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {row + 1 - (self.header_rows or 0)}"

    def full_row(self, row: int) -> list[str]:
        cells = self.row(row)
        return cells + [""] * (self.width - len(cells))

    def full_rows(self, rows: list[int]) -> list[list[str]]:
        """Some rows below the header."""
        return list(map(self.full_row, rows))


class TextGrid(Grid):
    """UTF-8 lines without quotes. Only the cells' bounds are kept, so unused columns cost next to nothing."""

    def __init__(self, source: str, data: bytes, mark: str, notes: Sequence[str]) -> None:
        self._data, self._mark = data, mark
        codes = np.frombuffer(data, np.uint8)
        ends = [np.array([-1], dtype=np.int32)]
        for start in range(0, len(codes), _BLOCK):
            block = codes[start : start + _BLOCK]
            ends.append((np.flatnonzero((block == ord(mark)) | (block == 10)) + start).astype(np.int32))
        self._ends = np.concatenate(ends)
        self._firsts = np.flatnonzero(codes[self._ends] == 10)  # the data end with a newline, so -1 counts
        super().__init__(source, np.diff(self._firsts), notes)

    def row(self, row: int) -> list[str]:
        line = self._data[self._ends[self._firsts[row]] + 1 : self._ends[self._firsts[row + 1]]]
        return [cell.strip() for cell in line.decode().split(self._mark)]

    def column(self, column: int, rows: Integers) -> list[str]:
        present = self.widths[rows] > column
        cells = np.where(present, self._firsts[rows] + column, 0)
        starts = self._ends[cells].astype(np.int64) + 1
        sizes = np.where(present, self._ends[cells + 1] - starts, 0) + 1  # each with the mark that ends it
        texts: list[str] = []
        for first in range(0, len(rows), _BLOCK_ROWS):
            texts += self._gather(starts[first : first + _BLOCK_ROWS], sizes[first : first + _BLOCK_ROWS])
        return texts

    def _gather(self, starts: Integers, sizes: Integers) -> list[str]:
        """Copy the cells into one text and split it, which is quicker than slicing each."""
        stops = np.cumsum(sizes)
        codes = np.frombuffer(self._data, np.uint8)[
            np.arange(stops[-1]) + np.repeat(starts - stops + sizes, sizes)
        ]
        codes[stops - 1] = ord("!")
        padded = (codes <= ord(" ")).any() or (codes > ord("~")).any()
        codes[stops - 1] = ord("\n")
        cells = codes[:-1].tobytes().decode().split("\n")
        return list(map(str.strip, cells)) if padded else cells


class SheetGrid(Grid):
    """A workbook's rows of typed values."""

    def __init__(self, source: str, rows: Sequence[Sequence[object]], notes: Sequence[str]) -> None:
        self._rows = rows
        super().__init__(source, np.array([len(row) for row in rows], dtype=np.int64), notes)

    def row(self, row: int) -> list[str]:
        return [_text(value) for value in self._rows[row]]

    def column(self, column: int, rows: Integers) -> list[str]:
        lines = (self._rows[row] for row in rows.tolist())
        return [_text(line[column]) if column < len(line) else "" for line in lines]


class FrameGrid(Grid):
    """A pandas Series or DataFrame, with its index as leading columns and a header row for each level."""

    def __init__(self, source: str, frame: Any) -> None:
        if frame.ndim == 1 and not isinstance(frame.name, tuple):  # making a frame of it takes longer
            names, series = [["value" if frame.name is None else frame.name]], [frame]
        else:
            frame = frame.to_frame() if frame.ndim == 1 else frame
            names = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
            series = [values for _, values in frame.items()]
        index, levels = frame.index, len(names)
        numbered = type(index).__name__ == "RangeIndex" and index.name is None
        parts = [] if numbered else [index.get_level_values(level) for level in range(index.nlevels)]
        self._headers = [[_text(part.name) for part in parts] + list(map(_text, level)) for level in names]
        self._arrays = [_plain_array(part) for part in parts + series]
        self._columns = [np.asarray(a.tz_localize(None) if _has_zone(a) else a) for a in self._arrays]
        self.header_rows = levels
        super().__init__(source, np.full(levels + len(frame), len(self._columns)))

    def row(self, row: int) -> list[str]:
        if row < len(self._headers):
            return self._headers[row]
        return [self.column(column, np.array([row]))[0] for column in range(self.width)]

    def full_rows(self, rows: list[int]) -> list[list[str]]:
        columns = (self.column(column, np.array(rows, dtype=np.int64)) for column in range(self.width))
        return list(map(list, zip(*columns, strict=True)))

    def typed(self, column: int, rows: Integers, kinds: str) -> np.ndarray[Any, Any] | None:
        values = self._columns[column]
        return values[rows - len(self._headers)] if values.dtype.kind in kinds else None

    def instants(self, column: int, rows: Integers) -> Times | None:
        if not _has_zone(values := self._arrays[column]):
            return None
        return np.asarray(values.tz_convert(None)).astype("datetime64[s]")[rows - len(self._headers)]

    def column(self, column: int, rows: Integers) -> list[str]:
        values = self._columns[column][rows - len(self._headers)]
        if values.dtype.kind == "M":
            return ["" if text == "NaT" else text for text in np.datetime_as_string(values, "s").tolist()]
        return [_text(value) for value in values.tolist()]


def _plain_array(part: Any) -> Any:
    """Categories become their values, and an interval or a period of a day or more becomes its end."""
    values = part.array
    if str(values.dtype) == "category" and values.categories.dtype.kind in "MO" and not values.isna().any():
        values = values.categories.take(values.codes).array
    if str(values.dtype).startswith("interval[datetime"):
        values = values.right.array
    if str(values.dtype).startswith("period"):
        starts, ends = values.to_timestamp(how="start"), values.to_timestamp(how="end")
        values = starts if (ends - starts).max().total_seconds() < 86_399 else ends.normalize()
    return values


def _has_zone(values: Any) -> bool:
    return getattr(values, "tz", None) is not None


def _text(value: object) -> str:
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, float | Real) and not isinstance(value, bool):
        number = float(value)
        if not isfinite(number):
            return "" if isnan(number) else str(number)
        return Exact(int(number) if number.is_integer() else number)
    if isinstance(value, date | time):
        return value.isoformat()
    if type(value).__name__ == "Decimal":
        return _text(float(str(value)))
    return "" if value is None else str(value)

"""Where the table is in a grid: its dates, its header, and the titles and footers around it."""

import re
from contextlib import suppress

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.inputs.tables.across import turned
from riskbudget.inputs.tables.cells import CellError, counted, is_missing, listed, quoted, shape_of, shapes_of
from riskbudget.inputs.tables.dates import fits_pattern, is_count, is_written_date, parse_dates
from riskbudget.inputs.tables.days import Integers, is_sorted
from riskbudget.inputs.tables.files import Source, open_grids
from riskbudget.inputs.tables.grid import Grid
from riskbudget.inputs.tables.header import Header
from riskbudget.inputs.tables.numbers import is_number
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.tables.table import Table, find_column, spread_over
from riskbudget.inputs.tables.words import Role, is_ex_date, is_side_date, role_of, subject_of

_MOST_HEADER_ROWS = 12
_MOST_TITLE_ROWS = 1000


def read_table(source: Source, options: ReadOptions | None = None) -> Table:
    """Find the table in a file. Its dates, if it has any, may repeat and be in any order."""
    options = options or ReadOptions()
    grids = open_grids(source, options)
    tables, errors = {}, []
    for title, grid in grids.items():
        try:
            tables[title] = _either_way(grid, options)
        except DataError as error:
            errors.append((grid.height, error))
    dated = {title: table for title, table in tables.items() if table.date_column is not None}
    if errors and max(height for height, _ in errors) > max(map(len, dated.values()), default=-1):
        if len(grids) == 1 or not dated:
            raise max(errors, key=lambda pair: pair[0])[1]
        dated = dict.fromkeys(grids, next(iter(dated.values())))  # the sheet that failed may be the one meant
    tables = dated or tables
    table = next(iter(tables.values()))
    if len(tables) > 1:
        raise DataError(f"{table.source} has several sheets: {listed(list(tables))}. Name one with --sheet.")
    return table


def read_list(source: Source, options: ReadOptions) -> Table:
    """A header and every row below it, where rows are things and not dates. It may have no row."""
    grids = open_grids(source, options)
    grid = next(iter(grids.values()))
    if len(grids) > 1:
        raise DataError(f"{grid.source} has several sheets: {listed(list(grids))}. Name one with sheet=.")
    filled = [row for row in range(grid.height) if not all(map(is_missing, grid.row(row)))]
    start = min(grid.header_rows or options.header_row or next(iter(filled), 0) + 1, grid.height)
    header = Header([grid.full_row(start - 1)], grid.width, None)
    rows = np.array([row for row in filled if row >= start], dtype=np.int64)
    table = Table(grid, header, rows, None, options, list(grid.notes), list(grid.warnings))
    for index in np.flatnonzero(grid.widths[rows] > grid.widths[start - 1]).tolist():
        if any(grid.row(int(rows[index]))[grid.widths[start - 1] :]):
            raise DataError(
                f"{grid.source}, {table.place(index)} has more cells than the header. Write numbers without commas."
            )
    return table


def _either_way(grid: Grid, options: ReadOptions) -> Table:
    table = lay_out(grid, options)
    across = turned(table)
    return table if across is None else lay_out(across, options.replace(header_row=None, date_column="1"))


def lay_out(grid: Grid, options: ReadOptions) -> Table:
    return _Layout(grid, options).table()


class _Layout:
    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid, self.options = grid, options
        self.notes: list[str] = list(grid.notes)
        self.warnings: list[str] = list(grid.warnings)
        self.given = grid.header_rows or options.header_row  # the rows down to the header's last
        if self.given and self.given > grid.height:
            raise DataError(
                f"--header-row is {self.given}, but {grid.source} has {counted(grid.height, 'line')}."
            )
        below = np.arange(self.given or 0, grid.height)
        probes = sorted({*spread_over(below).tolist(), *spread_over(below[:60]).tolist()})
        self.sample = [row for row in grid.full_rows(probes) if any(map(is_number, row))]
        if not self.sample:
            self._refuse_no_numbers()
        self.counts = False  # whether the dates are bare numbers

    def _refuse_no_numbers(self) -> None:
        rows = np.arange(self.given or 0, self.grid.height)
        if any(is_written_date(cell) for row in rows[-3:].tolist() for cell in self.grid.row(row)):
            self.sample = [self.grid.full_row(row) for row in spread_over(rows).tolist()]
            return
        hint = " Check --separator and --header-row." if self.grid.separator and self.grid.height > 1 else ""
        raise DataError(f"{self.grid.source} has no rows of dates and numbers.{hint}")

    def table(self) -> Table:
        candidates = self._date_candidates()
        column = next(iter(candidates), None)
        self.counts = column is not None and candidates[column]
        start = self._first_data_row(column)
        headings = self._header_rows(start, column)
        header = Header(headings, self.grid.width, column)
        chosen = self._choose_dates(header, candidates)
        if chosen != column:
            column = chosen
            self.counts = column is not None and any(is_count(row[column]) for row in self.sample)
            start = self._first_data_row(column)
            headings = self._header_rows(start, column)
            header = Header(headings, self.grid.width, column)
        rows = self._data_rows(start, column, header)
        if not len(rows):
            raise DataError(f"{self.grid.source} has no rows of dates and numbers.")
        self._check_widths(rows, headings)
        if self.grid.header_rows is None:
            self.notes.append(
                f"Data start on {self.grid.place(start)}{'' if headings else ', with no header'}."
            )
        return Table(self.grid, header, rows, column, self.options, self.notes, self.warnings)

    def _is_date(self, cell: str) -> bool:
        return (
            is_written_date(cell)
            or (self.counts and is_count(cell))
            or fits_pattern(cell, self.options.date_format)
        )

    def _date_candidates(self) -> dict[int, bool]:
        """The columns that may hold dates, written ones first, and whether each is of bare numbers."""
        written, counts = {}, {}
        for column, cells in enumerate(zip(*self.sample, strict=True)):
            filled = [cell for cell in cells if not is_missing(cell)]
            if 2 * sum(map(self._is_date, filled)) >= len(filled) > 0:
                written[column] = sum(map(self._is_date, filled))
            elif column < 10 or column == self.grid.width - 1:
                numbers = [cell for cell in filled if is_count(cell)]
                if (
                    2 * len(numbers) > len(filled)
                    and (not written or column == 0)
                    and self._may_count_time(numbers)
                ):
                    counts[column] = True
        most = max(written.values(), default=0)
        return {column: False for column, count in written.items() if 4 * count >= most} | counts

    def _may_count_time(self, cells: list[str]) -> bool:
        usual = [cell for cell in cells if len(cell) > 4 or len(cells[0]) <= 4]  # annual rows may follow
        with suppress(CellError):
            parse_dates(usual, self.options.date_format, lambda: "ymd")
            return True
        return all(len(cell) in (6, 8) and cell.isdecimal() for cell in usual)

    def _choose_dates(self, header: Header, candidates: dict[int, bool]) -> int | None:
        if self.options.date_column is not None:
            return find_column(header, self.options.date_column, self.grid.source, "date column")

        def is_named(column: int) -> bool:
            return header.roles[column] in (Role.DATE, Role.TIME)

        def is_credible(column: int) -> bool:
            """A price of 45,000 is also a serial date, so bare numbers need a heading or an order."""
            if not candidates[column] or is_named(column):
                return True
            cells = [row[column] for row in self.sample if is_count(row[column]) and len(row[column]) > 3]
            if column or header.roles[column] is not Role.UNKNOWN:
                return False
            long = len(cells[0]) >= 6 and cells[0].isdecimal()
            in_order = is_sorted(np.array([float(cell.replace(",", ".")) for cell in cells]))
            return (long or not header.fields[column]) and (in_order or long)

        def rank(column: int) -> tuple[bool, ...]:
            field = header.fields[column]
            varies = len({row[column] for row in self.sample}) > 1
            named, ex = is_named(column), is_ex_date(field)
            return (
                not is_side_date(field),
                not candidates[column],
                varies,
                named or ex,
                not subject_of(field),
                ex,
            )

        named = (c for c, role in enumerate(header.roles) if role is Role.DATE)
        return max(filter(is_credible, candidates), key=rank, default=next(named, None))

    def _first_data_row(self, column: int | None) -> int:
        if self.given is not None:
            return self.given
        grid, first_with_numbers = self.grid, None

        def is_dated(row: int) -> bool:
            return column is not None and self._is_date(grid.full_row(row)[column])

        for row in range(min(grid.height, _MOST_TITLE_ROWS)):
            cells = grid.row(row)
            numbers = sum(is_number(cell) for c, cell in enumerate(cells) if c != column)
            if is_dated(row) and (numbers or all(map(is_dated, range(row, min(row + 4, grid.height))))):
                break
            if first_with_numbers is None and 2 * numbers >= sum(map(bool, cells)) > 1:
                first_with_numbers = row
        else:
            return min(1, grid.height - 1) if first_with_numbers is None else first_with_numbers
        # A first row whose date is broken or blank must not pass for a header.
        while row and column is not None and (is_dated(row - 1) or self._is_broken_row(row - 1, column)):
            row -= 1
        return row

    def _is_broken_row(self, row: int, column: int) -> bool:
        cells = self.grid.full_row(row)
        rest = [cell for c, cell in enumerate(cells) if c != column and not is_missing(cell)]
        if not rest or 2 * sum(map(is_number, rest)) < len(rest) or role_of(cells[column]) is Role.DATE:
            return False
        above = self.grid.full_row(row - 1)[column] if row else ""
        return bool(re.search(r"\d", cells[column])) or role_of(above) is Role.DATE

    def _header_rows(self, start: int, column: int | None) -> list[list[str]]:
        grid = self.grid
        if self.given is not None:
            first = 0 if grid.header_rows else max(self.given - 1, 0)
            return [grid.full_row(row) for row in range(first, self.given)]
        rows: list[list[str]] = []
        for row in range(start - 1, -1, -1):
            cells = grid.full_row(row)
            is_rule = not "".join(cells).strip("-=: ")
            if is_rule and not any(
                len(set(below[1:])) > 1 or (len(below) == 2 and below[1]) for below in rows
            ):
                continue  # nothing below it tells the columns apart
            if len(rows) == _MOST_HEADER_ROWS or is_rule:
                break
            if not rows and column == 0 and self._lacks_row_name(row, start):
                cells = ["", *cells[:-1]]
            if any(cells[1:]) or (not rows and role_of(cells[0]) is Role.DATE and not subject_of(cells[0])):
                rows.insert(0, cells)
            elif rows:
                break
        return rows

    def _lacks_row_name(self, row: int, start: int) -> bool:
        """R writes no heading, not even an empty one, over its row names."""
        cells = self.grid.row(row)
        one_short = len(cells) == self.grid.widths[start] - 1 and bool(self.grid.row(start)[-1])
        return one_short and role_of(cells[0]) in (Role.RANGE, Role.CLOSE, Role.ADJUSTED, Role.PRICE)

    def _data_rows(self, start: int, column: int | None, header: Header) -> Integers:
        grid = self.grid
        rows = np.arange(start, grid.height)
        if column is None:
            return rows[[any(map(is_number, grid.row(row))) for row in rows.tolist()]]
        if (times := grid.typed(column, rows, "M")) is not None and not np.isnat(times).any():
            return rows
        cells = grid.column(column, rows)
        odd = {s for s in shapes_of(cells) if not (is_written_date(s) or (self.counts and is_count(s)))}
        if not odd:
            return rows
        dated = np.array([shape_of(c) not in odd or fits_pattern(c, self.options.date_format) for c in cells])
        if not dated.any():
            return rows[[bool(cell) for cell in cells]]  # parsing them will name the first
        keep, last = dated.copy(), int(np.flatnonzero(dated)[-1])
        above = {tuple(grid.row(row)) for row in range(start)}
        several_tables = header.fields.count(header.fields[column]) > 1
        skipped: list[int] = []
        for index in np.flatnonzero(~dated).tolist():
            line = grid.row(start + index)
            if all(map(is_missing, line)) or tuple(line) in above:
                continue
            has_numbers = any(map(is_number, line))
            if index > last:
                if (has_numbers or re.match(r"\d", cells[index])) and not several_tables:
                    skipped.append(start + index)
            elif has_numbers and not line[0].startswith("#"):
                keep[index] = True  # the refusal comes when its date is parsed
            elif len(cells[index + int(dated[index:].argmax())]) == 4 != len(cells[int(dated.argmax())]):
                self.warnings.append(
                    f"A second table, of years, starts on {grid.place(start + index)} and was not read."
                )
                keep[index:] = False
                break
            elif sum(role_of(cell) is not Role.UNKNOWN for cell in line) > 1:
                raise DataError(
                    f"{grid.source}, {grid.place(start + index)}: another table starts here, with other "
                    "columns. Save each table as a file of its own."
                )
            else:
                skipped.append(start + index)
        if skipped:
            text = quoted(" ".join(filter(None, grid.row(skipped[0]))))
            self.warnings.append(
                f"Skipped {counted(len(skipped), 'row')} without a date, first on "
                f"{grid.place(skipped[0])}: {text}."
            )
        return rows.compress(keep)

    def _check_widths(self, rows: Integers, headings: list[list[str]]) -> None:
        """An unquoted comma inside a number moves every later cell, and a cut download shortens the last."""
        grid, widths = self.grid, self.grid.widths[rows]
        if (
            grid.ends_mid_line
            and rows[-1] == grid.height - 1
            and len(rows) > 1
            and widths[-1] < widths[:-1].min()
        ):
            self.warnings.append(
                f"The file ends in the middle of {grid.place(int(rows[-1]))}: it may be cut off."
            )
        if grid.separator != "," or not headings:
            return
        named = max(c + 1 for row in headings for c, cell in enumerate(row) if cell)
        allowed = max(named, int(grid.widths[max(rows[0] - _MOST_HEADER_ROWS, 0) : rows[0]].max(initial=0)))
        for row in rows[widths > allowed].tolist():
            if any(map(is_number, grid.row(row)[named:])):
                raise DataError(
                    f"{grid.source}, {grid.place(row)} has {grid.widths[row]} cells, the header {named}. "
                    "If its numbers contain commas, quote them or export with another separator."
                )

"""Dated series from a market file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.market.calendar import Times, midnights
from riskbudget.inputs.series import payments, quality, returns
from riskbudget.inputs.series.choice import VALUES, Choice, Kind, choose
from riskbudget.inputs.series.dated import ALWAYS, Doubt, Series, Span
from riskbudget.inputs.series.headings import in_basis_points
from riskbudget.inputs.series.splits import LARGE_GAP, share_factors, shown_splits, split_note
from riskbudget.inputs.series.symbols import split_symbols, time_column
from riskbudget.inputs.tables.cells import counted, is_error, quoted, time_text
from riskbudget.inputs.tables.dates import clock_seconds
from riskbudget.inputs.tables.days import Integers, is_sorted
from riskbudget.inputs.tables.files import Source
from riskbudget.inputs.tables.layout import lay_out, read_table
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.tables.table import Table
from riskbudget.inputs.tables.words import Role
from riskbudget.inputs.tables.zones import ascending

EVERY_COLUMN = "*"
OpenTables: TypeAlias = dict[tuple[object, ...], Table]  # so that many series of one file open it once
_READ_AS_RETURNS = "If the column holds returns, give --returns percent or --returns fraction"


class NotPricesError(DataError):
    """The column was read, but cannot hold prices."""


class Reading(NamedTuple):
    series: Series
    written: Series  # differs from `series` where returns were compounded
    rows: int  # with a date and a value, duplicates included


def read_series(
    source: Source,
    columns: Sequence[str] = (),
    options: ReadOptions | None = None,
    *,
    kind: Kind = "price",
    raw_close: bool = False,
    span: Span = ALWAYS,
    tables: OpenTables | None = None,
) -> list[Series]:
    """A series for each of `columns`, or the one that the file plainly holds.

    Prices must be above zero, and `options.returns` compounds them from returns. A `value` is any number, as
    written. `raw_close` prefers the close that is not adjusted for dividends. Blank rows, gaps and odd moves
    are warned of within `span` only.
    """
    table = open_table(source, options or ReadOptions(), {} if tables is None else tables)
    names: Sequence[str | None] = [columns] if isinstance(columns, str) else columns
    if list(names) == [EVERY_COLUMN]:
        others = (table.date_column, None if table.date_column is None else time_column(table))
        names = [name for c, name in enumerate(table.names) if c not in others and table.holds_numbers(c)]
    return [read_column(table, name, kind, raw_close, span).series for name in names or [None]]


def open_table(source: Source, options: ReadOptions, tables: OpenTables) -> Table:
    key = (
        os.fspath(source) if isinstance(source, str | os.PathLike) else id(source),
        *(getattr(options, k) for k in ReadOptions.params),
    )
    if key not in tables:
        tables[key] = read_table(source, options)
    return tables[key]


def read_column(table: Table, name: str | None, kind: Kind, raw_close: bool, span: Span = ALWAYS) -> Reading:
    if table.date_column is None:
        raise DataError(
            f"{table.source} has no column of dates. Give --date-column, and perhaps --date-format."
        )
    table, symbol, name = split_symbols(
        replace(table, notes=[*table.notes], warnings=[*table.warnings]), name, kind == "dividend"
    )
    choice = choose(table, name, kind, raw_close)
    ex_dates = payments.ex_date_column(table, choice.numbers.values) if kind == "dividend" else None
    own_dates = _own_date_column(table, choice.column) if ex_dates is None else ex_dates
    if own_dates != table.date_column:
        table = lay_out(table.grid, table.options.replace(date_column=table.names[own_dates]))
        table = split_symbols(table, symbol, kind == "dividend")[0]
        choice = choose(table, table.names[choice.column], kind, raw_close)
    (all_times, instants), numbers = _times(table), choice.numbers.values
    if kind == "dividend":
        instants = None
        lost = payments.lost_amounts(table, choice.column, numbers)
        _warn_of_blanks(table, choice, np.where(lost, all_times, np.datetime64("NaT", "s")), span)
        if name is None:
            numbers = payments.with_capital_gains(table, choice.column, numbers, all_times)
        numbers = payments.added_by_day(table, numbers, all_times)
        choice = choice._replace(numbers=choice.numbers._replace(values=numbers))
    rows = _usable_rows(table, choice, all_times if instants is None else instants)
    joined = kind in VALUES and span is not ALWAYS  # the join has its own words for stale and leaking values
    if kind != "dividend" and not joined:
        _warn_of_blanks(table, choice, all_times, span)
    times, values = all_times[rows], numbers[rows]
    if instants is not None:
        instants = instants[rows]
        times = ascending(times, instants)
    zone_warnings = quality.zone_warnings(times)
    times = _without_idle_clock(table, times)
    stated = table.options.bar_dates
    at_start = kind != "dividend" and (stated == "start" if stated else quality.is_dated_at_start(times))
    headings = " ".join(table.header.labels[choice.column])
    if choice.numbers.decimal == ",":
        table.notes.append("Numbers have a decimal comma.")
    written = Series(
        times,
        values,
        table.source,
        symbol or table.names[choice.column],
        choice.adjusted,
        choice.has_adjusted,
        choice.numbers.percent_signs or bool(re.search(r"(?i)[%％]|per ?cent|prozent", headings)),
        at_start,
        (*table.notes, choice.note),
        (*dict.fromkeys(table.warnings), *zone_warnings),
        choice.note,
        instants,
        stated,
        table.headings(choice.column),
        table.names,
    )
    has_unit = written.percent_signs or getattr(table.options, "unit", None)  # it overrules the heading
    if kind in VALUES and in_basis_points(headings) and not has_unit:
        written = replace(written, values=values / 100, percent_signs=True)
    series = written
    if kind == "price" and table.options.returns:
        series = returns.compounded(written, table, choice, rows, all_times)
    elif kind == "price":
        _refuse_other_than_prices(table, choice, rows, detected=name is None)
        series = _split_adjusted(written, table, choice, rows, span)
    if kind != "dividend":
        some = slice(*np.searchsorted(series.times, span))
        # A run checks these gaps against its dividends.
        paid = [gap.time for gap in series.gaps if gap.size > LARGE_GAP]
        found = quality.review(
            series.times[some], series.values[some], prices=kind == "price", explained=paid
        )
        if series.compounded:  # returns know no splits
            found = [warning for warning in found if quality.LIKE_A_SPLIT not in warning]
        if at_start and not joined:
            found.append(
                f"Bars seem dated at the start of their period ({time_text(times[0])}), so joining them to other "
                "series would leak the future; if they are not, give --bar-dates end."
            )
        series = replace(series, warnings=(*series.warnings, *found))
    return Reading(series, written, int((~np.isnan(numbers)).sum()))


def _split_adjusted(written: Series, table: Table, choice: Choice, rows: Integers, span: Span) -> Series:
    """In the shares of the span's last bar, so that a later split changes nothing."""
    splits, unsure, gaps = shown_splits(table, choice.column, rows, written.times, written.values)
    factors = share_factors(splits, written.times)
    last = max(int(np.searchsorted(written.times, span[1])) - 1, 0)
    applied = tuple(split for split in splits if split.time <= written.times[last])
    note = split_note(applied)
    doubts = [
        Doubt(
            f"The prices do not show that they are {'raw' if split in splits else 'adjusted already'}, as they were "
            f"taken to be, at the split of {split.ratio:.4g} for 1 on {time_text(split.time)}. Add the adjusted "
            "close, or give adjusted prices without the column of splits."
        )
        for split in unsure
        if span[0] <= split.time < span[1]
    ]
    return replace(
        written,
        values=written.values / (factors / factors[last]),
        splits=applied,
        gaps=tuple(gaps),
        warnings=(*written.warnings, *doubts[:1]),
        choice=written.choice + note,
        notes=(*written.notes, note.strip()) if note else written.notes,
    )


def _own_date_column(table: Table, column: int) -> int:
    """Terminals export series side by side, each after dates of its own."""
    assert table.date_column is not None
    if table.options.date_column is not None:
        return table.date_column
    header = table.header
    heading = re.sub(r"\.\d+$", "", header.fields[table.date_column])
    twins = [c for c in range(column) if re.sub(r"\.\d+$", "", header.fields[c]) == heading]
    return max((c for c in twins if header.roles[c] is Role.DATE), default=table.date_column)


def _times(table: Table) -> tuple[Times, Times | None]:
    """Local times and, for bars within a day that state their zone, the instants."""
    assert table.date_column is not None
    dates = table.read_dates(table.date_column)
    table.notes.append(
        f"Dates from column {quoted(table.names[table.date_column])}{', ' * bool(dates.form)}{dates.form}."
    )
    clock = time_column(table)
    if clock is None or (dates.times > dates.times.astype("datetime64[D]")).any():
        return dates.times, table.instants(table.date_column, dates)
    cells = table.text(clock)
    packed = max(map(len, cells)) > 4  # a spreadsheet drops the zeros that lead 003000
    seconds = {
        c: clock_seconds(c.zfill(6) if packed and c.isdecimal() else c) if c else 0 for c in set(cells)
    }
    for index, cell in enumerate(cells if None in seconds.values() else ()):
        if seconds[cell] is None:
            raise table.refusal(clock, index, "is not a time of day. Mend the cell.")
    times = dates.times + np.array([seconds[cell] for cell in cells], dtype="timedelta64[s]")
    return times, table.instants(clock, dates._replace(times=times, form=""))


def _warn_of_blanks(table: Table, choice: Choice, times: Times, span: Span) -> None:
    skipped = np.flatnonzero(np.isnan(choice.numbers.values) & (times >= span[0]) & (times < span[1]))
    if len(skipped):
        first = int(skipped[times[skipped].argmin()])
        cell = table.text(choice.column)[first]
        table.warnings.append(
            f"Skipped {counted(len(skipped), 'row')} with a blank {quoted(table.names[choice.column])}, first "
            f"{time_text(times[first])} on {table.place(first)}{f' ({cell})' * is_error(cell)}."
        )


def _usable_rows(table: Table, choice: Choice, times: Times) -> Integers:
    """The rows that have a value, one for each time, in order of time."""
    values, name = choice.numbers.values, quoted(table.names[choice.column])
    blank, undated = np.isnan(values), np.isnat(times)
    if (undated & ~blank).any():
        raise table.refusal(
            choice.column, int((undated & ~blank).argmax()), "has no date. Add it, or delete the row."
        )
    rows = np.flatnonzero(~blank)
    if not len(rows):
        raise DataError(f"{table.source}: column {name} has no numbers. Name another with --column.")
    if not is_sorted(times[rows]):
        forward = np.diff(times[rows]) >= np.timedelta64(0, "s")
        first = int(rows[1 + (forward != (forward.mean() >= 0.5)).argmax()])
        table.warnings.append(
            f"The rows are out of date order, first on {table.place(first)}, and were sorted."
        )
    elif times[rows[0]] > times[rows[-1]]:
        table.notes.append("The newest row comes first.")
    rows = rows[np.argsort(times[rows], kind="stable")]
    repeats = np.flatnonzero(times[rows[1:]] == times[rows[:-1]])
    if not len(repeats):
        return rows
    for clash in repeats[values[rows[repeats]] != values[rows[repeats + 1]]][:1]:
        one, other = int(rows[clash]), int(rows[clash + 1])
        raise DataError(
            f"{table.source}: {time_text(times[one])} appears twice with different values of {name}: "
            f"{values[one]:.10g} on {table.place(one)} and {values[other]:.10g} on {table.place(other)}. "
            "Delete one. If the rows belong to several series, give --symbol-column; if day, month and year "
            "are in separate columns, join them."
        )
    first = int(rows[repeats[0] + 1])
    table.warnings.append(
        f"Dropped {counted(len(repeats), 'duplicate row')}, first {time_text(times[first])} "
        f"on {table.place(first)}."
    )
    return np.delete(rows, repeats + 1)


def _without_idle_clock(table: Table, times: Times) -> Times:
    """Daily bars stamped 16:00 must join those of a file that has plain dates."""
    days = midnights(times)
    if (days == times).all() or (days[1:] == days[:-1]).any():
        return times
    table.notes.append("There is one bar a day, so the time of day was dropped.")
    return days


def _refuse_other_than_prices(table: Table, choice: Choice, rows: Integers, detected: bool) -> None:
    low = rows[choice.numbers.values[rows] <= 0]
    if len(low):
        mend = _READ_AS_RETURNS if len(low) > 1 or len(rows) < 20 else "Mend or empty the cell"
        problem = f"cannot be a price ({counted(len(low), 'value')} at or below zero). {mend}."
        raise NotPricesError(str(table.refusal(choice.column, int(low[0]), problem)))
    if choice.numbers.percent_signs or (detected and table.header.roles[choice.column] is Role.RETURN):
        problem = f"looks like a return or a rate, so it cannot be a price. {_READ_AS_RETURNS}."
        raise NotPricesError(str(table.refusal(choice.column, int(rows[0]), problem)))
    if len(rows) < 2:
        raise DataError(f"{table.source} has only one price. A history needs at least two.")

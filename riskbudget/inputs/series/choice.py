"""Which column holds the series that is meant."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from riskbudget.backtest.errors import DataError, unknown
from riskbudget.inputs.series import headings
from riskbudget.inputs.series.symbols import time_column
from riskbudget.inputs.tables.cells import as_argument, is_missing, listed, quoted
from riskbudget.inputs.tables.numbers import Numbers
from riskbudget.inputs.tables.table import Table
from riskbudget.inputs.tables.words import Role, fold, role_of, subject_of

Kind: TypeAlias = Literal["price", "dividend", "value", "rate", "dividend_yield", "implied_vol"]

VALUES = ("value", *headings.VALUE_SETTINGS)  # any number, as written; the settings differ in their headings
_CLOSES = (Role.CLOSE, Role.ADJUSTED, Role.PRICE, Role.TOTAL_RETURN)
_SAME_CLOSE = 1e-6  # Yahoo's two closes differ by single-precision noise


class Choice(NamedTuple):
    column: int
    numbers: Numbers
    note: str
    adjusted: bool = False
    has_adjusted: bool = False


def choose(table: Table, name: str | None, kind: Kind, raw_close: bool) -> Choice:
    header = table.header
    skipped = (table.date_column, time_column(table))
    pool = list(range(len(table.names))) if name is None else header.matches(name)
    if name is not None and not pool:
        known = dict.fromkeys([*table.names, *(label for labels in header.labels for label in labels)])
        raise DataError(f"{table.source}: {unknown('column', name, list(known)[:200])}")
    pool = [column for column in pool if column not in skipped]
    if name is not None and not pool:
        raise DataError(f"{table.source}: column '{name}' holds the dates. Name a column of numbers.")
    named = name is not None and len(pool) == 1
    column = pool[0] if named else _detect(table, pool, kind)

    def read(column: int) -> Numbers:
        numbers = table.read_numbers(column, small=kind in VALUES)
        return _unsigned(table, numbers) if kind == "price" and _is_crsp_price(table, column) else numbers

    def take(column: int, numbers: Numbers, why: str, *flags: bool) -> Choice:
        return Choice(column, numbers, f"Took {quoted(table.names[column])}{why}.", *flags)

    pair = close_and_adjusted(table, column)
    if pair is None:
        if header.roles[column] is Role.CLOSE and _is_auto_adjusted(table):
            return take(column, read(column), ", which yfinance has adjusted for dividends", True)
        labelled = any(
            role_of(label) in (Role.ADJUSTED, Role.TOTAL_RETURN) for label in header.labels[column]
        )
        return take(column, read(column), ", which by its heading includes dividends" * labelled, labelled)
    raw, adjusted = pair
    try:
        numbers = {raw: read(raw), adjusted: read(adjusted)}
    except DataError:
        if not named:
            raise
        table.warnings.append("The raw and the adjusted close could not be compared: one has a bad cell.")
        return take(column, read(column), ", as named", column == adjusted, True)
    differ = bool(
        (
            np.abs(numbers[adjusted].values - numbers[raw].values) > _SAME_CLOSE * np.abs(numbers[raw].values)
        ).any()
    )
    if named:
        why = f", as named; it differs from {quoted(table.names[raw + adjusted - column])}" if differ else ""
    elif not differ:
        column, why = raw, f", which equals {quoted(table.names[adjusted])}"
    elif raw_close:
        column, why = raw, ", the raw close, as options and dividends need"
    else:
        column, why = adjusted, f", which includes dividends and differs from {quoted(table.names[raw])}"
    return take(column, numbers[column], why, differ and column == adjusted, differ)


def _is_crsp_price(table: Table, column: int) -> bool:
    return (
        fold(table.header.fields[column]) in ("prc", "altprc", "dlyprc", "mthprc")
        and not table.options.returns
    )


def _unsigned(table: Table, numbers: Numbers) -> Numbers:
    """On a day without a trade, CRSP gives the mid of bid and ask with a minus sign, or else 0."""
    if (numbers.values < 0).any():
        table.notes.append(
            "A negative price is CRSP's mark for the mid of bid and ask, so its sign was dropped."
        )
    return numbers._replace(values=np.where(numbers.values == 0, np.nan, np.abs(numbers.values)))


def close_and_adjusted(table: Table, column: int) -> tuple[int, int] | None:
    """The raw and the adjusted close of one instrument, if `column` is one of them."""
    header = table.header
    own = [c for c, subject in enumerate(header.subjects) if subject == header.subjects[column]]
    closes = [c for c in own if header.roles[c] in _CLOSES and table.holds_numbers(c)]
    raw, price, adjusted = (
        [c for c in closes if header.roles[c] is role] for role in (Role.CLOSE, Role.PRICE, Role.ADJUSTED)
    )
    raw = raw or price
    return (raw[0], adjusted[0]) if len(raw) == len(adjusted) == 1 and column in raw + adjusted else None


def _is_auto_adjusted(table: Table) -> bool:
    """yfinance's history() drops Adj Close exactly when it has put the adjusted prices into Close."""
    dividends = table.find("Dividends")
    if dividends is None or table.find("Stock Splits") is None or Role.ADJUSTED in table.header.roles:
        return False
    return bool((table.read_numbers(dividends, small=True).values > 0).any())


def _detect(table: Table, pool: list[int], kind: Kind) -> int:
    roles = table.header.roles
    # A close that is not numbers is kept, to be refused; not so the notes under a title that spans them too.
    numeric = {table.header.fields[c] for c in pool if roles[c] is Role.CLOSE and table.holds_numbers(c)}
    usable = [
        c
        for c in pool
        if len(pool) == 1 or not (roles[c] in (Role.DATE, Role.TIME, Role.SYMBOL) or _counts_rows(table, c))
        if table.holds_numbers(c)
        or (roles[c] is Role.CLOSE and table.sample[c] and table.header.fields[c] not in numeric)
    ]
    if not usable:
        for column in pool:
            if roles[column] in _CLOSES or len(pool) == 1:
                return column  # reading it will say what is wrong with it
        raise DataError(f"{table.source} has dates but no column of numbers.")
    usable = headings.fitting(kind, {column: table.names[column] for column in usable}) or usable
    if kind == "dividend":
        what, found = "dividends", _amounts(table, usable)
    elif kind == "price" and table.options.returns:
        what, found = (
            "returns",
            _headed_as(table, usable, (Role.RETURN, Role.TOTAL_RETURN), lambda name: "%" in name),
        )
    elif kind in VALUES and len(usable) == 1:
        return usable[0]
    else:
        what, found = "closing prices", _closes(table, usable) or _series_by_name(table, usable)
    if len(found) == 1:
        if kind in headings.VALUE_SETTINGS:
            _warn_of_other_values(table, usable, found[0], kind)
        return found[0]
    names = [table.names[column] for column in found or usable]
    problem = "holds several series" if found else f"has no column that is headed as {what}, only"
    raise DataError(
        f"{table.source} {problem}: {listed(names)}. "
        f"Name one with --column, such as --column {as_argument(names[0])}."
    )


def _warn_of_other_values(table: Table, usable: list[int], taken: int, kind: Kind) -> None:
    """A close is the value in a download of bars, such as VIX's. Beside other series it is likely a price."""
    others = {column: table.names[column] for column in usable if column != taken}
    if headings.fitting(kind, {taken: table.names[taken]}):
        return
    in_bars = _having(table, usable, Role.RANGE) or set(others) <= set(_having(table, usable, *_CLOSES))
    is_close = table.header.roles[taken] is Role.CLOSE
    if (is_close and not in_bars) or any(
        headings.fitting(setting, others) for setting in headings.VALUE_SETTINGS
    ):
        table.warnings.append(
            f"No column is headed as the {kind.replace('_', ' ')}, so {quoted(table.names[taken])} was taken. "
            "If that is a price, name another with --column."
        )


def _amounts(table: Table, usable: list[int]) -> list[int]:
    """The columns of cash for each share, which a yield is not."""
    cash = [c for c in usable if not (headings.is_ratio(table.names[c]) or "%" in "".join(table.sample[c]))]
    if len(cash) < len(usable):
        named = [column for column in cash if headings.is_amount(table.names[column])]
        if found := _having(table, cash, Role.DIVIDEND) or named:
            return found
    found = _headed_as(table, usable, (Role.DIVIDEND,), headings.is_amount)
    if len(found) == 1 and found[0] not in cash:
        table.warnings.append(
            f"{quoted(table.names[found[0]])} was read as cash for each share, but looks like a yield. "
            "Name the amounts with --column, or give the file as --dividend-yield."
        )
    return found


def _having(table: Table, columns: list[int], *roles: Role) -> list[int]:
    return [column for column in columns if table.header.roles[column] in roles]


def _headed_as(
    table: Table, usable: list[int], roles: tuple[Role, ...], hint: Callable[[str], bool]
) -> list[int]:
    alone = len(usable) == 1 and not _having(table, usable, Role.CLOSE, Role.ADJUSTED)
    hinted = [column for column in usable if alone or hint(table.names[column])]
    return _having(table, usable, *roles) or hinted


def _closes(table: Table, usable: list[int]) -> list[int]:
    """The columns headed as a close or price, with any that could as well be meant."""
    roles, subjects = table.header.roles, table.header.subjects
    closes, unnamed = _having(table, usable, *_CLOSES), _having(table, usable, Role.UNKNOWN)
    best = _having(table, usable, Role.CLOSE) or _having(table, usable, Role.PRICE) or closes
    if not best:
        return []
    own = {subjects[column] for column in best}
    in_bars = sum(subjects[column] in own for column in _having(table, usable, Role.RANGE)) >= 2
    if in_bars:
        best = [column for column in best if not subjects[column]] or best
    rivals = [
        column
        for column in closes
        if column not in best
        and (roles[column] is Role.TOTAL_RETURN or not (subjects[column] in own or in_bars))
    ]
    # "Gold Price" beside "SPX" is one series of two, and among tickers NAV is just another.
    like_ticker = roles[best[0]] is not Role.CLOSE and re.fullmatch("[A-Z]{1,4}", table.names[best[0]])
    if (any(own) and not in_bars) or (like_ticker and (not in_bars or 2 * len(unnamed) > len(usable))):
        rivals += unnamed
    return sorted(best + rivals)


def _series_by_name(table: Table, usable: list[int]) -> list[int]:
    """Where nothing is headed as a close: the columns that are not plainly another field of a bar."""
    header = table.header
    if not header.present and (close := _close_of_bare_bars(table, usable)) is not None:
        return [close]
    lone_range = len(_having(table, usable, Role.RANGE)) == 1 and _having(table, usable, Role.UNKNOWN)
    if lone_range or _having(table, usable, Role.RETURN):  # LOW and OPEN are tickers too
        return usable
    return [
        column
        for column in usable
        if header.roles[column] is Role.UNKNOWN
        or (subject_of(header.fields[column]) and "volume" not in fold(header.fields[column]))  # "High Yield"
    ]


def _counts_rows(table: Table, column: int) -> bool:
    """Whether the column is the row number that pandas and R write."""
    if column or subject_of(table.header.fields[column]) not in ("", "unnamed", "id", "no", "nr", "x"):
        return False
    cells = table.text(column)
    if table.header.roles[column] is not Role.UNKNOWN or not all(
        c.isdecimal() or is_missing(c) for c in cells
    ):
        return False
    steps = np.diff([int(cell) for cell in cells if cell.isdecimal()])
    return bool((steps > 0).all() or (steps < 0).all())


def _close_of_bare_bars(table: Table, columns: list[int]) -> int | None:
    """The fourth column, if high and low bound the first and fourth, and bars open near the last close."""
    if len(columns) < 4 or len(table) < 5 or table.date_column is None:
        return None
    order = np.argsort(table.dates(table.date_column), kind="stable")
    first, high, low, last = (table.numbers(column)[order] for column in columns[:4])
    if np.mean((high >= np.maximum(first, last)) & (low <= np.minimum(first, last))) < 0.95:
        return None
    if 1.5 * np.nansum(np.abs(first[1:] - last[:-1])) >= np.nansum(np.abs(last[1:] - first[:-1])):
        return None
    table.warnings.append(
        f"There is no header: the numbers fit open, high, low, close, so column {columns[3] + 1} was taken."
    )
    return columns[3]

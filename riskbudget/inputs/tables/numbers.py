"""Columns of text as numbers, with the decimal mark settled by evidence."""

import re
from collections.abc import Callable, Iterable, Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.inputs.tables.cells import CellError, Exact, is_missing, quoted

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥￥₹₩₽₺₪฿¢円元원]|USD|EUR|GB[Pp]|GBX|CHF|JPY|CNY|HKD|CAD|AUD|NZD|SGD|SEK|NOK|DKK|PLN|CZK"
    r"|HUF|RUB|TRY|TL|INR|KRW|BRL|MXN|ZAR|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|Rp|R|руб\.?)"
)
_DRESSED = re.compile(
    rf"['=]?\"?(\()?([-+]?)\s*(?:{_CURRENCY}|%)?\s*([-+(]?)([.,]?\d(?:[\d.,'’\s]*\d)?\.?(?:[eE][-+]?\d+)?)"
    rf"\s*(?:{_CURRENCY}|%)?([-)]?)\"?"
)
_PLAIN_SIGNS = str.maketrans("−–％．，０１２３４５６７８９", "--%.,0123456789", "\u200e\u200f\u200b")
_GROUPING = str.maketrans("", "", "'’ \xa0\u202f\u2009")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:(?:{group}\d{{2}})*|(?:{group}\d{{3}})*){group}\d{{3}})"
        rf"(?:[{mark}][\d\s]*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in ((".", r"[,'’\s]"), (",", r"[.'’\s]"))
}
_OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}


class Numbers(NamedTuple):
    values: Array  # NaN where a cell is blank; percent is not rescaled
    percent_signs: bool
    decimal: str


def _undress(cell: str) -> tuple[float, str] | None:
    """The sign and digits of a cell, without currency, percent sign or brackets."""
    match = _DRESSED.fullmatch(cell if cell.isascii() else cell.translate(_PLAIN_SIGNS))
    if not match:
        return None
    bracket, before, after, digits, end = match.groups("")
    signs = bracket + before + after + end
    if signs not in ("", "+", "-", "()"):
        return None
    return (1.0 if signs in ("", "+") else -1.0), digits


def _marks_that_fit(cell: str) -> list[str]:
    parts = _undress(cell)
    return [mark for mark, fits in _FITS.items() if parts and fits.fullmatch(parts[1])]


def is_number(cell: str) -> bool:
    return cell.replace(".", "", 1).isdecimal() or bool(_marks_that_fit(cell))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that some of the cells need and none rules out. Volumes such as 8,73M count."""
    fitting = (_marks_that_fit(cell.rstrip("KMB")) for cell in cells if not isinstance(cell, Exact))
    proven = {marks[0] for marks in fitting if len(marks) == 1}
    return proven.pop() if len(proven) == 1 else None


def parse_numbers(cells: Sequence[str], mark: str | None, settle: Callable[[str], str | None]) -> Numbers:
    """`settle` is asked for the decimal mark, with the mark in doubt, if the column cannot tell."""
    values = _plain_numbers(cells) if mark != "," else None
    if values is not None and (mark or _point_is_proven(cells)):
        return Numbers(values, False, ".")
    mark = mark or _detect_mark(cells, settle)
    values = np.fromiter((_number(cell, mark, i) for i, cell in enumerate(cells)), float, len(cells))
    if np.isinf(values).any():
        raise CellError(int(np.isinf(values).argmax()), "is too large a number. Mend the cell.")
    signed = np.fromiter(("%" in cell or "％" in cell for cell in cells), bool, len(cells))
    bare = ~signed & (np.abs(values) > 0)
    if signed.any() and bare.any():
        odd, verb = (bare, "lacks") if bare.sum() <= signed.sum() else (signed, "has")
        raise CellError(
            int(odd.argmax()), f"{verb} a percent sign, unlike other cells. Write them all one way."
        )
    return Numbers(values, bool(signed.any()), mark)


def _plain_numbers(cells: Sequence[str]) -> Array | None:
    """The fast path: every cell is blank or as Python writes a number."""
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        try:
            values = np.fromiter((nan if is_missing(c) else float(c) for c in cells), float, len(cells))
        except ValueError:
            return None
    return None if np.isinf(values).any() or "_" in "".join(cells) else values  # Python reads 1_0 as 10


def _point_is_proven(cells: Sequence[str]) -> bool:
    pointed = (cell for cell in cells if "." in cell and not is_missing(cell) and not isinstance(cell, Exact))
    first = next(pointed, None)
    doubtful = _THOUSANDS_OR_DECIMALS.fullmatch
    return first is None or not doubtful(first) or not all(map(doubtful, pointed))


def _number(cell: str, mark: str, index: int) -> float:
    if isinstance(cell, Exact):
        return float(cell)
    parts = _undress(cell)
    if parts and _FITS[mark].fullmatch(parts[1]):
        digits = parts[1].replace(_OTHER_MARK[mark], "").replace(mark, ".")
        return parts[0] * float("".join(digits.translate(_GROUPING).split()))
    if is_missing(cell):
        return nan
    if is_number(cell):
        raise CellError(
            index,
            f"does not fit a decimal {MARK_NAMES[mark]}, with which this column is read. "
            "Write every number one way, or check --decimal.",
        )
    raise CellError(index, "is not a number. Mend or empty the cell, or name another --column.")


def _detect_mark(cells: Sequence[str], settle: Callable[[str], str | None]) -> str:
    doubtful = None
    for index, cell in enumerate(cells):
        marks = [] if isinstance(cell, Exact) else _marks_that_fit(cell)
        if len(marks) == 1:
            return marks[0]
        if marks and doubtful is None and _mark_in(cell):
            doubtful = index
    if doubtful is None:
        return "."
    seen = _mark_in(cells[doubtful])
    mark = _smoother_mark(cells) or settle(seen)
    if mark is None:
        whole = quoted(cells[doubtful].replace(seen, ""))
        raise CellError(
            doubtful,
            f"may have three decimals or mean {whole}, and nothing in the file settles it. Give --decimal "
            f"{MARK_NAMES[seen]} for decimals, or --decimal {MARK_NAMES[_OTHER_MARK[seen]]} for thousands.",
        )
    return mark


def _mark_in(cell: str) -> str:
    parts = _undress(cell)
    return next((mark for mark in _FITS if parts and mark in parts[1]), "")


def _smoother_mark(cells: Sequence[str]) -> str | None:
    """998 next to 1.002 shows a thousands mark, and 2 next to 1.998 a decimal one."""
    roughness = {}
    for mark in _FITS:
        sizes = np.abs([_number(cell, mark, index) for index, cell in enumerate(cells)])
        roughness[mark] = np.abs(np.diff(np.log10(sizes[sizes > 0]))).sum()
    lead = roughness["."] - roughness[","]
    return None if abs(lead) < 2.5 else "," if lead > 0 else "."

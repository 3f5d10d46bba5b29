"""Bytes of delimited text as a grid: the encoding, the separator and the quotes."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from riskbudget.backtest.errors import DataError
from riskbudget.inputs.tables.dates import is_written_date
from riskbudget.inputs.tables.grid import TextGrid, check_size
from riskbudget.inputs.tables.numbers import is_number
from riskbudget.inputs.tables.options import SEPARATORS, ReadOptions
from riskbudget.inputs.tables.words import familiarity

if TYPE_CHECKING:
    from _csv import Reader

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1254 cp932 gb18030 cp949 cp950 euc_jp mac_roman cp850 koi8_r cp866"
_HEAD_BYTES = 1 << 18
_SAMPLE_LINES = 16
_UNIT = "\x1f"  # separates cells once their quotes are gone
_SEPARATOR_LINE = re.compile(rb'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


def text_grid(source: str, data: bytes, options: ReadOptions) -> TextGrid:
    data, encoding = as_utf8(source, data, options.encoding)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a\0")
    _refuse_other_formats(source, data)
    ends_mid_line = not data.endswith(b"\n")
    data += b"\n" * ends_mid_line
    check_size(source, rows=data.count(b"\n"))
    separator = options.separator_mark
    if declared := _SEPARATOR_LINE.match(data):
        separator, data = separator or declared[1].decode(), data[declared.end() - 1 :]
    lines = _sample_lines(data)
    if _is_wrapped(lines):  # a spreadsheet took each line for one cell
        data = _unquote(source, data, _UNIT)
        lines = _sample_lines(data)
    separator = separator or _detect_separator(lines)
    plain = b'"' not in data and separator != " " and separator.isascii()
    name = next((name for name, mark in SEPARATORS.items() if mark == separator), f"'{separator}'")
    grid = TextGrid(
        source,
        data if plain else _unquote(source, data, separator),
        separator if plain else _UNIT,
        [f"Text in {encoding}, separator {name}."],
    )
    grid.separator, grid.ends_mid_line = separator, ends_mid_line
    return grid


def _refuse_other_formats(source: str, data: bytes) -> None:
    start = data[:4096].lstrip().lower()
    if not start and not data.strip():
        raise DataError(f"{source} is empty. Download or export it again.")
    if start.startswith((b"<!doctype", b"<html", b"<?xml", b"<table", b"<head")):
        raise DataError(f"{source} is a web page or XML, not a table. Download it again, or save it as CSV.")
    if re.match(rb'\{\s*"|\[\s*[\[{]', start):
        raise DataError(
            f"{source} is JSON, which is not read. Save it as CSV, or pass a DataFrame in Python."
        )
    if start.startswith(b"%pdf") or start.count(b"\0") > len(start) / 100:
        raise DataError(f"{source} is not text, a workbook or Parquet. Save it as CSV, or give --encoding.")


def as_utf8(source: str, data: bytes, encoding: str | None) -> tuple[bytes, str]:
    encoding = encoding or _marked_encoding(data)
    if encoding is None:
        data = data.replace(codecs.BOM_UTF8, b"")  # joined files have one each
        if data.isascii() or _decodes(data, "utf-8"):
            return data, "utf-8"
        encoding = _code_page(data)
    try:
        return data.decode(encoding).replace("\ufeff", "").encode(), encoding
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{source}, line {line}: the text is not {encoding}. Give the right --encoding."
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _code_page(data: bytes) -> str:
    """The code page in which most headers and months are words. Statistics do poorly on so little text."""
    foreign = (line for line in io.BytesIO(data) if not line.isascii())
    sample = b"".join(line[:4096] for _, line in zip(range(60), foreign, strict=False))

    def known_words(encoding: str) -> int:
        runs = set(re.findall(r"[^\W\d_]+", sample.decode(encoding, "replace")))
        return sum(familiarity(run) for run in runs if not run.isascii() and len(run) > 1)

    scores = {page: known_words(page) for page in _CODE_PAGES.split()}
    for page in sorted(scores, key=lambda page: -scores[page]):
        if scores[page] and _decodes(data, page):
            return page
    if re.search(rb"[\x80-\xff]{3}", sample):  # more than an accent or a currency sign
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best():
            return best.encoding
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _sample_lines(data: bytes) -> list[str]:
    lines = data[:_HEAD_BYTES].split(b"\n", 400)[:-1] or [data[:_HEAD_BYTES]]
    lines = [line for line in lines if line.strip(b" ,;\t")]
    return [line[:2000].decode(errors="ignore") for line in lines[:: len(lines) // _SAMPLE_LINES + 1]]


def _is_wrapped(lines: list[str]) -> bool:
    whole = re.compile(r'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"')
    return sum(bool(whole.fullmatch(line)) for line in lines) > 0.6 * len(lines)


def _records(lines: Iterator[str], separator: str) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _detect_separator(lines: list[str]) -> str:
    """The mark that cuts the lines into the most dates and numbers."""
    present = [mark for mark in "\t;|," if any(mark in line for line in lines)]
    common = [mark for mark in present if 2 * sum(mark in line for line in lines) >= len(lines)]
    if common in ([], [","]) and 2 * sum(" " in line for line in lines) >= len(lines):
        present.append(" ")
    if len(present) < 2:
        return present[0] if present else ","

    def score(mark: str) -> int:
        cells = [cell.strip() for line in lines for row in _records(iter([line]), mark) for cell in row]
        return sum(1 if is_number(c) or is_written_date(c) else -bool(re.search(r"\d", c)) for c in cells)

    return max(present, key=score)


def _unquote(source: str, data: bytes, separator: str) -> bytes:
    """The same lines with `_UNIT` between bare cells. A cell of several lines leaves blank ones before it."""
    out, done = io.BytesIO(), 0
    reader = _records(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n"), separator)
    try:
        for cells in reader:
            line = _UNIT.join(cells)
            if "\n" in line:
                swallowed = (cell for part in line.split("\n")[1:] for cell in part.split(separator)[:3])
                if any(
                    is_written_date(cell.strip('" ')) or is_number(cell.strip('" ')) for cell in swallowed
                ):
                    raise csv.Error
                line = "\n" * (reader.line_num - done - 1) + line.replace("\n", " ")
            out.write(f"{line}\n".encode())
            done = reader.line_num
    except csv.Error:
        raise DataError(
            f"{source}, line {done + 1}: a quotation mark is not closed. Mend the line."
        ) from None
    return out.getvalue()

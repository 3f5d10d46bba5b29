"""The sheets of a workbook as grids: Excel's binary, zipped and XML forms."""

import io
import re
import struct
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from riskbudget.backtest.errors import DataError, unknown
from riskbudget.inputs.tables.extents import oversized_sheets
from riskbudget.inputs.tables.grid import Grid, SheetGrid, check_size

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_XML_SPACE = "urn:schemas-microsoft-com:office:spreadsheet"
_SS = f"{{{_XML_SPACE}}}"
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_ENTRY, _NO_ENTRY = 128, b"\xff" * 4  # of a compound file's directory
_BOOK_NAMES = tuple(f"{name}\0".encode("utf-16-le") for name in ("workbook", "book"))


def read_workbook(name: str, data: bytes, wanted: str | None) -> dict[str, Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    oversized = oversized_sheets(name, data)
    try:
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except CalamineError:
            if not data.startswith(COMPOUND_FILE):
                raise
            book = CalamineWorkbook.from_filelike(io.BytesIO(_with_plain_directory(data)))
        titles = _chosen(name, book.sheet_names, wanted)
        skipped = [oversized[title] for title in titles if title in oversized]
        for extent in skipped:
            if extent.is_fullest or len(skipped) == len(titles):
                raise DataError(f"{name}: {extent.problem}")
        grids = {
            title: _grid(name, title, book.get_sheet_by_name(title).to_python(skip_empty_area=False))
            for title in titles
            if title not in oversized
        }
    except CalamineError as error:
        raise _unreadable(name, error) from None
    for grid in grids.values():
        grid.warnings += [extent.problem for extent in skipped]
    return grids


def is_xml_workbook(data: bytes) -> bool:
    start = data[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith(b"<") and _XML_SPACE.encode() in start


def read_xml_workbook(name: str, text: str, wanted: str | None) -> dict[str, Grid]:
    """Excel 2003's XML, which fund companies serve as .xls, often with their ampersands unescaped."""
    from xml.etree.ElementTree import ParseError, fromstring

    try:
        if "<!ENTITY" in text:
            raise ParseError("it defines entities")
        book = fromstring(_BARE_AMPERSAND.sub("&amp;", text.lstrip()))
        sheets = {sheet.get(f"{_SS}Name", ""): sheet for sheet in book.iter(f"{_SS}Worksheet")}
        if not sheets:
            raise ParseError("it has no sheet")
        titles = _chosen(name, sheets, wanted)
        return {title: _grid(name, title, _xml_rows(name, sheets[title])) for title in titles}
    except DataError:
        raise
    except (ParseError, ValueError) as error:
        raise _unreadable(name, error) from None


def _xml_rows(name: str, sheet: "Element") -> list[Sequence[object]]:
    """Empty rows and cells are left out of the file, and the next one then states its place."""
    rows: list[Sequence[object]] = []
    size = 0
    for row in sheet.iter(f"{_SS}Row"):
        cells: list[object] = []
        column = 0
        for cell in row.iter(f"{_SS}Cell"):
            column = int(cell.get(f"{_SS}Index", column + 1))
            check_size(name, columns=column)
            if (content := cell.find(f"{_SS}Data")) is not None and (text := "".join(content.itertext())):
                is_number = content.get(f"{_SS}Type") == "Number" and re.fullmatch(
                    r"[-+]?[\d.]+(?:[eE].+)?", text
                )
                cells += [*[""] * (column - 1 - len(cells)), float(text) if is_number else text]
            column += int(cell.get(f"{_SS}MergeAcross", 0))
        number, size = int(row.get(f"{_SS}Index", len(rows) + 1)), size + 8 * len(cells)
        check_size(name, rows=number, size=size)
        rows += [*[()] * (number - 1 - len(rows)), cells]
    return rows


def _with_plain_directory(data: bytes) -> bytes:
    """A compound file that lists only its workbook. Some exporters sort the list wrongly, which Excel forgives."""
    if len(data) < 4 * _ENTRY:
        return data
    (shift,), (sector,) = struct.unpack_from("<H", data, 30), struct.unpack_from("<I", data, 48)
    root = (sector + 1) << min(shift, 12)
    for at in range(0, len(data) - _ENTRY + 1, _ENTRY):
        entry = data[at : at + _ENTRY]
        if entry[66] == 2 and entry.lower().startswith(_BOOK_NAMES):  # 2 marks a stream
            mended = bytearray(data)
            mended[root + 76 : root + 80] = struct.pack("<I", 1)  # the root's one child is the next entry
            mended[root + _ENTRY : root + 2 * _ENTRY] = entry[:68] + 3 * _NO_ENTRY + entry[80:]
            return bytes(mended)
    return data


def _chosen(name: str, titles: Collection[str], wanted: str | None) -> list[str]:
    if wanted is None:
        return list(titles)
    by_name = {str(n): title for n, title in enumerate(titles, 1)} | {t.casefold(): t for t in titles}
    if wanted.casefold() not in by_name:
        raise DataError(f"{name}: {unknown('sheet', wanted, titles)}")
    return [by_name[wanted.casefold()]]


def _grid(name: str, title: str, rows: Sequence[Sequence[object]]) -> Grid:
    return SheetGrid(name, rows, [f"Workbook, sheet '{title}'."])


def _unreadable(name: str, error: Exception) -> DataError:
    return DataError(f"{name} cannot be opened as a workbook ({error}). Save it again, or as CSV.")

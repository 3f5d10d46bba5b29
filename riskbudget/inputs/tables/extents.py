"""How far a workbook's sheets reach, found without loading them.

A sheet is loaded as a full rectangle from A1, so one stray cell far away would take gigabytes.
"""

import io
import re
import struct
from collections.abc import Iterator
from html import unescape
from typing import NamedTuple
from zipfile import ZipFile

from riskbudget.backtest.errors import DataError

_FREE_AREA = 4_000_000  # cells of a whole workbook, however few are filled
_SPARSEST = 50  # past that, the most cells of the rectangle for each filled one
_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]{1,3})(\d{1,10})["'][^<>]*(?<!/)>""")
_XLS_SIZE = re.compile(
    rb"\x00\x02\x0e\x00.{2}\x00\x00(.{2}[\x00\x01]\x00).\x00(.[\x00\x01])\x00\x00", re.DOTALL
)
_XLSB_SIZE = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^<>]*)>")
_BYTES_A_CELL = 6  # the fewest that a binary sheet spends


class Extent(NamedTuple):
    title: str
    rows: int
    columns: int
    filled: int
    is_fullest: bool = False  # so the table is likely to be on it

    @property
    def problem(self) -> str:
        sheet = f"Sheet '{self.title}'" if self.title else "A sheet"
        return (
            f"{sheet} is not read: it is nearly empty, but reaches row {self.rows:,} and column "
            f"{self.columns:,}. Delete the stray cells (Ctrl+End finds the last), or save the table as CSV."
        )


def oversized_sheets(name: str, data: bytes) -> dict[str, Extent]:
    """The sheets not to load, by title. Forms that load all their sheets at once are refused instead."""
    try:
        extents = list(_zipped(ZipFile(io.BytesIO(data))) if data.startswith(b"PK") else _binary(data))
    except Exception as error:  # zipfile and zlib have errors of their own
        raise DataError(f"{name} is damaged or locked ({error}). Download it again.") from None
    most = max((extent.filled for extent in extents), default=0)
    found = {
        extent.title: extent._replace(is_fullest=extent.filled == most)
        for extent in extents
        if extent.rows * extent.columns > max(_FREE_AREA / len(extents), _SPARSEST * extent.filled)
    }
    if "" in found:
        raise DataError(f"{name}: {found[''].problem}")
    return found


def _binary(data: bytes) -> Iterator[Extent]:
    for rows, columns in _XLS_SIZE.findall(data):
        yield Extent(
            "", int.from_bytes(rows, "little"), int.from_bytes(columns, "little"), len(data) // _BYTES_A_CELL
        )


def _zipped(archive: ZipFile) -> Iterator[Extent]:
    titles = _titles(archive)
    for part in archive.namelist():
        title = titles.get(part.rpartition("/")[2], "")
        if part == "content.xml":
            yield from _open_document(archive.read(part))
        elif part.endswith(".xml") and (title or "worksheets/" in part):
            yield _xml_sheet(title, archive.read(part))
        elif part.endswith(".bin") and "worksheets/" in part:
            content = archive.read(part)
            if size := _XLSB_SIZE.search(content[:1024]):
                _, row, _, column = struct.unpack("<4I", size[1])
                yield Extent("", row + 1, column + 1, len(content) // _BYTES_A_CELL)


def _titles(archive: ZipFile) -> dict[str, str]:
    """Each sheet's title by the name of its file."""

    def elements(part: str, tag: str) -> Iterator[dict[str, str]]:
        text = archive.read(part).decode(errors="replace") if part in archive.namelist() else ""
        for attributes in re.findall(rf"<(?:\w+:)?{tag}\s([^<]*)", text):
            yield {
                key: unescape(value) for key, _, value in re.findall(r"""\b(\w+)=(["'])(.*?)\2""", attributes)
            }

    files = {
        link.get("Id"): link.get("Target", "").rpartition("/")[2]
        for link in elements("xl/_rels/workbook.xml.rels", "Relationship")
    }
    return {
        files.get(sheet.get("id"), ""): sheet.get("name", "")
        for sheet in elements("xl/workbook.xml", "sheet")
    }


def _xml_sheet(title: str, content: bytes) -> Extent:
    rows, filled, letters = 0, 0, set()
    for cell in _CELL.finditer(content):
        rows, filled = max(rows, int(cell[2])), filled + 1
        letters.add(cell[1])
    numbers = (
        sum((code - ord("@")) * 26**at for at, code in enumerate(text.upper()[::-1])) for text in letters
    )
    return Extent(title, rows, max(numbers, default=0), filled)


def _open_document(content: bytes) -> list[Extent]:
    """Runs of empty rows and cells are written once, with their count."""
    extents: list[Extent] = []
    row = column = 0
    for part in _ODS_PART.finditer(content):
        count = int(repeated[1]) if (repeated := re.search(rb'-repeated="(\d+)"', part[2])) else 1
        if part[1] == b"table":
            extents.append(Extent("", 0, 0, 0))
            row = 0
        elif part[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in part[2]:
                extents[-1] = Extent("", row, max(extents[-1].columns, column), extents[-1].filled + 1)
    return extents

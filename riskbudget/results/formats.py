"""Rows as JSON and CSV. Undefined figures are null or empty, and users' text stays text."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plain(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, bytes):
        return value.hex()
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def picklable(value: Any) -> Any:
    """A user's strategy may have any object as a parameter. It becomes text, as it does in the database."""
    if type(value) is dict:
        return {key: picklable(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(picklable, value))
    if isinstance(value, str):
        return str(value)
    plain = value is None or type(value) in (int, float, bool) or type(value).__module__ == "numpy"
    return value if plain else repr(value)


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, ensure_ascii=False)


def spreadsheet_cell(value: Any) -> Any:
    """A CSV cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    cell = plain(value)
    if isinstance(cell, list | dict):
        return json.dumps(cell, ensure_ascii=False)
    if isinstance(cell, str) and (
        cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith(_FORMULA_STARTS)
    ):
        return "'" + cell
    return cell


def write_csv(stream: TextIO, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(spreadsheet_cell, columns))
    writer.writerows(map(spreadsheet_cell, row) for row in rows)


def write_rows(stream: TextIO, text_format: str, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """CSV, or a JSON list with an object on each line. No more than one row is held."""
    if text_format == "csv":
        write_csv(stream, names, rows)
        return
    stream.write("[")
    for number, row in enumerate(rows):
        line = json.dumps(dict(zip(names, map(plain, row), strict=True)), ensure_ascii=False)
        stream.write(f",\n{line}" if number else f"\n{line}")
    stream.write("\n]\n")

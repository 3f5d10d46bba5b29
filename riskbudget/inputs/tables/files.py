"""From what the user names to grids: files, archives, workbooks, Parquet, pandas objects and the samples."""

import io
import os
from difflib import get_close_matches
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from zipfile import ZipFile

from riskbudget.backtest.errors import DataError, unknown
from riskbudget.inputs.tables import grid as limits
from riskbudget.inputs.tables.cells import listed
from riskbudget.inputs.tables.grid import FrameGrid, Grid, check_size
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.tables.text import as_utf8, text_grid
from riskbudget.inputs.tables.workbooks import (
    COMPOUND_FILE,
    is_xml_workbook,
    read_workbook,
    read_xml_workbook,
)

if TYPE_CHECKING:
    import pandas as pd

    from riskbudget.inputs.tables.frames import ArrowLike, LazyFrame

Source: TypeAlias = "str | os.PathLike[str] | pd.Series[Any] | pd.DataFrame | ArrowLike | LazyFrame"

_SAMPLES = {
    "sample:sp500": "sp500",
    "sample:nasdaq": "nasdaq",
    "sample:bills": "frenchdata",
}  # arch's folders
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"


def open_grids(source: Source, options: ReadOptions) -> dict[str, Grid]:
    """The grids that may hold the table, by sheet name: more than one only for a workbook."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "iloc"):
            raise DataError(
                f"Market data must be a path, a Series or a DataFrame, not {type(source).__name__}."
            )
        return {"": FrameGrid(f"the {type(source).__name__}", source)}
    given = os.fspath(source)
    if given.startswith("sample:"):
        name, path = given, _sample_path(given)
    else:
        path = Path(os.path.expanduser(given))
        name = path.name
    data = _unpack(name, _read(path, given))
    if data.startswith((_ZIP, COMPOUND_FILE)):
        return read_workbook(name, data, options.sheet)
    if is_xml_workbook(data):
        return read_xml_workbook(name, as_utf8(name, data, options.encoding)[0].decode(), options.sheet)
    return {"": _parquet(name, data) if data.startswith(_PARQUET) else text_grid(name, data, options)}


def _sample_path(name: str) -> Path:
    if name not in _SAMPLES:
        raise unknown("sample", name, _SAMPLES)
    spec = find_spec("arch")  # importing it would cost over a second
    if spec is None or spec.origin is None:
        raise DataError(f"{name} comes with the arch package. Install it: pip install arch")
    return Path(spec.origin).parent / "data" / _SAMPLES[name] / f"{_SAMPLES[name]}.csv.gz"


def _read(path: Path, given: str) -> bytes:
    try:
        check_size(path.name, size=path.stat().st_size)
        with path.open("rb") as stream:
            return stream.read() if path.is_file() else _read_to_limit(path.name, stream)
    except FileNotFoundError:
        if "://" in given:
            raise DataError(f"{given} is an address. Download the file, and give its path.") from None
        nearest = get_close_matches(path.name, [file.name for file in path.parent.glob("*")], n=1)
        hint = f" Did you mean '{path.with_name(nearest[0])}'?" if nearest else ""
        raise DataError(f"There is no file '{given}'.{hint}") from None
    except IsADirectoryError:
        raise DataError(f"'{given}' is a folder. Name a file in it.") from None
    except OSError as error:
        raise DataError(f"'{given}' cannot be read: {error.strerror}.") from None


def _read_to_limit(name: str, stream: Any) -> bytes:
    out = io.BytesIO()
    while block := stream.read(min(1 << 22, limits.MAX_BYTES + 1)):
        out.write(block)
        check_size(name, size=out.tell())
    return out.getvalue()


def _unpack(name: str, data: bytes) -> bytes:
    """The file inside an archive, known by its first bytes; anything else as it is."""
    module = next((module for magic, module in _COMPRESSIONS.items() if data.startswith(magic)), None)
    try:
        if module:
            return _read_to_limit(name, import_module(module).open(io.BytesIO(data)))
        return _unzip(name, data) if data.startswith(_ZIP) else data
    except DataError:
        raise
    except Exception as error:  # each library has errors of its own
        raise DataError(f"{name} is damaged or locked ({error}). Download it again, or unpack it.") from None


def _unzip(name: str, data: bytes) -> bytes:
    archive = ZipFile(io.BytesIO(data))
    check_size(name, size=sum(member.file_size for member in archive.infolist()))
    members = archive.namelist()
    if {"[Content_Types].xml", "mimetype"} & set(members):  # a workbook is a zip too
        return data
    files = [m for m in members if not (m.endswith("/") or Path(m).name.startswith(".") or "__MACOSX" in m)]
    if len(files) != 1:
        raise DataError(f"{name} holds {len(files)} files: {listed(files)}. Unpack it, and name one.")
    return archive.read(files[0])


def _parquet(name: str, data: bytes) -> Grid:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise DataError(f"{name} is Parquet, which needs: pip install 'riskbudget[parquet]'") from None
    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(data))
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        check_size(name, size=8 * rows * columns, rows=rows, columns=columns)
        return FrameGrid(name, file.read().to_pandas())
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(f"{name} cannot be opened as Parquet ({error}). Export it again.") from None

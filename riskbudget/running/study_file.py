"""Study files: the flags of a run, written in TOML."""

import os
import re
from pathlib import Path
from typing import Any

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.params import as_list
from riskbudget.inputs.asset_options import DIVIDEND_KEYS, TABLE_SOURCES, as_source, as_sources
from riskbudget.inputs.settings import SERIES
from riskbudget.inputs.sources import WithOptions, as_number, split_source
from riskbudget.inputs.toml_file import read_toml
from riskbudget.strategies.registry import STRATEGIES

_PLURALS = {"strategies": "strategy", "tags": "tag", "columns": "column", "asset": "data", "assets": "data"}
_FILES = (
    "data",
    "chain",
    "settlement_prices",
    "index",
    "index_total_return",
    "safe_asset",
    "nav",
    "holdings",
    "db",
    *SERIES,
)


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's settings, by their Python names. Paths in it are taken from its own folder."""
    folder, settings = Path(path).parent, {}
    for written, value in read_toml(path, "study").items():
        key = _PLURALS.get(written, written.replace("-", "_"))
        if key in settings:
            twice = (
                "data and [[asset]] both name the assets" if key == "data" else f"{written} is given twice"
            )
            raise InputError(f"{path}: {twice}.")
        if written in ("asset", "assets") and isinstance(value, dict) and "name" in value:
            value = [value]
        if key == "strategy":
            value = [_strategy(item, folder) for item in (value if isinstance(value, list) else [value])]
        elif key in ("fx", "foreign_rate"):
            value = _by_currency(value, folder)
        elif key in _FILES:
            value = _sources(value, folder)
        settings[key] = value
    return settings


def _sources(value: Any, folder: Path) -> Any:
    """A file, an asset's table, or several of either."""
    if isinstance(value, list):
        return [_sources(item, folder) for item in value]
    if isinstance(value, dict) and not value.keys() & set(TABLE_SOURCES):
        return _sources(as_sources(value), folder)
    path, options = split_source(as_source(value))
    files = {k: v for k, v in options.items() if k.replace("-", "_") in DIVIDEND_KEYS and _is_file(v, folder)}
    if not files:
        return _beside(as_source(value), folder)
    return str(
        WithOptions(_beside(path, folder), options | {k: _beside(v, folder) for k, v in files.items()})
    )


def _is_file(source: str, folder: Path) -> bool:
    """An asset's dividends may instead name a column of its own file."""
    path = split_source(source)[0]
    return bool(Path(path).suffix) or (folder / path).exists()


def _by_currency(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {label: _sources(source, folder) for label, source in value.items()}
    parts = [str(item).partition("=") for item in as_list(value)]
    return [f"{label}{equals}{source and _beside(source, folder)}" for label, equals, source in parts]


def _beside(source: Any, folder: Path) -> Any:
    if (
        not isinstance(source, str)
        or re.match(r"sample:|~|[\w+]+://", source)
        or as_number(source, "A setting") is not None
    ):
        return source
    return source if folder == Path() else os.path.join(folder, source)


def _strategy(item: Any, folder: Path) -> Any:
    """A spec, or a table with the strategy's `name` and its parameters."""
    if not isinstance(item, dict):
        return _beside(item, folder) if ".py" in str(item) else item
    parameters = dict(item)
    name = str(parameters.pop("name", ""))
    if not name:
        raise InputError('Each [[strategy]] table needs a name, such as name = "cppi".')
    if ".py" in name:
        return f"{_beside(name, folder)}:" + ",".join(f"{key}={value}" for key, value in parameters.items())
    if name not in STRATEGIES:
        raise unknown("strategy", name, STRATEGIES)
    return STRATEGIES[name](**parameters)

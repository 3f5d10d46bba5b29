"""Study files: the flags of a run, written in TOML."""

import os
import re
from pathlib import Path
from typing import Any

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.inputs.settings import SERIES
from riskbudget.inputs.sources import as_number
from riskbudget.inputs.toml_file import read_toml
from riskbudget.strategies.registry import STRATEGIES

_PLURALS = {"strategies": "strategy", "tags": "tag", "columns": "column"}
_FILES = ("data", "chain", "settlement_prices", "db", *SERIES)


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's settings, by their Python names. Paths in it are taken from its own folder."""
    folder, settings = Path(path).parent, {}
    for written, value in read_toml(path, "study").items():
        key = _PLURALS.get(written, written.replace("-", "_"))
        if key in settings:
            raise InputError(f"{path}: {written} is given twice.")
        if key == "strategy":
            value = [_strategy(item, folder) for item in (value if isinstance(value, list) else [value])]
        elif key in _FILES:
            value = (
                [_beside(item, folder) for item in value]
                if isinstance(value, list)
                else _beside(value, folder)
            )
        settings[key] = value
    return settings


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

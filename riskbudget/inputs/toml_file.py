"""The one reader of TOML, for study files and basket files."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from riskbudget.backtest.errors import DataError

_DEEPEST = 50  # settings nest a few levels; much deeper ones could not even be quoted in a message


def read_toml(path: str | os.PathLike[str], what: str) -> dict[str, Any]:
    """The keys of a file in UTF-8, or in UTF-16 with its byte order mark. Messages call it a `what` file."""
    try:
        data = Path(path).read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        values = tomllib.loads(re.sub(r"\r\n?", "\n", data.decode("utf-16" if wide else "utf-8-sig")))
        _check_depth(values, _DEEPEST)
    except OSError as error:
        raise DataError(f"Cannot read {path}, the {what} file: {error.strerror}.") from None
    except RecursionError:
        raise DataError(f"{path} nests its lists or tables too deeply to be a {what} file.") from None
    except ValueError as error:
        hint = " Put a Windows path in single quotes." if re.search("hex value|Unescaped", str(error)) else ""
        if Path(path).suffix.lower() != ".toml":
            hint = f" If it holds prices, write --data {path}."
        raise DataError(f"{path} is not a {what} file in TOML: {error}.{hint}") from None
    return values


def _check_depth(value: Any, room: int) -> None:
    """Dotted keys nest without the parser recursing, so it lets any depth of them through."""
    if not room:
        raise RecursionError
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_depth(item, room - 1)

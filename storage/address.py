"""Where a database is, read from what the user typed. Nothing here ever shows a password."""

import os
import re
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from riskbudget.backtest.errors import StorageError

_MISTYPED_URL = re.compile(r"password\s*=|^postgres(ql)?(\+\w+)?(:|//)|:[^/\\]+@", re.IGNORECASE)
_NEITHER = "--db is neither a file's path nor a URL such as postgresql://user@host/name."


def default_location() -> str:
    return os.environ.get("RISKBUDGET_DB") or "riskbudget.db"


def parse_location(where: str | os.PathLike[str]) -> Path | URL:
    """A SQLite file, or a PostgreSQL database."""
    if not isinstance(where, str | os.PathLike):
        raise StorageError(_NEITHER)
    text = os.fspath(where)
    if "://" not in text:
        if _MISTYPED_URL.search(text):
            raise StorageError(_NEITHER)
        return _file(text)
    if re.search(r"[@?].*@", text):  # the parser would take part of the password for the host
        raise StorageError("In the URL of --db, write a password's @ as %40, and its ? as %3F.")
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise StorageError(_NEITHER) from None
    if url.get_backend_name() == "sqlite":
        return _file(url.database or "")
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise StorageError(
            f"--db takes a SQLite file or a postgresql:// URL, not {url.get_backend_name()}://."
        )
    return url.set(drivername="postgresql")


def _file(path: str) -> Path:
    if path.strip() in ("", ":memory:") or "\0" in path:
        raise StorageError("--db needs a file's name. From Python, leave `db` out to store nothing.")
    return Path(os.path.expanduser(path))

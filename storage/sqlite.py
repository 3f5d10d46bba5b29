"""Transactions on a SQLite file. A new file appears with its first commit, or not at all."""

import itertools
import os
import re
import sqlite3
import stat
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PurePath
from typing import Any

from sqlalchemy import Connection, NullPool, create_engine

from riskbudget.backtest.errors import RiskBudgetWarning, StorageError

LOCK_WAIT_SECONDS = 120
_QUIET_SECONDS = 10
_SPELL_SECONDS = 0.1
_SMALLEST_DATABASE = 512  # bytes; SQLite would take a file of one byte for an empty database
_NO_ROOM = "the disk is full or failing. Make room, or give another --db"
_READ_ONLY = "the file or its folder is read-only. Allow writing, or give another --db"
_NO_DATABASE = "it is not a database. Give another --db"
_CAUSES = {
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR: _NO_ROOM,
    sqlite3.SQLITE_READONLY: _READ_ONLY,
    sqlite3.SQLITE_NOTADB: _NO_DATABASE,
    sqlite3.SQLITE_CORRUPT: "the file is damaged. Restore it from a copy, or give another --db",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened. Check the permissions of the file and its folder",
    sqlite3.SQLITE_BUSY: "another program is keeping it locked. Try again when that has finished",
}
# A writer waits for readers before it starts, when it can still step aside; in a commit it would lock new ones out.
_BEGIN = {"read": "BEGIN", "try": "BEGIN IMMEDIATE"}
_BEGIN_WRITING = "BEGIN EXCLUSIVE"


class SQLiteFile:
    def __init__(self, path: Path, read_only: bool = False) -> None:
        self.name, self._read_only = str(path), read_only
        self.path = Path(os.path.realpath(path))  # the working folder may change before a table is read

    def check(self, mode: str) -> bool:
        """Whether the database exists. Refuses what is plain without opening it."""
        try:
            status = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            status = None
        if status is None and mode != "create":
            raise StorageError(
                f"There is no database at {self.name}. Store a run first (riskbudget demo), or give --db."
            )
        if status is None and not self.path.parent.is_dir():
            raise StorageError(f"Cannot create {self.name}: there is no folder {Path(self.name).parent}.")
        if status and (not stat.S_ISREG(status.st_mode) or 0 < status.st_size < _SMALLEST_DATABASE):
            raise OSError(_NO_DATABASE)
        written = [] if mode == "read" else [self.path.parent, self.path] if status else [self.path.parent]
        if not all(os.access(path, os.W_OK) for path in written):
            raise OSError(_READ_ONLY)
        if status and mode != "read" and status.st_size > _largest_file():  # a write could not even be undone
            raise OSError(_NO_ROOM)
        return status is not None

    @contextmanager
    def begin(self, mode: str, wait: float | None = None) -> Iterator[Connection]:
        wait = wait or LOCK_WAIT_SECONDS
        if not self.check(mode) and sys.platform != "win32":
            with _only_creator(self.path):
                if not self.path.exists():
                    with _draft_of(self.path) as draft, _transaction(draft, mode, wait) as connection:
                        yield connection
                    return
        with _transaction(self.path, mode, wait, "ro" if self._read_only else "rw") as connection:
            yield connection

    def keep_copy(self, connection: Connection, revision: str) -> str:
        """Copy the file, before the transaction has changed it and over no earlier copy. Returns where to."""
        endings = itertools.chain([""], (f".{number}" for number in itertools.count(2)))
        names = (f"{self.path}.{revision}{ending}.bak" for ending in endings)
        copy = next(name for name in names if not os.path.lexists(name))
        driver: Any = connection.connection.driver_connection
        # SQLite copies only between transactions. In this mode the lock outlasts them.
        driver.execute("PRAGMA locking_mode = EXCLUSIVE")
        driver.commit()
        with _draft_of(Path(copy)) as draft:
            draft.touch(stat.S_IMODE(self.path.stat().st_mode) | stat.S_IWUSR)
            with closing(_connect(draft, "rw")) as target:
                driver.backup(target, pages=4096, progress=lambda *_: None)  # Ctrl-C is heard in `progress`
        driver.execute(_BEGIN_WRITING)
        driver.execute("PRAGMA locking_mode = NORMAL")
        return copy

    def has_tables(self, connection: Connection, name: str = "%") -> bool:
        found = connection.exec_driver_sql("SELECT 1 FROM sqlite_master WHERE name LIKE ?", (name,))
        return found.first() is not None

    def cause(self, error: BaseException) -> str:
        if self._read_only and getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_READONLY_ROLLBACK:
            return "a write was left unfinished. Run `riskbudget runs` once, which undoes it"
        return _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF) or str(
            getattr(error, "strerror", None) or error
        )

    def is_obstacle(self, error: BaseException) -> bool:
        """Whether the error only says that the database cannot be changed, by this user or for now."""
        return isinstance(error, OSError) or getattr(error, "sqlite_errorcode", 0) & 0xFF in _CAUSES

    def recover(self) -> str | None:
        """Undo a failed write now, and not at the next opening. If that fails too, returns what to do."""
        journal = f"{self.path}-journal"
        if self._read_only or not os.path.exists(journal):
            return None
        try:
            with closing(_connect(self.path, "rw")) as driver:
                driver.execute("SELECT 1 FROM sqlite_master").fetchall()
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:  # else the journal is another writer's
                return f"Keep {journal} beside the database: the next command needs it to undo an unfinished write."
        return None


def _largest_file() -> float:
    if sys.platform == "win32":
        return float("inf")
    import resource

    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return float("inf") if limit == resource.RLIM_INFINITY else limit


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so a Windows share's server goes into the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


# One engine for all files, as it keeps the statements that it has compiled. Each transaction hands it a connection.
_CONNECTING: ContextVar[sqlite3.Connection] = ContextVar("connecting")
_ENGINE = create_engine("sqlite://", creator=lambda: _CONNECTING.get(), poolclass=NullPool)


def _connect(path: Path, access: str) -> sqlite3.Connection:
    # The driver's own transactions leave out schema changes, and take the write lock too late.
    address = f"{file_uri(path)}?mode={access}"
    return sqlite3.connect(address, timeout=_SPELL_SECONDS, isolation_level=None, uri=True)


@contextmanager
def _transaction(path: Path, mode: str, wait: float, access: str = "rw") -> Iterator[Connection]:
    with closing(_connect(path, "rwc" if (mode, access) == ("create", "rw") else access)) as driver:
        # A migration rebuilds a table by dropping it, which would cascade to every run's rows.
        driver.execute(f"PRAGMA foreign_keys = {mode != 'migrate'}")
        _CONNECTING.set(driver)
        with _ENGINE.begin() as connection:
            _lock(driver, path, mode, wait)
            yield connection


def _lock(driver: sqlite3.Connection, path: Path, mode: str, wait: float) -> None:
    """Wait in short spells, since SQLite's own wait is deaf to Ctrl-C, and let readers in between them."""
    started, quiet = time.monotonic(), True
    while True:
        try:
            # The file is then untouched until the commit. Inside a transaction this would have no effect.
            driver.execute("PRAGMA cache_spill = OFF")
            driver.execute(_BEGIN.get(mode, _BEGIN_WRITING))
            driver.execute("SELECT 1 FROM sqlite_master").fetchall()
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > started + wait:
                raise
            driver.rollback()
        if quiet and time.monotonic() > started + _QUIET_SECONDS:
            quiet = False
            with suppress(RiskBudgetWarning):  # raised under -W error, it would cost the result
                waiting = (
                    f"Another program is using {path.name}. Waiting up to {wait:g} seconds for it to finish."
                )
                warnings.warn(waiting, RiskBudgetWarning, stacklevel=1)
        time.sleep(_SPELL_SECONDS)


@contextmanager
def _only_creator(path: Path) -> Iterator[None]:
    """Processes that find no file take turns. The lock dies with its process."""
    import fcntl

    lock = path.with_name(f".{path.name}.riskbudget-lock")
    while True:
        with lock.open("a") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if os.fstat(file.fileno()).st_nlink:  # else its last holder removed it meanwhile
                try:
                    yield
                finally:
                    lock.unlink(missing_ok=True)
                    fcntl.flock(file, fcntl.LOCK_UN)  # a forked worker may share the open file
                return


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """A file that takes the name `path` if all goes well. Removing `path` itself could lose another's runs."""
    draft = path.with_name(f".{path.name}.riskbudget-draft")

    def clear() -> None:
        for leftover in (draft, Path(f"{draft}-journal")):
            leftover.unlink(missing_ok=True)

    clear()
    try:
        yield draft
        Path(f"{path}-journal").unlink(missing_ok=True)  # a deleted database's would be played into this one
        draft.rename(path)
    finally:
        clear()

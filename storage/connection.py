"""Opening a results database: whether it is ours, whether it is current, and what went wrong."""

import os
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError

from riskbudget.backtest.errors import RiskBudgetWarning, StorageError
from riskbudget.storage import commits, migrations
from riskbudget.storage.address import default_location, parse_location
from riskbudget.storage.older import read_as_current
from riskbudget.storage.postgres import PostgresDatabase
from riskbudget.storage.schema import VERSION_TABLE, metadata
from riskbudget.storage.sqlite import SQLiteFile

_READERS_WAIT_SECONDS = 1  # for its turn to migrate, which a reader can do without
_FAULTS = (DBAPIError, sqlite3.Error, OSError)


class Location:
    """A SQLite file, or a database URL. Printing it never shows a password.

    If `read_only`, the connection itself refuses to write, and an older schema is read as it is. `wait` is how
    many seconds a transaction waits for another program's lock, if not the usual two minutes.
    """

    def __init__(
        self, where: str | os.PathLike[str] | None, *, read_only: bool = False, wait: float | None = None
    ) -> None:
        place = parse_location(default_location() if where is None else where)
        self._store = (
            SQLiteFile(place, read_only) if isinstance(place, Path) else PostgresDatabase(place, read_only)
        )
        self.file = self._store.path if isinstance(self._store, SQLiteFile) else None
        self._stays_older, self._wait = read_only, wait

    def __str__(self) -> str:
        return self._store.name

    @contextmanager
    def transaction(self, mode: Literal["read", "write", "create"]) -> Iterator[Connection]:
        """All or nothing. `create` writes to a database that may be new. Writers take turns: keep it short."""
        with self._explained(), ExitStack() as commit, self._opened(mode) as connection:
            yield connection
            if mode != "read":
                commit.enter_context(commits.counted())

    def check_writable(self) -> None:
        """Fail before a long run rather than after it, and create nothing."""
        with self._explained():
            if not self._store.check("create"):
                return
            with self._opened("try") as connection:
                for table in metadata.tables:  # a server checks the right to insert
                    connection.execute(text(f"INSERT INTO {table} SELECT * FROM {table} WHERE 1 = 0"))
                connection.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except _FAULTS as error:
            cause = self._store.cause(getattr(error, "orig", error)).rstrip(".")
            outcome = self._store.recover() or "Nothing was changed."
            raise StorageError(f"Cannot use the database {self}: {cause}. {outcome}") from None

    @contextmanager
    def _opened(self, mode: str) -> Iterator[Connection]:
        """A transaction on the current schema."""
        while True:
            with self._store.begin(mode, self._wait) as connection:
                older = self._older_revision(connection, mode)
                if not older or (mode == "read" and self._stays_older):
                    if older:
                        read_as_current(connection)
                    yield connection
                    return
            try:
                self._migrate(_READERS_WAIT_SECONDS if mode == "read" else None)
            except _FAULTS as error:
                if mode != "read" or not self._store.is_obstacle(getattr(error, "orig", error)):
                    raise
                self._stays_older = True

    def _migrate(self, wait: float | None) -> None:
        copy = None
        try:
            with self._store.begin("migrate", wait) as connection:
                older = self._older_revision(connection, "migrate")
                if not older:  # another process came first
                    return
                copy = self._store.keep_copy(connection, older)
                migrations.upgrade(connection)
        except Exception:
            if copy and self.file and not self._store.recover():  # a server's copy is rolled back
                os.remove(copy)
            raise
        warnings.warn(
            f"{self} was upgraded, so an older riskbudget can no longer open it. A copy from before is kept as "
            f"{copy}; delete it when you no longer need it.",
            RiskBudgetWarning,
            stacklevel=2,
        )

    def _older_revision(self, connection: Connection, mode: str) -> str | None:
        """None if the schema is current. An empty database gets its tables here."""
        known = migrations.revisions()
        if self._store.has_tables(connection, VERSION_TABLE):
            revision: str = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
            if revision not in known:
                raise StorageError(
                    f"{self} was written by a newer riskbudget (schema {revision}). Upgrade to open it."
                )
            return None if revision == known[-1] else revision
        if self._store.has_tables(connection):
            raise StorageError(
                f"{self} is another program's database, and was left as it is. Give another --db."
            )
        if mode not in ("create", "try"):
            raise StorageError(f"{self} holds no runs yet. Store one first (riskbudget demo), or give --db.")
        # The same schema as the migrations give, which a test checks, without importing Alembic.
        metadata.create_all(connection, checkfirst=False)
        connection.execute(
            text(
                f"CREATE TABLE {VERSION_TABLE} (version_num VARCHAR(32) NOT NULL, "
                f"CONSTRAINT {VERSION_TABLE}_pkc PRIMARY KEY (version_num))"
            )
        )
        connection.execute(text(f"INSERT INTO {VERSION_TABLE} VALUES (:revision)"), {"revision": known[-1]})
        return None

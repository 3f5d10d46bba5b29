"""Opening a results database: whether it is ours, whether it is current, and what went wrong."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError

from riskbudget.backtest.errors import StorageError
from riskbudget.storage import migrations
from riskbudget.storage.address import default_location, parse_location
from riskbudget.storage.postgres import PostgresDatabase
from riskbudget.storage.schema import VERSION_TABLE, metadata
from riskbudget.storage.sqlite import SQLiteFile


class Location:
    """A SQLite file, or a database URL. Printing it never shows a password."""

    def __init__(self, where: str | os.PathLike[str] | None) -> None:
        place = parse_location(default_location() if where is None else where)
        self._store = SQLiteFile(place) if isinstance(place, Path) else PostgresDatabase(place)
        self.file = self._store.path if isinstance(self._store, SQLiteFile) else None

    def __str__(self) -> str:
        return self._store.name

    @contextmanager
    def transaction(self, mode: Literal["read", "write", "create"]) -> Iterator[Connection]:
        """All or nothing. `create` writes to a database that may be new. Writers take turns: keep it short."""
        with self._explained():
            with self._store.begin(mode) as connection:
                if self._is_current(connection, mode):
                    yield connection
                    return
            with self._store.begin("migrate") as connection:
                migrations.upgrade(connection)
            with self._store.begin(mode) as connection:
                yield connection

    def check_writable(self) -> None:
        """Fail before a long run rather than after it, and create nothing."""
        with self._explained():
            if not self._store.check("create"):
                return
        with self.transaction("create") as connection:
            connection.execute(text("DELETE FROM runs WHERE 1 = 0"))  # a server checks the right to write
            connection.rollback()

    def is_own(self) -> bool:
        """Whether nobody but this user can have put anything in the database."""
        with self.transaction("read") as connection:
            return self._store.is_own(connection)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, sqlite3.Error, OSError) as error:
            cause = self._store.cause(getattr(error, "orig", error)).rstrip(".")
            raise StorageError(f"Cannot use the database {self}: {cause}. Nothing was changed.") from None

    def _is_current(self, connection: Connection, mode: str) -> bool:
        """False if the schema is an older one. An empty database gets its tables here."""
        known = migrations.revisions()
        if self._store.has_tables(connection, VERSION_TABLE):
            revision = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
            if revision not in known:
                raise StorageError(
                    f"{self} was written by a newer riskbudget (schema {revision}). Upgrade to open it."
                )
            return bool(revision == known[-1])
        if self._store.has_tables(connection):
            raise StorageError(
                f"{self} is another program's database, and was left as it is. Give another --db."
            )
        if mode != "create":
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
        return True

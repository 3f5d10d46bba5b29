"""The database as the page sees it: read-only, and never in a writer's way for long."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

from sqlalchemy import Connection

from riskbudget.backtest.errors import StorageError
from riskbudget.database.export import offered_tables
from riskbudget.database.fields import Field
from riskbudget.database.runs import Database
from riskbudget.storage.connection import Location
from riskbudget.storage.reading import count_members

# A process's connections share one lock on a SQLite file, so reads that overlap could keep a writer out for good.
_TURN = threading.RLock()
_READS_AHEAD = 3  # a read queues for as long as this many would wait for a writer


class _OneAtATime(Location):
    @contextmanager
    def transaction(self, mode: Literal["read", "write", "create"]) -> Iterator[Connection]:
        if not _TURN.acquire(timeout=_READS_AHEAD * (self._wait or 1)):
            raise StorageError(f"The database {self} is busy.")
        try:
            with super().transaction(mode) as connection:
                yield connection
        finally:
            _TURN.release()


class Store(Database):
    """`wait` is how many seconds a read waits for a writer."""

    def __init__(self, db: str | None, wait: float) -> None:
        self._location = _OneAtATime(db, read_only=True, wait=wait)

    @property
    def name(self) -> str:
        return str(self._location)

    def values(self, field: str) -> Counter[Any]:
        """How many runs have each value of a setting."""
        with self._location.transaction("read") as connection:
            return Field(connection, field).counts()

    def sweep_sizes(self) -> dict[int, int]:
        with self._location.transaction("read") as connection:
            return count_members(connection)

    def tables(self, run_id: int) -> list[str]:
        with self._location.transaction("read") as connection:
            return offered_tables(connection, run_id)

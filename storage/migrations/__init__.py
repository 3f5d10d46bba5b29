"""Schema versions. Each file in versions/ is named after its revision, and the last one is current."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, event
from sqlalchemy.schema import CreateTable

from riskbudget.storage.schema import metadata

FOLDER = Path(__file__).parent
_ALEMBIC = threading.Lock()  # it keeps the migration in progress in a global


def revisions() -> list[str]:
    """Oldest first. Read from the file names, since importing Alembic would slow every command."""
    return sorted(file.name.split("_")[0] for file in (FOLDER / "versions").glob("v[0-9]*.py"))


def upgrade(connection: Connection) -> None:
    """Migrate to the current schema, inside the caller's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(FOLDER).replace("%", "%%"))
    with _ALEMBIC, _never_reusing_ids(connection):
        command.upgrade(config, "head")


@contextmanager
def _never_reusing_ids(connection: Connection) -> Iterator[None]:
    """A SQLite table that is rebuilt loses AUTOINCREMENT, and the count of the ids that it has given out."""
    ask = connection.exec_driver_sql
    counts = "SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'"
    if connection.dialect.name != "sqlite" or not ask(counts).all():
        yield
        return

    def keep_options(_: Any, statement: Any, *__: Any) -> None:
        if isinstance(statement, CreateTable):
            model = metadata.tables.get(statement.element.name.removeprefix("_alembic_tmp_"))
            if model is not None:
                statement.element.dialect_kwargs.update(model.dialect_kwargs)

    given_out = ask("SELECT name, seq FROM sqlite_sequence").all()
    event.listen(connection, "before_execute", keep_options)
    yield
    for name, highest in given_out:
        ask("DELETE FROM sqlite_sequence WHERE name = ? AND seq < ?", (name, highest))
        if not ask("SELECT 1 FROM sqlite_sequence WHERE name = ?", (name,)).all():
            ask("INSERT INTO sqlite_sequence VALUES (?, ?)", (name, highest))

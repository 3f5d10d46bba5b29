"""Reading an older schema that cannot be migrated: a column that it lacks is null, and such a table is empty."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, event, inspect

from riskbudget.storage.schema import metadata


def read_as_current(connection: Connection) -> None:
    """Put a stand-in before each table that has changed, for this connection alone."""
    if connection.dialect.name == "sqlite":
        for name, select in list(_stand_ins(connection, "main.")):
            connection.exec_driver_sql(f"CREATE TEMP VIEW {name} AS {select}")
    elif stand_ins := [f"{name} AS NOT MATERIALIZED ({sql})" for name, sql in _stand_ins(connection, "")]:

        def prefixed(_: Any, __: Any, statement: str, parameters: Any, *___: Any) -> tuple[str, Any]:
            return f"WITH {', '.join(stand_ins)} {statement}", parameters

        # A role that only reads can make no view on a server.
        event.listen(connection, "before_cursor_execute", prefixed, retval=True)


def _stand_ins(connection: Connection, qualifier: str) -> Iterator[tuple[str, str]]:
    stored = {
        name: {column["name"] for column in columns}
        for (_, name), columns in inspect(connection).get_multi_columns().items()
    }
    for name, table in metadata.tables.items():
        nulls = ", ".join(
            f'CAST(NULL AS {column.type.compile(connection.dialect)}) AS "{column.name}"'
            for column in table.columns
            if column.name not in stored.get(name, ())
        )
        if name not in stored:
            yield name, f"SELECT {nulls} WHERE 1 = 0"
        elif nulls:
            yield name, f"SELECT *, {nulls} FROM {qualifier}{name}"

"""Transactions on a PostgreSQL database."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.util import find_spec

from sqlalchemy import URL, Connection, NullPool, create_engine, text
from sqlalchemy.exc import ArgumentError

from riskbudget.backtest.errors import StorageError
from riskbudget.storage.schema import VERSION_TABLE, metadata

LOCK_WAIT_SECONDS = 120
_WRITERS_LOCK = int.from_bytes(b"riskbudg")
_DEFAULTS = {"connect_timeout": "10", "client_encoding": "utf8", "application_name": "riskbudget"}
_LOCKED = "55P03"
_OBSTACLES = (_LOCKED, "42501", "25006", "53100")  # also: no privilege, a read-only server, a full disk
# A role's own schema comes first on its path, and would hide tables that the team keeps further along.
_OUR_SCHEMA_FIRST = f"""
    SELECT set_config('search_path', quote_ident(schemaname) || ', ' || current_setting('search_path'), true)
    FROM (
        SELECT schemaname FROM pg_tables
        WHERE tablename = '{VERSION_TABLE}' AND schemaname = ANY (current_schemas(false))
        ORDER BY array_position(current_schemas(false), schemaname) LIMIT 1
    ) AS found
"""
_OWNER_AND_RIGHTS = """
    SELECT tableowner, pg_has_role(tableowner, 'USAGE'), has_database_privilege(current_database(), 'CREATE'),
        schemaname
    FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'runs'
"""


class PostgresDatabase:
    def __init__(self, url: URL, read_only: bool = False) -> None:
        self._options = {"postgresql_readonly": True} if read_only else {}
        self.name = url.set(query={}).render_as_string(hide_password=True)
        self._url = url.set(drivername="postgresql+psycopg", query=_DEFAULTS | dict(url.query))

    def check(self, mode: str) -> bool:
        """Whether the database exists, which only connecting can deny."""
        if find_spec("psycopg") is None:
            raise StorageError('PostgreSQL needs an extra: pip install "riskbudget[postgres]".')
        return True

    @contextmanager
    def begin(self, mode: str, wait: float | None = None) -> Iterator[Connection]:
        self.check(mode)
        with self._connect() as connection, connection.begin():
            if mode == "read":
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            else:
                # Writers take turns, as on SQLite: first writers cannot both create the tables, and a
                # delete cannot take a dataset that a new run is about to share.
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{wait or LOCK_WAIT_SECONDS}s'")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})")
            connection.exec_driver_sql("SET LOCAL extra_float_digits = 3")  # a server may be set to round
            connection.exec_driver_sql(_OUR_SCHEMA_FIRST)
            yield connection

    def _connect(self) -> Connection:
        from psycopg.pq import Conninfo

        # The driver would take some other names for arguments of its own.
        for name in self._url.query.keys() - {option.keyword.decode() for option in Conninfo.get_defaults()}:
            raise OSError(f"PostgreSQL has no option '{name}'. Take it out of the URL")
        try:
            engine = create_engine(self._url, poolclass=NullPool, use_native_hstore=False)
            return engine.execution_options(**self._options).connect()
        except (ArgumentError, ValueError, TypeError, OverflowError):
            raise OSError("the URL's host, port or options are not valid. A port is a number") from None

    def keep_copy(self, connection: Connection, revision: str) -> str:
        """Copy every table, inside the migration's transaction. Returns where to."""
        owner, may_alter, may_add_schema, ours = connection.exec_driver_sql(_OWNER_AND_RIGHTS).one()
        if not may_alter:
            raise PermissionError(
                f"its tables are those of an older riskbudget, and only their owner may upgrade them. Ask {owner} to "
                "run `riskbudget runs` on it once with this version; until then you can read it"
            )
        name = f"{ours[:16]}_{revision}_{datetime.now(UTC):%Y%m%d_%H%M%S}"
        quote = connection.dialect.identifier_preparer.quote
        if may_add_schema:
            connection.exec_driver_sql(f"CREATE SCHEMA {quote(name)}")
        for table in (VERSION_TABLE, *metadata.tables):
            if self.has_tables(connection, table):
                copy = f"{quote(name)}.{table}" if may_add_schema else quote(f"{name}_{table}")
                connection.exec_driver_sql(f"CREATE TABLE {copy} AS TABLE {table}")
        return f"the schema {name}" if may_add_schema else f"the tables {name}_*"

    def has_tables(self, connection: Connection, name: str = "%") -> bool:
        tables = text("SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename LIKE :name")
        return connection.scalar(tables, {"name": name}) is not None

    def cause(self, error: BaseException) -> str:
        if getattr(error, "sqlstate", None) == _LOCKED:
            return "another program is keeping it locked. Try again when that has finished"
        return str(error).strip().partition("\n")[0]

    def is_obstacle(self, error: BaseException) -> bool:
        """Whether the error only says that the database cannot be changed, by this user or for now."""
        return isinstance(error, PermissionError) or getattr(error, "sqlstate", None) in _OBSTACLES

    def recover(self) -> str | None:
        """A server undoes a failed transaction itself."""
        return None

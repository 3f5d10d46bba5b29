import os
import runpy
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import NullPool, create_engine, inspect, text

import riskbudget
from riskbudget import Database, StorageError
from riskbudget.backtest.engine.recording.record import TABLES
from riskbudget.storage import migrations, schema
from riskbudget.storage.connection import Location

RELEASED = sorted((Path(__file__).parent / "released").glob("*.db"))
LATER = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "v9999", "{current}"

def upgrade():
    op.create_table("later", sa.Column("x", sa.Integer))
    rebuild = "always" if op.get_bind().dialect.name == "sqlite" else "auto"
    with op.batch_alter_table("runs", recreate=rebuild) as runs:
        runs.add_column(sa.Column("added", sa.Integer))
    op.execute("UPDATE runs SET added = 7")
    {ending}
"""


def bare_transaction(where):
    url = where.replace("postgresql:", "postgresql+psycopg:") if "://" in where else f"sqlite:///{where}"
    return create_engine(url, poolclass=NullPool).begin()


def shape(where):
    """All that the database says of its tables."""
    with bare_transaction(where) as connection:
        found = inspect(connection)
        tables = {
            name: [
                repr(found.get_columns(name)),
                found.get_pk_constraint(name),
                sorted(map(repr, found.get_foreign_keys(name))),
                found.get_indexes(name),
                found.get_table_options(name),
            ]
            for name in found.get_table_names()
        }
        if "://" not in where:
            counted = text("SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%' ORDER BY name")
            tables["never reusing ids"] = connection.scalars(counted).all()
        return tables, connection.scalars(text(f"SELECT * FROM {schema.VERSION_TABLE}")).all()


@pytest.fixture
def later_release(tmp_path, monkeypatch):
    def release(ending="pass"):
        folder = shutil.copytree(migrations.FOLDER, tmp_path / "migrations")
        script = LATER.format(current=migrations.revisions()[-1], ending=ending)
        (folder / "versions" / "v9999_later.py").write_text(script)
        monkeypatch.setattr(migrations, "FOLDER", folder)

    return release


def test_the_migrations_give_the_schema_of_a_new_database(db):
    with Location(db).transaction("create"):
        pass
    new = shape(db)
    with bare_transaction(db) as connection:
        schema.metadata.drop_all(connection)
        connection.execute(text(f"DROP TABLE {schema.VERSION_TABLE}"))
        migrations.upgrade(connection)
    assert shape(db) == new


def test_an_older_database_is_migrated_with_all_its_rows(db, prices, contents, later_release):
    riskbudget.run("protective-put", data=prices, db=db, tag="kept")
    before = contents(db)
    later_release()
    assert Database(db).query("SELECT added FROM runs")["added"].tolist() == [7]
    assert contents(db) == before
    assert shape(db)[1] == ["v9999"]


def test_a_migration_that_fails_changes_nothing(db, prices, contents, later_release, monkeypatch):
    riskbudget.run("protective-put", data=prices, db=db)
    before, folder = (shape(db), contents(db)), migrations.FOLDER
    later_release('op.execute("SELECT missing FROM runs")')
    with pytest.raises(StorageError, match="Nothing was changed"):
        Database(db).runs()
    monkeypatch.setattr(migrations, "FOLDER", folder)
    assert (shape(db), contents(db)) == before
    assert not list(Path().glob("*.bak"))


def test_a_newer_schema_is_refused_and_left_alone(cli, db, prices, later_release, monkeypatch):
    riskbudget.run("cppi", data=prices, db=db)
    folder = migrations.FOLDER
    later_release()
    before = Database(db).query("SELECT * FROM runs"), shape(db)
    with monkeypatch.context() as older:
        older.setattr(migrations, "FOLDER", folder)
        for command in ("runs", "delete 1", "run --market gbm -s cppi"):
            assert "newer riskbudget (schema v9999)" in cli.refused(command)
    assert Database(db).query("SELECT * FROM runs").equals(before[0])
    assert shape(db) == before[1]


def test_someone_elses_database_is_refused_and_left_alone(cli, db):
    with bare_transaction(db) as connection:
        connection.execute(text("CREATE TABLE runs (distance INTEGER)"))
        connection.execute(text("INSERT INTO runs VALUES (42)"))
    for command in ("runs", "delete 1", "run --market gbm -s cppi"):
        assert "another program's database" in cli.refused(command)
    with bare_transaction(db) as connection:
        assert inspect(connection).get_table_names() == ["runs"]
        assert connection.execute(text("SELECT * FROM runs")).all() == [(42,)]


def test_the_current_schema_has_a_released_database():
    assert migrations.revisions()[-1] in [file.stem for file in RELEASED]


@pytest.mark.parametrize("released", RELEASED, ids=lambda file: file.name)
def test_a_released_database_opens_whole(released, tmp_path, prices):
    copy = str(shutil.copy(released, tmp_path))
    database = Database(copy)
    with closing(sqlite3.connect(f"{released.as_uri()}?immutable=1", uri=True)) as original:
        for (table,) in original.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            if table in (schema.VERSION_TABLE, "sqlite_sequence"):
                continue
            rows = original.execute(f"SELECT * FROM {table}")
            names, written = ", ".join(f'"{column[0]}"' for column in rows.description), set(rows)
            with Location(copy).transaction("read") as connection:
                assert set(map(tuple, connection.execute(text(f"SELECT {names} FROM {table}")))) == written
            assert written, f"{table} is empty"
    runs = database.runs()
    later = ("positions", "events") if released.stem == "v0001" else ()
    assert all(any(run.has(table) for run in runs) for table in TABLES if table not in later)
    for run in runs:
        assert run.to_dict()["run_id"] == run.run_id
        assert run["error"] or run.plan().job.source.paths == run["paths"]
    riskbudget.run("cppi", data=prices, db=copy)
    riskbudget.run("cppi", data=prices, db=tmp_path / "new.db")
    assert shape(copy) == shape(str(tmp_path / "new.db"))


def test_the_script_fills_every_table_and_stores_no_path(tmp_path, contents, root):
    made = runpy.run_path(str(Path(__file__).parent / "released" / "make.py"))["make"](tmp_path)
    assert all(contents(made).values())
    for folder in (root, tempfile.gettempdir(), sys.prefix):
        assert os.fsencode(folder) not in made.read_bytes()


def test_a_rebuilt_table_gives_no_id_again(db, prices, later_release):
    riskbudget.run(["cppi", "buy-hold"], data=prices, db=db)
    Database(db).delete(2)
    later_release()
    for expected in (3, 4):
        assert riskbudget.run("cppi", data=prices, db=db)[0].run_id == expected
        Database(db).delete(expected)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_processes_that_migrate_at_once_all_succeed_and_keep_one_copy(db, prices, later_release, start):
    riskbudget.run("cppi", data=prices, db=db)
    later_release()
    script = """
        import os, pathlib, sys, alembic.command
        from riskbudget.database.runs import Database
        from riskbudget.running import arguments
        from riskbudget.storage import migrations

        migrations.FOLDER = pathlib.Path(sys.argv[1])
        gate, opener = os.pipe()
        for number in range(4):
            if not os.fork():
                os.close(opener)
                os.read(gate, 1)
                Database().tag(1, add=str(number)) if number else Database().runs()
                os._exit(0)
        os.close(opener)
        print(*(os.wait()[1] for _ in range(4)))
    """
    printed, said = start(script, migrations.FOLDER).communicate(timeout=120)
    assert (printed, said.count("A copy from before")) == ("0 0 0 0\n", 1)
    assert Database(db)[1]["tags"] == ["1", "2", "3"]
    assert len(list(Path().glob("*.bak"))) == ("://" not in db)


@pytest.mark.parametrize("obstacle", ["file", "folder", "reader"])
def test_a_released_database_that_cannot_be_changed_is_read_as_it_is(cli, tmp_path, monkeypatch, obstacle):
    commands = ("runs --all", "show 1", "export 1 --table runs", "compare 1 2", "validate 2")
    commands += (
        "runs --where budget>1%,breach=end,breach_count<99 --sort cagr",
        "runs --name x",
        "show last",
    )
    shutil.copyfile(RELEASED[0], "riskbudget.db")

    def read():
        return [cli.json(command) for command in commands], cli.json("query", "SELECT * FROM runs")

    with (
        monkeypatch.context() as patch,
        closing(sqlite3.connect("riskbudget.db", isolation_level=None)) as other,
    ):
        if obstacle == "reader":
            patch.setattr("riskbudget.storage.connection._READERS_WAIT_SECONDS", 0.01)
            other.executescript("BEGIN; SELECT * FROM runs")
        else:  # root may write anywhere, whatever the mode
            locked = tmp_path / "riskbudget.db" if obstacle == "file" else tmp_path
            patch.setattr(os, "access", lambda path, mode: mode != os.W_OK or Path(path) != locked)
            assert "read-only" in cli.refused("tag 1 --add a")
        before = read()
    assert os.listdir() == ["riskbudget.db"]
    assert Path("riskbudget.db").read_bytes() == RELEASED[0].read_bytes()
    assert read() == before


def test_a_copy_replaces_no_earlier_one_and_is_as_private_as_the_database(cli):
    shutil.copyfile(RELEASED[0], "riskbudget.db")
    os.chmod("riskbudget.db", 0o600)
    Path("riskbudget.db.v0001.bak").write_text("earlier")
    cli("runs")
    assert Path("riskbudget.db.v0001.bak").read_text() == "earlier"
    assert os.stat("riskbudget.db.v0001.2.bak").st_mode == os.stat("riskbudget.db").st_mode

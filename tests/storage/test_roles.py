"""PostgreSQL, for roles that do not own the tables."""

import secrets

import pytest
from sqlalchemy import NullPool, create_engine, make_url, text

import riskbudget
from riskbudget import Database, RiskBudgetWarning, StorageError
from riskbudget.storage import migrations

RUN = "--market gbm --paths 20 --bars 5 -s cppi --workers 1"


def connect(url):
    return create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=NullPool).begin()


def ask(url, statement):
    with connect(url) as connection:
        answer = connection.execute(text(statement))
        return answer.scalars().all() if answer.returns_rows else None


@pytest.fixture
def role(postgres):
    """A new role's name, and its URL."""
    name, password = f"role_{secrets.token_hex(6)}", secrets.token_hex(8)
    ask(postgres, f"CREATE ROLE {name} LOGIN PASSWORD '{password}'")
    yield name, make_url(postgres).set(username=name, password=password).render_as_string(hide_password=False)
    ask(postgres, f"DROP OWNED BY {name}; DROP ROLE {name}")


@pytest.fixture
def first_schema(monkeypatch, root):
    """Fills a database with the released sample, in the first schema."""
    sample = root / "tests/storage/released/v0001.db"

    def fill(url):
        from alembic import command
        from sqlalchemy import MetaData

        upgrade, tables = command.upgrade, MetaData()
        source = create_engine(f"sqlite:///file:{sample}?immutable=1&uri=true", poolclass=NullPool)
        with monkeypatch.context() as patch, connect(url) as connection, source.connect() as released:
            patch.setattr(command, "upgrade", lambda config, _: upgrade(config, "v0001"))
            migrations.upgrade(connection)
            tables.reflect(connection, only=lambda name, _: name != "riskbudget_version")
            for table in tables.sorted_tables:
                connection.execute(
                    table.insert(), [dict(row) for row in released.execute(table.select()).mappings()]
                )
            connection.execute(text("SELECT setval('runs_run_id_seq', 50), setval('sweeps_sweep_id_seq', 7)"))

    return fill


@pytest.mark.parametrize("migrated", [False, True])
def test_select_and_insert_are_enough_to_store(cli, postgres, role, first_schema, migrated):
    name, url = role
    if migrated:
        first_schema(postgres)
    cli(f"run {RUN} --db {postgres}")
    ask(postgres, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {name}")
    assert "permission denied" in cli.refused(f"run {RUN} --db {url}")
    ask(postgres, f"GRANT INSERT ON ALL TABLES IN SCHEMA public TO {name}")
    (stored,) = cli.json(f"run {RUN} --db {url} --tag a")
    assert stored["run_id"] == (52 if migrated else 2)
    cli(f"tag {stored['run_id']} --add a --add b --db {url}")
    assert Database(url)[stored["run_id"]]["tags"] == ["a", "b"]
    cli(f"sweep {RUN} --grid multiplier=2,3 --db {url}")
    assert len(Database(url).runs(sweep=8 if migrated else 1)) == 2
    assert "permission denied" in cli.refused(f"delete 1 --db {url}")


def test_a_role_with_a_schema_of_its_own_finds_the_teams_tables(cli, postgres, role):
    name, url = role
    cli(f"run {RUN} --db {postgres}")
    ask(postgres, f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {name}; CREATE SCHEMA AUTHORIZATION {name}")
    cli(f"run {RUN} --db {url}")
    assert ask(postgres, "SELECT schemaname FROM pg_tables WHERE tablename = 'runs'") == ["public"]
    ask(url, "CREATE TABLE runs (distance INTEGER)")
    assert [run["run_id"] for run in cli.json(f"runs --db {url}")] == [1, 2]
    assert len(cli.json(f"runs --where budget>1%,breach=end,name=none --sort breach_rate --db {url}")) == 2


def test_a_role_that_cannot_migrate_reads_and_is_told_who_can(cli, postgres, role, first_schema):
    name, url = role
    first_schema(postgres)
    ask(postgres, f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {name}")
    commands = ("runs --all", "show 1", "export 1", "export 1 --table runs")
    read = [cli.json(f"{command} --db {url}") for command in commands]
    assert Database(url).query("SELECT count(*) AS runs FROM runs")["runs"][0] == len(read[0])
    assert f"Ask {make_url(postgres).username} to run" in cli.refused(f"run {RUN} --db {url}")
    assert ask(postgres, "SELECT * FROM riskbudget_version") == ["v0001"]
    assert [cli.json(f"{command} --db {postgres}") for command in commands] == read


@pytest.mark.parametrize("may_add_schema", [True, False])
def test_a_migration_keeps_a_copy(postgres, role, first_schema, may_add_schema):
    name, url = role
    ask(postgres, f"GRANT CREATE ON SCHEMA public TO {name}")
    url = postgres if may_add_schema else url
    first_schema(url)
    with pytest.warns(RiskBudgetWarning, match="A copy from before") as said:
        runs = Database(url).runs()
    copy = str(said[0].message).partition(";")[0].split()[-1]
    copy = f"{copy}." if may_add_schema else copy.removesuffix("*")
    assert ask(url, f"SELECT * FROM {copy}riskbudget_version") == ["v0001"]
    assert ask(url, f"SELECT pnl FROM {copy}runs ORDER BY run_id") == [run["pnl"] for run in runs]


def test_a_writer_waits_no_longer_than_the_limit(postgres, monkeypatch):
    riskbudget.run("cppi", market="gbm", paths=2, bars=2, db=postgres)
    monkeypatch.setattr("riskbudget.storage.postgres.LOCK_WAIT_SECONDS", 0.1)
    with connect(postgres) as other, pytest.raises(StorageError, match="keeping it locked"):
        other.execute(text("LOCK tags"))
        Database(postgres).tag(1, add="a")

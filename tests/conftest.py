import json
import os
import secrets
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import settings
from sqlalchemy import make_url

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.cli.main import main
from riskbudget.storage import schema
from riskbudget.storage.connection import Location
from riskbudget.storage.writing import encoded, write_run

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def state_folders(tmp_path_factory):
    """Nothing is noted in the real home folder, not even by a fixture that outlasts a test."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("state")
        patch.setenv("XDG_STATE_HOME", str(folder))
        yield folder


@pytest.fixture(autouse=True)
def new_user(state_folders, monkeypatch):
    """Each test starts as a user who has run no strategy file."""
    monkeypatch.setenv("XDG_STATE_HOME", str(state_folders / secrets.token_hex(8)))


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data beside the checkout; the test skips without it."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real market files in ../shared, which may not be redistributed")
    return folder


class Cli:
    """Runs the command line in this process. Arguments are split on spaces unless given one by one."""

    def __call__(self, *arguments, exit_code=0):
        words = arguments[0].split() if len(arguments) == 1 else [str(word) for word in arguments]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return result

    def json(self, *arguments):
        words = arguments[0].split() if len(arguments) == 1 else arguments
        return json.loads(self(*words, "--format", "json").stdout)

    def refused(self, *arguments):
        """The message of a command that must exit with code 2 and print no data."""
        result = self(*arguments, exit_code=2)
        assert result.stdout == ""
        return " ".join(result.stderr.split())


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command line, in an empty folder, 80 columns wide."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RISKBUDGET_DB", raising=False)
    monkeypatch.setenv("COLUMNS", "80")
    return Cli()


@pytest.fixture(scope="session")
def series():
    """Makes a price series: on weekdays from `start`, or on the given `dates`."""

    def make(prices, start="2024-01-02", dates=None):
        index = pd.bdate_range(start, periods=len(prices)) if dates is None else pd.to_datetime(dates)
        return pd.Series(prices, index=index, dtype=float)

    return make


@pytest.fixture(scope="session")
def walk():
    """Makes seeded prices with fat tails, (bars, paths), or one series of them."""

    def make(seed, bars, paths=None, vol=0.015):
        steps = vol * np.random.default_rng(seed).standard_t(4, (bars, paths or 1)).clip(-12, 12)
        prices = 100 * np.exp(steps.cumsum(axis=0))
        return prices if paths else prices[:, 0]

    return make


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def postgres():
    """The URL of a new, empty PostgreSQL database."""
    server = os.environ.get("RISKBUDGET_TEST_POSTGRES")
    if not server:
        pytest.skip("needs a PostgreSQL server in RISKBUDGET_TEST_POSTGRES: .ci/postgres run make test")
    import psycopg

    name = f"riskbudget_test_{secrets.token_hex(6)}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield make_url(server).set(database=name).render_as_string(hide_password=False)
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgres"])
def db(request, cli, tmp_path, monkeypatch):
    """A database that holds nothing yet, on each back end. The command line uses it by default."""
    where = request.getfixturevalue("postgres") if request.param == "postgres" else str(tmp_path / "runs.db")
    monkeypatch.setenv("RISKBUDGET_DB", where)
    return where


@pytest.fixture
def prices():
    """Two years of made-up daily prices."""
    steps = np.random.default_rng(1).normal(0, 0.015, 500)
    return pd.Series(100 * np.exp(steps.cumsum()), pd.bdate_range("2020-01-01", periods=500), name="close")


@pytest.fixture
def contents():
    """Every row of a database, by table."""

    def read(where):
        with Location(where).transaction("read") as connection:
            return {
                name: [tuple(row) for row in connection.execute(table.select().order_by(*table.primary_key))]
                for name, table in schema.metadata.tables.items()
            }

    return read


@pytest.fixture
def add_sweep():
    """Store a sweep whose members are copies of a run."""

    def add(where, run, members=3):
        with Location(where).transaction("create") as connection:
            row = encoded({"created_at": run["created_at"], "grid": {"floor": [0.8]}, "result": {}})
            (sweep_id,) = connection.execute(schema.sweeps.insert(), row).inserted_primary_key
            member = {column.name: run[column.name] for column in schema.runs.columns} | {
                "sweep_id": sweep_id
            }
            return sweep_id, [write_run(connection, RunRecord(member)) for _ in range(members)]

    return add


@pytest.fixture
def start(tmp_path):
    """Start Python on some code, in the test's folder. Whatever is still running at the end is killed."""
    started = []

    def popen(code, *arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": tmp_path} | options
        command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
        started.append(subprocess.Popen(command, text=True, **options))
        return started[-1]

    yield popen
    for process in started:
        with process:
            process.kill()

import os
import signal

import numpy as np
import pytest

import riskbudget
from riskbudget import Database, InputError, StorageError
from riskbudget.storage import query

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n"
WRITES = [
    "DELETE FROM runs",
    "/* a comment */ UPDATE runs SET cagr = 1",
    "INSERT INTO tags VALUES (1, 'x') RETURNING tag",
    "DROP TABLE snapshots",
    "CREATE TEMP TABLE t (x INTEGER)",
    "SELECT 1; DELETE FROM runs",
    "SELECT 1; COMMIT; DELETE FROM runs",
    "COMMIT",
    "WITH one AS (SELECT 1) DELETE FROM runs",
    "WITH gone AS (DELETE FROM runs RETURNING run_id) SELECT * FROM gone",
    "SELECT * INTO copied FROM runs",
    "SELECT setval('runs_run_id_seq', 99)",
    "SET TRANSACTION READ WRITE",
    "COPY runs TO STDOUT",
    "ATTACH 'other.db' AS other",
    "VACUUM INTO 'other.db'",
    "PRAGMA user_version = 7",
    "PRAGMA writable_schema = ON",
    "UPDATE sqlite_master SET sql = ''",
    "",
]


@pytest.fixture
def database(db, prices):
    riskbudget.run("cppi", data=prices, db=db)
    return Database(db)


def test_values_names_and_parameters(database, prices):
    frame = database.query(
        "SELECT bar, price, price FROM snapshots WHERE run_id = ? AND time LIKE '2020-02-%' ORDER BY bar; -- why?",
        [np.int64(1)],
    )
    assert list(frame) == ["bar", "price", "price_2"]
    assert frame["price"].tolist() == prices["2020-02"].tolist()
    assert database.query("SELECT avg(bar) AS a FROM snapshots WHERE time LIKE '%'")["a"].tolist() == [249.5]
    assert list(database.query("SELECT run_id, cagr FROM runs WHERE run_id = 0")) == ["run_id", "cagr"]


def test_nothing_writes_or_attaches(cli, db, database, contents):
    before, files = contents(db), os.listdir()
    for statement in WRITES:
        with pytest.raises(StorageError):
            database.query(statement)
    assert "can only read" in cli.refused("query", "DELETE FROM runs")
    assert (contents(db), os.listdir()) == (before, files)


def test_a_mistake_gets_the_databases_own_words(cli, database):
    assert "cagrr" in cli.refused("query", "SELECT cagrr FROM runs")


def test_the_schema_and_json_can_be_read(db, database):
    if "://" in db:
        columns = ["SELECT 1 AS n, column_name FROM information_schema.columns WHERE table_name = 'tags'"]
        keys = "SELECT key FROM runs, json_each(parameters::json)"
    else:
        columns = ["PRAGMA table_info(tags)", "SELECT * FROM pragma_table_info('tags')"]
        keys = "SELECT key FROM runs, json_each(parameters)"
        assert "snapshots" in database.query("SELECT name FROM sqlite_master")["name"].tolist()
    for statement in columns:
        assert sorted(database.query(statement).iloc[:, 1]) == ["run_id", "tag"]
    assert "multiplier" in database.query(keys)["key"].tolist()


def test_time_rows_and_memory_are_bounded(cli, database, monkeypatch):
    assert "stopped after 0.2 seconds" in cli.refused("query", ENDLESS.format("count(*)"), "--timeout", "0.2")
    assert "more than 1,000 rows" in cli.refused("query", ENDLESS.format("i"), "--max-rows", "1000")
    assert len(database.query("SELECT bar FROM snapshots", max_rows=500)) == 500
    monkeypatch.setattr(query, "MOST_BYTES", 2_000_000)
    assert "more than 2 MB" in cli.refused("query", ENDLESS.format("(SELECT settings FROM runs)"))
    for timeout in (float("nan"), float("inf"), 0):
        with pytest.raises(InputError, match="timeout="):
            database.query("SELECT 1", timeout=timeout)


def test_one_sqlite_value_is_bounded(cli, prices):
    riskbudget.run("cppi", data=prices, db="riskbudget.db")
    for statement in (
        "SELECT zeroblob(900000000)",
        "SELECT group_concat(a.time) FROM snapshots a, snapshots b",
    ):
        assert "a value is over 2,000,000 bytes" in cli.refused("query", statement)


@pytest.mark.skipif(os.name != "posix", reason="needs an interval timer")
def test_ctrl_c_is_not_taken_for_the_time_limit(cli, database):
    earlier = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    try:
        assert "Interrupted" in cli("query", ENDLESS.format("count(*)"), exit_code=130).stderr
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)


def test_a_long_table_is_cut_and_says_so(cli, database):
    printed = cli("query", "SELECT bar FROM snapshots UNION ALL SELECT 0")
    assert "500 of 501 rows" in printed.stderr

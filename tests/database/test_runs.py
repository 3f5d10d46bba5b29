import json
import os
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import riskbudget
from riskbudget import Database, InputError, StorageError
from riskbudget.backtest.engine.recording.record import TABLES
from riskbudget.storage import reading

HOSTILE = ["<script>alert(1)</script>", "'); DROP TABLE runs; --", "=1+1", "100% :name ? $1 \\ é"]


def ids(runs):
    return [run.run_id for run in runs]


@pytest.mark.parametrize("simulated", [False, True])
def test_every_table_comes_back_as_it_was_written(db, prices, simulated, monkeypatch):
    monkeypatch.setattr(reading, "BATCH_ROWS", 100)
    market = {"market": "gbm", "paths": 200, "bars": 30, "seed": 2**63 - 1} if simulated else {"data": prices}
    (fresh,) = riskbudget.run("protective-put", db=db, **market)
    stored = Database(db)[fresh.run_id]
    assert stored.to_dict() == fresh.to_dict()
    for table in TABLES:
        assert stored.has(table) == fresh.has(table)
        if fresh.has(table):
            pd.testing.assert_frame_equal(getattr(stored, table), getattr(fresh, table), check_exact=True)


@pytest.mark.parametrize("market", ["--data prices.csv", "--market gbm --paths 20 --bars 10"])
def test_show_and_runs_print_what_run_printed(cli, db, prices, market):
    prices.to_csv("prices.csv", index_label="date")
    printed = cli.json(f"run {market} -s cppi -s protective-put --tag b --tag B --tag a")
    assert [list(row.items()) for row in cli.json("runs")] == [list(row.items()) for row in printed]
    shown = cli.json("show 2")
    assert {key: shown[key] for key in printed[1]} == printed[1]


def test_filters(cli, db, prices):
    riskbudget.run(["buy-hold", "cppi"], data=prices, db=db, tag="old")
    riskbudget.run(["cppi:multiplier=2", "risk-budget"], data=prices, db=db, tag=["old", "new"])
    database, now = Database(db), datetime.now(UTC)
    assert ids(database.runs(strategy="cppi")) == [2, 3]
    assert ids(database.runs(strategy=["cppi:multiplier=2", "buy-hold"])) == [1, 3]
    assert ids(database.runs(tag=["old", "new"])) == [3, 4]
    assert ids(database.runs(since=now - timedelta(hours=1))) == [1, 2, 3, 4]
    assert ids(database.runs(since="2020")) == [1, 2, 3, 4]
    assert ids(database.runs(since=now + timedelta(hours=1))) == []
    assert [row["run_id"] for row in cli.json("runs -s cppi --tag new --since 2020-01")] == [3]
    assert cli.json("runs --tag none") == []
    assert "No runs" in cli("runs --tag none").stderr
    assert "--since must be a date" in cli.refused("runs --since 03/04/2024")


def test_a_sweeps_members_are_listed_only_on_request(cli, db, prices, add_sweep):
    (run,) = riskbudget.run("cppi", data=prices, db=db)
    sweep_id, members = add_sweep(db, run)
    listed = cli("runs --format json")
    assert [row["run_id"] for row in json.loads(listed.stdout)] == [1]
    assert "Not listed: the runs of sweep 1 (3)" in listed.stderr
    assert [row["run_id"] for row in cli.json(f"runs --sweep {sweep_id}")] == members
    assert len(cli.json("runs --all")) == len(Database(db).runs()) == 4
    assert "no sweep 9" in cli.refused("runs --sweep 9")


def test_tags_are_added_and_removed_together_or_not_at_all(cli, db, prices):
    riskbudget.run(["buy-hold", "cppi"], data=prices, db=db, tag="draft")
    assert [row["tags"] for row in cli.json("tag 1 2 --add final --add draft")] == ["draft, final"] * 2
    cli("tag 1 --remove draft")
    assert "no run 3" in cli.refused("tag 2 3 --remove final")
    assert "--add" in cli.refused("tag 1 final")
    assert "--add" in cli.refused("tag 1")
    assert "both" in cli.refused("tag 1 --add a --remove a")
    assert [run["tags"] for run in Database(db).runs()] == [["final"], ["draft", "final"]]


@pytest.mark.parametrize("text", HOSTILE)
def test_users_text_stays_text(db, prices, text):
    class Named(riskbudget.Strategy):
        name = text

        def on_bar(self, ctx):
            return 1.0

    riskbudget.run([Named, "cppi"], data=prices.to_frame(text), column=text, db=db)
    database = Database(db)
    database.tag(1, add=text)
    (run,) = database.runs(tag=text, strategy=text)
    assert (run["strategy"], run["tags"], run["settings"]["column"]) == (text, [text], [text])
    assert database.query("SELECT tag, '?' AS mark FROM tags WHERE tag = ?", [text]).values.tolist() == [
        [text, "?"]
    ]


@pytest.mark.skipif(os.name != "posix" or os.uname().sysname != "Linux", reason="needs free-form file names")
def test_a_file_name_that_is_not_utf8(db, prices):
    name = os.fsdecode(b"pr\xe9cios.csv")
    prices.to_csv(name, index_label="date")
    riskbudget.run("cppi", data=name, db=db)
    assert Database(db).rerun(1).identical


def test_delete_takes_only_what_no_other_run_needs(cli, db, prices, add_sweep, contents):
    shared, _ = riskbudget.run(["protective-put", "cppi"], data=prices, db=db, tag="a")
    before = contents(db)
    riskbudget.run("cppi", data=prices, market="bootstrap", paths=5, db=db, end="2021-06")
    sweep_id, members = add_sweep(db, shared)
    assert len(contents(db)["datasets"]) == 2
    assert "Deleted 2 runs" in cli(f"delete 3 {members[0]}").stdout
    assert len(contents(db)["sweeps"]) == 1
    assert Database(db).delete(sweep=sweep_id) == members[1:]
    assert contents(db) == before
    cli("delete 1")
    assert Database(db).rerun(2).identical
    cli("delete 2")
    assert not any(contents(db).values())
    assert riskbudget.run("cppi", data=prices, db=db)[0].run_id == 7  # an id is never used again


def test_a_wrong_id_deletes_nothing(cli, db, prices, contents):
    riskbudget.run("cppi", data=prices, db=db)
    before = contents(db)
    for wrong, words in [
        ("1 2", "no run 2"),
        (f"1 {10**30}", "no run"),
        ("1 --sweep 1", "no sweep"),
        ("", "Name"),
    ]:
        assert words in cli.refused(f"delete {wrong}")
    for wrong in (True, "1", 1.0, [1]):
        with pytest.raises(InputError, match="whole number"):
            Database(db).delete(wrong)
    assert contents(db) == before


def test_a_deleted_run_does_not_pass_for_an_empty_one(db, prices):
    riskbudget.run("cppi", data=prices, db=db)
    run = Database(db)[np.int64(1)]
    Database(db).delete(1)
    with pytest.raises(StorageError, match="no run 1"):
        run.columns("snapshots")


def test_a_database_stays_put_when_the_working_folder_changes(cli, prices, monkeypatch):
    riskbudget.run("cppi", data=prices, db="a b?#%20.db")
    run = Database("a b?#%20.db")[1]
    assert os.listdir() == ["a b?#%20.db"]
    monkeypatch.chdir("..")
    assert len(run.snapshots) == len(prices)

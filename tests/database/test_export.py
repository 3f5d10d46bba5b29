import csv
import io
import json
import os
import sys
import threading
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest

import riskbudget
from riskbudget import Database
from riskbudget.storage import reading

READERS = {
    "csv": lambda file: pd.read_csv(file, engine="pyarrow"),
    "json": lambda file: pd.DataFrame(json.loads(Path(file).read_text())),
    "parquet": pd.read_parquet,
}


@pytest.fixture
def replay(cli, prices):
    return riskbudget.run("protective-put", data=prices, db="riskbudget.db")[0]


@pytest.mark.parametrize("suffix", READERS)
def test_every_format_holds_the_exact_values(cli, db, prices, suffix, monkeypatch):
    monkeypatch.setattr(reading, "BATCH_ROWS", 64)
    (replay,) = riskbudget.run("protective-put", data=prices, db=db)
    (simulation,) = riskbudget.run("cppi", market="gbm", paths=128, bars=20, db=db)
    for run, table in [(replay, t) for t in ("snapshots", "trades", "periods")] + [
        (simulation, t) for t in ("paths", "bands")
    ]:
        cli(f"export {run.run_id} --table {table} -o out.{suffix}")
        expected = pd.DataFrame(run.columns(table))
        if table == "bands":
            expected = expected.sort_values(["series", "bar"], ignore_index=True)
        found = READERS[suffix](f"out.{suffix}").astype(expected.dtypes.to_dict())
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    cli(f"export 1 --table runs -o out.{suffix}")
    assert READERS[suffix](f"out.{suffix}")["final_equity"].tolist() == [replay["final_equity"]]


def test_stdout_and_the_default_table(cli, replay, add_sweep):
    riskbudget.run("cppi", market="gbm", paths=3, bars=5, db="riskbudget.db")
    add_sweep("riskbudget.db", replay)
    assert cli("export 1").stdout.startswith("bar,time,price,")
    assert [row["path"] for row in cli.json("export 2")] == [0, 1, 2]
    assert [row["run_id"] for row in cli.json("export 3")] == [3]


def test_a_replay_that_never_trades_exports_no_trades(cli, prices):
    riskbudget.run("constant-mix:weight=0", data=prices, db="riskbudget.db")
    assert cli.json("export 1 --table trades") == []
    cli("export 1 --table trades -o none.parquet")
    assert pd.read_parquet("none.parquet").shape == (0, 13)


def test_a_formula_is_defused_in_csv_and_untouched_elsewhere(cli, db, prices):
    formula = '=HYPERLINK("a","<b>")'
    prices.to_csv("=A1.csv", index_label="date")
    riskbudget.run("cppi", data="=A1.csv", db=db, tag=formula)
    assert next(csv.DictReader(io.StringIO(cli("export 1 --table runs").stdout)))["market"] == "'=A1.csv"
    assert cli.json("export 1 --table runs")[0]["market"] == "=A1.csv"
    query = 'SELECT tag AS "@head", -1 AS number FROM tags'
    printed = cli("query", query, "--format", "csv").stdout
    assert list(csv.reader(io.StringIO(printed))) == [["'@head", "number"], [f"'{formula}", "-1"]]
    assert cli.json("query", query) == [{"@head": formula, "number": -1}]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("1 -o out.xlsx", "Cannot tell the format"),
        ("1 -o out.csv --format json", "does not fit"),
        ("1 --format parquet", "-o FILE"),
        (
            "1 --table paths -o out.csv",
            "has no paths. Choose --table from: snapshots, trades, periods, events, runs",
        ),
        ("2 -o out.csv", "no run 2"),
        ("1 -o missing/out.csv", "No such file"),
        ("1 -o . --format csv", "Is a directory"),
        ("1 -o riskbudget.db --format csv", "the database itself"),
    ],
)
def test_refusals_write_nothing(cli, replay, arguments, words):
    assert words in cli.refused(f"export {arguments}")
    assert os.listdir() == ["riskbudget.db"]


def test_without_pyarrow(cli, replay, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "riskbudget[parquet]" in cli.refused("export 1 -o out.parquet")
    assert os.listdir() == ["riskbudget.db"]


def test_an_interrupted_export_leaves_the_old_file(cli, replay, monkeypatch):
    whole = reading.read_batches

    def interrupted(*arguments):
        yield from whole(*arguments)
        raise KeyboardInterrupt

    Path("out.csv").write_text("old")
    monkeypatch.setattr(reading, "read_batches", interrupted)
    cli("export 1 -o out.csv", exit_code=130)
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["out.csv", "riskbudget.db"]


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_written_to_and_not_replaced(cli, replay):
    os.mkfifo("pipe.csv")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe.csv").read_text()), daemon=True)
    reader.start()
    cli("export 1 -o pipe.csv")
    reader.join(30)
    assert received == [cli("export 1").stdout]


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_memory_does_not_grow_with_the_table(cli, suffix, monkeypatch):
    monkeypatch.setattr(reading, "BATCH_ROWS", 500)
    peaks = []
    for paths in (2000, 8000):
        (run,) = riskbudget.run("cppi", market="gbm", paths=paths, bars=2, db="riskbudget.db")
        tracemalloc.start()
        Database().export(run.run_id, f"out.{suffix}")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0] + 1e6  # a megabyte of garbage may wait to be collected

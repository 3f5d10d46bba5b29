"""Faults of the database, of stored code, and of what reaches the terminal."""

import csv
import io
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import tracemalloc
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import riskbudget

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and resource limits")
RELEASED = Path(riskbudget.__file__).resolve().parents[1] / "tests/storage/released/v0001.db"
SMALL = "run --market gbm --paths 20 --bars 5 -s cppi --workers 1"
LARGE = "run --market gbm --paths 30000 --bars 2 -s cppi -s buy-hold --workers 1"  # more than SQLite's cache
STRATEGY = """
import pathlib
import riskbudget

pathlib.Path("ran").touch()

class Mine(riskbudget.Strategy):
    def on_bar(self, ctx):
        return 0.5
"""


def sql(statement, *parameters, file="riskbudget.db"):
    with closing(sqlite3.connect(file)) as connection, connection:
        return connection.execute(statement, parameters).fetchall()


def program(*words, **environment):
    done = subprocess.run(
        [sys.executable, "-m", "riskbudget", *words],
        env=os.environ | environment,
        capture_output=True,
        timeout=60,
    )
    assert b"Traceback" not in done.stderr
    return done


@contextmanager
def open_read():
    with closing(sqlite3.connect("riskbudget.db", isolation_level=None, check_same_thread=False)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM runs").fetchall()
        yield reader


@needs_linux
@pytest.mark.parametrize("room", [-50_000, 100_000])
def test_a_full_disk_leaves_one_whole_file(cli, room):
    import resource

    cli(SMALL.replace("20", "2000"))
    before, limits = Path("riskbudget.db").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + room, limits[1]))
    try:
        message = cli.refused(LARGE)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "the disk is full" in message
    assert os.listdir() == ["riskbudget.db"]
    assert Path("riskbudget.db").read_bytes() == before


@needs_linux
def test_a_writer_that_waits_for_a_reader_lets_others_read_and_hears_ctrl_c(cli):
    cli(SMALL)
    words = [sys.executable, "-m", "riskbudget", *SMALL.split()]
    with open_read() as reader, subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as writer:
        try:
            look = "import sqlite3, sys; db = sqlite3.connect('riskbudget.db', float(sys.argv[1]));"
            look += "db.execute('SELECT * FROM runs')"

            def can_read(patience):  # from another process, since this one holds a lock already
                return not subprocess.run(
                    [sys.executable, "-Sc", look, patience], capture_output=True
                ).returncode

            while can_read("0"):  # until the writer is seen asking for its lock
                assert writer.poll() is None
            assert can_read("5")
            writer.send_signal(signal.SIGINT)
            assert "was not stored" in writer.communicate(timeout=30)[1]
        finally:
            writer.kill()
        reader.rollback()
    assert (writer.returncode, len(cli.json("runs"))) == (130, 1)


def test_a_result_is_stored_once_the_reader_has_gone_and_ctrl_c_then_says_so(cli, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    cli(SMALL)
    with open_read() as reader, monkeypatch.context() as patch:
        (leaving := threading.Timer(0.5, reader.rollback)).start()
        patch.setattr("textwrap.fill", interrupted)  # while the results are printed
        message = cli(SMALL, exit_code=130).stderr
        leaving.join()
    assert len(cli.json("runs")) == 2
    assert "already been changed" in message


@pytest.mark.parametrize("file_came_too", [False, True])
def test_code_in_a_database_that_came_back_needs_trust(cli, tmp_path, monkeypatch, file_came_too):
    cli(SMALL)
    shutil.copy("riskbudget.db", "sent.db")
    with monkeypatch.context() as colleague:
        colleague.setenv("XDG_STATE_HOME", str(tmp_path / "colleague"))
        Path("theirs.py").write_text(STRATEGY)
        cli(SMALL.replace("cppi", "theirs.py:Mine") + " --db sent.db")
    os.remove("ran")
    if not file_came_too:
        os.remove("theirs.py")
    shutil.copyfile("sent.db", "riskbudget.db")
    assert "--trust" in cli.refused("rerun 2")
    assert not Path("ran").exists()
    assert "identical" in cli("rerun 2 --trust").stdout


def test_other_alphabets_in_a_western_encoding(cli, series, walk):
    name = "終値 Zamknięcie é 📈"
    series(walk(1, 30)).rename(name).to_csv("prices.csv", index_label="date")
    cli("run", "--data", "prices.csv", "-s", "buy-hold", "--tag", name)

    def printed(*words):
        done = program(*words, PYTHONIOENCODING="cp1252")
        assert done.returncode == 0
        return done.stdout

    assert "Zamkni\\u0119cie" in printed("inspect", "prices.csv").decode("cp1252")
    assert json.loads(printed("runs", "--format", "json").decode("ascii"))[0]["tags"] == name
    table = printed("query", "SELECT tag FROM tags", "--format", "csv").decode("utf-8")
    assert list(csv.reader(io.StringIO(table))) == [["tag"], [name]]


def test_users_text_in_an_error_cannot_steer_the_terminal(cli):
    Path("prices.csv").write_text(
        "date,a\x1b]0;x\x07,b\x9b2J\n2024-01-02,1,2\n2024-01-03,2,3\n", encoding="utf-8"
    )
    for words in (["run", "--data", "prices.csv", "-s", "cppi\x1b]0;x\x07"], ["runs", "\x1b]0;x\x07"]):
        assert cli.refused(*words).isprintable()
    assert cli.refused("run --data prices.csv -s cppi --column none").isprintable()


def test_one_long_path_takes_the_memory_of_one_and_is_the_same_path(cli):
    class Stop(riskbudget.Strategy):
        def on_bar(self, ctx):
            raise ValueError("the path is drawn by now")

    settings = {"market": "gbm:mu=0.02,sigma=0.2", "paths": 1, "seed": 5, "risk_model": "fixed:vol=0.2"}
    (run,) = riskbudget.run("buy-hold", bars=9000, **settings)
    stream = np.random.default_rng(np.random.SeedSequence(5, spawn_key=(1, 0)))
    steps = stream.standard_normal((9000, 256))[:, 0] * 0.2 / 252**0.5
    assert run.snapshots["price"].to_numpy()[1:] == pytest.approx(100 * np.exp(steps.cumsum()), rel=1e-9)
    tracemalloc.start()
    try:
        with pytest.raises(riskbudget.StrategyError):
            riskbudget.run(Stop, bars=40_000, **settings)
        assert tracemalloc.get_traced_memory()[1] < 40_000 * 256 * 8 / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 2000 + "]" * 2000, "budget" + ".a" * 2000 + " = 1"], ids=["lists", "keys"]
)
def test_a_study_nested_too_deeply(cli, text):
    Path("study.toml").write_text(text)
    assert "too deeply" in cli.refused("run study.toml --market gbm -s cppi")


def test_a_grid_too_large_to_count(cli):
    keys = "multiplier budget rate capital level cost-bps gap dividend-yield implied-vol contribution"
    axes = " ".join(f"--grid {key}=0.1:0.9:100" for key in keys.split())
    assert "the limit is 100,000" in cli.refused(f"sweep --market gbm -s cppi {axes}")
    assert "start:stop:count" in cli.refused(f"sweep --market gbm -s cppi --grid multiplier=1:2:{'9' * 5000}")


def test_a_flipped_bit_in_stored_data_is_refused_or_harmless(cli, series, walk):
    riskbudget.run("cppi", data=series(walk(1, 30)), rate=series([0.02] * 30), db="riskbudget.db")
    ((payload,),) = sql("SELECT payload FROM datasets")
    refused = 0
    for place in range(0, len(payload), 53):
        flipped = bytearray(payload)
        flipped[place] ^= 1 << place % 8
        sql("UPDATE datasets SET payload = ?", bytes(flipped))
        try:
            assert riskbudget.Database().rerun(1).identical
        except riskbudget.StorageError:
            refused += 1
    assert refused > 20
    sql("UPDATE datasets SET payload = ?", payload[:-30])
    assert "The data of run 1 is damaged" in cli.refused("rerun 1")
    sql("UPDATE runs SET settings = '{'")
    assert "The row of run 1 is damaged" in cli.refused("runs")
    cli("delete 1")


@pytest.mark.parametrize("option", ["port=abc", "port=1,x", "plugin=x", "row_factory=x"])
def test_a_bad_option_in_a_url(cli, tmp_path, option):
    pytest.importorskip("psycopg")
    message = cli.refused("runs", "--db", f"postgresql://me:sesame@/runs?host={tmp_path}&{option}")
    assert "URL" in message
    assert "sesame" not in message


@pytest.mark.parametrize(
    "command",
    ["report 1 -o", "export 1 -o", "demo -o"],
)
def test_a_url_in_place_of_a_file_shows_no_password(cli, command):
    cli(SMALL)
    assert "sesame" not in cli.refused(f"{command} postgresql://me:sesame@host.invalid/runs")


def test_a_migration_keeps_a_copy_and_says_so_once(cli):
    shutil.copyfile(RELEASED, "riskbudget.db")
    assert "riskbudget.db.v0001.bak" in "".join(cli("runs").stderr.split())
    assert "bak" not in cli("runs").stderr
    assert sorted(os.listdir()) == ["riskbudget.db", "riskbudget.db.v0001.bak"]
    with (
        closing(sqlite3.connect("riskbudget.db.v0001.bak")) as copy,
        closing(sqlite3.connect(f"{RELEASED.as_uri()}?immutable=1", uri=True)) as original,
    ):
        assert list(copy.iterdump()) == list(original.iterdump())


def test_numpy_is_recorded_and_named_when_a_rerun_differs(cli):
    cli(SMALL)
    assert sql("SELECT numpy_version FROM runs") == [(np.__version__,)]
    sql("UPDATE runs SET numpy_version = '1.0.0'")
    assert "NumPy" not in cli("rerun 1").stdout
    sql("UPDATE runs SET pnl = pnl + 1")
    assert f"NumPy 1.0.0; this is {np.__version__}" in " ".join(cli("rerun 1", exit_code=1).stdout.split())

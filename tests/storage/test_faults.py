import os
import shutil
import signal
import socket
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest
from sqlalchemy import Engine, event, make_url

import riskbudget
from riskbudget import Database, StorageError
from riskbudget.running import storing
from riskbudget.storage import sqlite
from riskbudget.storage.connection import Location

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and resource limits")
RUN = "run --market gbm --paths 500 --bars 5 -s cppi"
PROGRAM = "from riskbudget.cli.main import main; main()"
# The start of a script that forks its writers, since importing takes longer than writing.
WRITERS = """
    import os, signal, sys, time
    from riskbudget.running.execute import execute
    from riskbudget.running.arguments import Arguments
    from riskbudget.running.storing import writable, write_records
    if "://" in os.environ.get("RISKBUDGET_DB", ""):
        import psycopg, sqlalchemy.dialects.postgresql

    request = Arguments.of(None, {"strategy": ["cppi", "buy-hold"], "data": "prices.csv"})
    plan = request.plan()
    records = execute(plan, request.entries, request.workers)

    def write(where):
        with writable(where).transaction("create") as connection:
            write_records(connection, plan, records, ["tag"])
"""


def files(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def assert_whole(where, contents, bars=500):
    stored = contents(where)
    runs = len(stored["runs"])
    assert runs % 2 == 0  # both strategies of a command, or neither
    assert (len(stored["snapshots"]), len(stored["tags"]), len(stored["datasets"])) == (runs * bars, runs, 1)
    if "://" not in where:
        assert Database(where).query("PRAGMA integrity_check").values.tolist() == [["ok"]]
        assert Database(where).query("PRAGMA foreign_key_check").empty
    return runs


@needs_linux
def test_a_writer_killed_at_random_moments_leaves_whole_runs(db, prices, start, contents):
    prices.to_csv("prices.csv", index_label="date")
    killer = start(
        WRITERS
        + """
    import random
    draw = random.Random(0)
    for wanted in [0, 0, 0, 0, 1, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0, 0]:  # commits before the clock starts
        ready, told = os.pipe()
        if not (writer := os.fork()):
            for done in range(10_000):
                if done == wanted:
                    os.write(told, b".")
                write(sys.argv[1])
        os.close(told)
        os.read(ready, 1)
        time.sleep(draw.uniform(0, 0.12))
        os.kill(writer, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(writer, 0)[1]) == -signal.SIGKILL
    """,
        db,
    )
    assert killer.communicate(timeout=120) == ("", "")
    assert assert_whole(db, contents) >= 10
    assert not list(Path().glob(".*riskbudget-*"))


@needs_linux
def test_a_writer_killed_after_pages_reached_the_file(cli, prices, start, contents):
    prices.to_csv("prices.csv", index_label="date")
    riskbudget.run("cppi", data=prices, db="runs.db")
    before, size = contents("runs.db"), os.path.getsize("runs.db")
    ending = """
    import resource
    with writable("runs.db").transaction("create") as connection:
        write_records(connection, plan, records * 20, [])
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)  # kills it in the middle of the commit
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
    """
    assert start(WRITERS + ending).wait(60) == -signal.SIGXFSZ
    assert os.path.getsize("runs.db") > size
    # As if that database had been deleted, but not its journal.
    shutil.copy("runs.db-journal", "next.db-journal")
    assert contents("runs.db") == before
    riskbudget.run(["cppi", "buy-hold"], data=prices, db="next.db", tag="tag")
    assert assert_whole("next.db", contents) == 2


@needs_linux
def test_eight_first_writers_all_succeed(db, prices, start, contents):
    prices.to_csv("prices.csv", index_label="date")
    parent = start(
        WRITERS
        + """
    gate, opener = os.pipe()
    for _ in range(8):
        if not os.fork():
            os.close(opener)
            os.read(gate, 1)
            write(sys.argv[1])
            os._exit(0)
    os.close(opener)
    print(*(os.wait()[1] for _ in range(8)))
    """,
        db,
    )
    assert parent.communicate(timeout=120) == ("0 0 0 0 0 0 0 0\n", "")
    assert assert_whole(db, contents) == 16
    assert set(os.listdir()) <= {"prices.csv", "runs.db"}


@pytest.mark.parametrize("new", [True, False])
def test_ctrl_c_during_the_write(cli, db, new, monkeypatch, contents):
    if not new:
        cli(RUN)
    before, write = (files(), None if new else contents(db)), storing.write_run

    def interrupted(*arguments):
        write(*arguments)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(storing, "write_run", interrupted)
    assert "Interrupted" in cli(RUN, exit_code=130).stderr
    assert (files(), None if new else contents(db)) == before
    if new:
        assert "Store" in cli.refused("runs")


@needs_linux
@pytest.mark.parametrize("new", [True, False])
def test_a_full_disk(cli, start, new):
    if not new:
        cli(RUN)
    before = files()
    room = sum(map(len, before.values())) + 20_000
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}));"
    process = start("import sys; sys.dont_write_bytecode = True;" + limit + PROGRAM, *RUN.split())
    printed, message = process.communicate(timeout=60)
    assert (process.returncode, printed) == (2, "")
    assert "the disk is full" in message
    assert files() == before


@needs_linux
def test_a_full_disk_or_a_closed_pipe_on_stdout(cli, start, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    cli(RUN)
    reading, closed = os.pipe()
    os.close(reading)
    with open("/dev/full", "w") as full, open(closed, "w") as pipe:
        short, long = ["runs", "--format", "csv"], ["export", "1"]
        to_pipe = [start(PROGRAM, *words, stdout=pipe) for words in (short, long, ["runs"])]
        to_disk = start(PROGRAM, *short, stdout=full)
    assert [process.communicate(timeout=60)[1] for process in to_pipe] == ["", "", ""]
    assert to_disk.communicate(timeout=60)[1] == "Error: Cannot write the output: No space left on device.\n"
    assert to_disk.returncode == 2


@needs_linux
def test_a_read_only_file_or_folder(cli, start):
    """Root may write anywhere, so a process that is root becomes nobody once its imports are done."""
    script = f"""
        import os, sys
        from click.testing import CliRunner
        from riskbudget.cli.main import main

        def command(words):
            result = CliRunner().invoke(main, words.split())
            return result.exit_code, "read-only" in result.stderr

        for words in ("{RUN}", "runs", "delete 9", "tag 1 --add a"):
            command(words)
        os.chdir(sys.argv[1])
        if os.geteuid() == 0:
            os.setgid(65534)
            os.setuid(65534)
        for db in ("open/locked.db", "locked/open.db"):
            assert command(f"runs --db {{db}}") == (0, False)
            for words in ("{RUN}", "delete 1", "tag 1 --add a"):
                assert command(f"{{words}} --db {{db}}") == (2, True), words
        assert command("{RUN} --db locked/new.db") == (2, True)
        assert command("{RUN} --db allowed/new.db") == (0, False)
    """
    cli(RUN)
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to other users
        top = Path(name)
        for folder in ("open", "locked", "allowed"):
            (top / folder).mkdir()
        for file in ("open/locked.db", "locked/open.db"):
            shutil.copy("riskbudget.db", top / file)
        modes = {"open/locked.db": 0o444, "locked/open.db": 0o666, "locked": 0o555}
        for path, mode in (modes | dict.fromkeys(("open", "allowed", "."), 0o777)).items():
            (top / path).chmod(mode)
        before = files(top / "open"), files(top / "locked")
        assert start(script, top).communicate(timeout=60) == ("", "")
        assert (files(top / "open"), files(top / "locked")) == before


@pytest.mark.parametrize("content", [b"\n", b"date,close\n", b"date,close\n" * 500])
def test_a_file_that_is_no_database(cli, content):
    Path("riskbudget.db").write_bytes(content)
    for command in (RUN, "runs", "delete 1"):
        assert "not a database" in cli.refused(command)
    assert files() == {"riskbudget.db": content}


def test_a_database_cut_short(cli):
    cli(RUN)
    os.truncate("riskbudget.db", 9000)
    before = files()
    assert "damaged" in cli.refused(RUN)
    assert files() == before


def test_a_locked_database(cli, monkeypatch):
    cli(RUN)
    monkeypatch.setattr(sqlite, "LOCK_WAIT_SECONDS", 0.3)
    with closing(sqlite3.connect("riskbudget.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert "keeping it locked" in cli.refused("delete 1")
        assert len(cli.json("runs")) == 1


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("runs", "no database at riskbudget.db"),
        ("delete 1", "no database"),
        ("tag 1 --add a", "no database"),
        (f"{RUN} --db missing/runs.db", "no folder missing"),
        (f"{RUN} --db .", "not a database"),
        (f"{RUN} --db :memory:", "file's name"),
        (f"{RUN} --db {'x' * 300}", "too long"),
        (f"{RUN} --db mysql://user@127.0.0.1/runs", "not mysql://"),
        ("run --market gbm -s cppi --paths 100000000", "at most 10,000,000"),
        ("run --market gbm -s cppi --bars 100000000", "at most 1,000,000"),
        ("run --market gbm -s cppi --paths 10000000 --bars 1000000", "20,000,000,000"),
        ("run --market gbm -s cppi --workers 100000", "at most 1,024"),
    ],
)
def test_refusals_leave_no_file(cli, command, words):
    assert words in cli.refused(command)
    assert files() == {}


@pytest.fixture
def closed_port():
    with socket.socket() as held:  # bound, so that nothing else can listen there
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:sesame@{}/runs",
        "postgres://me@{}/runs?password=sesame",
        "postgresql://{}/runs?password=open@sesame",
        "postgresql://me:open@sesame@{}/runs",
        "postgresql://me:open/sesame@{}/runs",
        "postgresql://me:sesame@{}x/runs",
        "postgresql:/me:sesame@{}/runs",
        "postgresql//me:sesame@{}/runs",
        "host={} password=sesame",
        "mysql://me:sesame@{}/runs",
    ],
)
def test_a_password_is_in_no_error(cli, closed_port, url):
    url = url.format(f"127.0.0.1:{closed_port}")
    assert "sesame" not in cli.refused(*RUN.split(), "--db", url)
    with pytest.raises(StorageError) as caught:
        Database(url).runs()
    assert "sesame" not in str(caught.value)
    assert caught.value.__cause__ is None
    assert files() == {}


def test_a_url_in_the_wrong_place_is_quoted_without_its_password(cli, closed_port):
    cli(RUN)  # to `show` it could be a run's name
    for command in ("runs", "run", "show"):
        message = cli.refused(command, f"postgresql://me:sesame@127.0.0.1:{closed_port}/runs")
        assert "me:***@" in message
        assert "sesame" not in message


def test_a_servers_password_is_neither_printed_nor_stored(cli, postgres, contents):
    url = make_url(postgres)
    if not url.password:
        pytest.skip("the test server takes no password")
    printed = cli(f"{RUN} --db {postgres}").output + cli(f"show 1 --format json --db {postgres}").output
    assert url.password not in f"{printed} {contents(postgres)} {Database(postgres)} {Location(postgres)}"
    wrong = url.set(password="sesame").render_as_string(hide_password=False)
    message = cli.refused(f"runs --db {wrong}")
    assert "authentication failed" in message
    assert "sesame" not in message


def test_a_read_only_server_is_refused_before_the_run(cli, postgres):
    cli(f"{RUN} --db {postgres}")
    read_only = f"{postgres}?options=-cdefault_transaction_read_only%3Don"
    with pytest.raises(StorageError, match="read-only"):
        Location(read_only).check_writable()
    assert len(Database(read_only).runs()) == 1


def test_a_failure_in_a_bulk_copy_is_explained_and_undone(cli, postgres, contents):
    cli(f"{RUN} --db {postgres}")
    with Location(postgres).transaction("write") as connection:
        connection.exec_driver_sql(
            "ALTER TABLE paths ADD CONSTRAINT no_room CHECK (run_id = 1 OR path < 400)"
        )
    before = contents(postgres)
    assert "no_room" in cli.refused(f"{RUN} --db {postgres}")
    assert contents(postgres) == before


def test_without_psycopg(cli, closed_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert "riskbudget[postgres]" in cli.refused(f"{RUN} --db postgresql://127.0.0.1:{closed_port}/runs")


def test_a_reader_holds_a_writer_up_for_the_stated_time_and_no_longer(cli, monkeypatch):
    cli(RUN)
    monkeypatch.setattr(sqlite, "LOCK_WAIT_SECONDS", 0.3)
    monkeypatch.setattr(sqlite, "_QUIET_SECONDS", 0)
    before = files()
    with closing(sqlite3.connect("riskbudget.db", isolation_level=None)) as other:
        other.executescript("BEGIN; SELECT * FROM runs")
        message = cli.refused(RUN)
    assert "Waiting up to 0.3 seconds" in message
    assert "keeping it locked" in message
    assert files() == before


def test_ctrl_c_during_the_commit_lets_it_finish_and_says_so(cli, db):
    def interrupt(connection):
        if not connection.exec_driver_sql("SELECT count(*) FROM runs").scalar():  # not a reader's commit
            signal.raise_signal(signal.SIGINT)

    cli(RUN)
    event.listen(Engine, "commit", interrupt)
    try:
        assert "already been changed" in cli("delete 1", exit_code=130).stderr
    finally:
        event.remove(Engine, "commit", interrupt)
    assert len(Database(db).runs()) == 0


def test_a_windows_share_has_no_host_in_its_uri(tmp_path):
    assert sqlite.file_uri(PureWindowsPath(r"\\server\risk\a b.db")) == "file:////server/risk/a%20b.db"
    assert sqlite.file_uri(PureWindowsPath(r"C:\risk\a.db")) == "file:///C:/risk/a.db"

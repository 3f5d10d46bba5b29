"""The routes and their guards, through Flask's test client."""

import csv
import html
import io
import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import riskbudget as rb
from riskbudget.backtest.errors import StorageError
from riskbudget.running.workers import dispatch, pool
from riskbudget.web import app
from riskbudget.web.app import create_app
from riskbudget.web.store import Store

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
MARKED = 201


def listed(response):
    assert response.status_code == 200, response.text
    return [int(number) for number in re.findall(r'name="run" value="(\d+)"', response.text)]


def link(response, text):
    (url,) = re.findall(rf'href="([^"]*)"[^>]*>{re.escape(text)}</a>', response.text)
    return html.unescape(url)


def figures(text):
    return json.loads(re.search(r'id="figures">(.*?)</script>', text, re.DOTALL)[1])


def copied(stored, tmp_path):
    path = shutil.copy(stored, tmp_path)
    return path, create_app(path).test_client()


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ("data=fund.csv&budget=8%25", range(41, 61)),
        ("tag=committee", [*range(21, 41), *range(121, 141)]),
        ("text=OLD+weight%3D0.35", range(107, 200, 20)),
        ("where=cost-bps%3D10,weight>0.9", [39, 40, 139, 140]),
        ("strategy=cppi&data=fund.csv", []),
        ("strategy=cppi&data=fund.csv&members=yes", [202, 203]),
        ("sweep=1", [202, 203]),
        ("data=<i>a,+b%3Dc.csv", [MARKED]),
    ],
)
def test_filters(client, query, wanted):
    assert sorted(listed(client.get(f"/?{query}"))) == list(wanted)


def test_pages_follow_one_order_and_a_heading_turns_it_round(client, stored):
    growth = {run.run_id: run["cagr"] for run in rb.Database(stored).load(*range(1, 101))}
    first = client.get(link(client.get("/?data=fund.csv"), "Growth a year"))
    second = client.get(link(first, "Next"))
    ids = listed(first) + listed(second)
    assert sorted(ids) == list(growth) and ">Next<" not in second.text
    assert [growth[number] for number in ids] == sorted(growth.values(), reverse=True)
    turned = listed(client.get(link(second, "Growth a year")))
    assert [growth[number] for number in turned] == sorted(growth.values())[:50]


def test_only_settings_that_differ_are_shown(client):
    assert client.get("/?data=fund.csv&where=weight=0.5").text.count("<small>cost-bps=10<") == 1
    assert "<small>cost-bps" not in client.get("/?tag=committee").text


def test_doubts_and_older_meanings_are_marked(stored, tmp_path):
    path, client = copied(stored, tmp_path)
    assert "(old)" not in client.get("/?where=id=7").text
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE runs SET interest = 1")  # on which the meaning of RAROC has changed
        connection.execute("""UPDATE runs SET version = '0.1.0', doubts = '["<u>Odd"]' WHERE run_id = 7""")
    page = client.get("/?where=id=7").text
    assert " (old)</a>" in page and "In doubt</summary><p>&lt;u&gt;Odd" in page


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("/runs/999", 404, "no run 999"),
        ("/runs/99999999999999999", 404, "no run 9"),
        ("/runs/x", 400, "whole number"),
        ("/runs/1/paths.csv", 404, "It has: snapshots"),
        ("/sweeps/9", 404, "no sweep 9"),
        ("/sweeps?page=2", 404, "ends on page 1"),
        ("/compare", 400, "Tick the runs"),
        ("/compare?run=1&run=999", 404, "no run 999"),
        ("/compare?" + "&".join(f"run={n}" for n in range(1, 10)), 400, "at most 8 runs"),
        ("/?where=cagrr>1%25", 400, "Did you mean"),
        ("/?where=cagr", 400, "A condition takes"),
        ("/?budget=lots", 400, "budget"),
        ("/?kept=maybe", 400, "true or false"),
        ("/?sort=cagr:up", 400, "cagr:max"),
        ("/?sort=nothing", 400, "Unknown figure"),
        ("/?page=0", 400, "whole number"),
        ("/?page=99", 404, "ends on page"),
        ("/?sweep=9", 404, "no sweep 9"),
        ("/?bugdet=8%25", 400, "Did you mean"),
        ("/?tag=a&tag=b", 400, "twice"),
        pytest.param("/?text=" + "a+" * 1500, 400, "at most 500", id="long"),
        ("/?tag=%00", 400, "null"),
        ("/runs.csv?where=x", 400, "takes a figure"),
        ("/assets/page.py", 404, "no page at this address"),
    ],
)
def test_bad_requests_get_a_clear_page(client, url, status, words):
    response = client.get(url)
    assert response.status_code == status and words in response.text
    assert "default-src 'none'" in response.headers["Content-Security-Policy"]


@pytest.mark.parametrize("url", ["/", "/runs/1/snapshots.csv", "/static/lists.css", "/nowhere"])
def test_a_foreign_host_learns_nothing(client, url):
    for host in ("example.test", "127.0.0.1.example.test:80", "localhost@example.test", ""):
        response = client.get(url, headers={"Host": host})
        assert response.status_code == 400 and response.text.startswith("This page answers only")


def test_another_site_may_link_but_not_load_and_nothing_is_posted(client):
    for target, status in (("document", 200), ("image", 403), ("iframe", 403)):
        headers = {"Host": "127.0.0.1:9", "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": target}
        assert client.get("/sweeps", headers=headers).status_code == status
    assert client.post("/").status_code == client.delete("/runs/1").status_code == 405


def test_users_text_stays_text(client, markup):
    pages = [client.get("/"), client.get(f"/runs/{MARKED}")]
    pages += [client.get("/", query_string={key: markup}) for key in ("text", "tag", "data", "where", "sort")]
    for page in pages:
        assert "<img" not in page.text and "<i>a" not in page.text and "&lt;img" in page.text
    assert listed(pages[3]) == [MARKED]


def test_downloads_are_those_of_the_command_line(client, cli, stored, markup):
    opened = client.get("/runs/3")
    table = client.get(link(opened, "periods.csv"))
    assert table.text == cli("export", 3, "--table", "periods", "--db", stored).stdout
    assert table.headers["Content-Disposition"] == "attachment; filename=run-3-periods.csv"
    cli("report", 3, "--db", stored)
    report = client.get(link(opened, "the report"))
    assert report.data == Path("report.html").read_bytes()
    assert figures(opened.text) == figures(report.text) != []
    for url in (f"/runs/{MARKED}/runs.csv", f"/runs.csv?where=id={MARKED}"):
        (row,) = csv.DictReader(io.StringIO(client.get(url).text))
        assert row["label"] == f"'={markup}"
    assert len(client.get(link(client.get("/?data=fund.csv"), "Download as CSV")).text.splitlines()) == 101


def test_sweeps_and_recommendations_open(client):
    both = client.get("/sweeps")
    assert "Sweep 1" in client.get(link(both, "Sweep: cppi")).text.partition("<main")[2]
    assert re.search(r'href="/sweeps/2">Recommendation: ', both.text)
    assert "The candidates" in client.get("/sweeps/2").text


def test_no_stored_code_runs_and_no_process_starts(cli, monkeypatch):
    Path("own.py").write_text(
        "import pathlib, riskbudget\npathlib.Path('ran').touch()\n"
        "class Own(riskbudget.Strategy):\n    lane_safe = True\n    def on_bar(self, ctx):\n        return 0.5\n"
    )
    cli("run -s own.py:Own --market gbm --paths 40000 --bars 4 --bars-per-year 4 --workers 1")
    Path("ran").unlink()
    monkeypatch.setattr(dispatch, "_WORTH_STARTING", {"fork": 0, "spawn": 0})
    monkeypatch.setattr(dispatch, "usable_cores", lambda: 2)
    monkeypatch.setattr(pool, "in_processes", lambda *_: 1 / 0)
    assert create_app(None).test_client().get("/runs/1").status_code == 200
    assert not Path("ran").exists()
    with pytest.raises(ZeroDivisionError):
        rb.compare(rb.Database()[1])


def test_the_connection_cannot_write(db, cli, contents):
    cli("run -s cppi --market gbm --paths 1 --bars 8 --bars-per-year 4 --tag kept")
    before, client = contents(db), create_app(db).test_client()
    assert listed(client.get("/?text=cppi&tag=kept&budget=10%25")) == [1]
    assert {client.get(url).status_code for url in ("/runs/1", "/sweeps", "/runs/1/trades.csv")} == {200}
    with pytest.raises(StorageError, match="read-only"):
        Store(db, 1).delete(1)
    assert contents(db) == before


def test_a_request_migrates_nothing(root, tmp_path):
    old = root / "tests/storage/released/v0001.db"
    path, client = copied(old, tmp_path)
    assert listed(client.get("/"))
    assert Path(path).read_bytes() == old.read_bytes() and len(list(tmp_path.iterdir())) == 1


def test_while_a_run_is_stored_the_last_list_stands_in(stored, tmp_path, monkeypatch):
    monkeypatch.setattr(app, "WAIT_SECONDS", 0.1)
    path, client = copied(stored, tmp_path)
    before = listed(client.get("/"))
    with closing(sqlite3.connect(path, timeout=0)) as writer, writer:
        writer.execute("BEGIN EXCLUSIVE")  # at once: the page keeps no lock
        writer.execute("DELETE FROM runs WHERE run_id = ?", before[:1])
        seen, unseen = client.get("/"), client.get("/runs/1")
    assert listed(seen) == before and "the list as it was" in seen.text
    assert unseen.status_code == 503 and unseen.headers["Refresh"]
    assert listed(client.get("/"))[0] == before[1]


def test_a_budget_that_follows_the_risk_is_listed_as_auto(tmp_path):
    rb.run("cppi", market="gbm", paths=1, bars=30, budget="auto", db=tmp_path / "runs.db")
    assert ">auto<" in create_app(str(tmp_path / "runs.db")).test_client().get("/").text

"""Ranges, `last`, tags and names in place of ids; and the settings that are shown with a run."""

from pathlib import Path

import pytest
from click.testing import CliRunner

import riskbudget
from riskbudget import Database, InputError
from riskbudget.cli.commands import delete
from riskbudget.cli.main import main

SHORT = {"market": "gbm", "paths": 2, "bars": 5, "workers": 1}


def said(result):
    return " ".join(result.output.split())


@pytest.fixture
def five(cli, prices):
    """Runs 1, 2, 4 and 5, as 3 is deleted."""
    given = {"data": prices[:80], "db": "riskbudget.db"}
    riskbudget.run(["buy-hold", "cppi", "cppi:multiplier=2"], tag="a", name="First", **given)
    riskbudget.run(["cppi", "risk-budget"], name=["Costly", "Rule"], cost_bps=10, budget="8%", **given)
    Database().delete(3)
    return Database()


def test_words_for_runs(db):
    riskbudget.run(["buy-hold"] * 5, **SHORT, db=db, name=list("abbcd"))
    database = Database(db)
    database.delete(4)
    database.tag("2-3", add="x")
    for words, wanted in {("2-9",): [2, 3, 5], ("last", 1): [5, 1], ("5,1-2", "b"): [5, 1, 2, 3]}.items():
        assert [run.run_id for run in database.load(*words)] == wanted
    assert database.ids("3-last", tag="x") == [3, 5, 2]
    assert database.ids(1, 1) == [1, 1]
    assert database["a"].run_id == database["1"].run_id == 1
    with pytest.raises(InputError, match="one run, and that gives 2: 2-3"):
        database["b"]


def test_every_command_takes_them(cli, five):
    assert [row["run_id"] for row in cli.json("compare last 2-4 --tag a")] == [5, 2, 4, 1]
    assert cli.json("show Costly")["run_id"] == cli.json("rerun 3-4")["run_id"] == 4
    assert cli.json("export last --table runs")[0]["name"] == "Rule"
    assert "Run 5 (Rule)" in said(cli("validate last"))
    assert [row["tags"] for row in cli.json("tag --tag a --add b")] == ["a, b"] * 2
    for command in ("show", "export", "validate", "rerun"):
        assert "gives 2: 1-2" in cli.refused(f"{command} --tag a")
        assert "Name a run" in cli.refused(command)
    for wrong, words in {
        "5-2": "2-5",
        "7-9": "no run in",
        "Costy": "'Costly'",
        "--tag c": "Unknown tag",
    }.items():
        assert words in cli.refused(f"compare {wrong}")


def test_delete_is_strict(cli, five, add_sweep, monkeypatch):
    add_sweep("riskbudget.db", five[1])
    for wrong, words in {
        "1-50": "no run 50",
        "1-2 --tag a": "alone",
        "5-6": "part of sweep",
        "last": "part of",
    }.items():
        assert words in cli.refused(f"delete {wrong}")
    monkeypatch.setattr(delete, "_at_terminal", lambda: True)
    assert "Delete 3 runs (1-2, 4)" in CliRunner().invoke(main, ["delete", "1-4"], input="\n").output
    assert len(five.runs()) == 7
    assert "Deleted 3 runs: 1-2, 4" in cli("delete 1-4 --yes").stdout
    assert "Deleted run 5" in cli("delete 5").stdout


def test_names_stand_for_labels_and_stay_text(cli, five):
    assert [row["label"] for row in cli.json("compare 1-4")] == ["First: buy-hold", "First: cppi", "Costly"]
    cli("tag", 4, "--name", "=1+1 <b>[red]")
    assert "'=1+1 <b>[red]" in cli("runs --format csv").stdout
    assert "=1+1 <b>[red]" in cli("runs").stdout
    cli("report 4-5 -o page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert "=1+1 &lt;b&gt;[red]" in page and "1+1 <b>" not in page
    for name, words in {"a\x1b[2J": "printable", "2007-2010": "read as", "Last": "read as"}.items():
        assert words in cli.refused("tag", 4, "--name", name)
    assert cli.json("tag", 4, "--name", "")[0]["name"] is None


def test_a_name_from_a_flag_or_a_study(cli):
    Path("study.toml").write_text('name = "Plan"\nstrategy = "cppi"\nmarket = "gbm"\npaths = 2\nbars = 5\n')
    assert cli.json("run study.toml")[0]["name"] == "Plan"
    assert "Other: cppi" in cli("run study.toml --name Other").stdout
    assert "one for each strategy" in cli.refused("run study.toml --name a --name b")
    riskbudget.sweep(study="study.toml", grid={"multiplier": [2]}, workers=1)
    with pytest.raises(InputError, match="Only `run`"):
        riskbudget.sweep("cppi", {"multiplier": [2]}, name="x", **SHORT)


def test_settings_are_shown_by_their_values(cli, five):
    assert "Settings: data=<Series> cost-bps=10 budget=8% <Series>" in said(cli("show 4"))
    assert [row["differing_settings"] for row in cli.json("compare 2 4")] == [
        "cost-bps=0 budget=10%",
        "cost-bps=10 budget=8%",
    ]
    assert "Costly ran cppi with cost-bps=10 budget=8%." in said(cli("compare 2 4"))
    lines = cli("runs").stdout.splitlines()
    assert lines[2].endswith("cppi #a") and lines[3].endswith("cppi cost-bps=10")
    assert "All have: <Series>" in lines

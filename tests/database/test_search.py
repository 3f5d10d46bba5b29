"""Searching stored runs, against brute force over the values that they were made from."""

import operator
import random
from pathlib import Path

import numpy as np
import pytest

import riskbudget
from riskbudget import Database, InputError
from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.storage import schema
from riskbudget.storage.connection import Location
from riskbudget.storage.writing import write_run

COMPARE = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">": operator.gt, ">=": operator.ge}
SHORT = {"market": "gbm", "paths": 2, "bars": 5, "workers": 1}


def ids(runs):
    return [run.run_id for run in runs]


def made_up(draw):
    periods, status = draw.choice([0, 3, 20]), draw.choice(["ok"] * 5 + ["ruined", "exhausted", "failed"])
    broken, strategy = min(periods, draw.choice([0, 0, 1, 3])), draw.choice(["cppi", "buy-hold"])
    figures = {
        "cagr": draw.choice([None, 0.05, draw.gauss(0.03, 0.05)]),
        "max_drawdown": draw.random(),
        "period_count": periods,
        "breach_count": broken,
        "partial_breach_count": draw.choice([None, 0, 0, 1]),
        "breach_rate": broken / periods if periods else None,
        "ruin_rate": float(status == "ruined"),
        "exhaustion_rate": float(status == "exhausted"),
    }
    return (dict.fromkeys(figures) if status == "failed" else figures) | {
        "status": status,
        "strategy": strategy,
        "label": strategy,
        "market": draw.choice(["a/SPY.csv", "b/dax.csv", "100%_.csv"]),
        "name": draw.choice([None, "Été", "plan b"]),
        "multiplier": draw.choice([2.0, 4.0, 6.5]) if strategy == "cppi" else None,
        "budget": draw.choice([0.05, 0.08, 0.08, "auto", None]),
        "cost_bps": draw.choice([0.0, 10.0]),
        "tags": draw.sample(["x", "y"], draw.randrange(3)),
    }


@pytest.fixture
def facts(db):
    """200 runs, as plain values. Each is also stored."""
    (run,) = riskbudget.run("cppi", **SHORT)
    draw = random.Random(16)
    made = [made_up(draw) | {"run_id": number} for number in range(1, 201)]
    with Location(db).transaction("create") as connection:
        for fact in made:
            row = {key: fact[key] if key in fact else run[key] for key in schema.runs.columns.keys()}  # noqa: SIM118
            row["settings"] = run["settings"] | {key: fact[key] for key in ("budget", "cost_bps")}
            row["budget"] = None if fact["budget"] == "auto" else fact["budget"]
            row["parameters"] = {"multiplier": fact["multiplier"]} if fact["multiplier"] else {}
            write_run(connection, RunRecord(row), fact["tags"])
    return made


def value(fact, key):
    if key in ("breach_count", "breach_rate") and not fact["breach_count"] and fact["status"] != "failed":
        if fact["partial_breach_count"] or fact["ruin_rate"]:
            return 1 / (fact["period_count"] + 1) if key == "breach_rate" else 1
        return 0 if fact["period_count"] else None
    return fact[key]


def meets(fact, key, sign, bound):
    found = value(fact, key)
    if key.startswith("breach") and fact["status"] != "ok" and ("<" in sign or (sign, bound) == ("=", 0)):
        return False
    return isinstance(found, int | float) and COMPARE[sign](found, bound)


def in_order(facts, key, reverse):
    sign = -1 if (key == "cagr") != reverse else 1
    late = not reverse and key not in ("multiplier", "cost_bps")

    def place(fact):
        found = value(fact, key)
        return found is None, late and fact["status"] != "ok", sign * (found or 0)

    return [fact["run_id"] for fact in sorted(facts, key=place)]


def test_random_searches_agree_with_brute_force(db, facts):
    bounds = {
        "cagr": [0, 0.05],
        "breach_count": [0, 1],
        "breach_rate": [0, 0.05, 0.25],
        "budget": [0.05, 0.08],
        "cost_bps": [0, 10],
        "multiplier": [4, 6.5],
    }
    draw, database, found_some = random.Random(1), Database(db), 0
    for _ in range(60):
        where = [
            (key, draw.choice(list(COMPARE)), draw.choice(bounds[key]))
            for key in draw.sample(list(bounds), draw.randrange(3))
        ]
        data, name, tag = (draw.choice([None, None, None, *own]) for own in (["spy", "%_"], ["ÉTÉ"], ["x"]))
        sort = draw.choice(["cagr", "max_drawdown", "breach_rate", "multiplier", "cost_bps"])
        reverse, offset = draw.random() < 0.3, draw.choice([0, 3])
        passing = [
            fact
            for fact in facts
            if all(meets(fact, *condition) for condition in where)
            and (data or "") in fact["market"].lower()
            and (not name or fact["name"] == "Été")
            and (not tag or tag in fact["tags"])
        ]
        found = database.runs(
            where=["".join(map(str, condition)) for condition in where],
            data=data,
            name=name,
            tag=tag,
            sort=sort,
            reverse=reverse,
            limit=25,
            offset=offset,
        )
        assert (found.total, ids(found)) == (len(passing), in_order(passing, sort, reverse)[offset:][:25]), (
            where
        )
        found_some += bool(found)
    assert found_some > 40


def test_the_fastest_growing_run_that_never_broke_its_budget_is_one_command(cli, db, facts):
    kept = [
        fact
        for fact in facts
        if (fact["status"], fact["budget"], fact["market"]) == ("ok", 0.08, "a/SPY.csv")
        and fact["period_count"]
        and not (fact["breach_count"] or fact["partial_breach_count"])
    ]
    best = max(kept, key=lambda fact: -1 if fact["cagr"] is None else fact["cagr"])
    for never in ("breach_count=0", "breach_rate<=0", "kept-budget=true"):
        command = f"runs --data ./a/SPY.csv --where budget=8% --where {never} --sort cagr"
        assert len(cli.json(command)) == len(kept)
        assert [row["run_id"] for row in cli.json(f"{command} --limit 1")] == [best["run_id"]]
    assert f"1 of the {len(kept)} runs" in cli(f"{command} --limit 1").stderr
    assert len(cli.json("runs --where budget=auto")) == sum(fact["budget"] == "auto" for fact in facts)
    lines = cli("runs --sort max_drawdown").stdout.splitlines()
    assert max(map(len, lines)) <= 80 and "Drawdown" in lines[0]


def test_real_runs_that_only_seem_to_have_kept_their_budget(db, series):
    def store(prices, strategy="buy-hold", **settings):
        riskbudget.run(strategy, data=series(prices), budget="8%", db=db, **settings)

    year = list(np.linspace(100, 110, 262))
    store(year)
    store([*year, 100, 90, 80])  # in a part of the second year
    store(year[:30])  # no whole year
    store([*year, 110, 60, 60], "constant-mix:weight=3")  # ruined
    store(year * 2, withdrawal=70_000)  # exhausted
    database = Database(db)
    assert [run["status"] for run in database.runs()] == ["ok"] * 3 + ["ruined", "exhausted"]
    assert [run["breach_count"] for run in database.load(1, 2, 3, 5)] == [0] * 4
    for never in ("breach_count=0", "breach_count<1", "breach_rate=0", "breach_rate<=5%", "kept_budget=yes"):
        assert ids(database.runs(where=never)) == [1]
    assert ids(database.runs(where="kept_budget=no")) == [2, 4]
    assert ids(database.runs(where="first_time=2024-01,last_time<2025")) == [3]


def test_settings_are_read_as_their_flags_read_them(db):
    riskbudget.run(["cppi:ratchet=true", "buy-hold"], **SHORT, db=db, alerts="50%,75%", rate="2%", tag="a")
    riskbudget.run("cppi", **SHORT | {"market": "gbm:sigma=0.3"}, db=db, budget_amount=8e4, seed=2**62 + 1)
    for where, wanted in {
        "strategy=cppi:ratchet=yes,multiplier=4": [1],
        "strategy!=cppi": [2],
        "market=gbm:sigma=30%": [3],
        "market=gbm and market.sigma<0.25": [1, 2],
        "alerts=50%,75%": [1, 2],
        "rate=0.02": [1, 2],
        "rate=none": [3],
        "budget=10%": [1, 2],
        "budget-amount>=80000": [3],
        f"seed={2**62 + 1}": [3],
        f"seed={2**62}": [],
        "tag!=a": [3],
        "strike=0.9": [],
    }.items():
        assert ids(Database(db).runs(where=where)) == wanted, where


def test_a_mistake_is_named_and_does_not_pass_for_no_runs(cli):
    riskbudget.run("cppi", **SHORT, db="riskbudget.db")
    for flags, words in {
        "--where multipler>4": "'multiplier'",
        "--where cost_bp=1": "'cost-bps'",
        "--sort cgar": "'cagr'",
        "--sort cagr:up": "cagr:max",
        "--where budget=8": "8%",
        "--where budget<8": "8%",
        "--where budget=80000": "budget-amount=80000",
        "--where reset=yearl": "'yearly'",
        "--where strategy=cpi": "'cppi'",
        "--where status=ruin": "'ruined'",
        "--where market.sigm=1": "'sigma'",
        "--where start>then": "is a date",
        "--where cagr": "quotes",
    }.items():
        assert words in cli.refused(f"runs {flags}"), flags
    with pytest.raises(InputError, match="offset"):
        Database().runs(offset=-1)


def test_a_file_is_found_however_it_was_written_and_its_namesakes_are_told_apart(cli, series, monkeypatch):
    for folder, last in (("us", 101), ("tech", 102)):
        Path(folder).mkdir()
        for name in ("spy.csv", "old_spy.csv"):
            series([100, 99, last]).rename("close").to_csv(f"{folder}/{name}", index_label="date")
    monkeypatch.chdir("us")
    for data in ("spy.csv", "./spy.csv:name=SPY", "old_spy.csv"):
        cli(f"run --db ../all.db --data {data} -s cppi --end 2024")

    def found(options):
        return [row["run_id"] for row in cli.json(f"runs --db ../all.db --sort run_id:min {options}")]

    assert found("--data spy.csv") == [1, 2]
    assert found("--data spy") == found("--where end>=2024-06") == [1, 2, 3]
    assert "data-hash" not in cli("runs --db ../all.db").stdout
    monkeypatch.chdir("../tech")
    cli("run --db ../all.db --data spy.csv -s cppi --end 2024")
    assert "data-hash" in cli("runs --db ../all.db --data spy.csv").stdout

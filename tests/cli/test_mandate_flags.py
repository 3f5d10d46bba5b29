"""A mandate's settings through the commands."""

import sqlite3

import pytest

import riskbudget as rb

DATA = "--data sample:sp500 --start 2007-01-01 --end 2010-12-31"
MANDATE = "--year-starts apr --breach touch --budget-amount 80000 "
MANDATE += "--withdrawal 2000 --withdrawal-rate 4% --alerts 50%,90%"


def words(result):
    return " ".join(result.stdout.split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budget 10% --budget-amount 5000", "not both"),
        ("--budget-amount 1000000", "not below --capital"),
        ("--budget-amount 8%", "is money"),
        ("--budget none", "needs a budget"),
        ("--withdrawal 4%", "--withdrawal-rate"),
        ("--withdrawal -5", "at least 0"),
        ("--withdrawal-rate 4", "4%"),
        ("--year-starts ju", "--year-starts"),
        ("--alerts 50", "50%"),
        ("--breach tuch", "touch"),
    ],
)
def test_bad_mandates_are_refused(cli, tmp_path, flags, message):
    assert message in cli.refused(f"run -s cppi {DATA} {flags}")
    assert not (tmp_path / "riskbudget.db").exists()


def test_a_stored_mandate_is_shown_repeated_and_told_apart(cli, tmp_path):
    said = words(cli(f"run -s buy-hold {DATA} {MANDATE}"))
    assert "at most 80,000 in a year (years start in April)" in said
    assert "ended with a loss" not in said
    cli(f"run -s buy-hold {DATA}")
    assert "identical" in words(cli("rerun 1"))
    assert "50% reached" in words(cli("show 1"))
    differs = cli.json("compare 1 2")[1]["differs"]
    assert all(flag in differs for flag in MANDATE.split()[::2])
    exported = cli.json("export 1 --table events")
    assert {row["kind"] for row in exported} == {"alert", "breach", "period"}
    assert cli("report 1 -o page.html").exit_code == 0
    assert "below it at any bar" in (tmp_path / "page.html").read_text()
    cli("delete 1")
    assert cli.json("query", "select distinct run_id from events") == [{"run_id": 2}]


def test_a_run_from_before_these_settings_compares_with_a_new_one(cli, tmp_path):
    cli(f"run -s buy-hold -s cppi {DATA}")
    keys = ", ".join(f"'$.{flag[2:].replace('-', '_')}'" for flag in MANDATE.split()[::2])
    connection = sqlite3.connect(tmp_path / "riskbudget.db")
    with connection:
        connection.execute(f"UPDATE runs SET settings = json_remove(settings, {keys}) WHERE run_id = 1")
        connection.execute("DELETE FROM events WHERE run_id = 1")
    connection.close()
    assert cli.json("compare 1 2")[1]["differs"] is None
    assert "identical" in words(cli("rerun 1"))
    events = rb.Database()[1].events
    assert (len(events), list(events)) == (0, ["bar", "time", "kind", "detail"])


@pytest.mark.parametrize(
    ("base", "grid"),
    [
        ({}, {"budget_amount": [50_000, 90_000], "year_starts": ["jan", "jul"], "breach": ["end", "touch"]}),
        ({"budget_amount": 70_000, "withdrawal": 30_000}, {"multiplier": list(range(1, 14))}),
        ({"withdrawal_rate": 0.1}, {"withdrawal": [0, 5000], "budget": [0.05, 0.1]}),
    ],
)
@pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
def test_a_sweep_of_mandates_matches_single_runs(series, walk, base, grid):
    terms = {"data": series(walk(5, 800)), "workers": 1, **base}
    for row in rb.sweep("cppi", grid=grid, **terms).summary.to_dict("records"):
        own = {key: row[key] for key in grid}
        run = rb.run(f"cppi:multiplier={own.pop('multiplier', 4)}", **terms, **own)[0]
        assert row["status"] == run["status"]
        assert (row["cagr"], row["worst_period_loss"]) == pytest.approx(
            (run["cagr"], run["worst_period_loss"])
        )

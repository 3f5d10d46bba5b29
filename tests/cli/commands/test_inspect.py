from pathlib import Path

from riskbudget.inputs.tables.options import ReadOptions


def test_json_has_the_stable_keys(cli):
    Path("a.csv").write_text("Date,Close\n2024-03-13,100\n2024-03-14,\n2024-03-15,110\n")
    expected = {
        "column": "Close",
        "rows": 2,
        "first_date": "2024-03-13",
        "last_date": "2024-03-15",
        "first_price": 100,
        "last_price": 110,
        "bars_per_year": 252,
        "warnings": ["Skipped 1 row with a blank 'Close', first 2024-03-14 on line 3."],
    }
    found = cli.json("inspect a.csv")
    assert {key: found[key] for key in expected} == expected
    assert "Skipped 1 row" in cli("inspect a.csv").stderr
    assert len(cli("inspect a.csv --format csv").stdout.splitlines()) == 2


def test_the_table_says_which_close_was_taken(cli):
    lines = cli("inspect sample:sp500").stdout.splitlines()
    assert "Took 'Close', which equals 'Adj Close'." in lines
    assert max(map(len, lines)) <= 80


def test_a_rate_file_is_shown_but_not_as_a_price(cli):
    Path("a.csv").write_text("observation_date,DTB3\n2020-03-24,0.01\n2020-03-25,-0.04\n")
    assert "cannot be a price" in cli.json("inspect a.csv")["warnings"][0]
    assert cli.json("inspect a.csv --as rate")["warnings"] == []
    assert "line 3: '-0.04'" in cli.refused("inspect a.csv --as price")


def test_returns_are_shown_as_written(cli):
    Path("a.csv").write_text(",A,B\n20240313,1.5,0\n20240314,-2,0\n")
    found = cli.json("inspect a.csv --column A --returns percent")
    assert [found[key] for key in ("rows", "bars", "first_date", "first_price")] == [2, 3, "2024-03-13", 1.5]


def test_an_ambiguous_file_names_the_flag_that_settles_it(cli):
    Path("a.csv").write_text("Date,Close\n03/04/2024,1\n04/04/2024,2\n05/04/2024,3\n")
    assert "--date-format dmy" in cli.refused("inspect a.csv")
    assert cli.json("inspect a.csv --date-format dmy")["last_date"] == "2024-04-05"
    assert "--header-row must be" in cli.refused("inspect a.csv --header-row x")


def test_every_override_is_a_documented_flag(cli, root):
    shown, manual = (
        cli("inspect --help").stdout,
        (root / "docs/reference/files.md").read_text(encoding="utf-8"),
    )
    for flag in map(ReadOptions.describe_key, ReadOptions.params):
        assert flag in shown
        assert flag in manual

"""The design commands for Hürlimann's three papers, and the papers' tables."""

from collections import Counter

import pytest

from riskbudget.studies.reproduce import hurlimann

INSURANCE = "design insurance --spot 100 --drift 8% --vol 20% --rate 3%"
GUARANTEE = "design guarantee --guaranteed 4.25% --rate 5% --mean 0.0581 --sd 0.019558 --skew 0.3032"
OPTIONED = "design optioned --shares 10 --target 15 --short-puts 5 --short-calls 5 --spot 100 --vol 0.2"
MARKET = "--market-drift 8% --market-vol 16% --rate 3% --paths 2000"


def test_every_printed_cell_matches_or_is_a_known_erratum():
    cells = hurlimann.cells()
    assert Counter((cell.paper.removeprefix("hurlimann-"), cell.table, cell.status) for cell in cells) == {
        ("insurance", "3.2", "match"): 36,
        ("insurance", "3.3", "match"): 19,
        ("insurance", "3.3", "erratum"): 1,
        ("insurance", "4.1", "match"): 15,
        ("insurance", "4.2", "match"): 15,
        ("insurance", "4.3", "erratum"): 15,
        ("guarantee", "4.1", "match"): 50,
        ("guarantee", "4.2", "match"): 68,
        ("guarantee", "4.2", "erratum"): 2,
        ("guarantee", "5.1", "match"): 55,
        ("guarantee", "5.1", "erratum"): 1,
    }
    assert len({cell[:3] for cell in cells}) == len(cells)
    assert all(cell.note for cell in cells if cell.status == "erratum")


def test_table_4_3_prints_the_risk_free_return_over_cvar():
    cvar, raroc = (
        [c for c in hurlimann.cells() if (c.paper, c.table) == (hurlimann.INSURANCE, table)]
        for table in ("4.2", "4.3")
    )
    assert [cell.printed for cell in raroc] == pytest.approx(
        [0.025 / cell.computed for cell in cvar], rel=5e-4
    )


def test_insurance_gives_a_row_a_strike(cli):
    rows = cli.json(f"{INSURANCE} --strike 90,100 --strike 150")
    assert [row["strike"] for row in rows] == [90, 100, 150]
    assert (rows[1]["cost"], rows[1]["cvar"]) == pytest.approx((106.457957, 6.457957 / 106.457957))
    assert rows[2]["raroc"] is None


def test_insurance_warns_once_of_each_arbitrage(cli):
    result = cli(f"{INSURANCE} --strike 100,110 --put 6,17")
    assert result.stderr.count("arbitrage") == 1
    assert "quoted put premia" in " ".join(result.stdout.split())


def test_guarantee_gives_one_object(cli):
    found = cli.json(f"{GUARANTEE} --kurtosis -0.8304 --theta 0 --level 0.99 --periods 8")
    assert [found[key] for key in ("liability", "cost", "cvar", "raroc", "icv")] == pytest.approx(
        [9.691820, 0.260113, 0.158247, 2.976522, 1.373219], abs=1e-6
    )


def test_guarantee_fits_the_sample_history(cli):
    result = cli("design guarantee --data sample:sp500 --guaranteed 0 --rate 2% --payments 100,100,50")
    assert "rests on 19 returns" in result.stderr
    assert "mean 4." in result.stdout


def test_optioned_labels_the_shortcut_and_shows_the_ledger(cli):
    text = cli(
        f"{OPTIONED} --drift 0.076961 --rate 3% --strike 90,110 --strike 100,95 --method shortcut"
    ).stdout
    rows = {
        line.split()[0]: line.split() for line in text.splitlines() if line.startswith(("paper,", "ledger"))
    }
    assert (rows["paper,"][1], rows["paper,"][-2], rows["ledger"][-2]) == ("shortcut", "31.63%", "35.19%")


def test_optioned_frontier_from_the_example(cli, root):
    arguments = ("design", "optioned", "--stocks", root / "examples/optioned-stocks.csv", *MARKET.split())
    frontier = cli.json(*arguments, "--frontier", "4")
    assert list(frontier[0]["strikes"]) == ["Bank", "Foods", "Miner", "Chips"]
    assert frontier[0]["cvar"] < frontier[-1]["cvar"]
    assert f"{frontier[0]['cvar']:.2%}" in cli(*arguments).stdout


@pytest.mark.parametrize(
    "command",
    [
        f"{INSURANCE} --strike 95",
        f"{GUARANTEE} --periods 25 --paths 1000",
        f"{OPTIONED} --drift 0 --strike 100",
    ],
)
def test_table_fits_the_terminal_and_csv_has_one_row(cli, command):
    assert max(map(len, cli(command).stdout.splitlines())) <= 80
    assert len(cli(f"{command} --format csv").stdout.splitlines()) == 2


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (f"{INSURANCE} --strike 90,x", "--strike must be a number"),
        (f"{GUARANTEE} --periods 3 --kurtosis -2", "No three-point law"),
        (f"{GUARANTEE} --periods 3 --date-format dmy", "give data too"),
        (f"{OPTIONED} --strike 100", "Without --stocks, also give --drift."),
        (f"{OPTIONED} --strike 100 --drift 0 --paths 9", "Without --stocks, leave out --paths."),
        (f"design optioned --stocks s.csv --spot 1 {MARKET}", "With --stocks, leave out --spot."),
        (f"design optioned --stocks s.csv {MARKET}", "Separate strikes so"),
    ],
)
def test_refusals(cli, tmp_path, command, reason):
    (tmp_path / "s.csv").write_text("name,strikes\na,90,100\n")
    assert reason in cli.refused(command)

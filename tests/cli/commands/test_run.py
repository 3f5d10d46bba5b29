import csv
import io
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

import riskbudget as rb

INTERFACE_KEYS = {
    "run_id", "strategy", "spec", "final_equity", "cagr", "volatility", "sharpe", "max_drawdown", "realized_var",
    "realized_cvar", "raroc", "costs", "turnover", "breach_rate", "bar_breach_rate",
}  # fmt: skip
OWN = """
import riskbudget as rb

class Half(rb.Strategy):
    weight: float = 0.5

    def on_bar(self, ctx):
        if ctx.price < 0:
            return 0
        return self.weight

class Broken(rb.Strategy):
    def on_bar(self, ctx):
        return [0.5][ctx.bar]
"""


def prices(name, *closes, days=None):
    days = days or range(2, 2 + len(closes))
    Path(name).write_text(
        "Date,Close\n" + "".join(f"2024-01-{d:02},{c}\n" for d, c in zip(days, closes, strict=True))
    )


def test_the_demo_says_who_kept_the_budget(cli):
    text = cli("demo").stdout
    assert max(map(len, text.splitlines())) <= 80 or ".venv" in text
    words = " ".join(text.split())
    assert "risk-budget, cppi, protective-put. Broke it: buy-hold." in words
    assert "1.9% is an assumption" in words and "fewer paths" in words and "Recommended: " in words
    assert words.endswith("riskbudget ui")
    stored = cli.json("runs")
    assert [run["strategy"] for run in stored] == ["buy-hold", "risk-budget", "cppi", "protective-put"]
    with_dividends = 1e6 * 2506.850098 / 1228.099976 * math.exp(0.019 * 20)
    assert stored[0]["final_equity"] == pytest.approx(with_dividends, rel=2e-3)


def test_json_has_one_flat_object_a_strategy_in_order(cli):
    runs = cli.json("run --market gbm --paths 300 --bars 20 --seed 1 -s cppi:floor=80% -s buy-hold")
    assert [(run["run_id"], run["strategy"]) for run in runs] == [(1, "cppi"), (2, "buy-hold")]
    assert runs[0].keys() >= INTERFACE_KEYS | {"terminal_var", "terminal_cvar", "final_equity_se"}
    assert not any(isinstance(value, list | dict) for value in runs[0].values())
    assert runs[0]["spec"].startswith("cppi:multiplier=4,") and "floor=0.8" in runs[0]["spec"]
    counts = cli.json("query", "SELECT (SELECT COUNT(*) FROM paths) p, (SELECT COUNT(*) FROM snapshots) s")
    assert counts == [{"p": 600, "s": 0}]


def test_csv_goes_to_stdout_and_warnings_to_stderr(cli):
    prices("p.csv", 100, "", 110)
    result = cli("run --data p.csv -s buy-hold --format csv")
    (row,) = csv.DictReader(io.StringIO(result.stdout))
    assert float(row["total_return"]) == pytest.approx(0.1)
    assert "Skipped 1 row" in result.stderr


def test_october_1987_can_be_queried(cli, shared):
    data = shared / "data/history/sp500_yahoo_GSPC.csv"
    cli("run", "--data", data, "-s", "buy-hold", "-s", "risk-budget", "-s", "cppi", "-s", "protective-put")
    rows = cli.json(
        "query", "SELECT * FROM snapshots WHERE run_id = 1 AND time BETWEEN '1987-10-01' AND '1987-10-31'"
    )
    worst = min(rows, key=lambda row: row["pnl"])
    assert (len(rows), worst["time"]) == (22, "1987-10-19")
    assert worst["pnl"] / (worst["equity"] - worst["pnl"]) == pytest.approx(-0.2047, abs=1e-4)


def test_a_strategy_from_a_file(cli):
    prices("p.csv", 100, 110)
    Path("own.py").write_text(OWN)
    (run,) = cli.json("run --data p.csv -s own.py:Half:weight=30%")
    assert (run["spec"], run["final_equity"]) == ("own.py:Half:weight=0.3", pytest.approx(1_030_000))


def test_a_study_file_holds_the_flags_and_gives_way_to_them(cli):
    os.mkdir("work")
    prices("work/p.csv", 100, 110)
    Path("work/s.toml").write_text(
        'data = "p.csv"\ncapital = 100\ncost-bps = 50\nend = 2024-01-03\n'
        '[[strategy]]\nname = "constant-mix"\nweight = 0.2\n'
    )
    assert cli.json("run work/s.toml --cost-bps 0")[0]["final_equity"] == pytest.approx(102)
    assert rb.run(study="work/s.toml")[0]["costs"] > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--data gone.csv -s cppi", "gone.csv"),
        ("--data zero.csv -s cppi", "line 3"),
        ("--data twice.csv -s cppi", "2024-01-03"),
        ("--data one.csv -s cppi", "one.csv"),
        ("--data p.csv -s cppi --level 95", "Did you mean 0.95 or 95%?"),
        ("--data p.csv -s cppi --rate 5", "Did you mean 0.05 or 5%?"),
        ("--data p.csv -s cppi --rate 0,05", "must be a number"),
        ("--data p.csv -s cppi --budget nan", "--budget"),
        ("--data p.csv -s cppi:flor=0.8", "Did you mean 'floor'?"),
        ("--data p.csv -s cpi", "Did you mean 'cppi'?"),
        ("--data p.csv -s cppi:floor=0.8,floor=0.7", "twice"),
        ("--data p.csv -s cppi --budgt 0.1", "--budget"),
        ("--data p.csv -s cppi --reset yearl", "Did you mean 'yearly'?"),
        ("--data p.csv -s cppi --start 2030-01-01", "Fewer than two bars"),
        ("--data p.csv -s cppi --start 03/04/2024", "--start must be a date"),
        ("--data p.csv -s cppi --paths 10", "--market bootstrap"),
        ("--data p.csv -s cppi --market gbm", "not both"),
        ("--data p.csv", "Name a strategy"),
        ("-s cppi", "Name a market"),
        ("--market gbm -s cppi --rate p.csv", "has no dates"),
        ("--market gbm -s cppi --paths 1e9", "at most 10,000,000"),
        ("--market gbm:sigma=20 -s cppi", "Did you mean 0.2 or 20%?"),
        ("--data p.csv -s own.py:Hlaf", "Did you mean 'Half'?"),
        ("--data p.csv -s buy-hold -s own.py:Broken", "Broken failed on 2024-01-03: IndexError"),
        ("typo.toml", "Did you mean 'cost-bps'?"),
        ("p.csv -s cppi", "--data p.csv"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(arguments, cause, cli):
    prices("p.csv", 100, 110)
    prices("zero.csv", 100, 0, 110)
    prices("twice.csv", 100, 101, 102, days=[2, 3, 3])
    prices("one.csv", 100)
    Path("own.py").write_text(OWN)
    Path("typo.toml").write_text('data = "p.csv"\nstrategy = "cppi"\ncost-bsp = 5\n')
    message = cli.refused(f"run {arguments}")
    assert cause in message
    assert message.split().count("Error:") == 1
    assert not os.path.exists("riskbudget.db")


def test_trades_do_not_depend_on_hash_order(cli):
    prices("a.csv", 100, 110, 90)
    prices("b.csv", 50, 45, 60)
    script = (
        "import riskbudget as rb; run = rb.run(['buy-hold', 'protective-put'], data=['a.csv', 'b.csv'], capital=100);"
        "print([r.columns('trades')['value'].tolist() for r in run])"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
    assert first.startswith(b"[[50.0, 50.0], [")


def test_tables_fit_80_columns(cli):
    cli(
        "run --market heston --paths 50 --bars 30 -s buy-hold -s risk-budget:rule=compound,strike=0.9,max-leverage=3"
    )
    for command in ("runs", "show 2", "strategies", "strategies risk-budget", "strategies --kind market"):
        assert max(map(len, cli(command).stdout.splitlines())) <= 80
    assert max(map(len, cli("query", "SELECT * FROM runs").stdout.splitlines())) <= 80

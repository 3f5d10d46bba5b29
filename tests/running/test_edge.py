"""In Python, messages name arguments; the command line and the database keep the flags."""

import pickle
import re

import pytest

import riskbudget as rb
from riskbudget.running.wording import with_arguments

SMALL = {"market": "gbm", "paths": 5, "bars": 10}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("--cost-bps must be at least 0.", "cost_bps= must be at least 0."),
        ("Add --lag 1.", "Add lag=1."),
        ("Give --data or --market gbm, not both.", 'Give data= or market="gbm", not both.'),
        ("--data FILE, or --data sample:sp500.", 'data=FILE, or data="sample:sp500".'),
        ("Under --breach touch it's --rate that's off.", "Under breach=\"touch\" it's rate= that's off."),
        ("Name one with --column, such as --column close.", 'Name one with column=, such as column="close".'),
        ("Try --date-format '%d %m', or --start 2020-01-02.", "Try date_format='%d %m', or start=\"2020-01-02\"."),
        ("--full-stats takes them; -s cppi.", 'full_stats=True takes them; strategy="cppi".'),
        ("--rate: a--rate, --rate.csv, x/--rate, '--rate', --z", "rate: a--rate, --rate.csv, x/--rate, '--rate', --z"),
    ],
)  # fmt: skip
def test_flags_become_arguments(message, expected):
    assert with_arguments(message, (), {}, ()) == expected


def test_an_error_keeps_its_type_and_the_command_line_its_flag(cli):
    with pytest.raises(rb.InputError, match=r"^cost_bps= must be"):
        rb.run("cppi", cost_bps=-1, **SMALL)
    assert "--cost-bps must be" in cli.refused("run -s cppi --market gbm --cost-bps -1")
    with pytest.raises(rb.InputError, match=r"'cost_bp'\. Did you mean 'cost_bps'"):
        rb.run("cppi", cost_bp=1, **SMALL)
    with pytest.raises(rb.StorageError, match="or give db="):
        rb.Database("none.db")[1]
    assert "or give --db" in cli.refused("show 1 --db none.db")
    with pytest.raises(rb.InputError, match="par_yields"):
        rb.design_bond(maturity=10, coupon=0.05, spend=0.05, rate=0.02, curve={1: 0.02})


def test_a_warning_names_the_argument_at_the_callers_line_and_is_stored_with_the_flag(prices, tmp_path):
    with pytest.warns(rb.RiskBudgetWarning, match="^seed= has no effect") as caught:
        (run,) = rb.run("cppi", data=prices, seed=1, db=tmp_path / "a.db")
    assert caught[0].filename == __file__
    assert run["warnings"] == rb.Database(tmp_path / "a.db")[1]["warnings"]
    assert "--seed has no effect: a replay draws nothing." in run["warnings"]


def test_the_users_own_words_are_left_alone(tmp_path):
    file = tmp_path / "old --cost-bps 5 run.csv"
    file.write_text("Date,A,B\n2024-01-02,1,2\n2024-01-03,2,3\n2024-01-04,2,4\n")
    with pytest.raises(rb.DataError, match=re.escape(file.name) + ".*column="):
        rb.run("cppi", data=file)

    class Failing(rb.Strategy):
        def on_bar(self, ctx):
            raise ValueError("my script needs --seed 3")

    with pytest.raises(rb.StrategyError, match="my script needs --seed 3"):
        rb.run(Failing, **SMALL)


def test_an_exported_function_can_be_sent_to_a_process():
    assert pickle.loads(pickle.dumps(rb.run)) is rb.run

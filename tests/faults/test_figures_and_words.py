"""Figures and words claim no more than the record shows."""

import re
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb

SAMPLE = "--data sample:sp500"
TWINS = ["protective-put:strike=budget", "cash-call:strike=budget"]
YEAR = pd.bdate_range("2020-12-31", "2021-12-31")


def said(result):
    return " ".join(result.output.split())


@pytest.fixture
def late_fall(series):
    """A calm year, and then a January that loses 15%."""
    days = pd.bdate_range("2020-12-31", "2022-01-31")
    return series(np.where(days < "2022-01-10", 100 + np.arange(len(days)) % 2 / 10, 85), dates=days)


def test_a_stub_is_no_year_in_a_simulated_rate():
    (run,) = rb.run("buy-hold", market="gbm:mu=0.08,sigma=0.2", bars=256, paths=4000, workers=1)
    chance = norm.cdf((np.log(0.9) - 0.06) / 0.2)
    assert run["period_count"] == 4000
    assert run["breach_rate"] == pytest.approx(chance, abs=0.02) == run.paths["breach_rate"].mean()
    assert run["breach_rate_se"] == pytest.approx((chance * (1 - chance) / 4000) ** 0.5, rel=0.05)


@pytest.mark.parametrize("bars", [7, 14])
def test_a_stub_does_not_move_a_calibration(bars):
    world = {"target": 0.1, "market": "gbm", "paths": 300, "bars_per_year": 12, "level": 0.8, "workers": 1}
    whole, other = (rb.calibrate(bars=count, **world).table["probability"] for count in (12, bars))
    assert whole[1.0] > 0 and other[1.0] == whole[1.0]


def test_a_january_is_no_year(cli):
    ran = cli(f"run {SAMPLE} --start 2008-01-02 --end 2008-01-31 -s buy-hold -s cppi")
    compared = cli("compare 1 2")
    assert "no whole year yet" in said(compared) and "in every year" not in said(compared)
    assert [row["kept_budget"] for row in cli.json("compare 1 2")] == [None, None]
    swept = cli(f"sweep {SAMPLE} --start 2008-01-02 --end 2008-01-31 -s cppi --grid multiplier=2,3")
    for result in (ran, compared, swept, cli("show 1"), cli("report 1 2 -o page.html")):
        assert "shorter than a year" in result.stderr


def test_a_stub_that_broke_the_budget_stays_on_record(cli, late_fall):
    heard = []

    class Listening(rb.Strategy):
        def on_bar(self, ctx):
            return 1.0

        def on_period_end(self, ctx, period):
            heard.append((period.partial, period.breached))

    (run,) = rb.run(Listening, data=late_fall, db="riskbudget.db")
    assert (run["breach_count"], run["period_count"], run["partial_breach_count"]) == (0, 1, 1)
    assert heard == list(zip(run.periods["partial"], run.periods["breached"], strict=True))
    assert heard == [(False, False), (True, True)]
    assert rb.compare(run)["kept_budget"].tolist() == [False]
    assert "in a part of a year" in said(cli("compare 1"))


@pytest.mark.parametrize(
    "where", ["breach_rate<=0", "breach_rate<=5%", "breach_count<1", "breach_shortfall=0"]
)
def test_a_sweep_does_not_call_a_broken_stub_unbroken(late_fall, where):
    swept = rb.sweep("constant-mix", {"weight": [0.5, 1]}, data=late_fall, where=where, workers=1)
    assert swept.summary.set_index("weight")["meets_constraints"].to_dict() == {0.5: True, 1: False}
    assert swept.summary["period_count"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("dates", "reset", "whole"),
    [
        (pd.bdate_range("1999-01-04", "2000-12-29"), "yearly", 2),
        (pd.bdate_range("1999-01-20", "2000-12-29"), "yearly", 1),
        (pd.bdate_range("2023-12-20", "2024-03-28"), "quarterly", 1),  # the 29th was Good Friday
        (pd.date_range("2018-12-01", "2020-12-01", freq="MS"), "yearly", 2),
        (pd.date_range("2019-01-31", "2020-11-30", freq="ME"), "yearly", 0),
    ],
)
def test_holidays_make_no_stub(series, dates, reset, whole):
    (run,) = rb.run("buy-hold", data=series(np.full(len(dates), 100), dates=dates), reset=reset)
    assert run["period_count"] == (~run.periods["partial"]).sum() == whole


@pytest.mark.parametrize(
    "world", [{"data": "sample:sp500", "start": "2017", "end": "2017"}, {"market": "gbm", "paths": 200}]
)
def test_raroc_does_not_credit_interest_to_risk(world):
    runs = rb.run(["constant-mix:weight=0.05", "constant-mix:weight=1"], rate="3%", workers=1, **world)
    assert runs[0]["raroc"] == pytest.approx(runs[1]["raroc"], rel=0.15)
    row = rb.compare(runs).iloc[1]
    assert row["raroc_vs_first_low"] < row["raroc_vs_first"] < row["raroc_vs_first_high"]
    assert (runs[0]["raroc_se"] or 0) == pytest.approx(runs[1]["raroc_se"] or 0, rel=0.2)


def test_the_twins_have_one_raroc_or_are_warned_of():
    put, call = rb.run(TWINS, data="sample:sp500", start="2007", end="2008")
    warned = all("RAROC" in " ".join(run["warnings"]) for run in (put, call))
    assert warned or put["raroc"] == pytest.approx(call["raroc"], rel=0.02)


def test_validate_judges_a_put_that_fixes_the_loss():
    assert rb.validate(rb.run(TWINS[0], data="sample:sp500", end="2008")[0]).passed is not None


def test_a_loss_equal_to_var_is_no_exception():
    world = {"market": "gbm:mu=0,sigma=0.2", "paths": 1, "bars": 2000, "risk_model": "fixed:vol=0.2"}
    hold, written = rb.run(["buy-hold", "put-write"], pricing="flat", implied_vol=0.2, **world)
    # A short put loses with the market, so both have their exceptions on the same bars.
    assert rb.validate(written).exceptions == pytest.approx(rb.validate(hold).exceptions, abs=2)


def test_returns_when_flows_dwarf_the_capital(series):
    flat = series(np.full(len(YEAR), 100), dates=YEAR)
    (run,) = rb.run("buy-hold", data=flat, capital=10, contribution=1000, cost_bps=50)
    paid = np.r_[10, [1000] * 11]
    expected = np.prod(1 - (paid - paid / 1.005) / (np.r_[0, paid.cumsum()[:-1]] / 1.005 + paid)) - 1
    assert run["total_return"] == pytest.approx(expected) == pytest.approx(-0.02, abs=5e-4)
    assert (1 + run.returns).prod() - 1 == pytest.approx(expected)


def test_the_worst_loss_is_of_the_money_paid_in(cli, series):
    fall = series(np.where(YEAR < "2021-12-15", 100, 91), dates=YEAR)
    (run,) = rb.run("buy-hold", data=fall, capital=1000, contribution=1000, db="riskbudget.db")
    assert run["worst_period_loss"] == pytest.approx(0.09)
    shown = said(cli("show 1"))
    assert "budget does not grow with contributions" in shown and "108.0%" not in shown


def test_money_paid_in_after_a_fall_does_not_hide_it(cli, series):
    fall = series(np.where(YEAR < "2021-01-15", 100, 60), dates=YEAR)
    (run,) = rb.run("buy-hold", data=fall, capital=1000, contribution=1000, db="riskbudget.db")
    assert run["worst_period_loss"] == pytest.approx(0.4)
    assert "-400 40.0%" in said(cli("show 1"))


@pytest.mark.parametrize("seed", range(5))
def test_show_and_the_figures_agree_on_a_loss_with_contributions(seed, cli, series):
    steps = np.random.default_rng(seed).normal(-0.002, 0.01, len(YEAR))
    prices = series(100 * np.exp(steps.cumsum()), dates=YEAR)
    (run,) = rb.run("buy-hold", data=prices, capital=1000, contribution=300, cost_bps=20, db="riskbudget.db")
    assert run["worst_period_loss"] == pytest.approx(1 - prices.iloc[-1] / prices.iloc[0], abs=0.08)
    assert f"{run.periods['pnl'][0]:,.0f} {run['worst_period_loss']:.1%}" in said(cli("show 1"))


def test_terminal_risk_is_of_the_money_paid_in():
    (run,) = rb.run("buy-hold", market="gbm", paths=100, capital=10, contribution=1000, workers=1)
    assert run["terminal_cvar"] == pytest.approx(-run.paths["pnl"].nsmallest(5).mean() / 11_010)


@pytest.mark.parametrize(("years", "paths"), [(1, 6000), (20, 300)])
def test_cost_has_one_meaning_at_any_length(years, paths):
    world = {"market": "gbm:mu=0.04,sigma=0.3", "bars_per_year": 52, "bars": 52 * years, "paths": paths}
    row = rb.compare(rb.run(["buy-hold", "constant-mix:weight=0.5"], workers=1, **world)).iloc[1]
    exact = np.expm1(0.04 - 0.3**2 / 2) - np.expm1(0.02 - 0.15**2 / 2)
    assert row["cost"] == pytest.approx(exact, abs=0.006)
    assert row["cost_high"] - row["cost_low"] == pytest.approx(2 * 1.96 * 0.15 / 6000**0.5, rel=0.15)


def test_a_ruined_path_counts_as_losing_everything():
    prices = np.array([[100.0, 100, 100], [50, 110, 130]])
    (run,) = rb.run("constant-mix:weight=3", data=prices, bars_per_year=1)
    assert run["cagr"] == pytest.approx(2 / 3 * (1.3 * 1.9) ** 0.5 - 1)


def test_a_difference_within_its_interval_is_a_tie(cli):
    cli(f"run {SAMPLE} --start 2006 --end 2010 -s cppi:multiplier=3 -s cppi:multiplier=3.5")
    assert "They tie on cost" in said(cli("compare 1 2"))
    swept = cli(f"sweep {SAMPLE} --start 2006 --end 2010 -s cppi --grid multiplier=3,3.5")
    assert "ties with the runner-up" in said(swept)


def test_a_lead_beyond_its_interval_is_named_and_one_within_it_is_not(cli):
    world = "--market gbm:mu=0.2,sigma=0.2 --paths 400 --bars-per-year 12 --workers 1"
    cli(f"run {world}" + "".join(f" -s constant-mix:weight={weight}" for weight in (0.05, 0.1, 1, 1.03, 3)))
    assert "The cheaper on this record, constant-mix weight=0.1," in said(cli("compare 1 2"))
    assert "weight=1.03 tie for closest" in said(cli("compare 3 4 5"))
    assert "came closest" in said(cli("compare 3 5"))


def test_a_year_that_gained_lost_nothing(cli, series):
    series(np.linspace(100, 118.4, len(YEAR)), dates=YEAR).rename_axis("date").rename("close").to_csv(
        "up.csv"
    )
    for command in (
        "run --data up.csv -s buy-hold",
        "show 1",
        "compare 1",
        "sweep --data up.csv -s constant-mix --grid weight=0.5,1 --rank worst_period_loss",
    ):
        text = said(cli(command))
        assert "none" in text and "-18.4%" not in text and "-184%" not in text


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("run --market gbm --paths 2 -s buy-hold -s cppi --budget 5% --budget=2%", "--budget"),
        ("strategies --format csv --format json", "--format"),
        ("design put --spot 90 --spot 100 --vol 0.15 --drift 0.1 --rate 0.05 --spend 0.35", "--spot"),
    ],
)
def test_a_flag_given_twice_is_warned_of(cli, command, flag):
    assert re.findall(r"(\S+) was given 2 times", cli(command).stderr) == [flag]


def test_a_doubt_stands_beside_the_verdict_once(cli):
    cli(f"run {SAMPLE} --start 2007 --end 2008 -s buy-hold -s cppi")
    with sqlite3.connect("riskbudget.db") as connection:
        connection.execute(
            """UPDATE runs SET doubts = '["Odd data."]', warnings = '["Odd data."]' WHERE run_id = 2"""
        )
    doubt, crowned = "In doubt, for cppi: Odd data.", "But the figures of cppi are in doubt."
    cli("report 1 2 -o page.html")
    top = Path("page.html").read_text(encoding="utf-8").partition("</section>")[0]
    for text in (top.replace("Cushion rule", "cppi"), " ".join(cli("compare 1 2").stdout.split())):
        assert doubt in text and crowned in text
    command = [sys.executable, "-m", "riskbudget", "show", "2"]
    screen = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True)
    assert doubt in screen.stdout and screen.stdout.count("Odd data.") == 1


def test_old_and_new_meanings_are_marked_and_never_subtracted(cli):
    shutil.copy(Path(__file__).parents[1] / "storage/released/v0001.db", "riskbudget.db")
    database = rb.Database()
    old = next(run for run in database.runs() if run["paths"] > 1)
    (new,) = rb.run(old["spec"], db="riskbudget.db", workers=1, **old["settings"])
    table = rb.compare(database.load(old.run_id, new.run_id))
    assert "cagr" in table["older_meaning"].iloc[0] and pd.isna(table["older_meaning"].iloc[1])
    assert table["differs"].isna().all() and table["cagr_vs_first"].isna().all()
    assert table["cost"].isna().tolist() == [True, False]
    cli(f"report {old.run_id} {new.run_id} -o page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    for text in (cli("runs").stdout, cli(f"compare {old.run_id} {new.run_id}").stdout, page):
        assert text.count("(old)") >= 2
    for command, code, words in (("show", 0, "meant something else"), ("rerun", 1, "run its command again")):
        assert words in said(cli(f"{command} {old.run_id}", exit_code=code))
        assert words not in said(cli(f"{command} {new.run_id}"))
    assert "log_growth" not in [found.figure for found in database.rerun(old.run_id).differences]

import sqlite3
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskbudget
from riskbudget.inputs.settings import SERIES
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.running import settings as setting_kinds
from riskbudget.running.settings import Settings
from riskbudget.studies.compare.comparison import compare
from riskbudget.studies.compare.intervals import Draws, mean_block, resampled_sums

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
TERMS = {"cost_bps": 8, "lag": 1, "rate": 0.03, "dividend_yield": 0.02, "budget": 0.08, "reset": "quarterly"}


def history(bars=700, seed=3):
    steps = np.random.default_rng(seed).normal(0.0002, 0.013, bars)
    return pd.Series(100 * np.exp(steps.cumsum()), pd.bdate_range("2015-01-01", periods=bars))


def warned(runs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = compare(runs)
    return table, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "market",
    [
        {"data": history()},
        {"data": history(), "contribution": 50_000},
        {"data": history().to_numpy()},
        {"market": "merton", "paths": 200, "bars": 130, "seed": 4},
    ],
    ids=["dated", "contributions", "undated", "simulated"],
)
def test_the_yardsticks_are_what_running_them_gives(market, tmp_path):
    fresh = riskbudget.run("cppi", **market, **TERMS, db=tmp_path / "r.db")
    mix = f"constant-mix:weight={fresh[0]['mean_exposure']!r}"
    held, mixed = riskbudget.run(["buy-hold", mix], **market, **TERMS)
    table = compare(fresh)
    row = table.loc["cppi"]
    assert row["cost"] == held["cagr"] - fresh[0]["cagr"]
    assert row["cagr_vs_mix"] == fresh[0]["cagr"] - mixed["cagr"]
    assert (row["mix_breach_count"], row["mix_raroc"]) == (mixed["breach_count"], mixed["raroc"])
    assert row["cost_low"] < row["cost"] < row["cost_high"]
    assert mixed["mean_exposure"] == pytest.approx(row["mean_exposure"], abs=0.01)
    pd.testing.assert_frame_equal(compare(riskbudget.Database(tmp_path / "r.db").load(1)), table)


def test_the_bootstrap_agrees_with_arch_on_dependent_data():
    from arch.bootstrap import StationaryBootstrap
    from scipy.signal import lfilter

    series = lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=900))
    theirs = StationaryBootstrap(mean_block(900), series, seed=5).apply(np.sum, 4000)[:, 0]
    ours, counts = resampled_sums(series, np.ones(900))
    assert set(counts) == {900}
    assert ours.std() == pytest.approx(theirs.std(), rel=0.05)
    assert ours.std() > 2 * series.std() * 30  # drawing bars one by one would give half of this or less
    assert stats.ks_2samp(ours, theirs).pvalue > 0.01


def test_history_intervals_cover_the_true_cost_about_as_often_as_they_say():
    mu, sigma = 0.08, 0.2
    truth = np.exp(mu - sigma**2 / 2) - np.exp(mu / 2 - sigma**2 / 8)
    covered = 0
    for seed in range(60):
        market = {"market": f"gbm:mu={mu},sigma={sigma}", "paths": 1, "bars": 120, "bars_per_year": 12}
        held, half = map(Draws, riskbudget.run(["buy-hold", "constant-mix:weight=0.5"], **market, seed=seed))
        low, high = held.interval("cagr", half)
        covered += low <= truth <= high
    assert 48 <= covered < 60


def test_pairing_cancels_the_luck_that_runs_share():
    table = compare(riskbudget.run(["buy-hold", "constant-mix:weight=0.99", "buy-hold"], data=history()))
    assert list(table.index) == ["buy-hold (1)", "constant-mix:weight=0.99", "buy-hold (3)"]
    width = table["cagr_vs_first_high"] - table["cagr_vs_first_low"]
    assert 0 < width.iloc[1] < 0.01  # either one's growth alone is uncertain by some 50 points
    assert width.iloc[2] == 0


def test_simulations_get_the_paired_t_interval():
    runs = riskbudget.run(["risk-budget", "cppi:multiplier=9"], market="merton", paths=400, bars=252, seed=2)
    row = compare(runs).iloc[1]
    expected = stats.ttest_rel(
        runs[1].paths["breach_rate"], runs[0].paths["breach_rate"]
    ).confidence_interval()
    assert [row[f"breach_rate_vs_first_{end}"] for end in ("low", "high")] == pytest.approx(list(expected))
    picks = np.random.default_rng(0).integers(400, size=(3000, 400))
    first, second = (stats.gmean(1 + r.paths["cagr"].to_numpy()[picks], axis=1) for r in runs)
    resampled = np.quantile(second - first, [0.025, 0.975])
    assert [row["cagr_vs_first_low"], row["cagr_vs_first_high"]] == pytest.approx(resampled, abs=0.001)
    first, second = (
        r.paths["pnl"].to_numpy()[picks].sum(1) / r.paths["mean_cvar"].to_numpy()[picks].sum(1) for r in runs
    )
    width = row["raroc_vs_first_high"] - row["raroc_vs_first_low"]
    assert width == pytest.approx(np.ptp(np.quantile(second - first, [0.025, 0.975])), rel=0.08)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"data": history(seed=4)}, "data"),
        ({"start": "2015-06-01"}, "data"),
        ({"rate": 0.02}, "data"),
        ({"budget": 0.05}, "mandate (--budget)"),
        ({"risk_model": "fixed"}, "mandate (--risk-model)"),
        ({"cost_bps": 5, "lag": 1}, "terms (--cost-bps, --lag)"),
    ],
)
def test_runs_that_differ_are_flagged_and_not_paired(change, named):
    one, other = (
        riskbudget.run("cppi", data=history()),
        riskbudget.run("risk-budget", **{"data": history()} | change),
    )
    table, text = warned([*one, *other])
    assert table["differs"].iloc[1] == named
    assert table.filter(like="_vs_first").isna().all(axis=None)
    assert "risk-budget is not comparable with cppi" in text
    assert table["cost"].iloc[1] == compare(other)["cost"].iloc[0]  # against buy-and-hold on its own market


def test_a_ruined_run_gets_no_cost():
    runs = riskbudget.run(["buy-hold", "constant-mix:weight=8,rebalance=1"], data=history(), gap=0.3)
    table, text = warned(runs)
    ruined = table.iloc[1]
    assert (ruined["status"], ruined["kept_budget"]) == ("ruined", False)
    assert ruined[["cost", "cagr_vs_first", "mix_cagr"]].isna().all()
    assert "was ruined" in text


def test_too_short_a_run_gets_no_interval():
    table, text = warned(riskbudget.run("cppi", data=history(5)))
    assert table["cost"].notna().all() and table["cost_low"].isna().all()
    assert "at least 30 bars" in text


@pytest.mark.parametrize("given", [[], [1, 2], "cppi", None])
def test_what_is_not_runs_is_refused(given):
    with pytest.raises(riskbudget.InputError, match="run"):
        compare(given)


def test_the_command_leads_with_the_decision_within_80_columns(cli):
    crisis = "--data sample:sp500 --start 2007 --end 2009 --gap 5%"
    cli(f"run {crisis} -s buy-hold -s cppi:multiplier=3,ratchet=true,rebalance=weekly,band=0.01")
    cli("run --market gbm --paths 100 --bars 60 -s risk-budget -s cppi")
    for ids in ("1 2", "3 4", "2 3"):
        text = cli(f"compare {ids}").stdout
        assert max(map(len, text.splitlines())) <= 80
        assert text.count("Strategy") == (2 if ids == "2 3" else 3)  # no table is split
    assert text.startswith("These runs are not all comparable")
    rows = cli.json("compare 1 2")
    assert [row["kept_budget"] for row in rows] == [False, True]
    lead = " ".join(cli("compare 1 2").stdout.split("\n\n")[0].split())
    assert lead.startswith("cppi multiplier=3") and "kept the budget in every year" in lead
    assert "fall of 5% is added" in " ".join(cli("compare 1").stdout.split())
    assert len(cli.json("runs")) == 4
    assert "no run 9" in cli.refused("compare 1 9")


def test_sweep_members_and_failures_are_compared_for_what_they_have(cli):
    cli("sweep --market gbm --paths 1 --bars 300 -s cppi --grid multiplier=-1,2,3,4")
    result = cli("compare 1 2 3 4")
    assert "failed" in result.stdout and "figures only" in " ".join(result.stderr.split())
    rows = cli.json("compare 1 2 3 4")
    assert (rows[0]["kept_budget"], rows[0]["cost"]) == (None, None)
    assert all(row["cost"] is not None for row in rows[1:])
    assert sum(row["cost_low"] is not None for row in rows) == 1  # the winner alone keeps its bars
    assert "No run finished" in cli("compare 1").stdout


def test_a_market_that_is_gone_leaves_out_the_cost_and_says_so(tmp_path):
    riskbudget.run("cppi", data=history(), db=tmp_path / "r.db")
    with sqlite3.connect(tmp_path / "r.db") as connection:
        connection.execute("UPDATE runs SET dataset_hash = NULL")
    connection.close()
    table, text = warned(riskbudget.Database(tmp_path / "r.db").load(1))
    assert table["cost"].isna().all() and table["kept_budget"].all()
    assert "cannot be run again" in text


@pytest.mark.parametrize("terms", [{}, {"cost_bps": 20, "lag": 1, "rate": 0.03, "contribution": 5000}])
def test_mixes_run_as_lanes_give_what_each_gives_alone(terms, tmp_path):
    specs = [f"cppi:multiplier={multiplier}" for multiplier in range(1, 6)]
    runs = riskbudget.run(specs, data="sample:sp500", start="2018-06-01", db=tmp_path / "runs.db", **terms)
    together = riskbudget.compare(riskbudget.Database(tmp_path / "runs.db").load("1-5")).filter(like="mix")
    alone = np.vstack([riskbudget.compare(run).filter(like="mix") for run in runs])
    assert together["cagr_vs_mix_low"].notna().all() and together["mix_cagr"].nunique() == 5
    np.testing.assert_allclose(together, alone, rtol=1e-8, atol=1e-12)


def test_a_new_setting_must_be_sorted_into_market_mandate_or_terms():
    of_market = {
        "data", "column", "weights", "start", "end", "stress", "market", "paths", "bars", "seed", "bars_per_year",
        "gap", "gap_at", "rate_basis", "rate_before", "chain", *SERIES, *ReadOptions.params,
        "currency", "fx", "foreign_rate", "index", "index_total_return", "safe_asset", "settlement_prices",
    }  # fmt: skip
    assert sorted(
        [*of_market, "mix", "overlay", *setting_kinds.MANDATE, *setting_kinds.TERMS, *setting_kinds.REPORTING]
    ) == sorted(Settings.params)


@pytest.mark.parametrize(("bars", "flagged"), [(20, True), (252, False)])
def test_growth_scaled_up_from_short_paths_is_flagged(bars, flagged):
    market = {"market": "gbm", "paths": 40, "bars": bars}
    results = riskbudget.run("cppi", **market)
    assert ("shorter than a year" in " ".join(results[0]["warnings"])) is flagged
    assert ("shorter than a year" in warned(results)[1]) is flagged
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        riskbudget.sweep("cppi", {"multiplier": [2, 3]}, **market)
    assert any("shorter than a year" in str(warning.message) for warning in caught) is flagged


def test_buy_and_hold_is_not_called_the_cheapest_protection(cli):
    cli("run --market gbm:sigma=0.01 --paths 1 -s cppi -s buy-hold")
    assert "the budget needed no protection" in " ".join(cli("compare 1 2").stdout.split())


def test_raroc_has_an_interval_where_only_the_first_paths_have_forecasts():
    market = {"market": "gbm", "paths": 14_000, "bars": 4, "bars_per_year": 4}
    some, every = (
        compare(riskbudget.run(["buy-hold", "cppi"], full_stats=full, **market)) for full in (False, True)
    )
    for key in ("raroc_vs_first", "raroc_vs_first_low", "raroc_vs_first_high"):
        assert some.loc["cppi", key] == pytest.approx(every.loc["cppi", key], abs=0.002)


def test_option_prices_set_apart_only_runs_that_hold_options():
    market = {"market": "gbm", "paths": 40, "bars_per_year": 12}
    runs = [
        *riskbudget.run("cppi", pricing="smile", **market),
        *riskbudget.run(["buy-hold", "protective-put"], **market),
        *riskbudget.run("covered-call", pricing="flat", **market),
    ]
    assert compare(runs)["differs"].fillna("").tolist() == ["", "", "", "terms (--pricing)"]


def test_an_emptied_account_does_not_show_that_no_protection_was_needed(cli):
    cli("run --data sample:sp500 --start 2007 --end 2009 --withdrawal 300000 -s buy-hold -s cppi")
    said = " ".join(cli("compare 1-2").stdout.split())
    assert "until the money ran out" in said and "needed no protection" not in said


def test_mixes_on_one_history_are_paired(cli):
    for mix in ("held", "fixed"):
        cli(f"run --data sample:sp500 --data sample:nasdaq --start 2017 --mix {mix} -s cppi")
    assert [row["differs"] for row in cli.json("compare 1-2")] == [None, None]

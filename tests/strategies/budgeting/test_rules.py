import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import riskbudget as rb
from riskbudget.studies.reproduce.strassberger import RULE, STUDY

EXAMPLE = {"capital": 1000, "horizon": 21, "risk_model": "fixed:vol=0.2,drift=0.05", "rate": 0.02}
UNIT_RISK = 0.111516057
PRICES = [100, 103, 97, 92, 88, 95]
# equity, budget, exposure
WORKED = {
    "level": [
        (1000, 98.201631, 880.605300),
        (1026.424701, 125.961959, 1026.424701),
        (966.632971, 92.452104, 829.047463),
        (923.906105, 70.812873, 635.001580),
        (896.344836, 47.948356, 429.968176),
        (930.572405, 75.482331, 676.874097),
    ],
    "compound": [
        (1000, 98.201631, 880.605300),
        (1026.424701, 124.171912, 1026.424701),
        (966.632971, 90.369353, 810.370771),
        (924.869844, 64.627987, 579.539739),
        (899.729236, 32.914292, 295.152940),
        (923.240439, 23.146141, 207.558814),
    ],
}


@pytest.mark.parametrize("rule", WORKED)
def test_worked_example(rule, series):
    bars = rb.run(f"risk-budget:put-life=21,rule={rule}", data=series(PRICES), **EXAMPLE)[0].snapshots
    np.testing.assert_allclose(bars[["equity", "budget", "exposure"]], WORKED[rule], atol=1e-6)
    np.testing.assert_allclose(bars.cvar / bars.exposure, UNIT_RISK, atol=1e-9)
    np.testing.assert_allclose(bars.budget_usage, bars.cvar / bars.budget)
    np.testing.assert_allclose(bars.loss_usage, (1000 - bars.equity) / 100, atol=1e-12)


@pytest.mark.parametrize(("cost_bps", "final"), [(0, 851_813.0155), (5, 840_070.2399)])
def test_cppi_agrees_with_other_backtesters(cost_bps, final):
    run = rb.run("cppi:floor=0.8,multiplier=4", data="sample:sp500", reset="never", cost_bps=cost_bps)[0]
    assert run["final_equity"] == pytest.approx(final, abs=1e-4)


def test_the_papers_study_gives_the_reference_breach_rates():
    reference = {1: 0.0045, 0.95: 0.0214, 0.9: 0.0322, 0.85: 0.0392, 0.75: 0.0458, 0.5: 0.0490}
    runs = rb.run([RULE.format(strike) for strike in reference], **STUDY)
    assert [run["bar_breach_rate"] for run in runs] == pytest.approx(list(reference.values()), abs=0.002)
    assert runs[0]["skewness"] == pytest.approx(0.25, abs=0.1)
    assert runs[0]["kurtosis"] == pytest.approx(15.8, abs=1)


def test_cppi_gap_risk_matches_the_closed_form():
    m, n, mu, rate, sigma = 12, 12, 0.085, 0.05, 0.2
    d = (math.log(m / (m - 1)) + (mu - rate - sigma**2 / 2) / n) / (sigma / math.sqrt(n))
    expected = 1 - norm.cdf(d) ** n
    run = rb.run(
        f"cppi:multiplier={m},max-leverage=1000",
        market=f"gbm:mu={mu},sigma={sigma}", bars_per_year=n, rate=rate, paths=100_000,
    )[0]  # fmt: skip
    assert expected == pytest.approx(0.5430, abs=5e-5)
    assert run["breach_rate"] == pytest.approx(expected, abs=3.5 * run["breach_rate_se"])
    assert run["breach_rate_se"] == pytest.approx(math.sqrt(expected * (1 - expected) / 100_000), rel=0.01)


def test_a_century_of_the_default_rule(shared):
    history = shared / "data/history"
    run = rb.run(
        "risk-budget", data=history / "sp500_yahoo_GSPC.csv", rate=history / "fred_DTB3.csv", rate_before=0.01
    )[0]
    assert (run["breach_count"], run["period_count"]) == (1, 98)
    assert run["worst_period_loss"] == pytest.approx(0.108, abs=5e-4)
    assert run["mean_exposure"] == pytest.approx(0.53, abs=0.005)
    assert run["cagr"] == pytest.approx(0.054, abs=5e-4)


def test_the_ratchet_keeps_a_share_of_the_highest_equity(series, walk):
    bars = rb.run("cppi:floor=0.85,ratchet=true", data=series(walk(3, 200, vol=0.005)), reset="never")[
        0
    ].snapshots
    assert bars.equity.max() > 1e6
    np.testing.assert_allclose(bars.exposure, 4 * (bars.equity - 0.85 * bars.equity.cummax()), rtol=1e-9)


def test_a_contribution_is_no_cushion(series):
    bars = rb.run("cppi", data=series([100] * 5), contribution=1e6, contribute_every=2)[0].snapshots
    assert bars.equity.iloc[-1] == 2e6
    np.testing.assert_allclose(bars.exposure, 400_000)


@pytest.mark.parametrize(
    ("rule", "limit"),
    [
        ("fixed", lambda pnl: 50 + 0 * pnl),
        ("stop-loss", lambda pnl: 50 + pnl.clip(upper=0)),
        ("dynamic", lambda pnl: 50 + pnl),
    ],
)
def test_var_limits(rule, limit, series):
    bars = rb.run(f"var-limit:rule={rule}", data=series(PRICES), budget=0.05, **EXAMPLE)[0].snapshots
    np.testing.assert_allclose(bars.exposure, limit(bars.equity - 1000).clip(lower=0) / UNIT_RISK, rtol=1e-7)


def test_vol_target_delivers_its_volatility():
    run = rb.run("vol-target:target=0.08", market="gbm:sigma=0.3", risk_model="ewma:prior=0.3", paths=300)[0]
    assert run["volatility"] == pytest.approx(0.08, rel=0.05)


def test_the_synthetic_put_replicates_the_insured_payoff():
    rate, vol, bars = 0.03, 0.2, 2000

    def put(strike):
        d = (math.log(1 / strike) + rate + vol**2 / 2) / vol
        return strike * math.exp(-rate) * norm.cdf(vol - d) - norm.cdf(-d)

    strike = brentq(lambda k: k / (1 + put(k)) - 0.9, 0.5, 2)
    held, insured = rb.run(
        ["buy-hold", "synthetic-put"],
        market="gbm", paths=200, bars_per_year=bars, rate=rate, risk_model="fixed", capital=1,
    )  # fmt: skip
    errors = insured.paths.final_equity - np.maximum(held.paths.final_equity, strike) / (1 + put(strike))
    assert abs(errors.mean()) < 4e-4
    assert errors.std() < 2e-3


@pytest.mark.parametrize("spec", ["risk-budget:max-leverage=2", "var-limit:max-leverage=2"])
def test_a_unit_risk_below_zero_allows_the_cap_and_no_short(spec, series):
    bars = rb.run(spec, data=series([100, 99, 101]), risk_model="fixed:vol=0.01,drift=0.5")[0].snapshots
    np.testing.assert_allclose(bars.exposure, 2 * bars.equity)


def test_a_short_horizon_is_warned_of(series):
    with pytest.warns(rb.RiskBudgetWarning, match="horizon of 10 bars"):
        rb.run("risk-budget", data=series(PRICES), horizon=10)
    assert rb.run("risk-budget:rule=compound", data=series(PRICES), horizon=10)[0]["warnings"] == []


def test_a_schedule_trades_on_the_first_bar_and_at_month_ends(series, walk):
    trades = rb.run("constant-mix:rebalance=monthly", data=series(walk(1, 70)))[0].trades
    assert list(trades.time.astype(str)) == ["2024-01-02", "2024-01-31", "2024-02-29", "2024-03-29"]


def test_a_band_skips_small_trades(series):
    trades = rb.run("constant-mix:weight=0.5,band=0.05", data=series([100, 110, 120, 125, 126]))[0].trades
    assert list(trades.bar) == [0, 3]  # the weight passes 0.55 above 122.2


@pytest.mark.parametrize("cap", [0.5, 1, 3])
def test_risk_budget_with_contributions_and_a_capped_position(cap, series):
    settings = EXAMPLE | {"budget": 0.2, "contribution": 300, "contribute_every": 2}
    bars = rb.run(f"risk-budget:put-life=21,max-leverage={cap}", data=series(PRICES), **settings)[0].snapshots
    pnl, life = bars.equity - bars.flows.cumsum() - 1000, 21 / 252
    largest = min(200 / UNIT_RISK, cap * 1000)
    position, bond, deviation = largest + pnl, (largest - 200) * math.exp(-0.02 * life), 0.2 * life**0.5
    d = np.log(position / bond) / deviation + deviation / 2
    invested = position * norm.cdf(d)
    budget = 200 * invested / (invested + bond * norm.cdf(deviation - d)) + pnl.clip(lower=0)
    assert bars.flows.sum() == 600
    np.testing.assert_allclose(bars.budget, budget)
    np.testing.assert_allclose(bars.exposure, np.minimum(budget / UNIT_RISK, cap * bars.equity))

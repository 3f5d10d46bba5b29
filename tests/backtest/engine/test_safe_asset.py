"""A safe asset in place of cash, against cash itself, a fixed mix and a plain loop."""

import math
from statistics import NormalDist

import numpy as np
import pytest

import riskbudget as rb
from riskbudget.backtest.engine.recording.recorder import Detail
from riskbudget.running.specs import load_strategy

BARS, N = 300, NormalDist()
RULES = ["cppi", "risk-budget", "var-limit", "var-limit:rule=stop-loss", "synthetic-put", "vol-target"]


@pytest.fixture(scope="module")
def assets(series, walk):
    stock = walk(1, BARS, vol=0.008)
    return {
        "Stock": series(stock),
        "Other": series(walk(2, BARS, vol=0.01)),
        "Bond": series(walk(3, BARS, vol=0.005) * (stock / 100) ** 0.2),
    }


def bond(assets, **options):
    return {"data": assets["Bond"], "name": "Bond", **options}


def by_asset(run, column):
    return run.positions.reset_index().pivot(index="bar", columns="asset", values=column)


@pytest.mark.parametrize("mixed", [False, True])
def test_a_riskless_one_gives_the_results_of_cash(assets, series, mixed):
    days = (assets["Stock"].index - assets["Stock"].index[0]).days.to_numpy()
    terms = {
        "data": assets["Stock"],
        "rate": 0.03,
        "rate_basis": "continuous",
        "lag": 1,
        "dividend_yield": 0.02,
    }
    if mixed:
        terms |= {
            "data": {name: assets[name] for name in ("Stock", "Other")},
            "mix": "fixed",
            "withdrawal": 500,
        }
    rules = [
        *RULES,
        "constant-mix:band=0.02",
        "constant-mix:weight=-0.5",
        "cppi:max-leverage=2,multiplier=15",
    ]
    in_cash = rb.run(rules, **terms)
    in_bills = rb.run(rules, **terms, safe_asset=series(np.exp(0.03 * days / 365)))
    for cash, bills in zip(in_cash, in_bills, strict=True):
        for column in ("equity", "exposure", "cvar", "var_1bar", "budget"):
            late = slice(10 * ("var" in column), None)  # its first forecasts are cautious
            assert bills.snapshots[column].to_numpy()[late] == pytest.approx(
                cash.snapshots[column].to_numpy()[late], rel=1e-8, abs=1e-3
            )
    assert in_bills[0].positions["value"].iloc[-1] > 1e5


def test_a_constant_mix_is_not_cut_back_and_is_a_fixed_mix(assets):
    (run,) = rb.run(
        "constant-mix:weight=0.6,rebalance=monthly",
        data=assets["Stock"],
        safe_asset=bond(assets),
        cost_bps=10,
        budget=0.01,
    )
    pair = {name: assets[name] for name in ("Stock", "Bond")}
    (mix,) = rb.run("buy-hold", data=pair, weights=[0.6, 0.4], mix="fixed", cost_bps=10)
    assert run.snapshots["equity"].to_numpy()[:-1] == pytest.approx(mix.snapshots["equity"].to_numpy()[:-1])
    assert run["mean_exposure"] == pytest.approx(0.6, abs=0.02)
    assert by_asset(run, "risk_share")["Bond"].iloc[-2] == pytest.approx(
        by_asset(mix, "risk_share")["Bond"].iloc[-2], abs=1e-4
    )
    assert run.snapshots["cvar"].iloc[-2] == pytest.approx(mix.snapshots["cvar"].iloc[-2], rel=0.04)


def test_cppi_against_a_plain_loop(assets):
    terms = {
        "data": assets["Stock"],
        "safe_asset": bond(assets),
        "reset": "never",
        "horizon": 252,
        "bars_per_year": 252,
    }
    (run,) = rb.run("cppi:multiplier=2", **terms)
    growth = np.array(
        [assets[name].iloc[1:].to_numpy() / assets[name].iloc[:-1] for name in ("Stock", "Bond")]
    ).T
    equity, covariance, cut = 1e6, np.array([[0.04, 0], [0, 0]]), 0
    for bar in range(BARS):
        weight, cushion = min(2 * (1 - 9e5 / equity), 1), min(equity - 9e5, 1e5)
        held = np.array([weight, (1 - weight) * (bar >= 10)]) * equity
        vols = np.sqrt(np.diag(covariance) / [1, 1 - 0.94 ** max(bar, 1)])
        stock, safe = held * [1 - N.cdf(N.inv_cdf(0.05) - vol) / 0.05 for vol in vols]
        correlation = covariance[0, 1] / math.sqrt(np.diag(covariance).prod()) if bar else 0
        risk = math.sqrt(stock**2 + safe**2 + 2 * correlation * stock * safe)
        kept = min(max(cushion, stock) / risk, 1)
        assert run.snapshots[["equity", "cvar"]].iloc[bar].tolist() == pytest.approx([equity, risk * kept])
        if bar < BARS - 1:
            cut, returns = cut + (kept < 0.99), np.log(growth[bar])
            equity += kept * held @ (growth[bar] - 1)
            covariance = 0.94 * covariance + 0.06 * 252 * np.outer(returns, returns)
    assert cut > 100


def test_the_identity_holds_with_costs_lag_flows_and_a_currency(assets, series, walk):
    (run,) = rb.run(
        "risk-budget:rebalance=3,band=0.01",
        data={name: assets[name] for name in ("Stock", "Other")},
        mix="fixed",
        safe_asset=bond(assets, currency="EUR", cost_bps=2, dividend_yield=0.03),
        fx={"EURUSD": series(walk(4, BARS, vol=0.003) / 90)},
        currency="USD",
        rate=0.02,
        cost_bps=20,
        lag=2,
        withdrawal=3000,
    )
    bars = run.snapshots.reset_index()
    values, trades = by_asset(run, "value"), run.trades.query("asset == 'Bond'")
    assert bars["equity"].to_numpy() == pytest.approx(bars["cash"] + values.sum(axis=1))
    assert bars["exposure"].to_numpy() == pytest.approx(values["Stock"] + values["Other"])
    assert bars["pnl"].to_numpy() == pytest.approx(
        by_asset(run, "pnl").sum(axis=1) + bars["interest"], abs=1e-6
    )
    assert bars["cash"].min() > -1e-6 and run["currency_pnl"] and run["dividends"] > 0
    assert trades["cost"].sum() == pytest.approx(2e-4 * trades["value"].abs().sum()) != 0
    assert by_asset(run, "risk_share").sum(axis=1).iloc[2:].to_numpy() == pytest.approx(1)


@pytest.mark.parametrize("rule", ["cppi:band=0.02", "risk-budget", "constant-mix:weight=10"])
def test_lanes_are_single_paths(assets, rule):
    terms = {
        "market": "bootstrap",
        "paths": 6,
        "bars": 60,
        "cost_bps": 5,
        "lag": 1,
        "gap": 0.12,
        "workers": 1,
    }
    job = rb.run(rule, data=assets["Stock"], safe_asset=bond(assets), **terms)[0].plan().job
    together, alone = load_strategy(rule).strategy, load_strategy(rule).strategy
    alone.lane_safe = False
    first, second = job.run([together, alone], job.forecast(range(6)), Detail())
    for name in ("final_equity", "mean_cvar", "ruin_rate"):
        assert first.figures[name] == pytest.approx(second.figures[name], nan_ok=True)
    assert first.figures["ruin_rate"].any() == (rule == "constant-mix:weight=10")


def test_no_forecast_looks_ahead(assets):
    changed = assets["Bond"] * np.where(np.arange(BARS) > 5, np.linspace(1, 2, BARS), 1)
    first, second = (
        rb.run("constant-mix", data=assets["Stock"], safe_asset=safe)[0].snapshots["cvar"].to_numpy()
        for safe in (assets["Bond"], changed)
    )
    assert first[:6].tolist() == second[:6].tolist() and first[6] != second[6]


@pytest.mark.parametrize(("shares", "held"), [({"Stock": 0.3}, 0.7), ({"Stock": 0.3, "Bond": 0.2}, 0.2)])
def test_weights_leave_the_rest_to_it_unless_they_name_it(assets, shares, held):
    class Own(rb.Strategy):
        def on_bar(self, ctx):
            assert ctx.assets.names == ("Stock", "Other") and ctx.assets.values.shape == (2,)
            return rb.Weights(shares)

    (run,) = rb.run(Own, data={name: assets[name] for name in ("Stock", "Other")}, safe_asset=bond(assets))
    assert by_asset(run, "weight")["Bond"].to_numpy() == pytest.approx(held)


def test_options_keep_their_cash_and_say_so(assets):
    terms = {"data": assets["Stock"], "implied_vol": 0.2}
    with pytest.warns(rb.RiskBudgetWarning, match="stays cash"):
        (run,) = rb.run("cash-call", safe_asset=bond(assets), **terms)
    assert run["final_equity"] == pytest.approx(rb.run("cash-call", **terms)[0]["final_equity"])


def test_it_is_rerun_compared_and_swept(cli, assets):
    for name, prices in assets.items():
        prices.rename("Close").to_csv(f"{name}.csv", index_label="Date")
    terms = "--data Stock.csv --safe-asset Bond.csv"
    cli(f"run {terms} -s cppi:multiplier=2 -s cppi:multiplier=3")
    cli("rerun 1")
    cli("compare 1 2")
    cli(f"sweep {terms} -s cppi --grid multiplier=2,3 --workers 1 --db swept.db")
    single, swept = (
        rb.Database(name).query("SELECT final_equity FROM runs ORDER BY label")["final_equity"].tolist()
        for name in ("riskbudget.db", "swept.db")
    )
    assert sorted(set(single)) == pytest.approx(sorted(swept))


@pytest.mark.parametrize("fund", ["IEF", "TLT"])
def test_a_bond_breaks_the_floor_in_2022_unless_its_risk_counts(shared, fund):
    class Trusting(load_strategy("cppi").strategy.__class__):
        steers_by_budget = False

    folder = shared / "data" / "portfolio"
    terms = {
        "data": folder / "SPY_adj.csv",
        "safe_asset": folder / f"{fund}_adj.csv",
        "start": "2021",
        "end": "2022",
    }
    trusting, counted = rb.run([Trusting, "cppi"], **terms)
    assert trusting["worst_period_loss"] > 0.14 and counted["worst_period_loss"] < 0.09


def test_a_hedged_currency_is_no_part_of_its_risk(assets, series, walk):
    terms = {"data": assets["Stock"], "currency": "USD", "start": "2024-06-01", "rate": 0}
    (home,) = rb.run("cppi", safe_asset=bond(assets), **terms)
    terms |= {
        "safe_asset": bond(assets, currency="EUR"),
        "fx": {"EURUSD": series(walk(4, BARS, vol=0.006) / 90)},
    }
    (hedged,) = rb.run("cppi", currency_hedge=1, foreign_rate={"EUR": 0}, **terms)
    (unhedged,) = rb.run("cppi", **terms)
    weights = [by_asset(run, "weight")["Bond"].iloc[0] for run in (home, hedged, unhedged)]
    assert weights[1] == pytest.approx(weights[0], rel=0.01) and weights[2] < 0.85 * weights[0]

"""optimal-put, guarantee and optioned in the engine, beyond what their solvers can check."""

import math

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.backtest.formulas import black
from riskbudget.backtest.formulas.distortion import CVaR
from riskbudget.backtest.formulas.sums import LognormalSum
from riskbudget.strategies.design.optimal_put.choice import choose_put

TRUE_FORECAST = {
    "market": "gbm:mu=0.03",
    "rate": 0.03,
    "risk_model": "fixed",
    "bars_per_year": 12,
    "workers": 1,
}
FLAT = {"pricing": "flat", "implied_vol": 0.2}
quiet = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")


def bought(run):
    trades = run.trades
    return trades[trades.strike.notna() & (trades.quantity > 0)]


@quiet
@pytest.mark.parametrize("tenor", ["period", "5m", "1m", "2y"])
@pytest.mark.parametrize("measure", ["var", "cvar"])
def test_optimal_put_keeps_the_budget_as_often_as_promised(tenor, measure):
    run = rb.run(f"optimal-put:tenor={tenor}", **TRUE_FORECAST, paths=2000, budget=0.2, measure=measure)[0]
    assert run["breach_rate"] < 0.05 + 3 * math.sqrt(0.05 * 0.95 / 2000)
    assert run["premium_paid"] > 0


def test_a_whole_put_never_breaks_the_budget_even_after_costs_and_contributions():
    run = rb.run(
        "optimal-put", **TRUE_FORECAST, paths=500, bars=24, budget=0.05, cost_bps=50, contribution=1e4
    )[0]
    assert run["breach_count"] == run["partial_breach_count"] == 0 and run["worst_loss_usage"] > 0.95


def test_no_put_is_bought_if_the_mandate_is_met_without():
    hedged, plain = rb.run(["optimal-put", "buy-hold"], **TRUE_FORECAST, paths=5, budget=0.5)
    assert hedged["premium_paid"] == 0 and hedged["final_equity"] == pytest.approx(plain["final_equity"])


def test_a_mandate_that_no_put_meets_is_warned_of(series, walk):
    with pytest.warns(rb.RiskBudgetWarning, match="first on 2024-01-02, no put met the mandate"):
        run = rb.run("optimal-put", data=series(walk(1, 30)), budget=0.01, rate=-0.05, **FLAT)[0]
    assert len(bought(run)) == 1


def test_spend_is_a_share_of_equity_a_year():
    run = rb.run("optimal-put:spend=0.4%,tenor=3m", **TRUE_FORECAST, paths=1)[0]
    puts = bought(run)
    assert puts.bar.tolist() == [0, 3, 6, 9, 12]
    equity = (run.snapshots.equity + run.snapshots.costs)[puts.bar].to_numpy()
    assert (puts.value + puts.cost).to_numpy() == pytest.approx(0.001 * equity)


@pytest.mark.parametrize("step", [1, 5, 12])
@pytest.mark.parametrize("spend", [0.002, 0.01, 0.03])
def test_the_search_finds_the_best_of_all_listed_strikes(step, spend):
    strikes = np.arange(step, 200.0, step)
    asks = black.price(-1, 100 * math.exp(0.03), strikes, 1.0, 0.25, math.exp(-0.03))
    law = LognormalSum.single(100 * math.exp(0.03), 0.2)
    best = choose_put(strikes, asks, law, CVaR(0.95), 100.0, spend=100 * spend / (1 - spend))
    settings = TRUE_FORECAST | {"pricing": "flat", "implied_vol": 0.25, "strike_step": step, "paths": 1}
    assert bought(rb.run(f"optimal-put:spend={spend}", **settings)[0]).strike.iloc[0] == best.strike


@quiet
def test_optimal_put_hedges_a_basket_of_real_indices(shared):
    names = ("sp500_yahoo_GSPC", "dax_stooq", "nikkei225_stooq", "ftse100_yahoo")
    files = [shared / "data" / "history" / f"{name}.csv" for name in names]
    hedged, plain = rb.run(["optimal-put", "buy-hold"], data=files, start="2000-01-01", end="2009-12-31")
    assert plain["worst_period_loss"] > 0.35 and hedged["worst_period_loss"] < 0.12
    assert hedged["breach_count"] < plain["breach_count"]
    earlier = rb.run("optimal-put", data=files, start="2000-01-01", end="2008-06-30")[0]
    pd.testing.assert_series_equal(earlier.snapshots.equity[:"2007"], hedged.snapshots.equity[:"2007"])


@quiet
@pytest.mark.parametrize("spec", ["optimal-put:spend=3%", "optimal-put"])
def test_optimal_put_on_a_real_chain_buys_quoted_puts_only(spec, shared):
    chain = shared / "data" / "chains" / "spxw_2018_jan_feb_historicaloptiondata.csv"
    run = rb.run(spec, chain=chain, budget=0.03, reset="monthly", risk_model="fixed", end="2018-01-30")[0]
    assert run["chain_fills"] == 1 and run["model_fills"] == 0


def test_a_basket_with_an_asset_that_moves_against_it_runs_alike_on_lanes():
    settings = {"market": "basket:sigma=0.1/0.3,correlation=-0.8", "bars": 60, "bars_per_year": 52}
    one, many = (rb.run("optimal-put:spend=1%,tenor=3m", **settings, paths=paths)[0] for paths in (1, 2))
    assert many.paths.final_equity[0] == pytest.approx(one["final_equity"])


YEARS = {"data": np.array([100.0, 80, 120, 90]), "bars_per_year": 1, "capital": 100, "rate": 0.05, **FLAT}
PUT = black.price(-1, math.exp(0.05), 1.02, 1.0, 0.2, math.exp(-0.05))


def test_guarantee_with_borrowed_premia_by_hand():
    balances = [100, 102 + 10, 112 * 1.5 + 10]
    loan = sum(PUT * balance * math.exp(0.05 * (3 - year)) for year, balance in enumerate(balances))
    run = rb.run("guarantee:guaranteed=2%,premium=borrowed", **YEARS, contribution=10, contribute_every=1)[0]
    assert run["final_equity"] == pytest.approx(balances[-1] * 1.02 - loan)
    assert run["pnl"] == pytest.approx(run["final_equity"] - 120)


def test_guarantee_paid_from_the_account_by_hand():
    run = rb.run("guarantee:guaranteed=2%", **YEARS, contribution=10, contribute_every=1)[0]
    expected = ((100 * 1.02 / (1 + PUT) + 10) * 1.5 / (1 + PUT) + 10) * 1.02 / (1 + PUT)
    assert run["final_equity"] == pytest.approx(expected)


def test_the_account_pays_its_fees_and_borrows_nothing(series, walk):
    data = series(walk(3, 120))
    run = rb.run("guarantee:tenor=3m", data=data, cost_bps=30, contribution=5e4)[0]
    assert run.snapshots.cash.abs().max() < 1e-6


def test_money_paid_in_between_rolls_is_guaranteed_from_its_own_price():
    prices = {"data": np.array([100.0, 150, 60]), "bars_per_year": 2, "capital": 100, **FLAT}
    run = rb.run("guarantee:guaranteed=21%,premium=borrowed", **prices, contribution=30, contribute_every=1)[
        0
    ]
    assert run["payoff_received"] + 60 * run.snapshots.units.iloc[-2] == pytest.approx(100 * 1.21 + 30 * 1.1)


def test_a_listed_strike_never_undercuts_the_guarantee():
    run = rb.run("guarantee:guaranteed=2%", **YEARS, strike_step=5)[0]
    assert bought(run).strike.tolist() == [105, 85, 125, 95]


def test_guarantee_on_history_floors_every_year_and_warns_of_its_loan():
    with pytest.warns(rb.RiskBudgetWarning) as caught:
        run = rb.run(
            "guarantee:premium=borrowed", data="sample:sp500", start="2000-12-29", end="2009-01-02", **FLAT
        )[0]
    assert any("The loan for guarantee's premia" in str(warning.message) for warning in caught)
    account = run.snapshots.exposure.to_numpy()[bought(run).bar]
    growth = account[1:] / account[:-1]
    assert growth.min() == pytest.approx(1) and growth[-1] == pytest.approx(1) and growth.max() > 1.25


@pytest.mark.parametrize("end", [1e-3, 70.0, 100.0, 400.0])
def test_optioned_settles_each_leg_at_its_value_and_reaches_its_target(end):
    run = rb.run("optioned:renew=false", **YEARS | {"data": np.array([100.0, end, end]), "capital": 1e6})[0]
    bars = run.snapshots
    packages = bars.units[0] / 10
    wealth = 10 * end - (9 - 4) * max(100 - end, 0) + (15 - 6) * max(end - 100, 0)
    assert bars.equity[1] == pytest.approx(packages * (wealth + 900))
    assert bars.units.tolist()[1:] == pytest.approx([15 * packages] * 2)
    assert bars.cash.min() >= 0


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("optimal-put:measure=var,level=0.9/0.99", "takes one level"),
        ("optimal-put:wang-lambda=1", "goes with the measure wang"),
        ("optimal-put:spend=2", "Did you mean 0.02"),
        ("guarantee:premium=free", "account, borrowed"),
        ("optioned:strike=0.9/1.1", "one value, or four"),
        ("optioned:target=10", "must exceed shares"),
    ],
)
def test_impossible_settings_say_why(spec, reason):
    with pytest.raises(rb.InputError, match=reason):
        rb.run(spec, market="gbm")


def test_the_default_guarantee_never_borrows():
    run = rb.run("guarantee", data="sample:sp500", start="2003", end="2010", reset="monthly")[0]
    assert run["status"] != "ruined"
    assert run.snapshots.cash.min() > -1e-6

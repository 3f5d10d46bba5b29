"""Option prices that came from the wrong place."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb

FIVE = ["gbm:sigma=0.4", "merton:sigma=0.4", "heston:sigma=0.4", "garch:sigma=0.4", "basket:sigma=0.3/0.6"]


def black_put(forward, strike, deviation):
    score = math.log(strike / forward) / deviation + deviation / 2
    return strike * norm.cdf(score) - forward * norm.cdf(score - deviation)


def quotes(strike, tenor, **settings):
    """The quote of a new put on each bar."""
    seen = []

    class Looks(rb.Strategy):
        lane_safe = uses_options = True

        def on_bar(self, ctx):
            seen.append(ctx.quote(ctx.option("put", strike * ctx.price, ctx.expiry(tenor, "fixed"))))

    rb.run(Looks, **settings, workers=1)
    return seen


def test_a_risk_model_moves_no_price():
    first, second = (
        rb.run("protective-put", data="sample:sp500", end="2001", risk_model=model)[0]
        for model in ("ewma", "fixed:vol=0.1")
    )
    assert first["final_equity"] == second["final_equity"]


def test_gbm_prices_by_black_and_scholes():
    trades = rb.run("protective-put:strike=budget", market="gbm:mu=0,sigma=0.4", paths=1)[0].trades
    put = trades.dropna(subset="strike").iloc[0]
    assert put.price == pytest.approx(black_put(100, put.strike, 0.4))


@pytest.mark.parametrize("market", FIVE)
def test_a_hedge_on_a_fair_market_is_expected_to_gain_nothing(market):
    settings = {"market": f"{market},mu=0", "bars_per_year": 12, "paths": 8000, "workers": 1}
    run = rb.run("protective-put:strike=budget", **settings)[0]
    assert run["final_equity"] == pytest.approx(1e6, abs=3.5 * run["final_equity_se"])


def test_a_gap_costs_a_put_writer_most_of_the_fall():
    plain, gapped = (
        rb.run("put-write", market="gbm", paths=100, workers=1, **gap)[0]["final_equity"]
        for gap in ({}, {"gap": 0.2})
    )
    assert 1 - gapped / plain == pytest.approx(0.175, abs=0.01)


def test_a_bootstrap_starts_from_its_history(series):
    prices = series(100 * np.exp(np.cumsum(0.1 / 252**0.5 * np.random.default_rng(0).choice([-1, 1], 500))))
    settings = {"data": prices, "market": "bootstrap", "bars": 2}
    assert quotes(1, "1y", **settings, paths=50, pricing="flat")[0].vol == pytest.approx(0.1, rel=0.02)
    first = rb.run("vol-target:target=0.05", **settings, paths=1)[0].snapshots.iloc[0]
    assert first.exposure / first.equity == pytest.approx(0.5, rel=0.03)


@pytest.mark.parametrize("model", ["ewma", "historical", "filtered-historical", "student-t", "garch"])
def test_a_simulations_forecast_starts_from_its_own_volatility_unless_a_prior_is_given(model):
    for spec, weight in ((model, 0.25), (f"{model}:prior=0.2", 0.5)):
        run = rb.run("vol-target:target=0.1", market="gbm:sigma=0.4", risk_model=spec, paths=1, bars=2)[0]
        assert run.snapshots.exposure.iloc[0] == pytest.approx(weight * 1e6, rel=1e-3)


def test_a_gap_raises_given_and_estimated_volatility_alike(series):
    prices = series(100 * np.exp(0.2 / 252**0.5 * (np.arange(60) % 2)))
    estimated, given = (
        [quote.vol for quote in quotes(0.8, "3m", data=prices, gap=0.2, gap_at=30, pricing="flat", **index)]
        for index in ({}, {"implied_vol": 0 * prices + 0.2})
    )
    assert given == pytest.approx(estimated, rel=0.02)
    assert given[29:31] == pytest.approx([0.2, math.sqrt(0.04 + 0.06 * 252 * math.log(0.8) ** 2)], rel=0.02)


def test_implied_volatility_does_not_jump_where_stretches_meet(series):
    still = series(np.full(1000, 100.0))
    settings = {"data": still, "implied_vol": series(np.linspace(0.1, 0.3, 1000)), "workers": 1}
    replay, resampled = (
        rb.run("protective-put:strike=1,tenor=1y", **settings, **market)[0]["volatility"]
        for market in ({}, {"market": "bootstrap", "paths": 50})
    )
    assert resampled < 1.3 * replay


@pytest.mark.parametrize("a_year", [1, 2, 4])
def test_a_first_dividend_stands_for_the_time_to_the_next(a_year, series):
    prices = series(np.full(600, 100.0), start="2021-01-04")
    dates = pd.date_range("2021-03-01", periods=2 * a_year, freq=f"{12 // a_year}MS")
    settings = {"data": prices, "dividends": pd.Series(4 / a_year, dates), "pricing": "flat"}
    a_month_later = prices.index.get_loc("2021-04-01")
    assert quotes(1, "1y", **settings, implied_vol=0.2)[a_month_later].mid == pytest.approx(9.88, abs=0.05)


def test_an_estimate_asks_for_the_assets_own_volatility(series, walk):
    assert "asset's own" in rb.run("covered-call", data=series(walk(1, 30)))[0]["pricing"]


@pytest.mark.parametrize("market", ["heston", "bootstrap --data sample:sp500"])
def test_a_stored_simulation_keeps_its_prices_and_its_prior(market, cli):
    cli(f"run --market {market} --paths 5 --bars 30 --gap 10% -s collar -s vol-target")
    database = rb.Database("riskbudget.db")
    assert "prior=none" in database[1]["settings"]["risk_model"]
    assert database.rerun(1).identical and database.rerun(2).identical

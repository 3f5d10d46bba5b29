import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb
from riskbudget.backtest.formulas.contributions import variance_parts


def test_each_part_is_the_holding_times_the_slope_of_the_risk():
    returns, held = np.random.default_rng(0).normal(size=(333, 3)), np.array([0.7, -0.2, 0.5])

    def euler(risk):
        return [(risk(held + step) - risk(held - step)) / 2e-7 for step in np.diag(held * 1e-7)]

    assert 2 * variance_parts(held, np.cov(returns.T)) == pytest.approx(
        euler(lambda h: np.var(returns @ h, ddof=1))
    )


def test_five_funds_match_skfolio_and_riskfolio(shared):
    expected = json.loads((shared / "methods/portfolio.json").read_text())["euler"]
    files = [shared / f"data/portfolio/{name}_adj.csv" for name in ("SPY", "EEM", "IEF", "GLD", "DBC")]
    prices = pd.concat([pd.read_csv(file, index_col=0)["Close"] for file in files], axis=1, join="inner")
    returns = prices.loc["2017-12-29":"2022-12-30"].pct_change().to_numpy()[1:]
    held = np.array([0.4, 0.1, 0.3, 0.1, 0.1])
    parts = variance_parts(held, np.cov(returns.T))
    assert norm.ppf(0.95) * parts / parts.sum() ** 0.5 == pytest.approx(expected["normal_var"], rel=1e-9)

    world = {"data": files, "weights": held.tolist(), "start": "2022-12-29", "end": "2023-01-03"}
    (run,) = rb.run("buy-hold", mix="fixed:rebalance=1", risk_model="historical:window=1259", **world)
    tail = np.array(expected["historical_cvar"])
    assert run.positions.query("bar == 1")["risk_share"].to_numpy() == pytest.approx(tail / tail.sum())


def test_historical_cvar_is_split_by_the_worst_bars(series):
    steps = np.random.default_rng(1).standard_t(4, (101, 2)) * [0.01, 0.005]
    prices = pd.DataFrame({name: series(100 * (1 + steps[:, at]).cumprod()) for at, name in enumerate("AB")})
    (run,) = rb.run("buy-hold", data=prices, weights=[0.5, 0.5], risk_model="historical:window=100")
    last = run.positions.tail(2)
    gains = steps[1:] * last["value"].to_numpy()
    worst = gains[gains.sum(axis=1).argsort()[:5]].sum(axis=0)
    assert last["risk_share"].to_numpy() == pytest.approx(worst / worst.sum())

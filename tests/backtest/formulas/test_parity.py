import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from riskbudget.backtest.formulas.overlap import overlapping_covariance
from riskbudget.backtest.formulas.parity import cvar_parity, volatility_parity


def test_volatility_parity_meets_the_worked_example():
    vols = np.array([0.3, 0.2, 0.15])
    covariance = np.array([[1, 0.8, 0.5], [0.8, 1, 0.3], [0.5, 0.3, 1]]) * np.outer(vols, vols)
    for shares, weights in (
        ([1 / 3] * 3, [0.19686194, 0.32444083, 0.47869723]),
        ([0.5, 0.2, 0.3], [0.31145051, 0.21899751, 0.46955198]),
    ):
        assert volatility_parity(covariance[None], np.array(shares))[0] == pytest.approx(weights, abs=1e-8)


def test_nearly_singular_matrices_meet_lopsided_shares_alone_as_in_a_stack():
    factors = np.random.default_rng(1).normal(size=(300, 9, 10))
    covariances, shares = factors @ factors.transpose(0, 2, 1), np.geomspace(1, 1000, 9)
    shares /= shares.sum()
    weights = volatility_parity(covariances, shares)
    parts = weights * np.einsum("pij,pj->pi", covariances, weights)
    assert np.abs(parts / parts.sum(axis=1, keepdims=True) - shares).max() < 1e-9
    assert (volatility_parity(covariances[7:8], shares) == weights[7]).all()


def test_cvar_parity_is_the_minimum_that_a_general_solver_finds():
    scenarios = np.random.default_rng(2).standard_t(4, size=(4, 90, 3)) * [0.02, 0.01, 0.004]
    shares, tail = np.array([0.5, 0.3, 0.2]), np.r_[np.ones(4), 0.5] / 4.5
    weights = cvar_parity(scenarios, shares, 0.95)

    def objective(logs, returns):
        return np.log(-np.sort(returns @ np.exp(logs))[:5] @ tail) - shares @ logs

    for returns, found in zip(scenarios, weights, strict=True):
        options = {"xatol": 1e-9, "fatol": 1e-13}
        best = minimize(objective, np.zeros(3), (returns,), "Nelder-Mead", options=options)
        assert objective(np.log(found), returns) <= best.fun + 1e-7
        assert found == pytest.approx(np.exp(best.x) / np.exp(best.x).sum(), abs=1e-3)
    assert (cvar_parity(scenarios[2:3], shares, 0.95) == weights[2]).all()


def test_there_is_no_answer_where_a_long_mix_has_no_risk():
    half = np.array([0.5, 0.5])
    gains = np.random.default_rng(3).normal(size=(1, 100, 2)) * [0.01, 1e-5] + [0, 1e-3]
    assert np.isnan(cvar_parity(gains, half, 0.95)).all()


@pytest.mark.parametrize(
    ("measure", "shares", "weights"),
    [
        ("volatility", [2, 2, 2, 2, 2], [0.108153, 0.095864, 0.514703, 0.156090, 0.125191]),
        ("volatility", [4, 2, 2, 1, 1], [0.182849, 0.088673, 0.555041, 0.097483, 0.075954]),
        ("cvar", [2, 2, 2, 2, 2], [0.109609, 0.098674, 0.510103, 0.163649, 0.117965]),
        ("cvar", [4, 2, 2, 1, 1], [0.173921, 0.089144, 0.542620, 0.117918, 0.076398]),
    ],
)
def test_five_funds_get_the_weights_of_skfolio_and_riskfolio(shared, measure, shares, weights):
    files = [shared / f"data/portfolio/{name}_adj.csv" for name in ("SPY", "EEM", "IEF", "GLD", "DBC")]
    prices = pd.concat([pd.read_csv(file, index_col=0)["Close"] for file in files], axis=1).sort_index()
    returns, shares = (
        prices["2017-12-29":"2022-12-30"].pct_change().dropna().to_numpy(),
        np.array(shares) / 10,
    )
    if measure == "cvar":
        found = cvar_parity(returns[None], shares, 0.95)
    else:
        found = volatility_parity(np.cov(returns.T)[None], shares)
    assert found[0] == pytest.approx(weights, abs=2e-6)


def test_returns_over_one_bar_give_the_sample_covariance():
    levels = np.random.default_rng(4).normal(size=(3, 40)).cumsum(axis=1)
    assert overlapping_covariance(levels, 1) == pytest.approx(np.cov(np.diff(levels)))

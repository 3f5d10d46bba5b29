"""Each solver's figures, found again by simulating its hedge through the ledger."""

import math

import numpy as np
import pytest

import riskbudget as rb
from riskbudget.backtest.formulas.measures import cvar_error, var_cvar
from riskbudget.backtest.formulas.sums import approximation
from riskbudget.backtest.market.models.basket import CorrelatedBasket

ONE_YEAR = {"bars": 1, "bars_per_year": 1, "paths": 20_000, "seed": 1, "workers": 1}
ERRORS = 3.5


def returns_of(run):
    return run.paths.pnl.to_numpy() / run["capital"]


def assert_mean(sample, expected):
    assert sample.mean() == pytest.approx(expected, abs=ERRORS * sample.std() / math.sqrt(len(sample)) + 1e-9)


def assert_cvar(gains, level, expected):
    var, cvar = var_cvar(gains, level)
    assert cvar == pytest.approx(expected, abs=ERRORS * cvar_error(gains, var, level) + 1e-9)


def assert_var(gains, level, expected):
    """A VaR lies between the sample's at the levels a binomial error to either side."""
    reach = ERRORS * math.sqrt(level * (1 - level) / len(gains))
    assert var_cvar(gains, level - reach)[0] - 1e-9 <= expected <= var_cvar(gains, level + reach)[0] + 1e-9


def opening_put(strategy, **settings):
    """The strike, puts for each share and price of the first put, on one path."""
    run = rb.run(strategy, **settings | {"paths": 1})[0]
    put = run.trades.query("instrument == 'put'").iloc[0]
    return put.strike, put.quantity / run.snapshots["units"].iloc[0], put.price


def wang_risk(gains, shift):
    from scipy.special import ndtr, ndtri

    return -np.sort(gains) @ np.diff(ndtr(ndtri(np.linspace(0, 1, len(gains) + 1)) + shift))


ASSET = {"spot": 100, "drift": 0.1, "vol": 0.15, "rate": 0.05}
LOGNORMAL = ONE_YEAR | {
    "market": "gbm:mu=0.1,sigma=0.15",
    "risk_model": "fixed:vol=0.15,drift=0.1",
    "rate": 0.05,
    "pricing": "flat",
}
MEASURES = [
    ({"measure": "var", "level": 0.975}, lambda gains: var_cvar(gains, 0.975)[0]),
    ({"measure": "cvar", "level": 0.975}, lambda gains: var_cvar(gains, 0.975)[1]),
    ({"measure": "wang", "wang_lambda": 1.0}, lambda gains: wang_risk(gains, 1.0)),
    (
        {"measure": "weighted-var", "level": "0.9/0.99", "minimise": "actual"},
        lambda gains: (var_cvar(gains, 0.9)[1] + var_cvar(gains, 0.99)[1]) / 2,
    ),
]


@pytest.mark.parametrize("spend", [0.1, 2.0])  # part of a put; a whole one at a higher strike
@pytest.mark.parametrize(("goal", "risk_of"), MEASURES)
def test_optimal_put_on_one_asset(goal, risk_of, spend):
    design, outlay = rb.design_put(**ASSET, **goal, spend=spend), 100 + spend
    spec = f"optimal-put:spend={spend / outlay}," + ",".join(f"{key}={value}" for key, value in goal.items())
    strike, ratio, _ = opening_put(spec, **LOGNORMAL)
    assert (strike, ratio) == (pytest.approx(design.strike, abs=0.02), pytest.approx(design.ratio, rel=0.005))
    gains = outlay * returns_of(rb.run(spec, **LOGNORMAL)[0])
    error = np.std([risk_of(batch) for batch in gains.reshape(20, -1)], ddof=1) / math.sqrt(20)
    # A whole put leaves no sampling error, only the search's: a thousandth of a deviation in the strike.
    assert risk_of(gains) == pytest.approx(design.risk, abs=ERRORS * error + 0.015 * (design.ratio == 1))


@pytest.mark.parametrize(("measure", "budget"), [("var", 0.14), ("cvar", 0.17)])
def test_optimal_put_spends_the_least_that_meets_the_mandate(measure, budget):
    run = rb.run("optimal-put", **LOGNORMAL, budget=budget, measure=measure)[0]
    (assert_var if measure == "var" else assert_cvar)(returns_of(run), 0.95, budget)
    _, ratio, premium = opening_put("optimal-put", **LOGNORMAL, budget=budget, measure=measure)
    design = rb.design_put(**ASSET, measure=measure, target_risk=budget * (100 + ratio * premium))
    assert 0 < ratio < 1 and ratio * premium == pytest.approx(design.spend, rel=1e-4)


class PricedBasket(CorrelatedBasket):
    """Prices the opening puts as `design basket` does."""

    own_pricing = "by the approximation mv"

    def option_price(self, market, row, sign, strike, years):
        weights, growth = np.array(self.weights), math.exp(0.03 * years)
        covariance = 0.25**2 * years * (0.5 + 0.5 * np.eye(3))
        law = approximation("mv", 100 * growth * weights, covariance, weights, 0.0, "abc", "mc")
        return np.full(market.paths, law.put(float(np.max(strike))) / growth)  # the paths start alike


def test_optimal_put_on_a_basket():
    weights = np.array([0.5, 0.3, 0.2])
    basket = {"weights": weights, "vol": [0.25] * 3, "correlation": 0.5, "drift": 0.07, "rate": 0.03}
    design, exact = (rb.design_basket(**basket, spend=0.2, method=method) for method in ("mv", "mc"))
    vol = 0.25 * math.sqrt(0.5 + 0.5 * weights @ weights)  # before any bar, all pairs are taken at 0.5
    settings = ONE_YEAR | {
        "market": PricedBasket(mu=0.07, sigma=0.25, weights=weights, correlation=0.5),
        "risk_model": f"fixed:vol={vol},drift=0.07",
        "rate": 0.03,
    }
    spec = f"optimal-put:spend={0.2 / 100.2}"
    assert opening_put(spec, **settings)[0] == pytest.approx(design.strike, abs=0.02)
    assert_cvar(100.2 * returns_of(rb.run(spec, **settings)[0]), 0.95, exact.risk)


def test_put_on_a_g2pp_bond():
    design = rb.design_bond(coupon=0.05, maturity=9.5, curve={1: 0.03, 10: 0.04}, spend=0.03)
    settings = ONE_YEAR | {"market": "g2pp:coupon=0.05,maturity=9.5,tenors=1/10,zeros=0.03/0.04"}
    spec = f"protective-put:strike={design.strike / design.value},ratio={design.ratio},tenor=1y"
    assert opening_put(spec, **settings)[2] == pytest.approx(design.premium, rel=1e-6)
    gains = (design.value + design.spend) * returns_of(rb.run(spec, **settings)[0])
    assert_cvar(gains, 0.95, design.risk - design.income)


def assert_insurance(design, **settings):
    strategy = "protective-put" if design.route == "put" else "cash-call"
    spec = f"{strategy}:strike={design.strike / 100},tenor=1y"
    run = rb.run(spec, **settings)[0]
    gains = returns_of(run)
    assert gains.min() == pytest.approx(design.strike / design.cost - 1, abs=1e-9)
    assert_mean(gains, design.expected_return)
    assert_var(gains, 0.95, design.var)
    assert_cvar(gains, 0.95, design.cvar)


@pytest.mark.parametrize("route", ["put", "call"])
@pytest.mark.parametrize("strike", [80, 100])  # below and above the quantile
def test_insurance_of_one_asset(strike, route):
    assert_insurance(rb.design_insurance(**ASSET, strike=strike, route=route)[0], **LOGNORMAL)


@pytest.mark.parametrize(("theta", "route"), [(0.5, "put"), (-0.5, "call")])
def test_insurance_of_two_assets(theta, route):
    design = rb.design_insurance(
        spot=(40, 60), drift=(0.14, 0.095), vol=(0.3, 0.2), theta=theta, rate=0.025, strike=74, route=route
    )[0]
    assert design.constant_from_level > 0.95
    market = f"spearman:weight=0.4,theta={theta}"
    assert_insurance(design, **ONE_YEAR | {"paths": 10_000}, market=market, rate=0.025)


@pytest.mark.parametrize("kurtosis", [None, -0.3])
@pytest.mark.parametrize("theta", [0, 0.4])
def test_guarantee(kurtosis, theta):
    law = {
        "mean": 0.06,
        "sd": 0.05,
        "skew": -0.3,
        "kurtosis": kurtosis,
        "theta": theta,
        "rate": 0.04,
        "level": 0.95,
    }
    payments = [1, 2, 0, 1.5, 1, 1]
    design = rb.design_guarantee(payments=payments, guaranteed=0.02, **law)
    run = rb.run(
        "guarantee:guaranteed=0.02,premium=borrowed",
        market="frechet:" + ",".join(f"{key}={value}" for key, value in law.items()),
        capital=payments[0],
        contribution=payments[1:],
        contribute_every=1,
        bars=len(payments),
        paths=10_000,
        workers=1,
    )[0]
    gains = run.paths.final_equity.to_numpy() - design.liability
    assert_mean(gains, design.account_mean - design.liability - design.ledger_cost)
    assert_var(gains, 0.95, design.ledger_var)
    assert_cvar(gains, 0.95, design.ledger_cvar)
    if kurtosis is None:  # the worst path of three points is too rare to be drawn
        assert gains.min() == pytest.approx(-design.ledger_cost_min, abs=1e-12)
    assert run["pnl"] == pytest.approx(run["final_equity"] - sum(payments))


@pytest.mark.parametrize(
    ("counts", "strikes", "owed"),
    [
        ((10, 15, 9, 6), (100,) * 4, 900),
        ((10, 15, 13, 4), (100,) * 4, 1300),
        ((10, 15, 5, 5), (90, 110, 100, 95), 500),
    ],
)
def test_optioned(counts, strikes, owed):
    structure = dict(zip(("shares", "target", "short_puts", "short_calls"), counts, strict=True))
    design = rb.design_optioned(**structure, **ASSET, strike=strikes)
    spec = "optioned:strike=" + "/".join(str(strike / 100) for strike in strikes)
    spec += "".join(f",{key}={count}" for key, count in structure.items())
    run = rb.run(spec, **LOGNORMAL)[0]
    # The design holds no collateral: take out the cash, which has grown to what was owed.
    wealth = (1 + returns_of(run)) * (design.ledger_capital + owed * math.exp(-0.05)) - owed
    gains = wealth / design.ledger_capital - 1
    assert_mean(gains, design.ledger_expected_return)
    assert_var(gains, 0.95, design.ledger_var)
    assert_cvar(gains, 0.95, design.ledger_cvar)

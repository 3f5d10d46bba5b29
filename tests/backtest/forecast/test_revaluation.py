import runpy

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget

GBM = {"market": "gbm:mu=0.08,sigma=0.2", "risk_model": "fixed:vol=0.2,drift=0.08", "rate": 0.03}
FLAT = {"pricing": "flat", "implied_vol": 0.2, "capital": 1.0, "workers": 1}


@pytest.fixture(scope="module")
def benchmark(root):
    return runpy.run_path(str(root / "benchmarks" / "option_risk.py"))


def test_forecasts_of_every_book_match_brute_force(benchmark):
    for book in benchmark["BOOKS"]:
        for timings in ("OUTLIVING", "EXPIRING"):
            var_error, cvar_error = benchmark["worst_errors"](book, benchmark[timings], 0.95)
            assert var_error < 0.04, (book, timings)
            assert cvar_error < 0.015, (book, timings)


def held_put_cvar(strike, ratio):
    """Per unit of capital, on a spot of 1 over a year: the tail's mean payoff in closed form."""

    def put(mean, cap):  # E[(strike - S); S <= min(strike, cap)]
        score = np.log(min(strike, cap) / mean) / 0.2 + 0.1
        return strike * norm.cdf(score) - mean * norm.cdf(score - 0.2)

    mean, edge = np.exp(0.08), norm.ppf(0.05)
    tail = mean * norm.cdf(edge - 0.2) + ratio * put(mean, mean * np.exp(0.2 * edge - 0.02))
    return 1 - tail / 0.05 / (1 + ratio * np.exp(-0.03) * put(np.exp(0.03), np.inf))


@pytest.mark.parametrize(("strike", "ratio"), [(0.9, 1.0), (0.9, 0.5), (0.7, 1.0)])
def test_simulated_and_forecast_cvar_of_a_held_put_match_the_closed_form(strike, ratio):
    spec, exact = f"protective-put:strike={strike},ratio={ratio},tenor=1y", held_put_cvar(strike, ratio)
    many = riskbudget.run(spec, paths=100_000, bars_per_year=4, seed=2, **GBM, **FLAT)[0]
    assert many["terminal_cvar"] == pytest.approx(exact, abs=3 * many["terminal_cvar_se"] + 1e-9)
    first = riskbudget.run(spec, paths=1, **GBM, **FLAT)[0].snapshots.iloc[0]
    # The forecast is measured against the risk-free outcome.
    assert first["cvar"] == pytest.approx(exact + np.expm1(0.03), rel=2e-3)


@pytest.mark.parametrize("risk_model", ["ewma", "historical", "student-t"])
def test_a_worthless_option_leaves_the_risk_models_own_figures(risk_model):
    settings = {"data": "sample:sp500", "start": "2008-09", "end": "2008-11", "pricing": "flat"}
    plain, hedged = riskbudget.run(
        ["buy-hold", "protective-put:strike=0.001"], risk_model=risk_model, **settings
    )
    for column, tolerance in (("var_1bar", 1e-9), ("cvar_1bar", 1e-9), ("var", 0.03), ("cvar", 0.01)):
        np.testing.assert_allclose(hedged.snapshots[column], plain.snapshots[column], rtol=tolerance)


def test_a_put_due_on_the_next_bar_covers_that_bar():
    run = riskbudget.run("protective-put:strike=1,tenor=1b", data="sample:sp500", end="1999-01-06")[0]
    first, put = run.snapshots.iloc[0], run.trades.iloc[1]
    assert first["cvar_1bar"] == pytest.approx(put["value"])


@pytest.mark.parametrize(
    "book", ["Protective put", "Collar of two tenors", "Long straddle", "Calendar spread"]
)
def test_forecasts_of_a_renewed_book_match_brute_force(benchmark, book):
    assert max(benchmark["worst_errors"](book, [(10, 21), (63, 252), (200, 252)], 0.95, True)) < 0.05


def test_a_package_that_is_not_renewed_is_forecast_to_lapse():
    class OnePut(riskbudget.Strategy):
        uses_options, renewed = True, True

        def on_bar(self, ctx):
            put = riskbudget.Leg(ctx.option("put", ctx.price, "3m"), -1.0)
            return None if ctx.bar else riskbudget.Holding([put], shares=0.0, renewed=self.renewed)

    def first_cvar(spec, **settings):
        return riskbudget.run(spec, paths=1, bars=2, **GBM, **FLAT, **settings)[0].snapshots["cvar"].iloc[0]

    until_expiry = first_cvar(OnePut(), horizon=63)
    assert first_cvar(OnePut(renewed=False)) == pytest.approx(until_expiry * np.exp(0.03 * 0.75), rel=0.01)
    assert first_cvar(OnePut()) > 1.4 * until_expiry
    assert first_cvar("optioned:tenor=3m,renew=false") != pytest.approx(
        first_cvar("optioned:tenor=3m"), rel=0.02
    )


def test_new_options_cost_what_the_market_asks_today():
    """On the second bar, two markets differ only in implied volatility."""
    dates = pd.bdate_range("2021-03-01", periods=2)

    def second_cvar(*vols):
        data, implied = pd.Series(100.0, dates), pd.Series(vols, dates)
        settings = {"pricing": "flat", "risk_model": "fixed:vol=0.2", "implied_vol": implied}
        bar = riskbudget.run("protective-put", data=data, **settings)[0].snapshots.iloc[1]
        return bar["cvar"] / bar["equity"]

    assert second_cvar(0.2, 0.3) == pytest.approx(second_cvar(0.3, 0.3), rel=1e-6)
    assert second_cvar(0.2, 0.3) > 1.15 * second_cvar(0.2, 0.2)

"""A forecast follows an option that ends within the horizon with its like."""

import numpy as np
import pytest

import riskbudget as rb

YEAR = {
    "market": "gbm:mu=0.03,sigma=0.2", "rate": 0.03, "risk_model": "fixed:vol=0.2", "bars_per_year": 12,
    "bars": 12, "capital": 1.0, "workers": 1,
}  # fmt: skip
TWINS = [
    ("covered-call", "put-write"),
    ("protective-put", "cash-call"),
    ("protective-put:strike=budget", "cash-call:strike=budget"),
]


@pytest.mark.parametrize("twins", TWINS, ids=str)
@pytest.mark.parametrize("risk_model", ["ewma", "student-t"])
def test_twins_by_parity_have_the_same_risk_and_raroc(twins, risk_model):
    """The data opens within a period and ends with one. Without a spread, the twins earn the same."""
    history = {"data": "sample:sp500", "start": "2007-10-10", "end": "2009-12-31", "rate": 0.03}
    one, other = rb.run(list(twins), pricing="smile:spread=0", risk_model=risk_model, **history)
    np.testing.assert_allclose(one.snapshots["cvar"], other.snapshots["cvar"], rtol=1e-6)
    assert one["raroc"] == pytest.approx(other["raroc"], rel=1e-6)
    assert not any("renew" in text for text in one["warnings"] + other["warnings"])


class HalfCovered(rb.Strategy):
    """It states its own size, in units."""

    lane_safe = uses_options = True

    def on_bar(self, ctx):
        call = ctx.option("call", 1.02 * ctx.price, "1m")
        return rb.Holding([rb.Leg(call, -0.5)], size=1.2 * ctx.equity / ctx.price)


@pytest.mark.parametrize(
    "spec",
    [
        "protective-put", "covered-call", "put-write", "collar", "protective-put:tenor=3m", "put-write:strike=0.9",
        "protective-put:strike=1,tenor=5m", "tail-hedge:spend=0.1,strike=0.9,take-profit=none", HalfCovered,
    ],
)  # fmt: skip
def test_the_forecast_of_a_year_is_what_simulated_years_realise(spec):
    forecast = rb.run(spec, paths=1, **YEAR)[0].snapshots.iloc[0]
    years = rb.run(spec, paths=40_000, horizon=1, **YEAR)[0]
    for measure in ("var", "cvar"):
        assert forecast[measure] == pytest.approx(years[f"terminal_{measure}"] + np.expm1(0.03), rel=0.05)


def test_mean_forecast_cvar_rests_on_every_path():
    settings = YEAR | {"paths": 3000, "market": "gbm:mu=0.3,sigma=0.2"}
    usual, full = (rb.run("protective-put", full_stats=flag, **settings)[0] for flag in (False, True))
    error = (usual.paths["mean_cvar"] - full.paths["mean_cvar"]).std() / 3000**0.5
    assert usual.paths["mean_cvar"].notna().all()
    assert usual["mean_cvar"] == pytest.approx(full["mean_cvar"], abs=3 * error)


def test_a_seller_is_not_forecast_to_earn_the_gap_between_implied_and_forecast_volatility(series):
    def cvar(implied_vol):
        world = {"data": series([100, 100]), "risk_model": "fixed:vol=0.2", "implied_vol": implied_vol}
        (run,) = rb.run("put-write:tenor=21b", pricing="flat", **world)
        return run.snapshots["cvar"].iloc[0] / 1e6

    assert cvar(0.5) == pytest.approx(0.246, abs=0.01)  # what 100,000 years realise at fair prices
    assert cvar(0.3) == pytest.approx(0.246, abs=0.01)


@pytest.mark.parametrize("strike", [1, 0.9])
def test_a_sellers_var_is_exceeded_about_as_often_as_it_says(shared, strike):
    files = {"data": "sp500_yahoo_GSPC.csv", "rate": "fred_DTB3.csv", "implied_vol": "VIX_History.csv"}
    world = {key: shared / "data/history" / name for key, name in files.items()}
    (run,) = rb.run(
        f"put-write:strike={strike}", start="1990-01-02", end="2025", dividend_yield=0.02, **world
    )
    bars = run.snapshots
    loss = (bars["equity"] * np.exp(bars["rate"]) - bars["equity"].shift(-252)).dropna()
    assert 0.025 < (loss > bars["var"][loss.index]).mean() < 0.075
    assert bars["cvar"].min() > -1e-3 * bars["equity"].max()


def test_a_cvar_that_is_a_gain_is_warned_of(series):
    world = {"data": series([100.0] * 20), "risk_model": "fixed:vol=0.1", "implied_vol": 0.4}
    with pytest.warns(UserWarning, match="forecast CVaR is a gain"):
        rb.run("put-write:strike=0.5,tenor=2y", **world)

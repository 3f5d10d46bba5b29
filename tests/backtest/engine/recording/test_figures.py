import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskbudget as rb


@pytest.fixture
def hold(series):
    def run(returns, **settings):
        return rb.run("buy-hold", data=series(100 * np.cumprod([1, *(1 + np.array(returns))])), **settings)[0]

    return run


def test_growth_counts_calendar_days(series):
    run = rb.run("buy-hold", data=series([100, 121], dates=["2020-01-01", "2022-01-01"]))[0]
    assert run["cagr"] == pytest.approx(0.0999, abs=5e-5)
    assert run["volatility"] is None


def test_a_baskets_growth_is_not_the_mean_of_its_assets(series):
    dates = ["2021-01-01", "2022-01-01", "2023-01-01"]
    run = rb.run("buy-hold", data=[series([1, 2, 4], dates=dates), series([5, 5, 5], dates=dates)])[0]
    assert run["cagr"] == pytest.approx(0.581, abs=5e-4)


def test_downside_deviation_counts_the_gains_as_zero(hold):
    run = hold([0.02, 0.02, -0.01, -0.01])
    assert (run["downside_deviation"], run["lpm0"], run["lpm1"]) == pytest.approx((0.00707107, 0.5, 0.005))


@pytest.mark.parametrize(
    ("returns", "level", "cvar"),
    [([-0.1, -0.04] + [0] * 18, 0.9, 0.07), ([-0.1, -0.04, -0.02] + [0] * 47, 0.95, 0.06)],
)
def test_realised_cvar(returns, level, cvar, hold):
    assert hold(returns, level=level)["realized_cvar"] == pytest.approx(cvar)


@pytest.mark.parametrize("scale", [1, 100])
def test_drawdown_ignores_the_price_scale(scale, series):
    assert rb.run("buy-hold", data=scale * series([50, 55, 44]))[0]["max_drawdown"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("prices", "longest", "still_open"), [([100, 101, 99], 1, 1), ([100, 90, 95, 100], 2, 0)]
)
def test_time_under_water(prices, longest, still_open, series):
    run = rb.run("buy-hold", data=series(prices))[0]
    assert (run["longest_drawdown"], run["open_drawdown"]) == (longest, still_open)


def test_figures_agree_with_pandas_and_scipy():
    run = rb.run(
        "cppi:floor=0.8", data="sample:sp500", rate=0.03, measure="var", cost_of_capital=0.1, reset="never"
    )[0]
    bars = run.snapshots
    returns = bars.equity.pct_change().dropna()
    days = bars.index.to_series().diff().dt.days.dropna()
    excess, years = returns - np.expm1(0.03 * days / 365), days.sum() / 365
    expected = {
        "volatility": returns.std() * 252**0.5,
        "sharpe": excess.mean() / excess.std() * 252**0.5,
        "max_drawdown": (1 - bars.equity / bars.equity.cummax()).max(),
        "realized_var": np.quantile(-returns, 0.95, method="inverted_cdf"),
        "skewness": stats.skew(returns),
        "kurtosis": stats.kurtosis(returns, fisher=False),
        "raroc": (bars.pnl - bars.equity.shift() * bars.cash_return).sum() / years / bars.cvar.mean(),
        "mean_capital": bars["var"].mean(),
        "peak_capital": bars["var"].max(),
        "capital_cost": 0.1 * bars["var"].mean(),
        "turnover": (run.trades.value.abs() / bars.equity.to_numpy()[run.trades.bar]).sum() / years,
        "time_in_cash": (bars.exposure < 0.01 * bars.equity).mean(),
        "market_pnl": bars.market_pnl.sum(),
    }
    assert {name: run[name] for name in expected} == pytest.approx(expected, rel=1e-8)


def test_time_locked_in_cash(series):
    assert rb.run("cppi", data=series([100, 50, 60, 70]))[0]["time_in_cash"] == 0.75


def test_returns_compound_to_the_result_with_the_first_costs(series, walk):
    run = rb.run("constant-mix", data=series(walk(1, 30)), cost_bps=50)[0]
    assert (1 + run.returns).prod() == pytest.approx(run["final_equity"] / 1e6)
    assert run.returns.std() * 252**0.5 == pytest.approx(run["volatility"])


def test_terminal_risk_and_its_errors_match_the_lognormal():
    runs = pd.DataFrame([
        rb.run("buy-hold", market="gbm", bars_per_year=2, paths=2000, seed=seed)[0].to_dict() for seed in range(100)
    ])  # fmt: skip
    z = stats.norm.ppf(0.05)
    exact = {
        "terminal_var": 1 - np.exp(0.06 + 0.2 * z),
        "terminal_cvar": 1 - np.exp(0.08) * stats.norm.cdf(z - 0.2) / 0.05,
        "final_equity": 1e6 * np.exp(0.08),
    }
    for name, value in exact.items():
        assert runs[name].mean() == pytest.approx(value, abs=3.5 * runs[name].std() / 10)
    for name in (*exact, "raroc"):
        assert runs[f"{name}_se"].mean() == pytest.approx(runs[name].std(), rel=0.25)


def test_bands_are_quantiles_of_the_first_paths(walk):
    prices = walk(2, 20, paths=1100)
    run = rb.run("buy-hold", data=prices, capital=1)[0]
    equity = (prices / prices[0])[:, : run["band_paths"]]
    np.testing.assert_allclose(run.bands.loc["equity"].q05, np.quantile(equity, 0.05, axis=1))
    np.testing.assert_allclose(run.paths.final_equity, prices[-1] / prices[0])


def test_a_path_does_not_depend_on_how_many_are_drawn():
    few, many = (rb.run("cppi", market="gbm", bars=10, paths=n, seed=4)[0].paths for n in (1500, 12_000))
    np.testing.assert_allclose(few.final_equity, many.final_equity[:1500], rtol=1e-14)


def test_costly_figures_come_from_the_first_paths_unless_all_are_asked_for():
    spec, first = "cppi", 10_240
    settings = {"market": "gbm:mu=0.5", "bars": 4, "paths": 11_000, "horizon": 2}
    usual, full = rb.run(spec, **settings)[0], rb.run(spec, full_stats=True, **settings)[0]
    assert usual["mean_cvar"] == pytest.approx(full.paths.mean_cvar[:first].mean())
    assert full["mean_cvar"] == pytest.approx(full.paths.mean_cvar.mean(skipna=False))
    assert usual["raroc"] == pytest.approx(full["raroc"], abs=3 * usual["raroc_se"])
    assert usual["final_equity"] == full["final_equity"]
    assert f"first {first:,} paths" in " ".join(usual["notes"])
    assert full["notes"] == []


@pytest.mark.parametrize("terms", [{}, {"contribution": 20_000}, {"withdrawal": 12_000, "cost_bps": 10}])
def test_settings_that_are_under_water_together_have_the_drawdowns_of_their_own_runs(terms):
    """Their stretches are 109 bars long, so whole ones pass with no peak, before and after some are ruined."""
    trend = np.repeat([0.002, -0.002, 0.0, 0.003, -0.001], 240)
    steps = trend + np.random.default_rng(2).normal(0, 0.004, len(trend))
    steps[400] = -0.2
    prices = pd.Series(100 * np.exp(steps.cumsum()), pd.bdate_range("2001-01-01", periods=len(steps)))
    grid = {"weight": np.linspace(0.2, 7, 300).tolist()}
    summary = rb.sweep("constant-mix", grid=grid, data=prices, **terms).summary.sort_index()
    assert {"ok", "ruined"} <= set(summary["status"])
    for _, row in summary.iloc[::23].iterrows():
        alone = rb.run(f"constant-mix:weight={row['weight']!r}", data=prices, **terms)[0]
        for name in ("max_drawdown", "longest_drawdown", "open_drawdown"):
            assert row[name] == pytest.approx(alone[name], rel=1e-9), name

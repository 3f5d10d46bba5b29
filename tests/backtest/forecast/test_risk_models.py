import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.forecast.registry import RISK_MODELS
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.market.data import Market, basket_market
from riskbudget.backtest.market.models.base import Draws, Grid, prices_from
from riskbudget.backtest.market.models.registry import MARKETS
from riskbudget.backtest.params import from_spec

TAILS = [(measure, upper) for measure in ("var", "cvar") for upper in (False, True)]


def simulate(spec, bars, paths=1):
    return from_spec(spec, MARKETS, "market").draw(Draws(1, 0, paths), Grid(bars, 252.0))


def forecast(spec, market):
    return from_spec(spec, RISK_MODELS, "risk model").forecast(market)


def covariances(result):
    return np.array([result.covariance_at(row) for row in range(result.market.rows)])


def tails(result, bars=21, level=0.95):
    shape = result.market.prices.shape
    return np.array([np.broadcast_to(result.tail_growth(m, bars, level, upper), shape) for m, upper in TAILS])


def sample_tails(growths, level):
    lower, upper = var_cvar(growths, level), var_cvar(-growths, level)
    return [-lower[0], upper[0], -lower[1], upper[1]]


@pytest.mark.parametrize("name", RISK_MODELS)
class TestEveryModel:
    def test_later_prices_change_no_earlier_row(self, name):
        market = simulate("garch", 800)
        whole = tails(forecast(name, market))
        for rows in (1, 2, 37, 501, 750):
            crashed = market.prices.copy()
            crashed[rows:] *= 0.5
            for prices in (crashed, market.prices[:rows]):
                earlier = tails(forecast(name, Market(prices, 252.0)))[:, :rows]
                np.testing.assert_allclose(earlier, whole[:, :rows], rtol=1e-12)

    def test_one_path_equals_itself_among_many(self, name):
        market = simulate("merton", 520, paths=3) if name == "garch" else simulate("merton", 300, paths=150)
        alone = forecast(name, Market(market.prices[:, -1:], 252.0, usual_vol=market.usual_vol))
        np.testing.assert_allclose(tails(alone), tails(forecast(name, market))[..., -1:], rtol=1e-9)

    def test_it_starts_from_its_prior(self, name):
        market = Market(np.array([[100.0]]), 252.0)
        result = forecast(f"{name}:{'vol' if name == 'fixed' else 'prior'}=0.3", market)
        normal = forecast("fixed:vol=0.3", market)
        assert result.vols[0, 0] == pytest.approx(0.3)
        np.testing.assert_allclose(tails(result, 1) - 1, tails(normal, 1) - 1, rtol=0.1)

    def test_growth_stays_positive_finite_and_ordered_after_stale_prices_and_a_crash(self, name):
        returns = np.concatenate([np.zeros(600), [0.3, -0.5], simulate("gbm", 200).log_returns()[:, 0]])
        result = forecast(name, Market(prices_from(returns[:, None]), 252.0))
        var_low, var_high, cvar_low, cvar_high = growth = tails(result, 252, 0.99)
        assert np.isfinite(growth).all() and (cvar_low > 0).all() and (result.vols >= 0.001).all()
        assert (cvar_low <= var_low).all() and (var_low <= var_high).all() and (var_high <= cvar_high).all()

    def test_drift_defaults_to_each_paths_rate(self, name):
        market = simulate("gbm", 30, paths=2)
        with_rates = replace(market, rates=np.tile([0.0, 0.05], (31, 1)))
        expected = tails(forecast(f"{name}:drift=0.05", market))[..., 1]
        np.testing.assert_allclose(tails(forecast(name, with_rates))[..., 1], expected)

    def test_a_baskets_covariances_add_up_to_its_volatility(self, name):
        market = simulate("basket:sigma=0.1/0.2/0.4", 40, paths=3)
        result, weights = forecast(name, market), market.basket.weights
        variances = np.einsum("rpi,rpij,rpj->rp", weights, covariances(result), weights)
        np.testing.assert_allclose(variances, np.broadcast_to(result.vols**2, variances.shape))
        assert forecast(name, simulate("gbm", 5)).covariance_at(0) is None


def test_fixed_gives_the_published_unit_risks():
    market = Market(np.ones((1, 1)), 252.0, rates=np.array([[0.02]]))
    worked = forecast("fixed:vol=0.2,drift=0.05", market)
    assert worked.unit_risk("cvar", 21, 0.95)[0, 0] == pytest.approx(0.111516057, abs=1e-9)
    paper = forecast("fixed:vol=0.24,drift=0.128", Market(np.ones((1, 1)), 256.0, rates=np.array([[0.03]])))
    assert paper.unit_risk("var", 1, 0.95)[0, 0] == pytest.approx(0.024110, abs=1e-6)
    assert paper.unit_risk("cvar", 1, 0.95)[0, 0] == pytest.approx(0.030193, abs=1e-6)


def test_a_short_position_risks_the_upper_tail():
    result = forecast("fixed:vol=0.2", Market(np.ones((1, 1)), 252.0))
    edge = stats.lognorm(0.2, scale=math.exp(-0.02)).ppf(0.95)
    assert result.unit_risk("var", 252, 0.95, short=True)[0, 0] == pytest.approx(edge - 1)


def test_ewma_matches_pandas():
    market = simulate("garch", 100)
    squares = pd.Series([0.3**2, *(252 * market.log_returns()[:, 0] ** 2)])
    expected = np.sqrt(squares.ewm(alpha=0.1, adjust=False).mean())
    np.testing.assert_allclose(forecast("ewma:decay=0.9,prior=0.3", market).vols[:, 0], expected)


def test_a_dividend_is_not_a_loss():
    paid = Market(np.array([[100.0], [98.0]]), 252.0, dividends=np.array([[0.0], [2.0]]))
    assert forecast("ewma", paid).vols[1, 0] == pytest.approx(0.2 * math.sqrt(0.94))


@pytest.mark.parametrize(("window", "level"), [(20, 0.5), (100, 0.95), (250, 0.99), (50, 0.999)])
@pytest.mark.parametrize("bars", [1, 252])
def test_historical_matches_brute_force(window, level, bars):
    market = simulate("merton:intensity=20", window + 40)
    returns, found = (
        market.log_returns()[:, 0],
        tails(forecast(f"historical:window={window}", market), bars, level),
    )
    for row in range(window, market.rows):
        past = returns[row - window : row]
        growths = np.exp(math.sqrt(bars) * (past - past.mean()) - bars * past.var() / 2)
        assert found[:, row, 0] == pytest.approx(sample_tails(growths, level), rel=1e-9)


def test_filtered_historical_matches_brute_force():
    market = simulate("garch", 150)
    deviations = forecast("ewma:decay=0.9", market).vols[:, 0] / math.sqrt(252)
    scores = market.log_returns()[:, 0] / deviations[:-1]
    found = tails(forecast("filtered-historical:window=100,decay=0.9", market), 10)
    for row in range(100, market.rows):
        past, deviation = scores[row - 100 : row], deviations[row] * math.sqrt(10)
        growths = np.exp(deviation * (past - past.mean()) - deviation**2 / 2)
        assert found[:, row, 0] == pytest.approx(sample_tails(growths, 0.95), rel=1e-9)


def test_historical_says_when_its_window_is_unfilled_or_too_short():
    market = simulate("gbm", 300)
    assert "first 150 bars" in forecast("historical", replace(market, warmup=100)).notes[0]
    result = forecast("historical", replace(market, warmup=250))
    tails(result, level=0.99)
    assert result.notes == []
    tails(result, level=0.999)
    assert len(result.notes) == 1 and "too short for level 0.999" in result.notes[0]


@pytest.mark.parametrize("dof", [3, 5, 30])
@pytest.mark.parametrize("bars", [1, 252])
def test_student_t_matches_integration(dof, bars):
    deviation = 0.2 * math.sqrt(bars / 252)
    law = stats.t(dof, loc=-(deviation**2) / 2, scale=deviation * math.sqrt((dof - 2) / dof))
    found = tails(forecast(f"student-t:dof={dof}", Market(np.ones((1, 1)), 252.0)), bars)[:, 0, 0]
    assert found[:2] == pytest.approx(np.exp(law.ppf([0.05, 0.95])))
    assert 1 - found[2] == pytest.approx(1 - law.expect(np.exp, ub=law.ppf(0.05)) / 0.05, rel=0.005)
    assert found[3] > math.exp(law.expect(lb=law.ppf(0.95)) / 0.05)  # Jensen's inequality


def test_garch_matches_archs_own_forecast_between_refits():
    from arch import arch_model

    market = simulate("garch", 1100)
    model = arch_model(100 * market.log_returns()[:, 0], mean="Zero")
    variances = model.fit(first_obs=200, last_obs=1000, disp="off").forecast(horizon=60, start=999).variance
    expected = variances.to_numpy() * 252 / 100**2
    result = forecast("garch:window=800", market)
    np.testing.assert_allclose(result.vols[1000:, 0] ** 2, expected[:, 0], rtol=0.005)
    np.testing.assert_allclose(result.mean_vols(60)[1000:, 0] ** 2, expected.mean(axis=1), rtol=0.005)
    constant = forecast(f"fixed:vol={result.mean_vols(60)[-1, 0]}", market)
    np.testing.assert_allclose(tails(result, 60)[:, -1], tails(constant, 60)[:, -1])


def test_garch_with_the_markets_own_parameters_is_exceeded_as_often_as_it_says():
    market = simulate("garch:mu=0", 600, paths=500)
    result = forecast("garch:refit=never", market)
    exceeded = np.exp(market.log_returns()) < result.tail_growth("var", 1, 0.99, False)[:-1]
    assert exceeded.mean() == pytest.approx(0.01, abs=0.0006)
    assert result.notes == []


def test_garch_reports_unfitted_bars_and_failed_fits():
    notes = forecast("garch", Market(np.ones((800, 1)), 252.0)).notes
    assert "first 500 bars" in notes[0] and "2 of 2 garch fits failed" in notes[1]


def test_garch_refuses_a_run_that_would_take_too_long():
    with pytest.raises(InputError, match=r"2,100 fits.*limit is 2,000.*refit=never"):
        forecast("garch", simulate("gbm", 1000, paths=700))
    with pytest.raises(InputError, match="alpha \\+ beta must be below 1"):
        RISK_MODELS["garch"](alpha=0.2)


def test_ewma_weighs_a_baskets_covariances_with_its_current_weights():
    market = simulate("basket:sigma=0.1/0.6,correlation=-0.3", 400, paths=2)
    result, returns = forecast("ewma:decay=0.9", market), np.diff(np.log(market.basket.prices[:, 1]), axis=0)
    expected = 252 * (returns.T * 0.1 * 0.9 ** np.arange(400)[::-1]) @ returns
    weights = market.basket.weights[-1, 1]
    np.testing.assert_allclose(result.covariance_at(400)[1], expected)
    assert result.vols[-1, 1] == pytest.approx(math.sqrt(weights @ expected @ weights))


def test_covariances_are_causal_in_any_order_of_reading():
    market = simulate("basket", 30)
    level, basket = basket_market(market.basket.names, market.basket.prices[:11], np.array([0.5, 0.5]))
    result = forecast("ewma", market)
    earlier = covariances(forecast("ewma", Market(level, 252.0, basket=basket, usual_vol=market.usual_vol)))
    for row in (10, 3, 0, 7):
        np.testing.assert_allclose(result.covariance_at(row), earlier[row])


def test_the_registries_import_no_slow_library():
    code = (
        "import sys, riskbudget.backtest.forecast.registry, riskbudget.backtest.market.models.registry;"
        "print(sorted({'scipy', 'pandas', 'arch'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"

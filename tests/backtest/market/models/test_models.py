import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.registry import MARKETS
from riskbudget.backtest.params import from_spec

NAMES = ["gbm", "merton", "heston", "garch", "basket", "bootstrap"]


def simulate(spec, bars=12, paths=40_000, bars_per_year=12.0, history=None, first=0, seed=1):
    model = from_spec(spec, MARKETS, "market")
    return model.draw(Draws(seed, first, paths), Grid(bars, bars_per_year, history))


def assert_mean(sample, expected):
    """Within four standard errors."""
    assert abs(sample.mean() - expected) <= 4 * sample.std() / math.sqrt(sample.size)


@pytest.fixture(scope="module")
def history():
    """Monthly bars whose dividend, in millionths of the price before it, is the number of their row."""
    rows = np.arange(121.0)[:, None]
    market = simulate("basket:sigma=0.1/0.3", bars=120, paths=1, seed=5)
    paid = rows / 1e6 * np.roll(market.prices, 1)
    series = {"dividends": paid, "dividend_yields": rows / 2e4, "implied_vols": rows.clip(1) / 200}
    return replace(market, warmup=20, rates=rows / 1e4, **series)


def source_rows(market):
    """The first row is told by its rate, which starts at the history's own."""
    return np.rint(np.r_[market.rates[:1] * 1e4, market.dividends[1:] / market.prices[:-1] * 1e6]).astype(int)


def test_each_call_and_group_of_draws_has_its_own_stream():
    draws = Draws(1, 0, 512)
    first, second = draws.normal(50), draws.normal(50)
    assert len(np.unique([first, second])) == 2 * first.size
    assert stats.kstest(first.ravel(), "norm").pvalue > 0.01
    assert stats.kstest(draws.uniform(50).ravel(), "uniform").pvalue > 0.01


@pytest.mark.parametrize("name", NAMES)
def test_a_path_depends_on_its_seed_and_number_alone(name, history):
    block = simulate(name, 20, 600, history=history).prices
    assert block.shape == (21, 600) and block[0] == pytest.approx(100)
    for first, paths in ((250, 10), (599, 1)):
        part = simulate(name, 7, paths, history=history, first=first).prices
        np.testing.assert_array_equal(part, block[:8, first : first + paths])
    assert (simulate(name, 20, 600, history=history, seed=2).prices[-1] != block[-1]).all()


@pytest.mark.parametrize(
    "spec",
    [
        "gbm:",
        "merton:intensity=5,",
        "heston:",
        "heston:xi=2,kappa=0.5,rho=-1,start-vol=0,",
        "garch:",
        "basket:sigma=0.1/0.4,",
    ],
)
def test_mu_is_the_arithmetic_drift(spec):
    assert_mean(simulate(f"{spec}mu=0.1").prices[-1], 100 * math.exp(0.1))


def test_gbm_is_lognormal():
    returns = np.log(simulate("gbm:mu=0.1,sigma=0.3,spot=50").prices[-1] / 50)
    assert stats.kstest(returns, stats.norm(0.1 - 0.045, 0.3).cdf).pvalue > 0.01


def test_merton_has_its_cumulants():
    returns = simulate("merton:mu=0.05,sigma=0.1,intensity=6,jump-mean=-0.1,jump-sd=0.05").log_returns()
    mean = (0.05 - 0.005 - 6 * (math.exp(-0.1 + 0.00125) - 1) - 0.6) / 12
    jump = stats.norm(-0.1, 0.05)
    variance = (0.01 + 6 * jump.moment(2)) / 12
    assert_mean(returns, mean)
    assert_mean((returns - mean) ** 2, variance)
    assert_mean((returns - mean) ** 3, jump.moment(3) / 2)
    assert_mean((returns - mean) ** 4, jump.moment(4) / 2 + 3 * variance**2)


@pytest.mark.parametrize(("xi", "bars"), [(0.5, 100), (1.5, 1)])
def test_heston_gives_quantlibs_option_prices(xi, bars):
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.HestonProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(100)), 0.09, 3.0, 0.04, xi, -0.7)
    finals = simulate(f"heston:mu=0,start-vol=0.3,xi={xi}", bars, bars_per_year=bars).prices[-1]
    for strike in (70, 100, 120):
        put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + 365))
        put.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
        assert_mean(np.maximum(strike - finals, 0), put.NPV())


def test_hestons_index_is_the_variance_expected_over_30_days():
    market = simulate("heston:mu=0,start-vol=0.4", 30, 20_000, bars_per_year=365.0)
    assert_mean((market.log_returns() ** 2).mean(axis=0) * 365, market.implied_vols[0, 0] ** 2)
    assert_mean(
        market.implied_vols[-1] ** 2, 0.04 + (market.implied_vols[0, 0] ** 2 - 0.04) * math.exp(-90 / 365)
    )
    moves = np.corrcoef(market.log_returns()[0], market.implied_vols[1] ** 2)
    assert moves[0, 1] == pytest.approx(-0.7, abs=0.02)


def test_garch_has_its_variance_kurtosis_and_clustering():
    alpha, beta = 0.1, 0.7
    returns = simulate(f"garch:mu=0,alpha={alpha},beta={beta}", 130, 10_000, 252.0).log_returns()[30:]
    squares, persistence = returns**2 * 252 / 0.04, alpha + beta
    kurtosis = 3 * (1 - persistence**2) / (1 - persistence**2 - 2 * alpha**2)
    autocorrelation = alpha * (1 - alpha * beta - beta**2) / (1 - 2 * alpha * beta - beta**2)
    assert_mean(squares.mean(axis=0), 1)
    assert_mean((squares**2).mean(axis=0), kurtosis)
    assert_mean((squares[1:] * squares[:-1]).mean(axis=0), 1 + autocorrelation * (kurtosis - 1))


def test_a_basket_has_its_drifts_and_covariances_and_is_held():
    market = simulate("basket:mu=0/0.05/0.1,sigma=0.1/0.2/0.3,weights=0.5/0.3/0.2,correlation=0.5/-0.2/0.1")
    growths = market.basket.prices[-1] / market.basket.prices[0]
    for asset, mu in enumerate((0, 0.05, 0.1)):
        assert_mean(growths[:, asset], math.exp(mu))
    assert np.log(growths).std(axis=0) == pytest.approx([0.1, 0.2, 0.3], rel=0.015)
    assert np.corrcoef(np.log(growths).T)[np.triu_indices(3, 1)] == pytest.approx([0.5, -0.2, 0.1], abs=0.02)
    np.testing.assert_allclose(market.prices[-1], growths @ [50, 30, 20])


def test_assets_may_move_as_one():
    prices = simulate("basket:correlation=1", paths=5).basket.prices
    np.testing.assert_allclose(prices[..., 0], prices[..., 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("basket:mu=0.1/0.1,sigma=0.1/0.2/0.3", "mu has 2 values for 3 assets"),
        ("basket:weights=0.5/0.6", "add up to 1, not 1.1"),
        ("basket:sigma=0.2/0.2/0.2,correlation=-0.9", "cannot hold together"),
        ("garch:alpha=0.2", "must be below 1"),
        ("merton:sigma=20", "Did you mean 0.2"),
        ("bootstrap", "--data"),
    ],
)
def test_impossible_markets_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        simulate(spec, paths=1)


def test_bootstrap_is_no_permutation(history):
    finals = simulate("bootstrap:block=5", 100, 200, history=replace(history, basket=None)).prices[-1]
    assert len(np.unique(finals.round(6))) == 200


def test_bootstrap_draws_every_traded_bar_equally_often_in_stretches_of_the_mean_length(history):
    sources = source_rows(simulate("bootstrap:block=8", 30, 20_000, history=history))
    assert set(sources[1:].ravel()) == set(range(21, 121))
    assert stats.chisquare(np.bincount(sources[-1])[21:]).pvalue > 0.01
    assert_mean((sources[2:] - sources[1:-1]) % 100 != 1, 0.99 / 8)
    np.testing.assert_array_equal(sources[0], sources[1] - 1)


def test_bootstrap_keeps_each_bars_series_together(history):
    market = simulate("bootstrap", 50, 20, history=replace(history, basket=None))
    sources = source_rows(market)
    np.testing.assert_allclose(market.log_returns(), history.log_returns()[sources[1:] - 1, 0], atol=1e-12)
    first_stretch = np.logical_and.accumulate(sources == sources[0] + np.arange(51)[:, None])
    assert first_stretch.sum() > 200
    np.testing.assert_allclose(market.implied_vols[first_stretch], sources[first_stretch] / 200)
    np.testing.assert_allclose(market.dividend_yields[first_stretch], sources[first_stretch] / 2e4)


@pytest.mark.parametrize("block", [1, 21])
def test_bootstrap_levels_vary_as_the_historys_did_and_never_jump(block):
    past = simulate("heston", 5000, 1, 252.0)
    market = simulate(f"bootstrap:block={block}", 5000, 40, 252.0, history=past)
    logs, past_logs = np.log(market.implied_vols), np.log(past.implied_vols)
    assert np.diff(logs, axis=0).std() == pytest.approx(np.diff(past_logs, axis=0).std(), rel=0.1)
    assert logs[-1000:].mean() == pytest.approx(past_logs.mean(), abs=0.1)
    assert logs[-1000:].std() == pytest.approx(past_logs.std(), rel=0.25)


def test_bootstrap_moves_a_baskets_assets_together(history):
    market = simulate("bootstrap", 50, 20, history=history)
    prices, past, sources = market.basket.prices, history.basket.prices[:, 0], source_rows(market)[1:]
    np.testing.assert_allclose(prices[1:] / prices[:-1], past[sources] / past[sources - 1])
    np.testing.assert_allclose(market.prices, prices @ history.basket.weights[20, 0])


def test_bootstrap_refuses_a_history_that_does_not_fit(history):
    with pytest.raises(InputError, match="9 returns are too few"):
        simulate("bootstrap", history=Market(history.prices[:10], 12.0))
    with pytest.raises(InputError, match="12 bars a year"):
        simulate("bootstrap", bars_per_year=252.0, history=history)
    with pytest.raises(InputError, match="no implied volatility"):
        simulate("bootstrap", history=replace(history, implied_vols=history.rates * np.nan))

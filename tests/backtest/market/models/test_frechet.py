from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.frechet import Frechet, three_points, two_points


@given(st.floats(-3, 3), st.floats(0.01, 20), st.floats(1e-6, 30))
def test_points_have_their_moments(skew, slack, gap):
    kurtosis = skew**2 - 2 + slack
    values, chances = two_points(skew)
    assert [chances @ values**k for k in range(4)] == pytest.approx([1, 0, 1, skew], abs=1e-9)
    values, chances = three_points(skew, kurtosis, gap)
    assert [chances @ values**k for k in range(5)] == pytest.approx([1, 0, 1, skew, kurtosis + 3], abs=1e-6)
    assert (np.diff(values) > 0).all()


@pytest.mark.parametrize(
    ("skew", "percent"),
    [
        (0.3032, (4.1283523, 8.0846463)),
        (-3.619089546, (-1.7726750, 6.3144597)),
        (-1.046, (2.5799818, 6.9942514)),
    ],
)
def test_published_two_point_returns(skew, percent):
    assert 100 * Frechet(skew=skew).chain.returns == pytest.approx(percent, abs=1e-6)


def test_published_three_point_law():
    model = Frechet(kurtosis=-0.8304)
    returns = model.chain.returns
    assert (returns - 0.0581) / 0.019558 == pytest.approx((-3.1384946, -0.6734213, 1.3216886), abs=1e-6)
    assert 100 * returns == pytest.approx((-0.3282676, 4.4929227, 8.3949586), abs=1e-6)
    assert 100 * np.ptp(returns) == pytest.approx(8.7232263, abs=1e-6)
    assert model.chain.probabilities == pytest.approx((0.01, 0.6401085, 0.3498915), abs=1e-6)
    assert model.pricing_probabilities == pytest.approx((0.1221050, 0.5970753, 0.2808197), abs=1e-6)
    gap = two_points(0.3032)[0][0] + 1.6434918  # the paper's x*
    assert model.pricing_probabilities == pytest.approx(three_points(0.3032, -0.8304, gap)[1], abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "put"),
    [({}, 0.0009032987), ({"skew": -1.046}, 0.0071854333), ({"kurtosis": -0.8304}, 0.0053240893)],
)
def test_options_match_published_prices_and_parity(settings, put):
    model, spots = Frechet(**settings), np.array([1.0, 50.0, 200.0])
    market = Market(spots[None], 1.0)
    assert model.unit_price(-1, 1.0425) == pytest.approx(put, abs=1e-9)
    assert model.option_price(market, 0, -1, 1.0425 * spots, 1.0) == pytest.approx(put * spots, abs=1e-7)
    call, put = (model.option_price(market, 0, sign, 52.0, 3.0) for sign in (1, -1))
    assert call - put == pytest.approx(spots - 52 / 1.05**3)


@pytest.mark.parametrize("kurtosis", [None, 1.0])
@pytest.mark.parametrize("bars", [0, 2, 6])
def test_a_longer_option_is_its_mean_payoff_over_every_path(kurtosis, bars):
    model = Frechet(mean=0.06, sd=0.1, skew=-0.5, kurtosis=kurtosis, rate=0.03, level=0.95)
    paths = np.array(list(product(range(len(model.chain.returns)), repeat=bars)), dtype=int)
    ends, chances = (
        (1 + model.chain.returns)[paths].prod(axis=1),
        model.pricing_probabilities[paths].prod(axis=1),
    )
    strikes = np.array([0.1, 0.9, 1.0, 1.2, 9.0])
    for sign in (-1, 1):
        expected = np.maximum(sign * (ends - strikes[:, None]), 0) @ chances / 1.03**bars
        assert model.unit_price(sign, strikes, bars) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(("kurtosis", "theta"), [(None, 0.0), (None, 0.6), (1.0, 0.3), (1.0, 1.0)])
def test_market_has_its_moments(kurtosis, theta):
    model = Frechet(mean=0.06, sd=0.1, skew=-0.5, kurtosis=kurtosis, theta=theta, rate=0.03, level=0.95)
    market = model.draw(Draws(1, 0, 100_000), Grid(4, 12))
    returns = market.prices[1:] / market.prices[:-1] - 1
    for row in returns[[0, -1]]:
        assert (row.mean(), row.std()) == pytest.approx((0.06, 0.1), abs=0.0012)
        assert stats.skew(row) == pytest.approx(-0.5, abs=0.03)
        assert stats.kurtosis(row) == pytest.approx(kurtosis or 0.25 - 2, abs=0.06)
    assert np.corrcoef(returns)[0, 1:] == pytest.approx(theta ** np.arange(1, 4), abs=0.012)
    assert np.exp(market.rates / market.bars_per_year) == pytest.approx(1.03)
    assert np.array_equal(model.draw(Draws(1, 300, 5), Grid(2, 12)).prices, market.prices[:3, 300:305])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"kurtosis": -1.95}, "above skew squared less 2"),
        ({"rate": 0.03}, "No pricing measure"),
        ({"rate": 0.09}, "No pricing measure"),
        ({"rate": 0.0, "kurtosis": -0.8304}, "allow rates from"),
        ({"kurtosis": 0, "level": 0.3}, "cannot exceed 0.5749"),
        ({"sd": 0.9, "skew": -2}, "more than everything"),
        ({"theta": -0.1}, "at least 0"),
    ],
)
def test_impossible_laws_say_why(settings, reason):
    with pytest.raises(InputError, match=reason):
        Frechet(**settings)

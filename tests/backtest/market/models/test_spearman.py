import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.spearman import Spearman, SpearmanSum
from riskbudget.backtest.market.source import Overlay

MEANS, DEVIATIONS = (0.575, 0.55), (0.3, 0.2)
# theta, u, x = Q1(u) + Q2(u or 1 - u); the sum's distribution and call at x; the same by (4.3) and (4.4).
SUMS = [
    (0.5, 0.2, 0.8826329, 0.15284078, 0.25691016, 0.15284078, 0.25691016),
    (0.5, 0.5, 1.08880782, 0.48504984, 0.11460965, 0.48504984, 0.11460965),
    (0.5, 0.8, 1.34552295, 0.8294809, 0.03176481, 0.8294809, 0.03176481),
    (1, 0.2, 0.8826329, 0.2, 0.26414386, 0.2, 0.26414386),
    (1, 0.5, 1.08880782, 0.5, 0.129488, 0.5, 0.129488),
    (1, 0.8, 1.34552295, 0.8, 0.04327602, 0.8, 0.04327602),
    (-0.5, 0.2, 1.06498146, 0.213146, 0.08647546, 0.31086242, 0.08486307),
    (-0.5, 0.5, 1.08880782, 0.46388942, 0.07166857, 0.48504984, 0.07101681),
    (-0.5, 0.8, 1.16317438, 0.70467488, 0.04209647, 0.70674104, 0.04201602),
    (-1, 0.2, 1.06498146, 0.00456716, 0.06001854, 0.2, 0.05679376),
    (-1, 0.5, 1.08880782, 0.45767917, 0.04360585, 0.5, 0.04230232),
    (-1, 0.8, 1.16317438, 0.79586767, 0.01843538, 0.8, 0.01827448),
]


def call(law, strike):
    return law.expected_put(strike) + sum(law.means) - strike


@pytest.mark.parametrize(("theta", "u", "x", "cdf", "stop_loss", "printed_cdf", "printed_stop_loss"), SUMS)
def test_law_of_the_sum(theta, u, x, cdf, stop_loss, printed_cdf, printed_stop_loss):
    first = lognormal.quantile(MEANS[0], DEVIATIONS[0], u)
    rounded, x = x, first + lognormal.quantile(MEANS[1], DEVIATIONS[1], u if theta > 0 else 1 - u)
    law = SpearmanSum(MEANS, DEVIATIONS, theta)
    assert (law.cdf(x), call(law, x), law.quantile(cdf)) == pytest.approx((cdf, stop_loss, rounded), abs=1e-6)

    # The paper's formulas, which hold for positive theta alone.
    sign, weight, free = np.sign(theta), abs(theta), SpearmanSum(MEANS, DEVIATIONS, 0.0)
    locked = (
        lognormal.expected_call(MEANS[0], DEVIATIONS[0], first)
        + sign * lognormal.expected_call(MEANS[1], DEVIATIONS[1], x - first)
        + (theta < 0) * (MEANS[1] - x + first)
    )
    assert (1 - weight) * free.cdf(x) + weight * u == pytest.approx(printed_cdf, abs=1e-6)
    assert (1 - weight) * call(free, x) + weight * locked == pytest.approx(printed_stop_loss, abs=1e-6)


@given(st.floats(0.01, 0.99), st.floats(0.005, 3), st.floats(0.005, 3), st.floats(0.3, 2))
def test_independent_sum_matches_adaptive_quadrature(share, first, second, x):
    def integrand(z):
        room = x - share * math.exp(first * z - first**2 / 2)
        return math.exp(-z * z / 2) * lognormal.expected_put(1 - share, second, room)

    top = min(max(math.log(x / share) / first + first / 2, -9), 9)
    expected = integrate.quad(integrand, -9, top, epsabs=1e-11, limit=300)[0] / math.sqrt(2 * math.pi)
    law = SpearmanSum((share, 1 - share), (first, second), 0.0)
    assert law.expected_put(x) == pytest.approx(expected, abs=1e-7)
    assert law.cdf(x) == pytest.approx(
        (law.expected_put(x + 1e-6) - law.expected_put(x - 1e-6)) / 2e-6, abs=1e-5
    )


@pytest.mark.parametrize("theta", [-0.6, 0.0, 0.4, 1.0])
def test_market_has_its_moments_and_copula(theta):
    model = Spearman(mu="0.1/0.05", sigma="0.3/0.2", weight=0.3, theta=theta)
    market = model.draw(Draws(1, 0, 40_000), Grid(4, 2))
    ends = market.basket.prices[-1] / 100
    assert ends.mean(axis=0) == pytest.approx(np.exp([0.2, 0.1]), rel=0.007)
    assert np.log(ends).std(axis=0) == pytest.approx(np.array([0.3, 0.2]) * 2**0.5, rel=0.012)
    assert stats.spearmanr(ends).statistic == pytest.approx(theta, abs=0.015)
    law = SpearmanSum((30 * math.exp(0.2), 70 * math.exp(0.1)), (0.3 * 2**0.5, 0.2 * 2**0.5), theta)
    for value in (80, 105, 140):
        assert (market.prices[-1] <= value).mean() == pytest.approx(law.cdf(value), abs=0.008)


@pytest.mark.parametrize(("sign", "theta"), [(1, 0.5), (-1, -0.5)])
def test_option_is_a_martingale_that_ends_at_its_payoff(sign, theta):
    model = Spearman(mu=(0.03, 0.03), theta=theta)

    def draw(first, paths):
        return Overlay(rate=0.03).apply(model.draw(Draws(2, first, paths), Grid(2, 2)))

    market = draw(0, 6000)
    start = model.option_price(draw(0, 1), 0, sign, 102.0, 1.0).item()
    middle, end = (
        model.option_price(market, 1, sign, 102.0, 0.5),
        model.option_price(market, 2, sign, 102.0, 0.0),
    )
    assert end == pytest.approx(np.maximum(sign * (market.prices[2] - 102), 0), abs=1e-8)
    for value in (middle * math.exp(-0.015), end * math.exp(-0.03)):
        assert value.mean() == pytest.approx(start, abs=3.5 * stats.sem(value))
    for path in range(8):
        alone = model.option_price(draw(path, 1), 1, sign, 102.0, 0.5).item()
        assert alone == pytest.approx(middle[path], abs=1e-10)


def test_path_does_not_depend_on_its_block():
    whole = Spearman().draw(Draws(3, 0, 600), Grid(5, 12))
    assert np.array_equal(Spearman().draw(Draws(3, 300, 7), Grid(3, 12)).prices, whole.prices[:4, 300:307])


def test_two_assets_are_required():
    with pytest.raises(InputError, match="each of two assets"):
        Spearman(sigma=0.2)

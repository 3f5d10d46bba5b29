from dataclasses import replace

import numpy as np
import pytest

from riskbudget.backtest.market.beta import index_link
from riskbudget.backtest.market.data import Market, basket_market

ROWS = 600


def prices(returns):
    return 100 * np.exp(np.vstack([np.zeros((1, *returns.shape[1:])), returns.cumsum(axis=0)]))


@pytest.fixture
def moves():
    return np.random.default_rng(1).normal(0, 0.01, (3, ROWS - 1, 1))


def test_beta_is_a_weighted_regression_of_the_present_weights_on_past_rows(moves):
    assets = np.dstack([1.3 * moves[0] + moves[1], -0.2 * moves[0] + 0.3 * moves[2]])
    level, basket = basket_market(("a", "b"), prices(assets), np.array([0.6, 0.4]))
    link = index_link(Market(level, 252, basket=basket, index=Market(prices(moves[0]), 252)))
    for row in (200, ROWS - 1):
        x, y = moves[0, :row, 0], assets[:row, 0] @ basket.weights[row, 0]
        ages = 0.5 ** (np.arange(row)[::-1] / 126)
        guess = 0.2**2 / 252 * 0.5 ** (row / 126)
        xx, xy, yy = (ages @ product + guess for product in (x * x, x * y, y * y))
        assert link.betas[row, 0] == pytest.approx(xy / xx)
        assert link.correlations[row, 0] == pytest.approx(xy / (xx * yy) ** 0.5)


def test_beta_is_one_on_the_holding_itself(moves):
    market = Market(prices(moves[0]), 252)
    for one in (market, replace(market, index=market)):
        assert (np.array(index_link(one)) == 1).all()


def test_longer_returns_find_the_beta_of_a_market_that_follows_a_bar_late(moves):
    market = Market(prices(np.roll(moves[0], 1, axis=0)), 252, index=Market(prices(moves[0]), 252))
    assert abs(index_link(market).betas[-1, 0]) < 0.15
    assert index_link(market, 5).betas[-1, 0] == pytest.approx(0.8, abs=0.1)

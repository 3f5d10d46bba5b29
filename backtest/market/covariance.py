"""Exponentially weighted covariances of a basket's assets."""

import numpy as np

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Basket

PRIOR_CORRELATION = 0.5


def basket_variance(covariance: Array, weights: Array) -> Array:
    """w' C w for each path, from (paths, assets, assets) and (paths, assets)."""
    return np.asarray(np.einsum("pi,pi->p", np.einsum("pij,pj->pi", covariance, weights), weights))


class RunningCovariance:
    """Holds one row's matrices at a time, so memory does not grow with the bars. Fastest read in order."""

    def __init__(self, basket: Basket, bars_per_year: float, decay: float, prior_vol: Lane) -> None:
        self._prices, self._decay, self._weight = basket.prices, decay, (1 - decay) * bars_per_year
        _, paths, assets = basket.prices.shape
        alike = PRIOR_CORRELATION + (1 - PRIOR_CORRELATION) * np.eye(assets)
        prior = np.broadcast_to(alike, (paths, assets, assets))
        self._prior = prior * (prior_vol**2 / basket_variance(prior, basket.weights[0]))[:, None, None]
        self._row, self._matrices = 0, self._prior

    def at(self, row: int) -> Array:
        """Annual covariances of log returns up to `row`, (paths, assets, assets)."""
        row = range(len(self._prices))[row]
        if row < self._row:
            self._row, self._matrices = 0, self._prior
        while self._row < row:
            self._row += 1
            returns = np.log(self._prices[self._row] / self._prices[self._row - 1])
            products = returns[:, :, None] * returns[:, None, :]
            self._matrices = self._decay * self._matrices + self._weight * products
        return np.asarray(self._matrices)

"""How a portfolio moves with its index, as known on each row.

The portfolio's returns are in the account's currency and the index's in its own: a contract's gain is
converted, but its notional is never held, and so carries no currency risk.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.covariance import RunningCovariance, basket_variance, mean_products
from riskbudget.backtest.market.data import Basket, Market
from riskbudget.backtest.market.volatility import PRIOR_VOL

HALF_LIFE_YEARS = 0.5  # a quicker beta trades the hedge for noise
_SHORTEST_HALF_LIFE = 24  # bars
_GUESS_BARS = 1  # a history starts from a beta of 1, which counts as so many returns
_NO_PRIOR = 1e-9


class Link(NamedTuple):
    """(rows, paths), or (rows, 1) where the paths agree."""

    betas: Array
    correlations: Array


def is_own_index(market: Market) -> bool:
    """Whether options and futures are written on the very prices that are held."""
    index = market.index
    return index is None or (index.fx is None and np.array_equal(index.prices, market.prices))


def index_link(market: Market, return_bars: int = 1) -> Link:
    """From exponentially weighted covariances of log total returns, at the mix's weights of the row."""
    if is_own_index(market):
        return Link(np.ones((market.rows, 1)), np.ones((market.rows, 1)))
    held = as_basket(market)
    assert held.basket is not None
    decay, running = _decay(market), joint_covariance(held, return_bars)
    weights = held.basket.weights
    moments = np.concatenate([_moments(matrices, weights[rows]) for rows, matrices in running.stretches()], 1)
    if market.resampling is None:
        prior: Array | float = PRIOR_VOL**2 * (1 - decay) * _GUESS_BARS
    else:
        prior = _moments(_whole_covariance(market.resampling.history, return_bars), weights)
    own, joint, index = moments + prior * (decay ** np.arange(market.rows))[:, None] + _NO_PRIOR**2
    return Link(joint / index, np.clip(joint / np.sqrt(own * index), -1.0, 1.0))


def _decay(market: Market) -> float:
    return float(0.5 ** (1 / max(HALF_LIFE_YEARS * market.bars_per_year, _SHORTEST_HALF_LIFE)))


def joint_covariance(market: Market, return_bars: int) -> RunningCovariance:
    """Of a basket's assets and, in the last column, the index."""
    levels = np.ones(market.underlying.prices.shape)
    levels[1:] = np.exp(market.underlying.log_returns().cumsum(axis=0))
    return RunningCovariance(market, _decay(market), _NO_PRIOR, return_bars, levels[..., None])


def unreached_risk(market: Market, betas: Array, return_bars: int) -> Array:
    """The annual volatility that a hedge at each row's beta left of the market, and that over the market's own.

    It is of the traded rows: (2, paths).
    """
    traded = slice(market.warmup, None)
    own, index = (np.expm1(one.log_returns(traded)) for one in (market, market.underlying))
    bars = min(return_bars, len(own))
    left, whole = (
        sliding_window_view(returns, bars, axis=0).sum(axis=-1).std(axis=0)
        for returns in (own - np.maximum(betas[traded][:-1], 0.0) * index, own)
    )
    return np.array([left * (market.bars_per_year / bars) ** 0.5, ratio(left, whole)])


def _moments(covariance: Array, weights: Array) -> Array:
    """The portfolio's variance, its covariance with the index, which is the last column, and that one's variance."""
    joint = (covariance[..., -1, :-1] * weights).sum(axis=-1)
    own = np.maximum(basket_variance(covariance, weights), 0.0)
    return np.array(np.broadcast_arrays(own, joint, covariance[..., -1, -1]))


def _whole_covariance(history: Market, return_bars: int) -> Array:
    """Resampled paths are drawn from all of a history, so they start from all of it."""
    returns = np.hstack([np.log(as_basket(history).asset_growth()[:, 0]), history.underlying.log_returns()])
    bars = min(return_bars, len(returns))
    sums = sliding_window_view(returns, bars, axis=0).sum(axis=-1)
    return mean_products(sums, history.bars_per_year / bars)


def as_basket(market: Market) -> Market:
    if market.basket is not None:
        return market
    prices, paid = market.prices[..., None], market.dividends
    basket = Basket(("Market",), prices, np.ones(prices.shape), None if paid is None else paid[..., None])
    return replace(market, basket=basket)

"""A mix: the proportions in which a portfolio's assets are held, and the costless fund that follows them."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.covariance import basket_variance, opening_covariance
from riskbudget.backtest.market.data import Basket, Market, Rebalancing, basket_market
from riskbudget.backtest.market.volatility import VOL_FLOOR
from riskbudget.backtest.params import Configurable, param


class Mix(Configurable):
    """Depends on the market alone, so it is worked out once for all strategies."""

    @property
    def returns_needed(self) -> int:
        """How many must lie before the first trade."""
        return 0

    def check(self, market: Market) -> None:
        """Raise `InputError` if the mix does not fit the market's assets."""

    def apply(self, market: Market, level: float, first_month: int = 0) -> Market:
        """The market whose price is that of the mix. `level` and `first_month` are the mandate's."""
        return market


class Held(Mix):
    """Bought at --weights, and then left to drift."""

    name = "held"


class Rebalanced(Mix):
    """A mix that is brought to target weights on a schedule."""

    rebalance: int | str = param(
        "monthly",
        "Every so many bars, or at the end of each calendar period",
        minimum=1,
        choices=("weekly", "monthly", "quarterly", "yearly", "never"),
    )

    _standing: tuple[np.datetime64, Array] | None = None

    def standing_at(self, time: np.datetime64, weights: Array) -> Self:
        """The same mix, but that its rebalance of `time` went to `weights`, as a real account's may have."""
        twin = copy.copy(self)
        twin._standing = time, weights
        return twin

    @property
    def tolerated_drift(self) -> float:
        return 0.0

    def targets(self, market: Market, rows: NDArray[np.intp], level: float) -> Array:
        """The weights wanted on each of `rows`, (rows, paths, assets), from no later row."""
        raise NotImplementedError

    def usual_weights(self, covariance: Array, opening: Array) -> Array:
        """The weights in the long run, if the assets have this covariance and were bought at `opening`."""
        return opening

    def apply(self, market: Market, level: float, first_month: int = 0) -> Market:
        basket = market.basket
        assert basket is not None
        due = np.zeros(market.rows, dtype=bool)
        due[market.warmup : -1] = Clock(market, first_month).period_ends(self.rebalance)[:-1]
        due[market.warmup] = True
        market = replace(market, rebalancing=Rebalancing(due, self.tolerated_drift))
        targets = self.targets(market, np.flatnonzero(due), level)
        bands = np.full(len(targets), self.tolerated_drift)
        if self._standing and market.times is not None:
            stood = market.times[due] == self._standing[0]
            targets, bands[stood] = np.where(stood[:, None, None], self._standing[1], targets), 0.0
        fund = _follow(market, targets, bands)
        usual = opening_covariance(market) if market.usual_covariance is None else market.usual_covariance
        if usual is None:
            return fund
        first = usual if market.first_covariances is None else market.first_covariances
        first = np.broadcast_to(first, (market.paths, *usual.shape))
        weights = targets[0, 0]
        if market.times is None:  # where paths differ, none of them may speak for the block
            weights = self.usual_weights(usual, basket.weights[0, 0])
        return replace(
            fund,
            usual_vol=max(float(weights @ usual @ weights), 0.0) ** 0.5,
            first_vols=np.sqrt(np.maximum(basket_variance(first, targets[0]), VOL_FLOOR**2)),
            first_covariances=first,
        )


def bought_at(market: Market, weights: Array) -> Market:
    """The market of the same assets, bought at `weights` on its first traded row and then held."""
    assert market.basket is not None
    level, held = basket_market(market.basket.names, market.basket.prices, weights, market.warmup)
    return _priced(market, level, replace(market.basket, weights=held.weights))


def _follow(market: Market, targets: Array, bands: Array) -> Market:
    """The fund that is worth 100 on the first due row, and is brought to each of `targets` on its row.

    It pays its dividends out. On earlier rows it has its first weights throughout.
    """
    basket, rebalancing = market.basket, market.rebalancing
    assert basket is not None and rebalancing is not None
    prices, rows = basket.prices, np.flatnonzero(rebalancing.due).tolist()
    weights, level = np.empty(prices.shape), np.empty(market.prices.shape)
    rebalances, opened = np.zeros(level.shape, dtype=bool), rows[0] + 1

    weights[:opened], level[0], rebalances[rows[0]] = targets[0], 1.0, True
    level[1:opened] = (prices[1:opened] / prices[: rows[0]] * targets[0]).sum(axis=-1).cumprod(axis=0)
    level[:opened] = 100 * (level[:opened] / level[rows[0]])
    units = 100 * targets[0] / prices[rows[0]]
    for row, last, target, band in zip(rows, [*rows[1:], market.rows - 1], targets, bands, strict=True):
        if row > rows[0]:
            trades = np.abs(weights[row] - target).max(axis=-1, keepdims=True) >= band
            np.copyto(weights[row], target, where=trades)
            np.copyto(units, level[row, :, None] * target / prices[row], where=trades)
            rebalances[row] = trades[:, 0]
        stretch = slice(row + 1, last + 1)
        values = prices[stretch] * units
        level[stretch] = values.sum(axis=-1)
        np.divide(values, level[stretch, :, None], out=weights[stretch])

    return _priced(market, level, replace(basket, weights=weights, rebalances=rebalances))


def _priced(market: Market, level: Array, basket: Basket) -> Market:
    dividends, yields = _dividends(market, level, basket.weights)
    return replace(
        market, prices=level, dividends=dividends, dividend_yields=yields, basket=basket, earlier_returns=None
    )


def _dividends(market: Market, level: Array, weights: Array) -> tuple[Array | None, Array | None]:
    """What one unit of the fund pays, and the yield that its forwards assume."""
    basket, yields = market.basket, market.dividend_yields
    assert basket is not None
    if basket.dividends is None:
        return None if market.dividends is None else market.dividends / market.prices * level, yields
    paid = np.zeros(level.shape)
    paid[1:] = level[:-1] * (weights[:-1] * basket.dividends[1:] / basket.prices[:-1]).sum(axis=-1)
    if yields is None:
        return paid, None
    # The known yield is that of the held basket. The last year's payments say how the fund's differs.
    recent, year = (basket.dividends / basket.prices).cumsum(axis=0), max(1, round(market.bars_per_year))
    recent[year:] = recent[year:] - recent[:-year]
    own, held = ((shares * recent).sum(axis=-1) for shares in (weights, basket.weights))
    return paid, yields * np.divide(own, held, out=np.ones(own.shape), where=held > 0)

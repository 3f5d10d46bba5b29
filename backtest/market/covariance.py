"""Exponentially weighted covariances of a basket's assets."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import FEWEST_OPENING_RETURNS, Market

PRIOR_CORRELATION = 0.5
OPENING_RETURNS = 100  # at the usual decay, older ones have no weight left
_CELLS_AT_ONCE = 65_536
_FEW_CELLS = 64  # in a row, for which a call of NumPy costs more than a dozen passes
_LEAST_VARIANCE = 1e-12


def basket_variance(covariance: Array, weights: Array) -> Array:
    """w' C w, from (..., columns, columns) and (..., assets). The assets are the first columns."""
    own = covariance[..., : weights.shape[-1], : weights.shape[-1]]
    return np.asarray(np.einsum("...i,...i->...", np.einsum("...ij,...j->...i", own, weights), weights))


def mean_products(returns: Array, bars_per_year: float, shares: Array | None = None) -> Array:
    """Annual covariances about zero, from (..., rows, assets). Rows count equally, or by their `shares`."""
    returns = np.ascontiguousarray(returns)
    weighted = returns / returns.shape[-2] if shares is None else returns * shares[:, None]
    return np.asarray(np.swapaxes(weighted, -1, -2) @ returns * bars_per_year)


def opening_covariance(market: Market) -> Array | None:
    """(assets, assets) from a history's first returns, if enough of them lie before the first trade."""
    if market.warmup < FEWEST_OPENING_RETURNS:
        return None
    growth = market.asset_growth(slice(min(market.warmup, OPENING_RETURNS)))
    return mean_products(np.log(growth[:, 0]), market.bars_per_year)


class RunningCovariance:
    """Holds a few rows' matrices at a time, so memory does not grow with the bars. Fastest read in order.

    The basket starts at `prior_vol`. Returns are over `return_bars`, and overlap. `others` are the prices,
    (rows, paths, columns), of further columns that come after the assets and have no weight in the basket.
    """

    def __init__(
        self, market: Market, decay: float, prior_vol: Lane, return_bars: int = 1, others: Array | None = None
    ) -> None:
        assert market.basket is not None
        self._market, self._decay, self._return_bars, self._others = market, decay, return_bars, others
        _, paths, assets = market.basket.prices.shape
        size = assets + (0 if others is None else others.shape[-1])
        alike = PRIOR_CORRELATION + (1 - PRIOR_CORRELATION) * np.eye(size)
        prior = np.broadcast_to(alike, (paths, size, size))
        if market.rebalancing is not None and market.first_covariances is not None:
            prior = _with_others(market.first_covariances, size)
        variances = basket_variance(prior, market.basket.weights[0])
        self._prior = prior * (prior_vol**2 / np.maximum(variances, _LEAST_VARIANCE))[:, None, None]
        if (safe := market.safe_place) is not None:  # its own returns replace the guess: see `_unguessed`
            self._guess = self._prior[:, safe, safe].copy()
            self._prior[:, safe] = self._prior[:, :, safe] = 0.0
            if market.resampling is not None:
                history = market.resampling.history
                self._prior[:, safe, safe] = np.log(history.safe_excess()).var() * history.bars_per_year
        self.cells = prior.size  # of one row
        self._step = max(1, _CELLS_AT_ONCE // self.cells)
        self._first, self._held = 0, self._prior[None]

    def at(self, row: int) -> Array:
        """Annual covariances of log returns up to `row`, (paths, columns, columns)."""
        row = range(self._market.rows)[row]
        if row < self._first:
            self._first, self._held = 0, self._prior[None]
        while row >= self._first + len(self._held):
            self._advance()
        return np.asarray(self._held[row - self._first])

    def stretches(self, rows: slice = slice(None)) -> Iterator[tuple[slice, Array]]:
        """The same for consecutive rows, as many at a time as are held: which, and (rows, paths, ...)."""
        row, stop, _ = rows.indices(self._market.rows)
        while row < stop:
            self.at(row)
            matrices = self._held[row - self._first : stop - self._first]
            yield slice(row, row + len(matrices)), self._unguessed(row, matrices)
            row += len(matrices)

    def _unguessed(self, first: int, matrices: Array) -> Array:
        """A history's safe asset has no prior, so its returns so far share all the weight.

        While they are too few, it is taken to be as volatile as the market is at first.
        """
        market, safe = self._market, self._market.safe_place
        if safe is None or market.resampling is not None:
            return matrices
        rows = np.arange(first, first + len(matrices))
        scale = (1 - self._decay ** np.maximum(rows, 1))[:, None, None] ** -0.5
        matrices = matrices.copy()
        matrices[..., safe, :] *= scale
        matrices[..., safe] *= scale
        matrices[rows < FEWEST_OPENING_RETURNS, :, safe, safe] += self._guess
        return matrices

    def _advance(self) -> None:
        first = self._first + len(self._held)
        returns = self._returns(first - 1, min(first + self._step, self._market.rows) - 1)
        matrices = returns[..., :, None] * returns[..., None, :]
        matrices *= (1 - self._decay) * self._market.bars_per_year
        # A simulated path must round alike in a block of any width.
        if self.cells > _FEW_CELLS or self._market.times is None:
            for earlier, row in pairwise([self._held[-1], *matrices]):
                row += self._decay * earlier
        else:  # each pass doubles the rows that a row has taken in
            matrices[0] += self._decay * self._held[-1]
            for doubling in range((len(matrices) - 1).bit_length()):
                reach = 1 << doubling
                matrices[reach:] += self._decay**reach * matrices[:-reach]
        self._first, self._held = first, matrices

    def _returns(self, first: int, stop: int) -> Array:
        """Those into the rows after `first`, up to `stop`, scaled to one bar."""
        start = max(0, first + 1 - self._return_bars)
        growth = self._market.asset_growth(slice(start, stop))
        if (safe := self._market.safe_place) is not None:
            growth[..., safe] = self._market.safe_excess(slice(start, stop))
        if self._others is not None:
            others = self._others[start + 1 : stop + 1] / self._others[start:stop]
            growth = np.dstack([growth, np.broadcast_to(others, (*growth.shape[:2], others.shape[-1]))])
        returns = np.log(growth)
        if self._return_bars == 1:
            return returns
        sums = returns.copy()
        for lag in range(1, self._return_bars):
            sums[lag:] += returns[:-lag]
        counts = np.minimum(np.arange(first, stop) + 1, self._return_bars)
        return np.asarray(sums[first - start :] / np.sqrt(counts)[:, None, None])


def _with_others(known: Array, size: int) -> Array:
    """Further columns start as the most volatile asset, unrelated to the rest."""
    assets = known.shape[-1]
    whole = np.einsum("pii->pi", known).max(axis=-1)[:, None, None] * np.eye(size)
    whole[:, :assets, :assets] = known
    return np.asarray(whole)

"""Exponentially weighted volatility of a market's returns."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from riskbudget.backtest.lanes import Array, Lane, packed
from riskbudget.backtest.market.covariance import RunningCovariance, basket_variance
from riskbudget.backtest.market.data import Market

PRIOR_VOL = 0.20
VOL_FLOOR = 0.001
DECAY = 0.94
_CACHE_CELLS = 32_768


def pieces(count: int, cells_each: int) -> Iterator[slice]:
    """Slices of range(count), small enough for the work on each to stay in the processor's cache."""
    step = max(1, _CACHE_CELLS // cells_each)
    return (slice(first, first + step) for first in range(0, count, step))


def usual_vol(market: Market) -> float:
    """The volatility to assume in the long run: a simulated market's own, and a guess for a history."""
    return PRIOR_VOL if market.usual_vol is None else max(market.usual_vol, VOL_FLOOR)


def first_vols(market: Market) -> Lane:
    """The volatility to assume on the first row of each path."""
    return usual_vol(market) if market.first_vols is None else market.first_vols


def smooth(observations: Array, decay: float, prior: Lane) -> Array:
    """Exponentially weighted means down the first axis, after a first row that holds `prior`."""
    if observations.size == len(observations):  # floats are ten times faster than one-element arrays
        mean = float(np.ravel(prior)[0])
        means = [mean] + [mean := decay * mean + x for x in ((1 - decay) * observations).ravel().tolist()]
        return np.array(packed(means)).reshape(-1, *observations.shape[1:])
    out = np.empty((len(observations) + 1, *observations.shape[1:]))
    out[0] = prior
    np.multiply(observations, 1 - decay, out=out[1:])
    for earlier, row in pairwise(out):
        row += decay * earlier
    return out


def annual_vols(variances: Array, bars_per_year: float, out: Array | None = None) -> Array:
    """Floored annual volatilities from variances a bar, which it overwrites."""
    variances *= bars_per_year
    if variances.min() < VOL_FLOOR**2:
        np.maximum(variances, VOL_FLOOR**2, out=variances)
    return np.sqrt(variances, out=variances if out is None else out)


def reverting_vols(vols: Array, long_run_variances: Array, reversion: Lane, bars: float) -> Array:
    """The annual volatility over `bars`, if each bar closes that share of the variance's gap to its long run."""
    kept = (1 - (1 - reversion) ** bars) / (reversion * bars)
    return annual_vols(kept * vols**2 + (1 - kept) * long_run_variances, bars_per_year=1)


def ewma_vols(market: Market, decay: float, prior: Lane, return_bars: int = 1) -> Array:
    """Annual, (rows, paths), and read-only: a risk model and the option prices often ask for the same."""
    key = ("recent vols", decay, np.asarray(prior).tobytes(), return_bars)
    if key not in market.derived:
        market.derived[key] = _ewma_vols(market, decay, prior, return_bars)
        market.derived[key].flags.writeable = False
    return market.derived[key]


def _ewma_vols(market: Market, decay: float, prior: Lane, return_bars: int) -> Array:
    """A basket's come from its assets' covariances and its weights."""
    if market.basket is not None:
        stretches = RunningCovariance(market, decay, prior, return_bars).stretches()
        parts = [basket_variance(matrices, market.basket.weights[rows]) for rows, matrices in stretches]
        return annual_vols(np.concatenate(parts), bars_per_year=1)
    vols, variance = np.empty(market.prices.shape), prior**2 / market.bars_per_year
    for steps in pieces(max(market.rows - 1, 1), market.paths):
        squares = market.log_returns(steps)
        variances = smooth(np.square(squares, out=squares), decay, variance)
        variance, done = variances[-1].copy(), min(steps.start, 1)  # a piece opens with the last one's end
        annual_vols(variances[done:], market.bars_per_year, out=vols[steps.start + done : steps.stop + 1])
    return vols


def reweighting(market: Market, decay: float) -> Array | float:
    """What a mix's recent volatility would have been with its present weights, over what it was.

    A model that reads only the mix's own returns would learn of new weights late; it multiplies by this.
    """
    if market.rebalancing is None:
        return 1.0
    # With next to no prior, the ratio comes from the returns alone.
    return ewma_vols(market, decay, VOL_FLOOR) / ewma_vols(replace(market, basket=None), decay, VOL_FLOOR)

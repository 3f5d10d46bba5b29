"""The 30-day volatility index that a surface reads. It comes from the market alone, never from a risk model."""

import math
from dataclasses import replace

import numpy as np

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.memory import half_lives, remembered
from riskbudget.backtest.market.volatility import DECAY, ewma_vols, first_vols


def vol_index(market: Market, premium: float) -> Array:
    """The market's implied volatility; where it has none, `premium` times the volatility of its recent returns."""
    key = ("vol index", premium)
    if key not in market.derived:
        market.derived[key] = _after_gap(_before_gap(market, premium), market, premium)
    return market.derived[key]


def factored_index(market: Market, premium: float) -> tuple[float, Array]:
    """A number and a series whose product is `vol_index`. Many paths are spared a copy of their volatilities."""
    if market.implied_vols is None and market.gap is None:
        return premium, _recent_vols(market)
    return 1.0, vol_index(market, premium)


def index_memory(market: Market, premium: float) -> Array:
    """The index's average of recent months. It starts afresh where a given index takes over from the estimate."""
    key = ("index memory", premium)
    if key not in market.derived:
        steps, index = half_lives(market.times, market.rows, market.bars_per_year), vol_index(market, premium)
        calm = index if market.gap is None else _before_gap(market, premium)
        memory = market.implied_vol_memory
        if memory is None and market.implied_vols is not None:
            memory = remembered(market.implied_vols, steps, _first_memory(market, premium))
        if memory is None:
            memory = remembered(calm, steps, _first_memory(market, premium))
        elif np.isnan(memory[0, 0]):
            memory = np.where(np.isnan(memory), remembered(calm, steps), memory)
        market.derived[key] = memory if market.gap is None else memory * remembered(index / calm, steps)
    return market.derived[key]


def _first_memory(market: Market, premium: float) -> Lane:
    """A bootstrap's path remembers what its history did, unless a constant index was laid over it."""
    if market.resampling is None:
        return None
    history, first_rows, _ = market.resampling
    if history.implied_vols is None:
        if market.implied_vols is not None or market.rebalancing is not None:  # the history is of no mix
            return None
        key = ("estimate's memory", premium)
        if key not in history.derived:  # from the prior that the paths' first volatilities had
            history.derived[key] = index_memory(replace(history, usual_vol=market.usual_vol), premium)
        return history.derived[key][first_rows, 0]
    return index_memory(history, premium)[first_rows, 0]


def _recent_vols(market: Market) -> Array:
    """Those of the returns without any gap."""
    calm = market if market.gap is None else market.scaled_from(market.gap.row, 1 / market.gap.kept)
    return ewma_vols(calm, DECAY, first_vols(market))


def _before_gap(market: Market, premium: float) -> Array:
    index = market.implied_vols
    if index is not None and not np.isnan(index).any():
        return index
    estimate = _recent_vols(market) * premium
    return estimate if index is None else np.where(np.isnan(index), estimate, index)


def _after_gap(index: Array, market: Market, premium: float) -> Array:
    """Given or estimated, the index gains the variance that the estimate would gain from a return of that size."""
    if market.gap is None or not market.gap.moves_implied_vol:
        return index
    row, added = market.gap.row, np.zeros((market.rows, 1))
    shock = (premium * math.log(market.gap.kept)) ** 2 * market.bars_per_year
    added[row:, 0] = (1 - DECAY) * shock * DECAY ** np.arange(market.rows - row)
    return np.asarray(np.sqrt(index**2 + added))

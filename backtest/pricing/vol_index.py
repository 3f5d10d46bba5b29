"""The 30-day volatility index that a surface reads. It comes from the market alone, never from a risk model."""

import math

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.volatility import DECAY, ewma_vols, first_vols


def vol_index(market: Market, premium: float) -> Array:
    """The market's implied volatility; where it has none, `premium` times the volatility of its recent returns."""
    key = ("vol index", premium)
    if key not in market.derived:
        index = market.implied_vols
        if index is None or np.isnan(index).any():
            calm = market if market.gap is None else market.scaled_from(market.gap.row, 1 / market.gap.kept)
            estimate = ewma_vols(calm, DECAY, first_vols(market)) * premium
            index = estimate if index is None else np.where(np.isnan(index), estimate, index)
        market.derived[key] = _after_gap(index, market, premium)
    return market.derived[key]


def _after_gap(index: Array, market: Market, premium: float) -> Array:
    """Given or estimated, the index gains the variance that the estimate would gain from a return of that size."""
    if market.gap is None or not market.gap.moves_implied_vol:
        return index
    row, added = market.gap.row, np.zeros((market.rows, 1))
    shock = (premium * math.log(market.gap.kept)) ** 2 * market.bars_per_year
    added[row:, 0] = (1 - DECAY) * shock * DECAY ** np.arange(market.rows - row)
    return np.asarray(np.sqrt(index**2 + added))

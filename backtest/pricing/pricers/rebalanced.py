"""The volatility of an option on a rebalanced mix, from a market's law for a basket that is held."""

import math

import numpy as np

from riskbudget.backtest.formulas.basket_vol import variances_against
from riskbudget.backtest.lanes import Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import MarketModel


def mix_vol(model: MarketModel, market: Market, row: int, log_moneyness: Lane, years: float) -> Lane:
    """The mix is a held basket until its next rebalance, and then a chain of them at its latest targets.

    Their variances add. Each makes its share of the move to the strike, so the smile flattens as they multiply.
    """
    assert market.rebalancing is not None
    due, band = np.flatnonzero(market.rebalancing.due), market.rebalancing.band
    past = int(np.searchsorted(due, row, side="right"))
    life = years * market.bars_per_year
    period = round((due[-1] - due[0]) / (len(due) - 1)) if len(due) > 1 else math.inf
    wait = max(1, int(due[past]) - row if past < len(due) else int(due[-1]) + period - row)

    def variance(weights_of: int, bars: float) -> Lane:
        share = bars / life
        return model.option_vol(market, weights_of, log_moneyness * share, years * share) ** 2

    if wait >= life - 1e-9:
        return model.option_vol(market, row, log_moneyness, years)
    later = variance(int(due[0 if band else past - 1]), min(period, life - wait))
    rebalanced = later + (variance(row, wait) - later) * (wait / life)
    if band:
        held = _share_before_reset(market, band, period / market.bars_per_year, years * (1 - wait / life))
        rebalanced = rebalanced + (variance(row, life) - rebalanced) * held
    return rebalanced**0.5


def _share_before_reset(market: Market, band: float, period: float, years: float) -> float:
    """How much of today's drift a band leaves in the weights, on average over `years`."""
    assert market.basket is not None and market.usual_covariance is not None
    weights, covariance = market.basket.weights[market.warmup, 0], market.usual_covariance
    apart = variances_against(weights, covariance)
    wander = max(float((weights**2 * apart).max()), 1e-18)  # the variance a year of the liveliest weight
    # The slowest mode of a walk between two barriers, which lie further out when they are seldom checked.
    fades = wander * years * math.pi**2 / (2 * (band + 0.58 * math.sqrt(wander * period)) ** 2)
    return -math.expm1(-fades) / fades

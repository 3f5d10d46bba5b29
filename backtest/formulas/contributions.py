"""Euler's split of a portfolio's risk into parts, one an asset, that add up to it. A hedge's is negative."""

import numpy as np

from riskbudget.backtest.lanes import Array


def variance_parts(holdings: Array, covariance: Array) -> Array:
    """h_i (Ch)_i, from (..., assets) and (..., assets, assets).

    Over their sum, they are also the shares of volatility, and of normal VaR and CVaR with no mean.
    """
    return np.asarray(holdings * (covariance @ holdings[..., None])[..., 0])


def historical_cvar_parts(holdings: Array, returns: Array, level: float) -> Array:
    """Each asset's mean loss in the portfolio's worst scenarios, from (assets,) and (scenarios, assets)."""
    in_tail = (1 - level) * len(returns)
    mass = np.clip(in_tail - np.arange(np.ceil(in_tail)), 0.0, 1.0) / in_tail
    return np.asarray(-holdings * (mass @ returns[np.argsort(returns @ holdings)[: len(mass)]]))


def correlation_with(money: Array, covariance: Array, place: int) -> Array:
    """Of holdings, (..., columns), with the column at `place`; 0 if either is still."""
    moves = (covariance @ money[..., None])[..., 0]
    scale = np.sqrt(np.maximum((money * moves).sum(axis=-1) * covariance[..., place, place], 0.0))
    return np.asarray(np.clip(moves[..., place] / np.where(scale > 0, scale, np.inf), -1.0, 1.0))

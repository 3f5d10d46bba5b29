"""What a safe asset adds to the risk of the other holdings."""

import numpy as np

from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.lanes import Array, Lane, maximum, sqrt


def joint_risk(others: Lane, expected_gain: Lane, safe: Lane, correlation: Lane) -> Lane:
    """Two risks in money, added as deviations are. A riskless safe asset leaves that of the `others` as it is.

    `expected_gain` is what the others should earn above the rate, which their risk is net of.
    """
    spread = others + expected_gain
    return sqrt(maximum(spread**2 + safe**2 + 2 * correlation * spread * safe, 0.0)) - expected_gain


def safe_unit_risk(
    forecast: Forecast, risk_free: Array, vols: Array, measure: str, bars: float, level: float
) -> Array:
    """That of one unit of money at these volatilities, in the risk model's tails. It is expected to earn the rate."""
    deviations = np.maximum(vols, 1e-100) * (bars / forecast.market.bars_per_year) ** 0.5
    return np.where(vols > 0, risk_free - forecast.tail_at(measure, risk_free, deviations, level, False), 0.0)

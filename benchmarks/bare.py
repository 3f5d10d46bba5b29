"""Two rules as bare NumPy loops, at the default settings on one year of paths: no ledger, no statistics.

They use the product's normal distribution and smile, so that the comparison measures the engine alone.
"""

from collections.abc import Iterator

import numpy as np

from riskbudget.backtest.lanes import Array, norm_cdf, norm_quantile
from riskbudget.backtest.pricing.surfaces.models import Smile

CAPITAL, BARS_A_YEAR, BLOCK = 1e6, 256, 8192


def _bars(prices: Array) -> Iterator[tuple[int, Array, Array]]:
    """Each bar with its price and its EWMA volatility."""
    variance = np.full(prices.shape[1], 0.04)
    for bar, price in enumerate(prices):
        if bar:
            variance = 0.94 * variance + (0.06 * BARS_A_YEAR) * np.log(price / prices[bar - 1]) ** 2
        yield bar, price, np.sqrt(variance)


def risk_budget(prices: Array) -> Array:
    cash, units, budget = np.full(prices.shape[1], CAPITAL), 0.0, 0.1 * CAPITAL
    for bar, price, vol in _bars(prices):
        equity = cash + units * price
        unit_risk = 1 - norm_cdf(norm_quantile(0.05) - vol) / 0.05
        if not bar:
            largest = np.minimum(budget / unit_risk, CAPITAL)
            strike = largest - budget
        pnl = equity - CAPITAL
        position = np.maximum(largest + pnl, 1e-100)
        deviation = vol * (max(BARS_A_YEAR - bar, 1) / BARS_A_YEAR) ** 0.5
        d = np.log(position / strike) / deviation + deviation / 2
        invested = position * norm_cdf(d)
        share = invested / (invested + strike * norm_cdf(deviation - d))
        exposure = np.minimum((share * budget + np.maximum(pnl, 0)) / unit_risk, equity)
        cash, units = equity - exposure, exposure / price
    return equity


def protective_put(prices: Array) -> Array:
    """The put is marked on every bar, on the default smile."""
    smile, tenor = Smile(), round(BARS_A_YEAR / 12)

    def put(price: Array, strike: Array, bars: int, vol: Array) -> Array:
        moneyness, years = np.log(strike / price), bars / BARS_A_YEAR
        deviation = smile.vol(moneyness, years, smile.premium * vol) * years**0.5
        d = moneyness / deviation + deviation / 2
        return strike * norm_cdf(d) - price * norm_cdf(d - deviation)

    equity, units, strike = CAPITAL, 0.0, prices[0]
    for bar, price, vol in _bars(prices):
        if bar % tenor:
            equity = units * (price + put(price, strike, tenor - bar % tenor, vol))
            continue
        equity = units * np.maximum(price, strike) if bar else equity
        strike = 0.95 * price
        mid = put(price, strike, tenor, vol)
        units = equity / (price + mid + smile.half_spread(mid, price))
        equity = units * (price + mid)
    return np.asarray(equity)


def run(rule: str, prices: Array) -> Array:
    """Final equities, in blocks that fit the processor's cache."""
    loop = {"risk-budget": risk_budget, "protective-put": protective_put}[rule]
    return np.concatenate(
        [loop(prices[:, first : first + BLOCK]) for first in range(0, prices.shape[1], BLOCK)]
    )

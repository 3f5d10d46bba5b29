"""The price of a portfolio whose currencies are sold forward."""

from dataclasses import replace

import numpy as np

from riskbudget.backtest.market.data import Market


def with_hedged_price(market: Market) -> Market:
    """The market of a costless fund that holds the mix and hedges it afresh on every bar. Its assets stay."""
    basket = market.basket
    if not market.hedge_ratio or basket is None or basket.fx is None:
        return market
    home = market.or_zero(market.rates)
    gaps = [home - market.foreign_rates.get(code, home) for code in basket.currencies or ()]
    forwards = np.exp(np.dstack(np.broadcast_arrays(*gaps))[:-1] * np.diff(market.years)[:, None, None])
    gains = market.hedge_ratio * (basket.weights[:-1] * (forwards - basket.fx[1:] / basket.fx[:-1])).sum(
        axis=-1
    )
    scale = np.ones(market.prices.shape)
    scale[1:] = (1 + gains * market.prices[:-1] / market.prices[1:]).cumprod(axis=0)
    scale = scale / scale[market.warmup]
    dividends = None if market.dividends is None else market.dividends * scale
    return replace(market, prices=market.prices * scale, dividends=dividends)

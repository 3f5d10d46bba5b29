"""The safe asset as it is traded: the basket's last asset, which has no weight in the mix."""

from dataclasses import replace

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Basket, Market


def with_safe_asset(market: Market) -> Market:
    basket, safe = market.basket, market.safe_asset
    if basket is None or safe is None:
        return market
    # The market's yield is not the safe asset's.
    if basket.dividends is None and market.dividends is not None:
        basket = replace(basket, dividends=basket.prices * (market.dividends / market.prices)[..., None])

    def joined(name: str, missing: float) -> Array | None:
        parts = [(getattr(part, name), part.prices.shape) for part in (basket, safe)]
        if all(series is None for series, _ in parts):
            return None
        return np.dstack([np.broadcast_to(missing if own is None else own, shape) for own, shape in parts])

    fees, currencies = None, None
    if basket.fees is not None or safe.fees is not None:
        fees = np.concatenate([_fees(basket), _fees(safe)])
    if basket.currencies or safe.currencies:
        home = (market.currency or "",)
        currencies = (basket.currencies or home * len(basket.names)) + (safe.currencies or home)
    whole = replace(
        basket,
        names=basket.names + safe.names,
        prices=np.dstack([basket.prices, safe.prices]),
        weights=np.dstack([basket.weights, np.zeros(safe.prices.shape)]),
        dividends=joined("dividends", 0.0),
        fees=fees,
        fx=joined("fx", 1.0),
        currencies=currencies,
    )
    return replace(market, basket=whole)


def _fees(basket: Basket) -> Array:
    return np.full(len(basket.names), np.nan) if basket.fees is None else basket.fees

"""What a sudden fall would do to the position that a run holds now."""

import numpy as np

from riskbudget.backtest.engine.state import RunState
from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Array, Lane, maximum
from riskbudget.backtest.market.feed import MarketFeed

_SCANNED = np.r_[0.0, np.geomspace(0.005, 0.999, 24)]
_HALVINGS = 24
_ROUNDING = 1e-9  # of equity


def loss_in_fall(state: RunState, fall: Lane) -> Lane:
    """The money lost if every price fell by this share at once, before any trade.

    Options are revalued by Black's formula at their present implied volatilities. An index falls by as much as
    explains that fall: 1 / beta times it.
    """
    ledger, feed, bar = state.ledger, state.feed, state.bar
    loss = (ledger.exposure + ledger.offset) * fall
    for held in ledger.book.positions:
        option, years, kept, money = held.option.listed, held.years_left, 1 - fall, 1.0
        market: MarketFeed = feed
        if option is not held.option:
            market, fx = feed.of_index, feed.market.underlying.fx
            kept = maximum(1 - fall / maximum(feed.betas[bar], _ROUNDING), _ROUNDING)
            money = held.option.contracts * (1.0 if fx is None else market.table(fx)[bar])
        rate = market.rates[bar] + ledger.book.pricer.funding
        forward = market.prices[bar] * np.exp((rate - market.dividend_yields[bar]) * years)
        before, after = (
            black.price(option.sign, price, option.strike, years, held.vol, np.exp(-rate * years))
            for price in (forward, forward * kept)
        )
        loss = loss + held.quantity * money * (before - after)
    return loss


def breaking_fall(state: RunState) -> Array:
    """By lane, the least one-bar fall that breaks the budget: 0 if it is broken, and infinite if none does.

    Where the loss is judged at the period's end, the fall must leave too little to regain the floor in cash.
    """
    equity = state.ledger.equity
    floor = state.baseline - state.initial_budget
    if state.feed.mandate.breach == "end":
        floor = floor * state.feed.period_discounts[state.bar]
    cushion = np.atleast_1d(equity - floor + _ROUNDING * abs(equity))
    if not state.ledger.book.positions:
        exposure = np.maximum(state.ledger.exposure + state.ledger.offset, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(cushion < 0, 0.0, np.where(cushion < exposure, cushion / exposure, np.inf))
    breaks = loss_in_fall(state, _SCANNED[:, None]) > cushion  # the loss need not rise with the fall
    first = breaks.argmax(axis=0)
    low, high = _SCANNED[np.maximum(first - 1, 0)], _SCANNED[first]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        broken = loss_in_fall(state, middle) > cushion
        low, high = np.where(broken, low, middle), np.where(broken, middle, high)
    return np.where(breaks.any(axis=0), high, np.inf)

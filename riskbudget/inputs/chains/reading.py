"""A vendor's option file as a chain: its units, and which of a contract's rows to prefer."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.bounds import is_absurd, is_two_sided
from riskbudget.backtest.pricing.chain import Chain, Days
from riskbudget.backtest.pricing.expiries import may_be_monthly
from riskbudget.inputs.chains.columns import Columns
from riskbudget.inputs.chains.underlying import Closes, check_one_underlying, inferred_prices, stated_prices
from riskbudget.inputs.tables.layout import read_table
from riskbudget.inputs.tables.options import ReadOptions

_STRIKE_SCALE = 50  # a typical strike this many times off the underlying is in other units
_DEAREST_ASK = 0.1  # of the underlying, to an order of magnitude
_CLOSING_ROOTS = ("W", "PM", "NDXP", "XSP")  # how the roots end that settle at the close, such as SPXW


def read_chain(
    source: Any,
    options: ReadOptions | None = None,
    closes: Closes | None = None,
    mornings: Days | None = None,
) -> Chain:
    """Option quotes from a file or a DataFrame. `closes` price the underlying if the file does not.

    On the `mornings`, a monthly expiry keeps only its contracts that settle in the morning, if it has any.
    """
    if isinstance(source, Chain):
        return source
    columns = Columns(read_table(source, options))
    name, strikes = columns.table.source, columns.numbers("strike")
    columns.require("strike", strikes > 0, "is not a positive strike. Mend it, or delete the row.")
    times, spots = columns.quote_times(), columns.spots()
    days, symbols = times.astype("datetime64[D]"), columns.labels("underlying")
    expiries = _last_trading_days(columns.dates("expiry").astype("datetime64[D]"), days)
    check_one_underlying(name, symbols, days, spots)
    roots = columns.labels("root") if "root" in columns.found else symbols
    rows, signs, bids, asks = columns.quotes()
    usable = is_two_sided(bids, asks)
    if not usable.any():
        raise DataError(f"{name} has no usable quote: every bid and ask is blank, zero or crossed.")
    quote_days, day_numbers = np.unique(days, return_inverse=True)
    if spots is None:
        prices = np.array([(closes or {}).get(day, np.nan) for day in quote_days])
    else:
        prices = stated_prices(name, times, spots)
    if columns.keys[columns.at("strike")] == "strikeprice" and _are_thousandths(
        strikes, prices, asks[usable]
    ):
        strikes = strikes / 1000
    years = (expiries - days).astype(float) / 365
    usable &= ~is_absurd(bids, asks, signs, strikes[rows], prices[day_numbers][rows], years[rows])
    # Of one contract's rows: a usable one, the latest, then the root that settles at the close (SPXW).
    preference = (-rows, ~np.char.endswith(roots, "W")[rows], -times.astype(np.int64)[rows], ~usable)
    order = np.lexsort((*preference, strikes[rows], signs, expiries[rows], days[rows]))
    displaced, closing_expiries = _closing_contracts(roots, expiries, mornings)
    order = order[~(_is_adjusted(roots) | displaced)[rows[order]]]
    rows, warnings = rows[order], list(columns.table.warnings)
    if spots is None and closes is None:
        warnings.append(
            "It has no price of the underlying, so put-call parity at the nearest expiry gives it, which misses "
            "the interest and dividends until then. Add a column headed 'spot', or give a run --data."
        )
    chain = Chain(
        quote_days,
        np.full_like(prices, np.nan) if spots is None else prices,  # parity must not lean on the closes
        days[rows],
        expiries[rows],
        signs[order],
        strikes[rows],
        bids[order],
        asks[order],
        np.array([f"{name}: {text}" for text in warnings], str),
        closing_expiries,
    )
    if spots is None:
        chain = replace(chain, underlying=inferred_prices(name, chain, closes))
    _check_units(name, strikes, chain.underlying[chain.underlying > 0])
    return chain


def _are_thousandths(strikes: Array, prices: Array, asks: Array) -> bool:
    """OptionMetrics multiplies its strike_price by 1,000, and many of its users have divided it again."""
    known = prices[prices > 0]
    level = np.median(known) if len(known) else np.quantile(asks, 0.9) / _DEAREST_ASK
    return bool(np.median(strikes) > _STRIKE_SCALE * level)


def _check_units(name: str, strikes: Array, prices: Array) -> None:
    if len(prices) and not 1 / _STRIKE_SCALE < np.median(strikes) / np.median(prices) < _STRIKE_SCALE:
        raise DataError(
            f"{name}: strikes are near {np.median(strikes):,g} but the underlying is near "
            f"{np.median(prices):,g}. Put them in the same units; some vendors multiply strikes by 1,000."
        )


def _last_trading_days(expiries: Days, days: Days) -> Days:
    """Until 2015, listed options expired on the Saturday after their last day. Some markets trade then."""
    if np.is_busday(days, "Sat").mean() > 0.05:
        return expiries
    return np.where(np.is_busday(expiries, "Sat"), expiries - np.timedelta64(1, "D"), expiries)


def _closing_contracts(
    roots: NDArray[np.str_], expiries: Days, mornings: Days | None
) -> tuple[NDArray[np.bool_], Days]:
    """The rows that give way to a morning contract, and the expiries that have none to give way to."""
    if mornings is None:
        return np.zeros(len(roots), dtype=bool), expiries[:0]
    closing = np.isin(roots, [root for root in set(roots.tolist()) if root.endswith(_CLOSING_ROOTS)])
    monthly = np.isin(expiries, mornings[may_be_monthly(mornings)])
    has_morning = np.isin(expiries, expiries[monthly & ~closing])
    return closing & has_morning, np.unique(expiries[monthly & ~has_morning])


def _is_adjusted(roots: NDArray[np.str_]) -> NDArray[np.bool_]:
    """After a split or merger, XYZ1 delivers something other than XYZ does."""
    names = set(roots.tolist())
    return np.isin(roots, [name for name in names if name[-1:].isdigit() and name[:-1] in names])

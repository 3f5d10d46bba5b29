"""The morning prices on which monthly options settle, such as Cboe's SET, checked against the closes."""

from dataclasses import replace

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times
from riskbudget.backtest.market.data import Market
from riskbudget.inputs.series.dated import ALWAYS, Series
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, read_source

_FLAG = "--settlement-prices"
_NO_SPAN = (ALWAYS[0], ALWAYS[0])  # gaps and jumps say nothing here: each price is compared with its own day
# How far a morning's price lies outside the closes before and after it: on the median day, and on the worst.
# For SET since 1998 these are 0.1% and 2.8%.
_REFUSED, _DOUBTED = (0.03, 0.25), (0.01, 0.05)
_SAME, _FEWEST_TO_JUDGE = 1e-6, 6


def read_settlements(settings: InputSettings, remarks: Remarks) -> Series | None:
    """One price a day, dated at midnight."""
    if settings.settlement_prices is None:
        return None
    (series,), _ = read_source(settings.settlement_prices, "price", remarks, span=_NO_SPAN)
    days = series.times.astype("datetime64[D]")
    if (days[1:] == days[:-1]).any():
        raise DataError(f"{_FLAG}: {series.source} has several prices on one day. Give one for each expiry.")
    remarks.notes.append(f"{_FLAG}: {series.source}, column {series.column}.")
    return replace(series, times=days)


def with_settlements(market: Market, series: Series, at_close: Times | None, remarks: Remarks) -> Market:
    """A price is never carried to another day. On the days `at_close`, a chain's contracts do not use it."""
    assert market.times is not None
    days = market.times.astype("datetime64[D]")
    if market.basket is not None:
        raise InputError(
            f"{_FLAG} holds the prices of one index, so it cannot go with a basket. "
            "Give that index as --index."
        )
    if (days[1:] == days[:-1]).any():
        raise InputError(f"{_FLAG} needs daily or weekly bars, and these are shorter. Leave it out.")
    rows = np.flatnonzero(np.isin(days, series.times))
    values = series.values[np.searchsorted(series.times, days[rows])]
    if len(rows):
        _compare(series, values, market, rows, remarks)
    settlements = np.full((market.rows, 1), np.nan)
    settlements[rows, 0] = values
    if at_close is not None and len(at_close):
        settlements[np.isin(days, at_close)] = np.nan
        remarks.notes.append(
            f"{_FLAG} is not used on {len(at_close):,} of the chain's expiries, first {at_close[0]}: the chain "
            "has only contracts that settle at the close for them, such as SPXW."
        )
    return replace(market, settlements=settlements)


def _compare(series: Series, values: Array, market: Market, rows: np.ndarray, remarks: Remarks) -> None:
    assert market.times is not None
    closes, before = market.prices[rows, 0], market.prices[np.maximum(rows - 1, 0), 0]
    gaps = np.abs(np.log(values / values.clip(np.minimum(before, closes), np.maximum(before, closes))))
    usual, traded = np.median(gaps), np.where(rows > market.warmup, gaps, 0.0)
    at = int(traded.argmax() if traded.any() else gaps.argmax())
    example = (
        f"{_FLAG}: {series.source} does not fit the prices. On {market.times[rows[at]].astype('datetime64[D]')} "
        f"it has {values[at]:,.2f}, and the close is {closes[at]:,.2f}. Give the settlement prices of the same "
        "index, in the same unit, or mend that row."
    )
    if usual > _REFUSED[0] or traded[at] > _REFUSED[1]:
        raise DataError(example)
    if usual > _DOUBTED[0] or traded[at] > _DOUBTED[1]:
        remarks.doubt(example, of_options=True)
    moved = closes != before
    for which, copied in (("that day's close", closes), ("the close before", before)):
        if moved.sum() >= _FEWEST_TO_JUDGE and np.median(np.abs(values / copied - 1)[moved]) < _SAME:
            remarks.doubt(
                f"{_FLAG}: column {series.column} of {series.source} repeats {which} on most days, so it is no "
                "morning price. Give the exchange's settlement values, such as Cboe's SET.",
                of_options=True,
            )

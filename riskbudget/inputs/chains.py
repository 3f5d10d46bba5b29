"""Vendors' option files: which column holds what, and which row to prefer."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.chain import Chain, Days, is_usable
from riskbudget.inputs.tables.cells import listed
from riskbudget.inputs.tables.layout import read_table
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.tables.table import Table

# Headings, in order of preference. Cboe's 15:45 quotes come first: its closing ones can be very wide.
_HEADINGS = {
    "quote date": "quote_date data_date trade_date date quote_datetime quote_time timestamp as_of_date",
    "expiry": "expiration expiry expiration_date expiry_date expire_date exp_date exdate maturity",
    "strike": "strike strike_price",
    "type": "option_type call_put put_call cp_flag cp right type",
    "bid": "bid_1545 bid best_bid bid_price bid_eod",
    "ask": "ask_1545 ask best_offer best_ask ask_price offer ask_eod",
    "call bid": "call_bid c_bid",
    "call ask": "call_ask c_ask",
    "put bid": "put_bid p_bid",
    "put ask": "put_ask p_ask",
    "underlying price": "underlying_last underlying_price underlying_close spot spot_price stock_price",
    "underlying bid": "underlying_bid_1545 underlying_bid underlying_bid_eod",
    "underlying ask": "underlying_ask_1545 underlying_ask underlying_ask_eod",
    "underlying": "underlying_symbol underlying ticker symbol",
    "root": "root option_root option_symbol contract_symbol",
}
_SIGNS = {"c": 1, "call": 1, "calls": 1, "p": -1, "put": -1, "puts": -1}
_CONTRACT_CODE = re.compile(r"\s*\d{6}[CP][\d.]+$")  # what follows the root in SPXW180131C01200000
_STRIKE_SCALE = 50  # a typical strike this many times off the underlying is in other units


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


class _Columns:
    def __init__(self, table: Table) -> None:
        self.table = table
        positions = {_key(name): at for at, name in enumerate(table.names)}
        self.found = {
            kind: matches[0]
            for kind, headings in _HEADINGS.items()
            if (matches := [positions[key] for key in map(_key, headings.split()) if key in positions])
        }
        if "underlying" in self.found and not {"underlying price", "underlying bid"} & self.found.keys():
            at = self.found["underlying"]
            if _key(table.names[at]) == "underlying" and table.holds_numbers(at):
                self.found["underlying price"] = self.found.pop("underlying")

    def at(self, kind: str) -> int:
        if kind not in self.found:
            raise DataError(
                f"{self.table.source} has no {kind} column, which an option chain needs. Head one "
                f"'{min(_HEADINGS[kind].split()[:2], key=lambda name: name[-1].isdigit())}'. "
                f"It has {listed(self.table.names)}."
            )
        return self.found[kind]

    def require(self, kind: str, good: NDArray[np.bool_], problem: str) -> None:
        if not good.all():
            raise self.table.refusal(self.at(kind), int(good.argmin()), problem)

    def numbers(self, kind: str) -> Array:
        return self.table.numbers(self.at(kind))

    def dates(self, kind: str) -> Days:
        times = self.table.dates(self.at(kind))
        self.require(kind, ~np.isnat(times), "is blank. Fill it in, or delete the row.")
        return times

    def labels(self, kind: str) -> NDArray[np.str_]:
        """Upper-case symbols without a contract's code; blank if there is no such column."""
        if kind not in self.found:
            return np.full(len(self.table), "")
        cells = self.table.text(self.found[kind])
        names = {cell: _CONTRACT_CODE.sub("", cell.upper()).strip("^$._ ") for cell in set(cells)}
        return np.array([names[cell] for cell in cells])

    def spots(self) -> Array:
        if "underlying price" in self.found or "underlying bid" not in self.found:
            return self.numbers("underlying price")
        bids, asks = self.numbers("underlying bid"), self.numbers("underlying ask")
        return np.where((bids > 0) & (asks > 0), (bids + asks) / 2, np.fmax(bids, asks))

    def quotes(self) -> tuple[NDArray[np.intp], NDArray[np.int8], Array, Array]:
        """Each quote's row, sign, bid and ask. Some vendors put the call and the put on one row."""
        rows = np.arange(len(self.table))
        if "call bid" in self.found and "bid" not in self.found:
            bids, asks = (np.r_[self.numbers(f"call {x}"), self.numbers(f"put {x}")] for x in ("bid", "ask"))
            return np.tile(rows, 2), np.repeat(np.array([1, -1], np.int8), len(rows)), bids, asks
        signs = np.array([_SIGNS.get(cell.lower(), 0) for cell in self.table.text(self.at("type"))], np.int8)
        self.require("type", signs != 0, "is neither call nor put. Write call, put, C or P.")
        return rows, signs, self.numbers("bid"), self.numbers("ask")


def read_chain(
    source: Any, options: ReadOptions | None = None, closes: dict[np.datetime64, float] | None = None
) -> Chain:
    """Option quotes from a file or a DataFrame. Columns are recognised by their names."""
    if isinstance(source, Chain):
        return source
    columns = _Columns(read_table(source, options))
    name, strikes = columns.table.source, columns.numbers("strike")
    columns.require("strike", strikes > 0, "is not a positive strike. Mend it, or delete the row.")
    times, spots = columns.dates("quote date"), columns.spots()
    days, symbols = times.astype("datetime64[D]"), columns.labels("underlying")
    expiries = _last_trading_days(columns.dates("expiry").astype("datetime64[D]"), days)
    _check_one_underlying(name, symbols, days, spots)
    quote_days, underlying = _daily_prices(name, times, spots)
    if not 1 / _STRIKE_SCALE < np.median(strikes) / np.median(underlying) < _STRIKE_SCALE:
        raise DataError(
            f"{name}: strikes are near {np.median(strikes):,g} but the underlying is near "
            f"{np.median(underlying):,g}. Put them in the same units; some vendors multiply strikes by 1,000."
        )
    roots = columns.labels("root") if "root" in columns.found else symbols
    rows, signs, bids, asks = columns.quotes()
    usable = is_usable(bids, asks)
    if not usable.any():
        raise DataError(f"{name} has no usable quote: every bid and ask is blank, zero or crossed.")
    # Of one contract's rows: a usable one, the latest, then the root that settles at the close (SPXW).
    preference = (-rows, ~np.char.endswith(roots, "W")[rows], -times.astype(np.int64)[rows], ~usable)
    order = np.lexsort((*preference, strikes[rows], signs, expiries[rows], days[rows]))
    order = order[~_is_adjusted(roots)[rows[order]]]
    rows = rows[order]
    return Chain(
        quote_days,
        underlying,
        days[rows],
        expiries[rows],
        signs[order],
        strikes[rows],
        bids[order],
        asks[order],
        np.array([f"{name}: {text}" for text in columns.table.warnings], str),
    )


def _last_trading_days(expiries: Days, days: Days) -> Days:
    """Until 2015, listed options expired on the Saturday after their last day. Some markets trade then."""
    if np.is_busday(days, "Sat").mean() > 0.05:
        return expiries
    return np.where(np.is_busday(expiries, "Sat"), expiries - np.timedelta64(1, "D"), expiries)


def _is_adjusted(roots: NDArray[np.str_]) -> NDArray[np.bool_]:
    """After a split or merger, XYZ1 delivers something other than XYZ does."""
    names = set(roots.tolist())
    return np.isin(roots, [name for name in names if name[-1:].isdigit() and name[:-1] in names])


def _daily_prices(name: str, times: Days, spots: Array) -> tuple[Days, Array]:
    """Each day's price at its last time stamp."""
    order = np.argsort(times, kind="stable")
    days, starts = np.unique(times[order].astype("datetime64[D]"), return_index=True)
    prices = []
    for day, rows in zip(days, np.split(order, starts[1:]), strict=True):
        priced = rows[spots[rows] > 0]
        if not len(priced):
            raise DataError(f"{name} has no price of the underlying on {day}. Fill it in, or delete the day.")
        prices.append(np.median(spots[priced[times[priced] == times[priced[-1]]]]))
    return days, np.array(prices)


def _check_one_underlying(name: str, symbols: NDArray[np.str_], days: Days, spots: Array) -> None:
    """SPX and SPXW are one underlying: one name extends the other, and their prices agree."""
    names = sorted(set(symbols.tolist()) - {""})

    def prices(symbol: str) -> set[tuple[Any, float]]:
        return set(zip(days[symbols == symbol].tolist(), spots[symbols == symbol].tolist(), strict=True))

    def is_root_of_first(symbol: str) -> bool:
        return symbol.startswith(names[0]) and 2 * len(prices(symbol) & prices(names[0])) > min(
            len(prices(symbol)), len(prices(names[0]))
        )

    if not all(map(is_root_of_first, names[1:])):
        raise DataError(
            f"{name} holds options on several underlyings: {listed(names)}. Keep the rows of one."
        )

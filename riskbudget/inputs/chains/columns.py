"""Which column of a vendor's option file holds what."""

import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.chain import Days
from riskbudget.inputs.tables.cells import CellError, listed
from riskbudget.inputs.tables.dates import parse_dates
from riskbudget.inputs.tables.table import Table

# Headings, in order of preference. Cboe's 15:45 quotes come first: its closing ones can be very wide.
_HEADINGS = {
    "quote date": "quote_date data_date trade_date date quote_datetime quote_time timestamp as_of_date",
    "expiry": "expiration expiry expiration_date expiry_date expire_date expir_date exp_date exdate maturity",
    "strike": "strike strike_price",
    "type": "option_type call_put put_call cp_flag cp right type",
    "bid": "bid_1545 bid best_bid bid_price bid_eod",
    "ask": "ask_1545 ask best_offer best_ask ask_price offer ask_eod",
    "call bid": "call_bid c_bid c_bid_px call_bid_price",
    "call ask": "call_ask c_ask c_ask_px call_ask_price",
    "put bid": "put_bid p_bid p_bid_px put_bid_price",
    "put ask": "put_ask p_ask p_ask_px put_ask_price",
    "underlying price": "underlying_last underlying_price underlying_close spot spot_price spot_px stock_price stk_px",
    "underlying bid": "underlying_bid_1545 underlying_bid underlying_bid_eod",
    "underlying ask": "underlying_ask_1545 underlying_ask underlying_ask_eod",
    "underlying": "underlying_symbol underlying under act_symbol ticker secid symbol",
    "root": "root option_root option_symbol contract_symbol calls symbol",
}
_SIGNS = {"c": 1, "call": 1, "calls": 1, "p": -1, "put": -1, "puts": -1}
_CONTRACT_CODE = re.compile(r"\s*\d{6}[CP][\d.]+$")  # what follows the root in SPXW180131C01200000
_TITLE_DATE = re.compile(r"\b(?:[A-Za-z]{3,9} \d\d?,? \d{4}|\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4})\b")
_TITLE_PRICE = re.compile(r"(?:Last: *|^[^\t]+\([^\t]*\)\t)(\d[\d,]*\.?\d*)")


def _key(heading: str) -> str:
    return re.sub(r"\.\d$|[\W_]", "", heading.lower())  # pandas renames a second Bid to Bid.1


class Columns:
    def __init__(self, table: Table) -> None:
        self.table, self.keys = table, [_key(field) for field in table.header.fields]
        self.matches = {
            kind: [
                at for wanted in headings.split() for at, key in enumerate(self.keys) if key == _key(wanted)
            ]
            for kind, headings in _HEADINGS.items()
        }
        self.found = {kind: matches[0] for kind, matches in self.matches.items() if matches}
        if "underlying" in self.found and not {"underlying price", "underlying bid"} & self.found.keys():
            at = self.found["underlying"]
            if self.keys[at] in ("underlying", "under") and table.holds_numbers(at):
                self.matches["underlying price"] = [self.found.pop("underlying")]
        if self.keys.count("bid") == self.keys.count("ask") == 2 and "type" not in self.found:
            self._find_sides()

    def _find_sides(self) -> None:
        """Calls and puts side by side under the same headings: the calls come first, unless it says otherwise."""
        headings = " ".join(" ".join(labels) for labels in self.table.header.labels).lower()
        sides = ("put", "call") if 0 <= headings.find("put") < headings.find("call") else ("call", "put")
        for price in ("bid", "ask"):
            del self.found[price]
            places = (at for at, key in enumerate(self.keys) if key == price)
            self.found |= {f"{side} {price}": at for side, at in zip(sides, places, strict=True)}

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

    def _title(self) -> str:
        """The lines above the headings, where Cboe's free quotes have their date and the underlying's price."""
        grid = self.table.grid
        return "\n".join("\t".join(grid.row(row)) for row in range(int(self.table.rows[0]) - 1)).strip()

    def quote_times(self) -> Days:
        if "quote date" not in self.found and (date := _TITLE_DATE.search(self._title().replace("\t", ", "))):
            with suppress(CellError):
                form = self.table.options.date_format
                order = self.table.read_dates(self.at("expiry")).order
                return np.repeat(parse_dates([date[0]], form, lambda: order).times, len(self.table))
        return self.dates("quote date")

    def labels(self, kind: str) -> NDArray[np.str_]:
        """Upper-case symbols without a contract's code; blank if there is no such column."""
        if kind not in self.found:
            return np.full(len(self.table), "")
        cells = self.table.text(self.found[kind])
        names = {cell: _CONTRACT_CODE.sub("", cell.upper()).strip("^$._ ") for cell in set(cells)}
        return np.array([names[cell] for cell in cells])

    def spots(self) -> Array | None:
        """The underlying's price on each row; None if the file does not give it."""
        for at in self.matches["underlying price"]:  # ORATS fills spot_px for indices only
            if ((prices := self.table.numbers(at)) > 0).any():
                return prices
        if "underlying bid" in self.found:
            bids, asks = self.numbers("underlying bid"), self.numbers("underlying ask")
            return np.where((bids > 0) & (asks > 0), (bids + asks) / 2, np.fmax(bids, asks))
        if "quote date" not in self.found and (price := _TITLE_PRICE.search(self._title())):
            return np.full(len(self.table), float(price[1].replace(",", "")))
        return None

    def quotes(self) -> tuple[NDArray[np.intp], NDArray[np.int8], Array, Array]:
        """Each quote's row, sign, bid and ask. Some vendors put the call and the put on one row."""
        rows = np.arange(len(self.table))
        if "call bid" in self.found and "bid" not in self.found:
            bids, asks = (np.r_[self.numbers(f"call {x}"), self.numbers(f"put {x}")] for x in ("bid", "ask"))
            return np.tile(rows, 2), np.repeat(np.array([1, -1], np.int8), len(rows)), bids, asks
        signs = np.array([_SIGNS.get(cell.lower(), 0) for cell in self.table.text(self.at("type"))], np.int8)
        self.require("type", signs != 0, "is neither call nor put. Write call, put, C or P.")
        return rows, signs, self.numbers("bid"), self.numbers("ask")

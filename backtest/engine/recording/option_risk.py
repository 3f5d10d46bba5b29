"""Which bars of which lanes have their options revalued, and the `Book` of those cells."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.engine.book import OptionBook, Position
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.recording.package import NO_RENEWAL, Renewal
from riskbudget.backtest.forecast.revaluation.book import Book
from riskbudget.backtest.forecast.revaluation.cells import NO_LEG, LegArrays, Package
from riskbudget.backtest.lanes import Array, Lane, maximum, packed
from riskbudget.backtest.market.feed import Places
from riskbudget.backtest.pricing.contracts import IndexOption
from riskbudget.backtest.pricing.pricers.base import CAUTION

REVALUED_PATHS = 256  # of a simulation, on every bar; each of the others on one bar
_GOLDEN = (math.sqrt(5) - 1) / 2
_NO_GAIN, _MANY_BARS = 1e-5, 0.1  # shares of the equity, and of the bars
_TAIL_OUT_OF_REACH = (
    "On many bars the forecast CVaR is a gain, as the options sold lie beyond its scenarios. Risk capital is then "
    "too low, and RAROC too high. Judge the strategy with --gap, and by its realised tail."
)
_FIRST_LEG = 2 + len(Package._fields)


class Held(NamedTuple):
    """Some bars, and what was held on each."""

    bars: range
    equity: Sequence[Lane]
    exposure: Sequence[Lane]
    positions: Sequence[tuple[Position, ...]]
    renewal: Sequence[Renewal]


class OptionRisk:
    """`first_path` is the number of the first lane in a simulation. If None, every bar of every lane is revalued."""

    def __init__(self, feed: Feed, book: OptionBook, lanes: int, first_path: int | None) -> None:
        self.feed, self.pricer, self.fee, self.lanes = feed, book.pricer, book.fee, lanes
        self._first_path = (first_path or 0) + (feed.path or 0)
        self.revalued = lanes if first_path is None else min(max(REVALUED_PATHS - self._first_path, 0), lanes)
        self.expected = False  # whether an option was held, or the strategy says that one will be
        self._apart: Array | None = None  # see `with_rest`; by lane, and NaN where the holdings are the mix
        self._sample: list[tuple[int, NDArray[np.intp], Sequence[Lane]]] = []

    def every_bar(self, held: Held) -> Book:
        """Bar by bar, the first `revalued` lanes."""
        last = held.positions[-1] or self._just_expired(held.bars[-1], held.renewal[-1])
        legs = max(len(last), *map(len, held.positions))
        width, count = _FIRST_LEG + legs * len(NO_LEG), self.revalued
        rows = (row if len(row) == width else _padded(row, width) for row in map(self._row, *held))
        table = (
            packed(list(chain.from_iterable(rows))).reshape(-1, width).T.copy()
            if self.lanes == 1
            else _table([(count, _picked(row, slice(count))) for row in rows])
        )
        bars = np.arange(held.bars.start, held.bars.stop).repeat(count)
        return self._book(table, bars, np.tile(np.arange(count), len(held.bars)))

    @cached_property
    def _sampled_lanes(self) -> list[NDArray[np.intp]]:
        """By bar. A path's bar follows from its number alone, and the golden ratio spreads them evenly."""
        lanes, count = np.arange(self.revalued, self.lanes), self.feed.clock.last_bar + 1
        turns = (self._first_path + lanes) * _GOLDEN
        bars = ((turns - np.floor(turns)) * count).astype(np.min_scalar_type(count))
        order = np.argsort(bars, kind="stable")  # which counts small integers, and compares none
        lanes, edges = lanes[order], np.searchsorted(bars[order], np.arange(count + 1)).tolist()
        return [lanes[first:stop] for first, stop in pairwise(edges)]

    def sample(self, held: Held, apart: Array | None) -> None:
        """Keep what the other lanes hold on their one bar. An option may yet be bought, so do so without one too."""
        for place, (bar, equity, exposure, positions, renewal) in enumerate(zip(*held, strict=True)):
            if len(lanes := self._sampled_lanes[bar]):
                # Shares alone need no equity.
                row = (
                    self._row(bar, equity, exposure, positions, renewal) if renewal.legs else (0.0, exposure)
                )
                self._sample.append((bar, lanes, _picked(row, lanes)))
                if apart is not None:
                    self._apart = np.full((2, 2, self.lanes), np.nan) if self._apart is None else self._apart
                    self._apart[..., lanes] = apart[:, :, place, lanes]

    def sampled_sums(self) -> Array:
        """Unbiased estimates of VaR and of CVaR, summed over the bars, for the lanes after `revalued`."""
        sums, feed = np.zeros((2, self.lanes)), self.feed
        if self._sample:
            width = max(_FIRST_LEG, *(len(row) for *_, row in self._sample))
            table = _table([(len(lanes), _padded(row, width)) for _, lanes, row in self._sample])
            bars = np.concatenate([np.full(len(lanes), bar) for bar, lanes, _ in self._sample])
            lanes = np.concatenate([lanes for _, lanes, _ in self._sample])
            book = self._book(table, bars, lanes)
            risk = book.risk(feed.horizon, feed.mandate.level)
            sums[:, lanes] = risk if self._apart is None else with_rest(book, risk, self._apart[..., lanes])
        return sums[:, self.revalued :] * (feed.clock.last_bar + 1)

    def doubt_gains(self, book: Book, cvars: Array) -> None:
        """A seller who gains even in the tail has risk that the scenarios do not reach."""
        if book.skews is not None and np.mean(cvars < -_NO_GAIN * book.equity) > _MANY_BARS:
            self.pricer.counts[CAUTION + _TAIL_OUT_OF_REACH] += 1

    def _row(
        self, bar: int, equity: Lane, exposure: Lane, positions: Sequence[Position], renewal: Renewal
    ) -> list[Lane]:
        row = [equity, exposure, *renewal.package]
        for option, quantity, mid, vol, years_left in positions or self._just_expired(bar, renewal):
            bought, ratio, sold_with = renewal.legs[option]
            if isinstance(option, IndexOption):
                quantity, mid = quantity * option.contracts, mid / maximum(option.contracts, 1e-300)
                option, ratio = option.listed, ratio * option.beta
            row += (option.sign, option.strike, quantity, mid, vol, years_left, ratio, bought.moneyness)
            row += (bought.tenor, sold_with, bought.markup)  # the last becomes `new_vol`
        return row

    def _just_expired(self, bar: int, renewal: Renewal) -> list[Position]:
        """Where the data ends with a period, no next one is insured. The forecast takes it that it would be."""
        if bar < self.feed.clock.last_bar:
            return []
        return [Position(one, 0.0, 0.0, 0.0, 0.0) for one in renewal.legs if one.expiry.bar == bar]

    def _book(self, table: Array, bars: NDArray[np.intp], lanes: NDArray[np.intp]) -> Book:
        feed, size = self.feed, len(NO_LEG)
        paths = lanes if feed.paths > 1 else np.full(len(lanes), feed.path or 0)
        places, package = Places(feed.market.warmup + bars, paths), Package(*table[2:_FIRST_LEG])
        legs = [LegArrays(*table[first : first + size]) for first in range(_FIRST_LEG, len(table), size)]
        if (fx := feed.market.underlying.fx) is not None:
            legs = [leg._replace(strike=leg.strike * places.of(fx)) for leg in legs]
        skews = None
        for place, leg in enumerate(legs if feed.horizon > 1 else ()):
            vols = self._market_vols(places, leg)
            legs[place] = leg._replace(new_vol=leg.new_vol * vols)
            if (sold := leg.ratio < 0).any():
                at_the_money = self._market_vols(places, leg._replace(moneyness=np.ones(len(vols))))
                skews = np.maximum(1.0 if skews is None else skews, sold * vols / maximum(at_the_money, 1e-9))
        equity, exposure, funding = table[0], table[1], self.pricer.funding
        return Book(
            feed.forecast, places, equity, exposure, package, legs, self._trading_cost, funding, skews
        )

    def _market_vols(self, places: Places, leg: LegArrays) -> Array:
        """Of the leg's like, if it were struck at each place."""
        market, vols, tenors = self.feed.market.underlying, np.zeros(len(leg.tenor)), leg.tenor.round(12)
        carry = places.of(market.or_zero(market.rates)) - places.of(market.or_zero(market.dividend_yields))
        log_moneyness = np.log(leg.moneyness) - (carry + self.pricer.funding) * tenors
        for tenor in np.unique(tenors[leg.ratio != 0]).tolist():
            some = tenors == tenor
            vols[some] = self.pricer.vols_at(
                Places(*(one[some] for one in places)), log_moneyness[some], tenor
            )
        return vols

    def _trading_cost(self, premium: Array) -> Array:
        return np.asarray(self.pricer.surface.half_spread(premium, 1.0) + self.fee * premium)


def with_rest(book: Book, revalued: Array, apart: Array) -> Array:
    """Add a portfolio's risk that is independent of the mix, and so of the options.

    `apart` has that risk, and then that of all the holdings, which serves where no option is held.
    """
    rest, linear = apart
    together = np.hypot(np.maximum(revalued, 0.0), rest) + np.minimum(revalued, 0.0)
    contracts = sum(np.abs(leg.quantity) for leg in book.legs)
    return np.where(np.isnan(rest), revalued, np.where(contracts > 0, together, linear))


def _picked(row: Sequence[Lane], lanes: Any) -> list[Lane]:
    return [value[lanes] if type(value) is np.ndarray and value.size > 1 else value for value in row]


def _padded(row: Sequence[Lane], width: int) -> list[Lane]:
    whole = [*row, *NO_RENEWAL.package] if len(row) < _FIRST_LEG else list(row)
    return whole + list(NO_LEG) * ((width - len(whole)) // len(NO_LEG))


def _table(rows: Sequence[tuple[int, Sequence[Lane]]]) -> Array:
    """(fields, cells), from rows of lane values with the number of cells in each."""
    table, first = np.empty((len(rows[0][1]), sum(count for count, _ in rows))), 0
    for count, row in rows:
        for field, value in enumerate(row):
            table[field, first : first + count] = value
        first += count
    return table

"""Splits that a file shows, in a column of their own or between its raw and adjusted close."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times, median
from riskbudget.inputs.series.choice import close_and_adjusted
from riskbudget.inputs.tables.cells import counted, time_text
from riskbudget.inputs.tables.days import Integers
from riskbudget.inputs.tables.table import Table
from riskbudget.inputs.tables.words import Role, fold, words

_SPLIT = {"split", "splits", "splitfactor", "splitratio", "stocksplits", "aktiensplit"}
_RATIO = re.compile(r"(\d+(?:\.\d+)?)\s*(?::|/|-?for-?)\s*(\d+(?:\.\d+)?)")
LARGE_GAP = 0.09  # in the log price; an 11-for-10 split is 0.095, and usual dividends are far less
_SPEAKS_FOR_ITSELF = 0.15  # a smaller split is lost in the day's move
_LEAST_GAP = 0.02
_NEIGHBOURS, _PLAIN = 20, 8  # moves on each side; a split that is this many times their median stands out
# Whether the closes are raw, by the heading of the splits: yfinance's, Tiingo's, Alpha Vantage's and Quandl's.
_CONVENTIONS = {"stocksplits": False, "splitfactor": True, "splitcoefficient": True, "splitratio": True}
_SMALL_RATIOS = (11 / 10, 6 / 5, 5 / 4, 4 / 3, 7 / 5, 3 / 2, 5 / 3, 7 / 4)


class Split(NamedTuple):
    time: np.datetime64  # of the first price in the new shares
    ratio: float  # new shares for each old one
    stated: bool  # otherwise it is inferred from the adjusted close, and may be a large dividend

    def by_day(self) -> "Split":
        """For dividends and option quotes, which have dates and no time of day."""
        return self._replace(time=self.time.astype("datetime64[D]"))


class Gap(NamedTuple):
    """A bar on which the adjusted close gains on the raw one, and no split is the cause."""

    time: np.datetime64
    size: float  # in the log price


class Shown(NamedTuple):
    splits: list[Split]  # those that the prices have not been adjusted for
    unsure: list[Split]  # stated, but the prices may or may not hold them
    gaps: list[Gap]


def split_note(splits: Sequence[Split]) -> str:
    """A sentence to append to another."""
    if not splits:
        return ""
    return (
        f" Adjusted for {counted(len(splits), 'split')} that the file shows, last {splits[-1].ratio:.4g} for 1 "
        f"on {time_text(splits[-1].time)}; earlier amounts a share are divided alike."
    )


def share_factors(splits: Sequence[Split], times: Times) -> Array:
    """What an amount a share at each time is divided by, to be in the shares after the last split."""
    factors = np.ones(len(times))
    for split in splits:
        factors[times < split.time] *= split.ratio
    return factors


def shown_splits(table: Table, column: int, rows: Integers, times: Times, prices: Array) -> Shown:
    """`prices` are the `rows` of `column`."""
    moves = np.diff(np.log(prices), prepend=np.log(prices[0]))
    gaps, heading = gaps_to_adjusted(table, column, rows, prices), _split_column(table, column)
    stated, ratios = _stated(table, heading, rows), np.ones(len(rows))
    sizes, convention = np.log(stated), None
    if heading is not None:
        convention = _CONVENTIONS.get("".join(words(table.header.fields[heading])))
    has_adjusted = close_and_adjusted(table, column) or table.header.roles[column] is Role.ADJUSTED
    small, verdicts, unsure = [], set(), []
    for at in np.flatnonzero(sizes).tolist():
        size, move, gap = sizes[at], moves[at], gaps[at]
        if abs(gap - size) < abs(size) / 2:
            ratios[at] = stated[at]
        elif abs(size) > _SPEAKS_FOR_ITSELF or abs(gap) > LARGE_GAP:
            if min(abs(move - size), abs(gap + size)) < 0.2 * abs(size):  # old shares for each new one
                ratios[at] = 1 / stated[at]
            elif abs(move + size) < (0.3 * abs(size) if convention is False else abs(move)):
                ratios[at] = stated[at]
            verdicts.add(bool(ratios[at] != 1))
        elif not has_adjusted:
            small.append(at)
    # A vendor adjusts for all of its splits or for none, so the small ones follow the large.
    known = verdicts.pop() if len(verdicts) == 1 else convention
    for at in small:
        seen = _seen_in_moves(moves, at, sizes[at])
        if seen if known is None else known:
            ratios[at] = stated[at]
        if seen is None if known is None else seen is (not known):
            unsure.append(Split(times[at], float(stated[at]), True))
    if heading is None:  # a file that lists its splits has no others
        for at in np.flatnonzero(np.abs(gaps) > LARGE_GAP).tolist():
            if -moves[at] / gaps[at] > 0.25:  # otherwise it is the adjusted close that jumped
                paid = _paid(table, column, rows[at]) / prices[at]
                ratios[at] = _simple_ratio(float(np.exp(gaps[at]) / (1 + paid)))
    left = np.where(gaps != 0, gaps - np.log(ratios), 0.0)
    return Shown(
        [Split(times[at], float(ratios[at]), heading is not None) for at in np.flatnonzero(ratios != 1)],
        unsure,
        [Gap(times[at], float(left[at])) for at in np.flatnonzero(np.abs(left) > _LEAST_GAP)],
    )


def _seen_in_moves(moves: Array, at: int, size: float) -> bool | None:
    """Whether the price moved by a small split; None if the usual moves are large enough to hide it."""
    usual = median(np.abs(moves[max(at - _NEIGHBOURS, 1) : at + _NEIGHBOURS]))
    if abs(size) <= _PLAIN * usual or min(abs(moves[at] + size), abs(moves[at])) > abs(size) / 3:
        return None
    return bool(abs(moves[at] + size) < abs(moves[at]))


def _simple_ratio(ratio: float) -> float:
    """The split that a gap amounts to, or 1. The likelier a distribution of that size, the closer it must fit."""
    larger = max(ratio, 1 / ratio)
    near = min((*_SMALL_RATIOS, max(round(2 * larger) / 2, 2)), key=lambda simple: abs(simple - larger))
    slack = 0.04 if near >= 2 else 0.015 if ratio < 1 else 0.005 if near >= 1.5 else 0.001
    if abs(near / larger - 1) > slack:
        return 1.0
    return near if ratio > 1 else 1 / near


def _paid(table: Table, column: int, row: int) -> float:
    """The dividend that the file itself has in a row."""
    found = [c for c, role in enumerate(table.header.roles) if role is Role.DIVIDEND]
    if len(found) != 1 or table.header.subjects[column]:
        return 0.0
    try:
        return float(np.fmax(table.numbers(found[0])[row], 0))
    except DataError:
        return 0.0


def gaps_to_adjusted(table: Table, column: int, rows: Integers, prices: Array) -> Array:
    """How much more the adjusted close gains than the raw one on each bar, in logs."""
    gaps, pair = np.zeros(len(rows)), close_and_adjusted(table, column)
    if pair is None or column != pair[0]:
        return gaps
    try:
        adjusted = table.numbers(pair[1])[rows]
    except DataError:  # the choice of column has warned of it
        return gaps
    known = np.flatnonzero(adjusted > 0)
    gaps[known[1:]] = np.diff(np.log(adjusted[known] / prices[known]))
    return gaps


def _split_column(table: Table, column: int) -> int | None:
    header = table.header
    found = [
        c
        for c, field in enumerate(header.fields)
        if _SPLIT & set(words(field)) and c not in (column, table.date_column)
        if not {"adj", "adjusted", "close", "date", "cumulative", "cum"} & set(words(field))
        if header.roles[c] is not Role.DIVIDEND
    ]
    if len(found) == 1 and not header.subjects[column]:
        return found[0]
    own = set(header.subjects[column].split())  # the ticker, where the file has several
    return next((c for c in found if own <= set(header.subjects[c].split())), None)


def _stated(table: Table, at: int | None, rows: Integers) -> Array:
    """The ratio that the file states for each bar; 1 where it has none."""
    ratios = np.ones(len(rows))
    if at is None:
        return ratios
    cells = table.text(at)
    read = {cell: _ratio(cell) for cell in set(cells)}
    written = np.array([read[cell] for cell in cells])[rows]
    same = written[1:] == written[:-1]
    if (same & (written[1:] != 1)).any():  # a running factor, which steps at each split
        ratios[1:] = written[1:] / written[:-1]
    else:
        ratios[1:] = written[1:]
    return ratios


def _ratio(cell: str) -> float:
    try:
        pair = _RATIO.search(fold(cell))
        ratio = float(pair[1]) / float(pair[2]) if pair else float(cell.replace(",", "."))
    except (ValueError, ZeroDivisionError):
        return 1.0
    return ratio if 0 < ratio < np.inf else 1.0

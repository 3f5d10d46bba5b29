"""Splits that a file shows, in a column of their own or between its raw and adjusted close."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times
from riskbudget.inputs.series.choice import close_and_adjusted
from riskbudget.inputs.tables.days import Integers
from riskbudget.inputs.tables.table import Table
from riskbudget.inputs.tables.words import Role, fold, words

_SPLIT = {"split", "splits", "splitfactor", "splitratio", "stocksplits", "aktiensplit"}
_RATIO = re.compile(r"(\d+(?:\.\d+)?)\s*(?::|/|-?for-?)\s*(\d+(?:\.\d+)?)")
_LEAST_INFERRED = 0.09  # in the log price; an 11-for-10 split is 0.095, and usual dividends are far less
_SPEAKS_FOR_ITSELF = 0.15  # a smaller split is lost in the day's move
_ROUNDING = 0.015  # of a ratio, which may hold a dividend too


class Split(NamedTuple):
    time: np.datetime64  # of the first price in the new shares
    ratio: float  # new shares for each old one
    stated: bool  # otherwise it is inferred from the adjusted close, and may be a large dividend


def share_factors(splits: Sequence[Split], times: Times) -> Array:
    """What an amount a share at each time is divided by, to be in the shares after the last split."""
    factors = np.ones(len(times))
    for split in splits:
        factors[times < split.time] *= split.ratio
    return factors


def shown_splits(table: Table, column: int, rows: Integers, times: Times, prices: Array) -> list[Split]:
    """Those that `prices`, which are the `rows` of `column`, have not been adjusted for."""
    moves = np.diff(np.log(prices), prepend=np.log(prices[0]))
    gaps = _gaps_to_adjusted(table, column, rows, prices)
    stated = _stated(table, column, rows)
    sizes = np.log(stated)
    # A vendor adjusts for all of its splits or for none, so the small ones follow the rest.
    most_are_raw = np.square(moves + sizes).sum() < np.square(moves).sum()
    splits = []
    for at in np.flatnonzero((sizes != 0) | (np.abs(gaps) > _LEAST_INFERRED)).tolist():
        size, move, gap = sizes[at], moves[at], gaps[at]
        if size and abs(gap - size) < abs(gap):
            is_raw = True
        elif abs(gap) > _LEAST_INFERRED:
            if -move / gap > 0.25:  # otherwise it is the adjusted close that jumped
                splits.append(Split(times[at], _round_ratio(float(np.exp(gap))), bool(size)))
            continue
        elif abs(size) > _SPEAKS_FOR_ITSELF:
            if abs(move - size) < 0.2 * abs(size):  # written as old shares for each new one
                splits.append(Split(times[at], float(1 / stated[at]), True))
            is_raw = abs(move + size) < abs(move)
        else:
            is_raw = most_are_raw and not gaps.any()
        if is_raw:
            splits.append(Split(times[at], float(stated[at]), True))
    return splits


def _round_ratio(ratio: float) -> float:
    larger = max(ratio, 1 / ratio)
    near = min((round(larger * old) / old for old in (1, 2, 3, 4, 5, 10)), key=lambda r: abs(r - larger))
    if abs(near / larger - 1) > _ROUNDING:
        return ratio
    return near if ratio > 1 else 1 / near


def _gaps_to_adjusted(table: Table, column: int, rows: Integers, prices: Array) -> Array:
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


def _stated(table: Table, column: int, rows: Integers) -> Array:
    """The ratio that the file states for each bar; 1 where it has none."""
    ratios, at = np.ones(len(rows)), _split_column(table, column)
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

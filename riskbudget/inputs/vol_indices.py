"""What is particular to files of volatility indices: their memory, and whether each is what its flag says."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times, infer_bars_per_year, median
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.memory import half_lives, remembered
from riskbudget.inputs.align import as_of, period_days
from riskbudget.inputs.series.dated import ALWAYS, Series, Span
from riskbudget.inputs.sources import Remarks, read_source
from riskbudget.inputs.tables.cells import day_text

_HIGHEST_VOL = 5.0
_USUAL_SKEWS = (100.0, 200.0)
_USUAL_RATIOS = (0.55, 1.8)  # of a longer index to a shorter one, on the median bar
_FEWEST_CHANGES = 40
_GAPS = re.compile(r"\bgaps? of up to")


def in_fractions(series: Series, unit: str) -> Series:
    return replace(series, values=series.values / (100 if unit == "percent" else 1))


def memory_of(times: Times, values: Array) -> Array:
    """On a file's own rows. A value that is no volatility counts as the one before it."""
    usable = (values > 0) & (values <= _HIGHEST_VOL)
    last = np.maximum.accumulate(np.where(usable, np.arange(len(values)), 0))
    steps = half_lives(times, len(times), infer_bars_per_year(times) if len(times) > 1 else 1.0)
    return remembered(np.where(usable, values, np.nan)[last, None], steps)[:, 0]


def memory_from_file(index: Series, bars: Series, joined: Array) -> Array | None:
    """The index's memory on each bar; None if the bars show all that the file does."""
    rows = as_of(index, bars)
    if rows[0] <= 0 and period_days(index.times) >= period_days(bars.times):
        return None
    return np.where(rows >= 0, memory_of(index.times, index.values)[rows], joined)[:, None]


def check_vols(flag: str, series: Series, vols: Array, times: Times) -> None:
    wrong = np.flatnonzero((vols <= 0) | (vols > _HIGHEST_VOL))
    if len(wrong):
        raise DataError(
            f"{flag}: {series.source} gives {vols[wrong[0]]:.1%} on {day_text(times[wrong[0]])}; "
            "it must be above 0 and at most 500%. Check its column and unit."
        )


def read_skew(source: object, remarks: Remarks, span: Span = ALWAYS) -> Series:
    known = len(remarks.warnings)
    (series,), options = read_source(source, "value", remarks, span=span)
    # Cboe's own file has a gap, and one that matters makes the series stale.
    remarks.warnings[known:] = [
        text for text in remarks.warnings[known:] if text in remarks.doubts or not _GAPS.search(text)
    ]
    usual = float(median(series.values))
    if options.unit or not _USUAL_SKEWS[0] <= usual <= _USUAL_SKEWS[1]:
        raise DataError(
            f"--skew: {series.title} is {usual:g} on a typical day. Give Cboe's SKEW index, which has no unit "
            "and lies between 100 and 200."
        )
    return series


def odd_term_structure(market: Market) -> str | None:
    """A longer index stays near a shorter one, and moves less."""
    indices = {
        "--implied-vol": market.implied_vols,
        "--implied-vol-3m": market.implied_vols_3m,
        "--implied-vol-6m": market.implied_vols_6m,
    }
    given = [(flag, values[:, 0]) for flag, values in indices.items() if values is not None]
    for (short_flag, short), (flag, long) in combinations(given, 2):
        logs = np.log([short, long])[:, ~np.isnan(short + long)]
        if not logs.size:
            continue
        ratio, moves = float(np.exp(median(logs[1] - logs[0]))), np.abs(np.diff(logs)).sum(axis=1)
        if not _USUAL_RATIOS[0] < ratio < _USUAL_RATIOS[1]:
            return (
                f"{flag} is {ratio:.2g} times {short_flag} on a typical bar, as no term structure is. "
                "Check the files, their columns and their units."
            )
        if logs.shape[1] > _FEWEST_CHANGES and moves[1] >= moves[0] > 0:
            return (
                f"{flag} moves as much as {short_flag} or more, but a longer index moves less. "
                "Check that the files are not swapped, or the same."
            )
    return None

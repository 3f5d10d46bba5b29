"""A basket's volatilities and correlations, estimated from price histories."""

import os
from collections.abc import Sequence
from functools import reduce
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.formulas.overlap import overlapping_covariance
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY
from riskbudget.inputs.design.pairs import read_day
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.series.quality import review
from riskbudget.inputs.series.reading import read_series
from riskbudget.inputs.tables.options import ReadOptions

_FEWEST_RETURNS = 12  # that do not overlap


class Estimate(NamedTuple):
    names: list[str]
    vols: Array
    correlation: Array
    notes: list[str]
    warnings: list[str]


def estimate(
    data: Any, columns: Sequence[str], options: ReadOptions, start: str | None, end: str | None, bars: int
) -> Estimate:
    """From overlapping log returns over `bars`, on the dates that all histories share.

    Markets that close at different hours look less correlated from day to day than they are, and carrying a
    price over a holiday would add to that. Returns over several shared dates avoid most of it.
    """
    names, histories = _read(data if isinstance(data, list | tuple) else [data], columns, options)
    times = reduce(np.intersect1d, (history.times for history in histories))
    if start:
        times = times[times >= read_day(start, "start")]
    if end:
        times = times[times < read_day(end, "end") + DAY]
    if len(times) <= _FEWEST_RETURNS * bars:
        spans = "; ".join(f"{name} {_span(h.times)}" for name, h in zip(names, histories, strict=True))
        raise DataError(
            f"The histories share {len(times)} of the dates asked for, and returns over {bars} bars need "
            f"more than {_FEWEST_RETURNS * bars} ({spans}). Use more dates or a lower return-bars."
        )
    logs = np.log([history.values[np.isin(history.times, times)] for history in histories])
    steps, years = len(times) - 1, (times[-1] - times[0]) / DAY / 365
    covariance = overlapping_covariance(logs, bars) * steps / years
    vols = np.sqrt(np.diag(covariance))
    if vols.min() < 1e-4:
        raise DataError(
            f"The price of {names[int(vols.argmin())]} does not move. Leave it out of the basket."
        )
    notes = [f"Estimated from {bars}-bar returns on {len(times):,} shared dates, {_span(times)}."]
    warnings = [f"{h.source}: {warning}" for h in histories for warning in _warnings(h, times[0], times[-1])]
    return Estimate(names, vols, covariance / np.outer(vols, vols), notes, warnings)


def _read(
    sources: Sequence[Any], columns: Sequence[str], options: ReadOptions
) -> tuple[list[str], list[Series]]:
    if len(sources) == 1:
        histories = read_series(sources[0], columns, options)
        return [history.column for history in histories], histories
    if not sources or len(columns) not in (0, len(sources)):
        raise InputError(f"Name one column for each of the {len(sources)} histories, or none.")
    histories = [read_series(source, columns[i : i + 1], options)[0] for i, source in enumerate(sources)]
    names = [
        PurePath(source).stem if isinstance(source, str | os.PathLike) else history.column
        for source, history in zip(sources, histories, strict=True)
    ]
    return names, histories


def _warnings(history: Series, first: np.datetime64, last: np.datetime64) -> list[str]:
    """The reader's warnings, without the gaps and spikes of dates that are not used."""
    used = (history.times >= first) & (history.times <= last)
    anywhere = review(history.times, history.values, prices=True)
    others = [warning for warning in history.warnings if warning not in anywhere]
    return [*others, *review(history.times[used], history.values[used], prices=True)]


def _span(times: Any) -> str:
    return " to ".join(np.datetime_as_string(times[[0, -1]], unit="D"))

"""A basket's names and weights, and what joining its assets left out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, Times
from riskbudget.inputs.series.dated import ALWAYS, Series, Span
from riskbudget.inputs.sources import Remarks
from riskbudget.inputs.tables.cells import day_text

_MUCH = 0.2  # of the dates, or of the time, that was asked for
# Histories seldom begin or end together, so less is expected without --start or --end.
_MUCH_OF_THE_PAST, _MUCH_OF_THE_REST = 0.8, 1 / 3
_SLACK = 7 * DAY


def asset_names(assets: Sequence[Series]) -> tuple[str, ...]:
    for names in ([series.column for series in assets], [Path(series.source).stem for series in assets]):
        if len({name.lower() for name in names}) == len(assets):
            return tuple(names)
    return tuple(f"{Path(series.source).stem} {number}" for number, series in enumerate(assets, 1))


def asset_weights(given: Sequence[float] | None, count: int) -> Array:
    weights = np.array(given or [1 / count] * count)
    if len(weights) != count:
        raise InputError(f"--weights has {len(weights)} values for {count} assets.")
    if abs(weights.sum() - 1) > 0.005:
        raise InputError(f"--weights add up to {weights.sum():g}, not 1. Write them as 0.6,0.4 or 60%,40%.")
    return np.asarray(weights / weights.sum())


def describe_basket(
    assets: Sequence[Series], weights: Array, times: Times, asked: Span, remarks: Remarks
) -> None:
    names = asset_names(assets)
    parts = ", ".join(f"{weight:.1%} {name}" for weight, name in zip(weights, names, strict=True))
    remarks.notes.append(
        f"Basket bought on {day_text(times[0])} as {parts}, and held; each in its own currency."
    )
    titles = [series.title for series in assets]
    if len(set(titles)) < len(titles):
        titles = [f"Asset {number} ({title})" for number, title in enumerate(titles, 1)]
    _remark_on_dates(assets, titles, times, remarks)
    _remark_on_span(assets, titles, times, asked, remarks)


def _remark_on_dates(assets: Sequence[Series], titles: list[str], times: Times, remarks: Remarks) -> None:
    own = [int(np.count_nonzero((s.times >= times[0]) & (s.times < times[-1] + DAY))) for s in assets]
    if (left_out := max(own) - len(times)) > 0:
        remarks.notes.append(
            f"Only dates on which every asset has a price are bars, which leaves out up to {left_out:,} of an asset's."
        )
    if left_out > _MUCH * max(own):
        remarks.doubt(
            f"The assets share only {len(times):,} of {max(own):,} dates: {titles[own.index(min(own))]} has "
            f"{min(own):,}, and {titles[len(own) - 1 - own[::-1].index(max(own))]} has {max(own):,}. Losses between "
            "bars go unseen. Check that they have the same frequency and hours."
        )


def _remark_on_span(
    assets: Sequence[Series], titles: list[str], times: Times, asked: Span, remarks: Remarks
) -> None:
    starts, ends = np.array([s.times[0] for s in assets]), np.array([s.times[-1] for s in assets])
    opens, closes = max(asked[0], starts.min()), min(asked[1], ends.max())
    kept = times[-1] - times[0]
    slack = max(_SLACK, kept / (len(times) - 1)) if kept > _SLACK else DAY
    early = _MUCH_OF_THE_PAST if asked[0] == ALWAYS[0] else _MUCH
    late = _MUCH_OF_THE_REST if asked[1] == ALWAYS[1] else _MUCH
    for edge, lost, much, asset, day in (
        ("start", starts.max() - opens, early, starts.argmax(), starts.max()),
        ("end", closes - ends.min(), late, ends.argmin(), ends.min()),
    ):
        if lost <= slack:
            continue
        share = float(lost / (lost + kept))
        sentence = f"{titles[asset]} {edge}s on {day_text(day)}, which leaves out {share:.0%} of the time"
        if share >= much:
            remarks.doubt(f"{sentence} asked for. Give a longer history of it, or set --{edge} to that date.")
        else:
            remarks.notes.append(f"{sentence} that another asset covers.")

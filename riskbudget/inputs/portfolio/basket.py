"""A basket's names and weights, and what joining its assets left out."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, Times
from riskbudget.inputs.portfolio.assets import Asset, Portfolio
from riskbudget.inputs.series.dated import ALWAYS, Series, Span
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks
from riskbudget.inputs.tables.cells import day_text
from riskbudget.inputs.tables.words import subject_of

_MUCH = 0.2  # of the dates, or of the time, that was asked for
# Histories seldom begin or end together, so less is expected without --start or --end.
_MUCH_OF_THE_PAST, _MUCH_OF_THE_REST = 0.8, 1 / 3
_SLACK = 7 * DAY
_MOST_LISTED = 20


def asset_names(assets: Sequence[Asset]) -> tuple[str, ...]:
    """An asset without a name of its own goes by its column, or else by its file."""
    columns = [asset.series.column for asset in assets]
    stems = [Path(asset.series.source).stem for asset in assets]
    telling = [  # a heading such as Close says nothing of the asset, and a pandas object has no file
        column if subject_of(column) or stem.startswith("the ") else stem.removeprefix("sample:")
        for column, stem in zip(columns, stems, strict=True)
    ]
    choices = [telling, columns, stems, [f"{stem} {number}" for number, stem in enumerate(stems, 1)]]
    for choice in choices:
        names = [asset.name or name for asset, name in zip(assets, choice, strict=True)]
        (twice, count), *_ = Counter(map(str.lower, names)).most_common()
        if count == 1:
            return tuple(names)
    twice = next(name for name in names if name.lower() == twice)
    raise InputError(f"{count} assets are named {twice}. Give each a name of its own, as in FILE:name=SPY.")


def asset_weights(assets: Sequence[Asset], settings: InputSettings) -> Array:
    """--weights go before the assets' own."""
    count, own, what = len(assets), [asset.options.weight for asset in assets], "--weights"
    given: Sequence[float | None] | None = settings.weights
    if count == 1 and given is not None and len(given) > 1:
        raise InputError("--weights needs several assets. Repeat --data or --column.")
    if settings.weights_by_name:
        given = _in_order(settings.weights_by_name, asset_names(assets))
    elif given is None and any(own):
        if None in own:
            raise InputError(f"{assets[own.index(None)].title} has no weight. Give every asset one, or none.")
        given, what = own, "The assets' weights"
    weights = np.array(given or [1 / count] * count)
    if len(weights) != count:
        raise InputError(f"--weights has {len(weights)} values for {count} assets.")
    if count == 1 and weights[0] != 1:
        raise InputError(
            f"{what}: one asset has all the weight. It needs several assets: repeat --data or --column."
        )
    if abs(weights.sum() - 1) > 0.005:
        raise InputError(f"{what} add up to {weights.sum():g}, not 1. Write them as 0.6,0.4 or 60%,40%.")
    return np.asarray(weights / weights.sum())


def _in_order(by_name: Sequence[tuple[str, float]], names: Sequence[str]) -> list[float]:
    places, weights = {name.lower(): place for place, name in enumerate(names)}, dict[int, float]()
    for name, weight in by_name:
        if name.lower() not in places:
            raise InputError(f"--weights: {unknown('asset', name, names)}")
        if places[name.lower()] in weights:
            raise InputError(f"--weights names {name} twice. Give it one weight.")
        weights[places[name.lower()]] = weight
    for place in sorted(set(places.values()) - weights.keys()):
        raise InputError(f"--weights has none for {names[place]}. Give every asset a weight.")
    return [weights[place] for place in range(len(names))]


def describe_basket(
    portfolio: Portfolio, weights: Array, times: Times, asked: Span, remarks: Remarks
) -> None:
    if len(portfolio.assets) > 1:
        parts = [
            f"{weight:.1%} {name}"
            for weight, name in zip(weights, asset_names(portfolio.assets), strict=True)
        ]
        more = f" and {len(parts) - _MOST_LISTED} more" * (len(parts) > _MOST_LISTED)
        stated = any(asset.options.currency or asset.options.exposed_to for asset in portfolio.parts)
        remarks.notes.append(
            f"Basket bought on {day_text(times[0])} as {', '.join(parts[:_MOST_LISTED])}{more}, and held"
            f"{'' if stated else '; each in its own currency'}."
        )
    titles, series = [asset.title for asset in portfolio.parts], [asset.series for asset in portfolio.parts]
    if len(set(titles)) < len(titles):
        titles = [f"Asset {number} ({title})" for number, title in enumerate(titles, 1)]
    _remark_on_dates(series, titles, times, remarks)
    _remark_on_span(series, titles, times, asked, remarks)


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

"""The user's price history as a market: its assets, its dates and the series that go with it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, Times, infer_bars_per_year
from riskbudget.backtest.market.data import Market, basket_market
from riskbudget.inputs.align import align
from riskbudget.inputs.crises import WINDOWS
from riskbudget.inputs.joins import Joiner
from riskbudget.inputs.series.reading import ALWAYS, Series, Span
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, as_number, read_source
from riskbudget.inputs.tables.cells import day_text
from riskbudget.inputs.tables.options import ReadOptions

_STRESS_SLACK = 7 * DAY  # another exchange may have been closed on the window's own dates
_WARM_UP = 365 * DAY  # a bad tick this long before the start may still move the forecast
_SHOWS_FREQUENCY = 35 * DAY


def parse_span(text: str, flag: str) -> tuple[np.datetime64, np.datetime64]:
    """The first second of a year, month, day or moment written in ISO form, and the first one after it."""
    try:
        if not re.match(r"\d{4}(-|$)", text):
            raise ValueError(text)
        moment = np.datetime64(re.sub(r"([ T]00:00:00)?(\.\d+)?(Z|[+-]\d\d:\d\d)?$", "", text))
    except ValueError:
        raise InputError(
            f"{flag} must be a date such as 2008-09-15, 2008-09 or 2008, not '{text}'."
        ) from None
    unit: Any = np.datetime_data(moment.dtype)[0]
    return moment.astype("datetime64[s]"), (moment + np.timedelta64(1, unit)).astype("datetime64[s]")


def load_history(
    settings: InputSettings, uses_options: bool, remarks: Remarks, assets: Sequence[Series] = ()
) -> Market:
    """`assets` stand in for --data."""
    pays_dividends = bool(settings.given("dividend_yield", "dividends", "total_return")) and (
        as_number(settings.dividend_yield, "--dividend-yield") != 0
    )
    assets = assets or _read_assets(settings, uses_options or pays_dividends, remarks)
    for series in assets:
        _warn_of_dividends(series, uses_options, pays_dividends, remarks)
    times, prices = (assets[0].times, assets[0].values[:, None]) if len(assets) == 1 else align(assets)
    first, stop = _window(times, settings)
    times, prices, basket = times[:stop], prices[:stop], None
    if len(assets) > 1:
        names, weights = _names(assets), _weights(settings, len(assets))
        prices, basket = basket_market(names, prices[:, None, :], weights, first)
        _describe_basket(assets, names, weights, times[first:], remarks)
    elif settings.weights is not None:
        raise InputError("--weights needs several assets. Repeat --data or --column.")
    recent = times[min(first, int(np.searchsorted(times, times[-1] - _SHOWS_FREQUENCY))) :]
    bars_per_year = settings.bars_per_year or _bars_per_year(recent, len(assets))
    _warn_of_frequency(times[first:], bars_per_year, settings, remarks)
    market = Market(prices, bars_per_year, times, first, basket=basket)
    return Joiner(market, settings, remarks).joined()


def _read_assets(settings: InputSettings, raw_close: bool, remarks: Remarks) -> list[Series]:
    sources, columns = settings.data, [str(column) for column in settings.column or ()]
    if len(sources) == 1 and not columns and settings.weights and len(getattr(sources[0], "columns", ())) > 1:
        columns = [str(name) for name in sources[0].select_dtypes("number").columns]
    if len(sources) > 1 and len(columns) not in (0, 1, len(sources)):
        raise InputError(
            f"There are {len(sources)} files and {len(columns)} columns. Give one column, or one a file."
        )
    opens, closes = _bounds(settings)
    assets = []
    for number, source in enumerate(sources):
        own = [columns[number]] if len(sources) == len(columns) else columns
        found, _ = read_source(
            source,
            "price",
            remarks,
            columns=own,
            shared=settings.part(ReadOptions),
            raw_close=raw_close,
            span=(opens - _WARM_UP, closes),
        )
        assets += found
    if raw_close and any(series.has_adjusted for series in assets):  # perhaps for another strategy's sake
        remarks.columns = [series.column for series in assets]
    return assets


def _warn_of_dividends(series: Series, uses_options: bool, pays_dividends: bool, remarks: Remarks) -> None:
    where = f"{series.source}: column {series.column}"
    if series.adjusted and pays_dividends:
        remarks.warnings.append(f"{where} is adjusted for dividends already, so they are counted twice.")
    elif series.adjusted and uses_options:
        remarks.warnings.append(f"{where} is adjusted, but real options settle on the raw close.")
    elif series.has_adjusted and not series.adjusted and not pays_dividends:
        remarks.warnings.append(
            f"{where} is the raw close, and no dividends are given, so the run earns none. "
            "Add --dividend-yield, --dividends or --total-return."
        )


def _dates(settings: InputSettings) -> tuple[str | None, str | None]:
    return WINDOWS[settings.stress] if settings.stress else (settings.start, settings.end)


def _bounds(settings: InputSettings) -> Span:
    start, end = _dates(settings)
    opens = parse_span(start, "--start")[0] if start else ALWAYS[0]
    return opens, parse_span(end, "--end")[1] if end else ALWAYS[1]


def _window(times: Times, settings: InputSettings) -> tuple[int, int]:
    """The first row traded, and the row after the last."""
    (start, end), (opens, closes) = _dates(settings), _bounds(settings)
    covers = f"the data runs from {day_text(times[0])} to {day_text(times[-1])}"
    if settings.stress and (times[0] > opens + _STRESS_SLACK or times[-1] < closes - _STRESS_SLACK):
        raise DataError(f"--stress {settings.stress} runs from {start} to {end}, but {covers}.")
    if start and end and opens >= closes:
        raise InputError(f"--start {start} is after --end {end}.")
    first, stop = np.searchsorted(times, [opens, closes]).tolist()
    if stop - first < 2:
        raise DataError(
            f"Fewer than two bars lie between {start or 'the start'} and {end or 'the end'}: {covers}."
        )
    return first, stop


def _bars_per_year(times: Times, assets: int) -> float:
    usual, years = infer_bars_per_year(times), (times[-1] - times[0]) / DAY / 365.25
    # Every exchange's holidays are missing from a basket, which leaves it well short of the usual count.
    return (
        float(min(usual, round((len(times) - 1) / years)))
        if assets > 1 and years >= 2 and usual > 52
        else usual
    )


def _warn_of_frequency(times: Times, bars_per_year: float, settings: InputSettings, remarks: Remarks) -> None:
    years = (times[-1] - times[0]) / DAY / 365.25
    actual = (len(times) - 1) / years
    if years >= 1 and not settings.bars_per_year and not 0.85 < actual / bars_per_year < 1.15:
        remarks.warnings.append(
            f"The run counts {bars_per_year:,.5g} bars a year but has {actual:,.1f} on average, which distorts "
            "volatility, Sharpe and risk forecasts. Keep to one frequency with --start and --end."
        )


def _names(assets: Sequence[Series]) -> tuple[str, ...]:
    for names in ([series.column for series in assets], [Path(series.source).stem for series in assets]):
        if len({name.lower() for name in names}) == len(assets):
            return tuple(names)
    return tuple(f"{Path(series.source).stem} {number}" for number, series in enumerate(assets, 1))


def _weights(settings: InputSettings, count: int) -> Array:
    weights = np.array(settings.weights or [1 / count] * count)
    if len(weights) != count:
        raise InputError(f"--weights has {len(weights)} values for {count} assets.")
    if abs(weights.sum() - 1) > 0.005:
        raise InputError(f"--weights add up to {weights.sum():g}, not 1. Write them as 0.6,0.4 or 60%,40%.")
    return np.asarray(weights / weights.sum())


def _describe_basket(
    assets: Sequence[Series], names: Sequence[str], weights: Array, times: Times, remarks: Remarks
) -> None:
    parts = ", ".join(f"{weight:.1%} {name}" for weight, name in zip(weights, names, strict=True))
    own = [np.count_nonzero((s.times >= times[0]) & (s.times < times[-1] + DAY)) for s in assets]
    remarks.notes.append(
        f"Basket bought on {day_text(times[0])} as {parts}, and held; each in its own currency."
    )
    if left_out := max(own) - len(times):
        remarks.notes.append(
            f"Only dates on which every asset has a price are bars, which leaves out up to {left_out:,} of an asset's."
        )
    if len(times) < 0.8 * max(own):
        remarks.warnings.append(
            f"The assets share only {len(times):,} of {max(own):,} dates. Check that they have the same frequency."
        )
    if len({series.dated_at_start for series in assets}) > 1:
        remarks.warnings.append(
            "Some assets date their bars at the start and some at the end, so they are out of step."
        )

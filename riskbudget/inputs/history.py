"""The user's price history as a market: its assets, its dates and the series that go with it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.market.calendar import DAY, Times, infer_bars_per_year
from riskbudget.backtest.market.data import Market, basket_market
from riskbudget.inputs.align import align, closing_days, period_days
from riskbudget.inputs.basket import asset_names, asset_weights, describe_basket
from riskbudget.inputs.crises import WINDOWS
from riskbudget.inputs.dividends import check_gaps
from riskbudget.inputs.joins import Joiner
from riskbudget.inputs.plausibility import check_prices
from riskbudget.inputs.series.dated import ALWAYS, Series, Span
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
    pays_dividends = _pays_dividends(settings)
    assets = assets or read_assets(settings, uses_options or pays_dividends, remarks)
    for series in assets:
        _warn_of_dividends(series, uses_options, pays_dividends, remarks)
        check_prices(series, remarks)
    bars, prices = align(assets, remarks)
    asked, stop = _window(bars.times, settings)
    first = _opening_row(bars, asked, all(series.compounded for series in assets), settings, remarks)
    _refuse_too_few(bars.times, stop - first, settings)
    times, prices, basket = bars.times[:stop], prices[:stop], None
    if len(assets) > 1:
        weights = asset_weights(settings.weights, len(assets))
        prices, basket = basket_market(asset_names(assets), prices[:, None, :], weights, first)
        describe_basket(assets, weights, times[first:], bounds(settings), remarks)
    elif settings.weights is not None:
        raise InputError("--weights needs several assets. Repeat --data or --column.")
    recent = times[min(first, int(np.searchsorted(times, times[-1] - _SHOWS_FREQUENCY))) :]
    bars_per_year = settings.bars_per_year or _bars_per_year(recent, len(assets))
    _warn_of_frequency(times[first:], bars_per_year, settings, remarks)
    market = Market(prices, bars_per_year, times, first, basket=basket)
    instants = None if bars.instants is None else bars.instants[:stop]
    bars = replace(bars, times=times, values=prices[:, 0], instants=instants)
    market = Joiner(market, bars, max(asked, first), settings, remarks).joined()
    check_gaps(assets, market, settings, remarks)
    return market


def _pays_dividends(settings: InputSettings) -> bool:
    given = settings.given("dividend_yield", "dividends", "total_return")
    return bool(given) and as_number(settings.dividend_yield, "--dividend-yield") != 0


def read_assets(settings: InputSettings, raw_close: bool, remarks: Remarks) -> list[Series]:
    sources, columns = settings.data, [str(column) for column in settings.column or ()]
    if len(sources) == 1 and not columns and settings.weights and len(getattr(sources[0], "columns", ())) > 1:
        columns = [str(name) for name in sources[0].select_dtypes("number").columns]
    if len(sources) > 1 and len(columns) not in (0, 1, len(sources)):
        raise InputError(
            f"There are {len(sources)} files and {len(columns)} columns. Give one column, or one a file."
        )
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
            span=reviewed_span(settings),
        )
        assets += found
    if raw_close and any(series.has_adjusted for series in assets):  # perhaps for another strategy's sake
        remarks.columns = [series.column for series in assets]
    return assets


def _warn_of_dividends(series: Series, uses_options: bool, pays_dividends: bool, remarks: Remarks) -> None:
    where = f"{series.source}: column {series.column}"
    if series.adjusted and pays_dividends:
        remarks.doubt(f"{where} is adjusted for dividends already, so they are counted twice.")
    elif series.adjusted and uses_options:
        remarks.warnings.append(f"{where} is adjusted, but real options settle on the raw close.")
    elif series.has_adjusted and not series.adjusted and not pays_dividends:
        remarks.doubt(
            f"{where} is the raw close, and no dividends are given, so the run earns none. "
            "Add --dividend-yield, --dividends or --total-return."
        )


def _dates(settings: InputSettings) -> tuple[str | None, str | None]:
    return WINDOWS[settings.stress] if settings.stress else (settings.start, settings.end)


def bounds(settings: InputSettings) -> Span:
    start, end = _dates(settings)
    opens = parse_span(start, "--start")[0] if start else ALWAYS[0]
    return opens, parse_span(end, "--end")[1] if end else ALWAYS[1]


def reviewed_span(settings: InputSettings) -> Span:
    opens, closes = bounds(settings)
    return opens - _WARM_UP, closes


def _window(times: Times, settings: InputSettings) -> tuple[int, int]:
    """The first row within the dates, and the row after the last."""
    (start, end), (opens, closes) = _dates(settings), bounds(settings)
    if settings.stress and (times[0] > opens + _STRESS_SLACK or times[-1] < closes - _STRESS_SLACK):
        raise DataError(f"--stress {settings.stress} runs from {start} to {end}, but {_covers(times)}.")
    if start and end and opens >= closes:
        raise InputError(f"--start {start} is after --end {end}.")
    first, stop = np.searchsorted(times, [opens, closes]).tolist()
    return first, stop


def _covers(times: Times) -> str:
    return f"the data runs from {day_text(times[0])} to {day_text(times[-1])}"


def _refuse_too_few(times: Times, count: int, settings: InputSettings) -> None:
    if count < 2:
        start, end = _dates(settings)
        raise DataError(
            f"Fewer than two bars lie between {start or 'the start'} and {end or 'the end'}: {_covers(times)}."
        )


def _opening_row(
    bars: Series, first: int, of_returns: bool, settings: InputSettings, remarks: Remarks
) -> int:
    """A run opens at a close. Returns dated from --start on all count, so they open at the close before."""
    if not settings.start or not 0 < first < len(bars.times):
        return first
    opens, closes = parse_span(settings.start, "--start")
    before, own = closing_days(bars)[first - 1 : first + 1]
    is_long = period_days(bars.times) > 0
    if is_long and closes - opens <= DAY and own - opens < opens - before:  # the date names this bar's close
        return first
    if of_returns:
        return first - 1
    if is_long:
        remarks.notes.append(
            f"The run opens at the close of the bar dated {day_text(bars.times[first])}, so that bar's own move is "
            f"left out. To count it, give --start {day_text(bars.times[first - 1])}."
        )
    return first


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
        remarks.doubt(
            f"The run counts {bars_per_year:,.5g} bars a year but has {actual:,.1f} on average, which distorts "
            "volatility, Sharpe and risk forecasts. Keep to one frequency with --start and --end."
        )

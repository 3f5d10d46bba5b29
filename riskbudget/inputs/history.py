"""The user's price history as a market: its assets, its dates and the series that go with it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.market.calendar import DAY, Times, infer_bars_per_year
from riskbudget.backtest.market.data import Market
from riskbudget.inputs.align import align, closing_days, is_intraday, period_days
from riskbudget.inputs.crises import WINDOWS
from riskbudget.inputs.joins import Joiner
from riskbudget.inputs.portfolio.assembly import assemble
from riskbudget.inputs.portfolio.assets import Portfolio
from riskbudget.inputs.portfolio.basket import asset_weights, describe_basket
from riskbudget.inputs.portfolio.closing_hours import closing_hours_warning
from riskbudget.inputs.portfolio.currencies import read_exchange
from riskbudget.inputs.series.dated import ALWAYS, Series, Span
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks
from riskbudget.inputs.tables.cells import day_text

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


def load_history(settings: InputSettings, portfolio: Portfolio, remarks: Remarks) -> Market:
    parts, weights = portfolio.parts, asset_weights(portfolio.assets, settings)
    bars, prices = align([asset.series for asset in parts], remarks)
    asked, stop = _window(bars.times, settings)
    first = _opening_row(bars, asked, all(asset.series.compounded for asset in parts), settings, remarks)
    _refuse_too_few(bars.times, stop - first, settings)
    times = bars.times[:stop]
    if len(parts) > 1:
        describe_basket(portfolio, weights, times[first:], bounds(settings), remarks)
    recent = times[min(first, int(np.searchsorted(times, times[-1] - _SHOWS_FREQUENCY))) :]
    bars_per_year = settings.bars_per_year or _bars_per_year(recent, len(parts))
    _warn_of_frequency(times[first:], bars_per_year, settings, remarks)
    if not (period_days(times) or is_intraday(times)):
        remarks.of_closing_hours = closing_hours_warning([asset.title for asset in parts], prices)

    def joiner(start: int) -> Joiner:
        rows = slice(start, stop)
        instants = None if bars.instants is None else bars.instants[rows]
        some = replace(bars, times=bars.times[rows], values=prices[rows, 0], instants=instants)
        market = Market(prices[rows, :1], bars_per_year, some.times, first - start)
        return Joiner(market, some, max(asked, first) - start, settings, remarks)

    exchange = read_exchange(parts, joiner(0), settings, remarks)
    # Earlier bars have no price in the account's currency, so they warm nothing up.
    start = exchange.first_row
    return assemble(portfolio, prices[start:stop], weights, exchange.from_row(start), joiner(start))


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

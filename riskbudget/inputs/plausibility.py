"""Doubts about inputs that can be read, but do not fit each other or any market.

The bounds leave room for the S&P 500 with its own VIX, bills and dividends, over any window on record.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import infer_bars_per_year, median
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.source import Overlay
from riskbudget.inputs.rates import HIGHEST_RATE
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, as_number, split_source
from riskbudget.inputs.tables.days import Mask
from riskbudget.inputs.vol_indices import odd_term_structure

_LOWEST_RATE = -0.02
_HIGHEST_YIELD, _HIGHEST_IN_ONE_YEAR = 0.12, 0.25
_RESTLESS_RATE = 0.004  # the usual change from one day to the next
_FEWEST_MOVES, _SHORTEST_YEARS = 12, 0.05
_STILL = 0.001  # prices with less volatility than this are made up, and are no evidence
_USUAL_PREMIUM, _SAME_VOLATILITY = 1.1, 0.03  # implied over realised volatility; a relative difference
_INDICES = r"v?vix(\d+[dmy]|cls|current)?|vx[ond](cls)?|rvx|ovx|gvz|v2tx|v2x|vstoxx|vdax|vsmi"
_INDEX_NAME = re.compile(rf"(?i)(?<![a-z])({_INDICES})(?![a-z])")
_VOLATILITY_NAME = re.compile(rf"(?i)(?<![a-z])({_INDICES}|iv|implied.?vol\w*|volatility.?index)(?![a-z])")
_YIELD_HEADING = re.compile(
    r"(?i)\d+ ?(mo|yr|wk|y|months?|years?|weeks?)|(dgs|dtb|wtb|gs|tb)\d+\w*|dff|effr|fedfunds|sofr|\^(tnx|irx|fvx|tyx)"
)
_YIELD_NAME = re.compile(
    r"(?i)(?<![a-z])((?<!high.)(?<!dividend.)yields?|interest.?rates?|euribor|libor|eonia|sonia|tnx|irx)(?![a-z])"
)


def check_market(
    history: Market, constants: Overlay, settings: InputSettings, uses_options: bool, remarks: Remarks
) -> None:
    """The joined series and the constants of a history, whether it is replayed or resampled."""
    if history.times is None:
        return
    market = replace(constants, gap=None).apply(history)
    for sentence in (_odd_rate(market), _odd_yield(market, settings)):
        if sentence:
            remarks.doubt(sentence)
    market = market.underlying
    if not uses_options or settings.implied_vol is None or market.implied_vols is None:
        return
    implied, source = market.implied_vols[:, 0], settings.implied_vol
    if sentence := _foreign_volatility(market, implied, source) or _not_the_baskets(market, implied, source):
        remarks.doubt(sentence, of_options=True)
    if sentence := odd_term_structure(market):
        remarks.doubt(sentence, of_options=True)


def _odd_rate(market: Market) -> str | None:
    usual = 0.0 if market.rates is None else float(median(market.rates[market.warmup :, 0]))
    if _LOWEST_RATE <= usual <= HIGHEST_RATE:
        return None
    return (
        f"--rate is {usual:.1%} a year on a typical bar, which hardly any currency has paid. Check its column "
        "and its unit: 0.05 and 5% are the same rate."
    )


def _odd_yield(market: Market, settings: InputSettings) -> str | None:
    if market.dividends is None:
        return None
    traded = slice(market.warmup, None)
    shares, years = (market.dividends / market.prices)[traded, 0][1:], market.years[traded]
    paid = np.concatenate([[0.0], np.log1p(shares).cumsum()])
    span = years[-1] - years[0]
    if span < 1 and not settings.given("dividend_yield"):  # n payments may be only n - 1 intervals apart
        count = np.count_nonzero(shares)
        span = 1.0 if count < 3 or not settings.given("dividends") else min(1.0, span * count / (count - 1))
    mean = math.expm1(min(paid[-1] / span, 10))
    most = math.expm1((paid - paid[np.searchsorted(years, years - 1)]).max())
    flag = " or ".join(settings.given("dividend_yield", "dividends", "total_return")) or "The portfolio"
    if mean > _HIGHEST_YIELD or (mean < 0 and settings.given("dividend_yield")):
        amount = f"{mean:.1%} of the price a year"
    elif most > _HIGHEST_IN_ONE_YEAR:
        amount = f"{most:.1%} of the price in one year"
    else:
        return None
    mend = (
        "Each row must be one payment, in the price's currency and shares: divide a yearly amount that is given "
        "every month by 12."
        if settings.given("dividends")
        else "Check its column and its unit."
    )
    return f"{flag} pays {amount}, a yield that no market pays. {mend}"


def _foreign_volatility(market: Market, implied: Array, source: object) -> str | None:
    """A file's earlier bars are evidence too. A constant is meant for the run's dates alone."""
    is_constant = bool((implied == implied[-1]).all())
    returns, steps = market.log_returns()[:, 0], np.diff(market.years)
    known = ~np.isnan(implied[:-1])
    traded = known & (np.arange(len(known)) >= market.warmup)
    for rows, when in ((traded, ""), (traded if is_constant else known, " up to the run's end")):
        count, years = int(rows.sum()), float(steps[rows].sum())
        if count < _FEWEST_MOVES or years < _SHORTEST_YEARS:
            continue
        level, realised = float(implied[:-1][rows].mean()), math.sqrt(np.square(returns[rows]).sum() / years)
        chance = math.sqrt(1 / years + 45 / count)  # a short or sparse record proves little
        if realised > _STILL and not 0.85 / (1 + 0.43 * chance) < level / realised < 1.25 + 0.62 * chance:
            cause = (
                f"it averages {level:.1%}{when}, but the prices' realised volatility is {realised:.1%}, so options "
                f"are priced too {'dear' if level > realised else 'cheap'}"
            )
        elif years >= 1 and count >= 60 and (apart := _moves_apart(returns, implied, rows, chance, source)):
            cause = apart
        else:
            continue
        return (
            f"--implied-vol does not look like this asset's volatility: {cause}. Give the implied volatility of "
            "options on this very asset, or leave it out to have it estimated."
        )
    return None


def _not_the_baskets(market: Market, implied: Array, source: object) -> str | None:
    """Few baskets have listed options. A series passes if it fits the basket better than any of its assets."""
    known = ~np.isnan(implied[:-1])
    if market.basket is None or not known.any() or as_number(source, "--implied-vol") is not None:
        return None
    prices = np.column_stack([market.prices[:, 0], market.basket.prices[:, 0]])
    squares = np.square(np.diff(np.log(prices), axis=0))[known].sum(axis=0)
    realised = np.sqrt(squares / np.diff(market.years)[known].sum()).clip(_STILL)
    held = market.basket.weights[market.warmup, 0] != 0
    if (np.abs(realised[1:][held] / realised[0] - 1) < _SAME_VOLATILITY).all():  # one asset in all but name
        return None
    misses = np.abs(np.log(math.sqrt(np.square(implied[:-1][known]).mean()) / _USUAL_PREMIUM / realised))
    fits = known.sum() >= 60 and misses[0] < min(0.25, misses[1:].min() + _SAME_VOLATILITY)
    if fits and not _INDEX_NAME.search(_name_of(source)):
        return None
    return (
        "--implied-vol may not be this asset's volatility: the run holds a basket, and nothing shows that the series "
        "is of options on that very mix. Give one that is, or leave it out to have it estimated."
    )


def _name_of(source: object) -> str:
    path, options = split_source(source)
    return str(
        options.get("column")
        or (Path(path).name if isinstance(path, str | Path) else getattr(path, "name", ""))
    )


def _moves_apart(returns: Array, implied: Array, rows: Mask, chance: float, source: object) -> str | None:
    """An asset's own implied volatility answers its falls, or at least its large moves."""
    moves, changes = returns[rows], np.diff(np.log(implied))[rows]
    if median(np.abs(changes)) < 0.01 or np.abs(moves).std() < 1e-6:  # not a market's daily quote
        return None
    with_moves, with_sizes = np.corrcoef([changes, moves, np.abs(moves)])[0, 1:]
    if re.search("(?i)vix", _name_of(source)):
        is_apart = with_moves > -0.55 + 0.29 * chance
    else:
        is_apart = math.hypot(with_moves, with_sizes) < 0.25 - 0.1 * chance
    if not is_apart:
        return None
    return (
        f"it does not move with the prices (its changes have a correlation of {with_moves:z.2f} with returns)"
    )


def check_prices(series: Series, remarks: Remarks) -> None:
    """A yield or a volatility is above zero like a price, but nobody can hold it."""
    if series.compounded:
        return
    logs, per_year = np.log(series.values), infer_bars_per_year(series.times)
    usual_move = float(median(np.abs(np.diff(logs))))
    volatility = 1.48 * usual_move * math.sqrt(per_year)  # of a normal law with that median
    names = " ".join([series.column, *series.headings[:1], Path(series.source).name])
    headings = (series.column, *series.headings, Path(series.source).stem)
    is_short, lag = len(logs) < 20, round(per_year)
    if series.values.max() < 25 and (
        any(map(_YIELD_HEADING.fullmatch, headings[:-1] if headings[-1][:1].isdigit() else headings))
        or (_YIELD_NAME.search(names) and (is_short or volatility > 0.06 or not usual_move))
    ):
        what, mend = (
            "a yield",
            "For a bond, add its years to maturity, as in FILE:bond=10; for cash, give it as --rate",
        )
    elif (
        median(series.values) < 150
        and (
            (_VOLATILITY_NAME.search(names) and (is_short or volatility > 0.35))
            or (  # it moves wildly, yet gets nowhere in a year
                volatility > 0.5
                and len(logs) > 4 * lag >= 200
                and median(np.abs(logs[lag:] - logs[:-lag])) < 0.6 * usual_move * math.sqrt(lag)
                and series.values.min() > 5
                and np.ptp(logs) < 3
            )
        )
    ):
        what, mend = "a volatility index", "Give the asset's prices, and its volatility as --implied-vol"
    else:
        return
    remarks.doubt(f"{series.title} looks like {what}, which is no price: nobody earns its changes. {mend}.")


def check_quotes(series: Series, flag: str, unit: str, remarks: Remarks) -> None:
    """A rate or a yield, by the way that it is written."""
    values, per_year = series.values, infer_bars_per_year(series.times) if len(series.times) > 1 else 1.0
    fractions = values / 100 if unit == "percent" else values
    largest, where = float(np.abs(fractions).max()), f"{flag}: {series.title}"
    is_return = re.search(r"(?i)^rf$|(?<![a-z])ret(urns?)?(?![a-z])|monthly|daily", series.column)
    if flag == "--rate" and is_return and per_year > 1 and 0 < largest * per_year < HIGHEST_RATE:
        remarks.doubt(
            f"{where} was read as a yearly rate of at most {largest:.2%}, but may be the return of one bar. "
            f"If so, multiply it by {per_year:g}."
        )
    elif unit == "percent" and largest < 0.002 and np.mean(np.abs(values - values.round(3)) > 1e-9) > 0.5:
        remarks.doubt(
            f"{where} is at most {largest:.3%} a year when read as percent. If it holds fractions, give "
            "unit=fraction; if it is for one bar, make it yearly."
        )
    elif len(values) > 20 and per_year > 200 and median(np.abs(np.diff(fractions))) > _RESTLESS_RATE:
        remarks.doubt(
            f"{where} moves by {100 * median(np.abs(np.diff(fractions))):.2f} points on a typical bar, as no rate "
            "or yield does. Check its column and its unit."
        )

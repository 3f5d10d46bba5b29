"""The cash that each bar pays, from a total-return index or a file of payments."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, midnights
from riskbudget.backtest.market.data import Market
from riskbudget.inputs.align import Rows, known_at, period_days
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.series.headings import money_unit
from riskbudget.inputs.series.splits import LARGE_GAP, share_factors, split_note
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, as_number
from riskbudget.inputs.tables.cells import counted, day_text

# Of what a total-return index gains on the price: a year, and in all.
_LEAST_YIELD, _PRICE_ROUNDING = 1e-4, 2e-3
_MOST_OF_THE_FALL = 0.8
_UNEXPLAINED = 0.025  # of the price: what dividends may leave of a gap to the adjusted close
_LEAST_PAYMENT = 3e-4  # of the price


def implied_dividends(series: Series, rows: Rows, bars: Series, first: int, remarks: Remarks) -> Array:
    """Whatever the total-return index gained beyond the price, between the dates that both have."""
    known, closes = known_at(series, bars)
    both = np.flatnonzero((rows >= 0) & (known[rows] == closes))
    if np.count_nonzero(both >= first) < 2:
        raise DataError(f"--total-return: {series.source} shares fewer than two dates with the run's prices.")
    prices, index = bars.values[both], series.values[rows[both]]
    paid = prices[:-1] * index[1:] / index[:-1] - prices[1:]
    shares = paid / prices[1:]
    if len(shares) > 20 and np.mean(shares < -0.001) > 0.1:
        raise DataError(
            f"--total-return: {series.source} does not follow the prices: it implies negative dividends on "
            f"{np.mean(shares < -0.001):.0%} of bars. Give the total-return version of the same index."
        )
    earned, years = shares.sum(), (bars.times[both[-1]] - bars.times[both[0]]) / DAY / 365
    if earned < -_PRICE_ROUNDING - _LEAST_YIELD * years:
        raise DataError(
            f"--total-return: {series.source} grows more slowly than the prices. Give the price index as "
            "--data, and its total-return version here."
        )
    if earned < _LEAST_YIELD * years:
        remarks.doubt(f"{series.source} implies no dividends: it may be a price index.")
    odd = both[1:][(shares < -0.005) & (both[1:] > first)]
    if len(odd):
        remarks.warnings.append(
            f"{series.source} implies a dividend below -0.5% of the price on {counted(len(odd), 'bar')}, first on "
            f"{day_text(bars.times[odd[0]])}: one of the two files may hold a bad value."
        )
    dividends = np.zeros(len(bars.times))
    dividends[both[1:]] = paid
    return dividends


def cash_dividends(series: Series, bars: Series, first: int, remarks: Remarks) -> tuple[Array, Array]:
    """Each is paid on the first bar that closes on or after its date.

    The prices are returned too: a fall that the reader took for a split may prove to be a large dividend.
    """
    series, days = _in_price_units(series, bars, remarks), midnights(series.times)
    dates, closes = known_at(series, bars) if period_days(bars.times) else (days, bars.times)
    # A payment on the first of a month is not a late record of the month before.
    dates = np.where(dates.astype("datetime64[M]") == days.astype("datetime64[M]"), dates, days)
    rows = np.searchsorted(closes, dates)
    prices, splits = bars.values, []
    as_quoted = prices * share_factors(bars.splits, bars.times)
    for split in bars.splits:
        row = int(np.searchsorted(bars.times, split.time))
        # A long bar that is dated at its start is paid on the next.
        paid = series.values[np.abs(rows - row) <= 1].sum() / as_quoted[min(row, len(prices) - 1)]
        if split.stated or not 0 < _MOST_OF_THE_FALL * (split.ratio - 1) < paid:
            splits.append(split)
        else:
            remarks.notes.append(f"The fall on {day_text(split.time)} is that day's dividend, not a split.")
    if len(splits) < len(bars.splits):
        prices = as_quoted / share_factors(splits, bars.times)
        remarks.notes[:] = [
            note.replace(split_note(bars.splits), split_note(splits)) for note in remarks.notes
        ]
    amounts = series.values / share_factors([split.by_day() for split in splits], days)
    inside = (rows > 0) & (rows < len(bars.times))
    dividends = np.bincount(rows[inside], amounts[inside], len(bars.times)).astype(float)
    wrong = np.flatnonzero((dividends < 0) | (dividends > 0.5 * prices))
    if len(wrong):
        raise DataError(
            f"--dividends: {series.source} pays {dividends[wrong[0]]:g} on {day_text(bars.times[wrong[0]])}, "
            "which is negative or over half the price. Check its column."
        )
    if not dividends[first + 1 :].any():
        remarks.doubt(f"{series.source} has no dividend within the run.")
    return dividends, prices


def _in_price_units(series: Series, bars: Series, remarks: Remarks) -> Series:
    paid, priced = (money_unit(each.headings[0] or each.column) for each in (series, bars))
    where, small = f"--dividends: {series.source}, column {series.column},", ("cents", "pence")
    if paid == "pence" and priced is None:
        remarks.doubt(
            f"{where} is in hundredths of the currency, and the prices were taken to be so too. Say which they "
            "are in their heading, as in 'Close (GBX)' or 'Close (GBP)'."
        )
    elif paid and (paid in small) != (priced in small):
        scale = 0.01 if paid in small else 100
        series = replace(series, values=series.values * scale)
        remarks.notes.append(f"{where} was multiplied by {scale:g}, to be in the unit of the prices.")
        if priced is None and series.values.max() < _LEAST_PAYMENT * bars.values.min():
            remarks.doubt(
                f"{where} pays next to nothing. If the prices are in cents too, head them 'Close (cents)'."
            )
    return series


def check_gaps(assets: Sequence[Series], market: Market, settings: InputSettings, remarks: Remarks) -> None:
    """What an adjusted close gains on the raw one in one bar is lost to the run, unless its dividends pay it."""
    assert market.times is not None
    times, given = market.times, settings.given("dividend_yield", "dividends", "total_return")
    constant = as_number(settings.dividend_yield, "--dividend-yield") or 0.0
    shares = np.zeros(len(times)) if market.dividends is None else (market.dividends / market.prices)[:, 0]

    def paid(row: int) -> float:
        if settings.dividend_yield is None:
            return float(np.log1p(shares[max(row - 1, 0) : row + 2]).sum())
        # A yield spreads what may be one payment a year.
        return constant if market.dividend_yields is None else float(market.dividend_yields[row, 0])

    for series in assets:
        for gap in (gap for gap in series.gaps if times[market.warmup] < gap.time <= times[-1]):
            left = max(gap.size - paid(int(np.searchsorted(times, gap.time))), -gap.size)
            if left > (_UNEXPLAINED if given else LARGE_GAP):
                remarks.doubt(
                    f"{series.title}: on {day_text(gap.time)} the adjusted close gains {np.expm1(gap.size):.1%} on the "
                    "raw one, which the run's dividends do not explain. If it is a split or a stock dividend, add a "
                    "column of split ratios; if it is cash, list it in --dividends."
                )
                break
        if given and settings.dividends is None:  # only a list of payments can tell the two apart
            for split in series.splits:
                if not split.stated and 1 < split.ratio < 2 and split.time > times[market.warmup]:
                    remarks.doubt(
                        f"{series.title}: the fall on {day_text(split.time)} was taken for a split, but may be a cash "
                        "distribution. Add a column of split ratios, or give --dividends."
                    )
                    break

"""The cash that each bar pays, from a total-return index or a file of payments."""

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, midnights
from riskbudget.inputs.align import Rows, known_at, period_days
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.series.splits import share_factors
from riskbudget.inputs.sources import Remarks
from riskbudget.inputs.tables.cells import counted, day_text

# Of what a total-return index gains on the price: a year, and in all.
_LEAST_YIELD, _PRICE_ROUNDING = 1e-4, 2e-3
_MOST_OF_THE_FALL = 0.8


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
    days = midnights(series.times)
    dates, closes = known_at(series, bars) if period_days(bars.times) else (days, bars.times)
    # A payment on the first of a month is not a late record of the month before.
    dates = np.where(dates.astype("datetime64[M]") == days.astype("datetime64[M]"), dates, days)
    rows = np.searchsorted(closes, dates)
    prices, splits = bars.values, []
    as_quoted = prices * share_factors(bars.splits, bars.times)
    for split in bars.splits:
        row = np.searchsorted(bars.times, split.time)
        paid = series.values[rows == row].sum() / as_quoted[row]
        if split.stated or not 0 < _MOST_OF_THE_FALL * (split.ratio - 1) < paid:
            splits.append(split._replace(time=split.time.astype("datetime64[D]")))
        else:
            remarks.notes.append(f"The fall on {day_text(split.time)} is that day's dividend, not a split.")
    if len(splits) < len(bars.splits):
        prices = as_quoted / share_factors(splits, bars.times)
    amounts = series.values / share_factors(splits, days)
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

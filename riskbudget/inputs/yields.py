"""The dividend yield that forwards assume, estimated from the dividends paid so far."""

import numpy as np

from riskbudget.backtest.lanes import Array

_LUMP = 5e-4  # of the price; less is an index's daily trickle, or rounding
_SHORTEST_SPAN = 0.25  # years
_MOST_SLIP = 0.125  # years by which a payment may be early or late, and still replace last year's


def trailing_yields(years: Array, shares: Array, ex_dates: Array | None = None) -> Array:
    """The continuous yield of the past year at each bar, from each bar's dividend as a share of its price.

    No later amount is used. How often dividends come is taken as known: from `ex_dates`, in years, or else from
    the bars that pay. So the first of yearly payments stands for a year, and the first of quarterly ones for a quarter.
    """
    earned = np.log1p(shares).cumsum()
    begin = max(int(np.argmax(shares != 0)) - 1, 0)
    start = np.maximum(np.searchsorted(years, years - 1), begin)
    span = years - years[start]
    paying = shares > _LUMP
    if paying.any():
        dates = years[paying]
        gaps = np.diff(dates if ex_dates is None else ex_dates)[:4]
        spacing = min(float(gaps.mean()), 1.0) if len(gaps) else 1.0
        latest, slip = np.maximum.accumulate(np.where(paying, years, dates[0])), min(spacing / 2, _MOST_SLIP)
        # A payment counts until the one that replaces it, so a year never holds one too many or too few.
        since = np.maximum(latest + slip, years - slip) - 1
        in_lumps = np.log1p(shares * paying).cumsum() > np.abs(earned) / 2
        start = np.where(in_lumps, np.maximum(np.searchsorted(years, since, "right") - 1, begin), start)
        covered = np.maximum(latest + spacing, years - slip) - dates[0]
        span = np.where(in_lumps, np.minimum(covered, 1.0), span)
    return np.asarray(np.maximum(earned - earned[start], 0.0) / np.maximum(span, _SHORTEST_SPAN))

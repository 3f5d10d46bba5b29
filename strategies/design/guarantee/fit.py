"""The moments of a Fréchet-Markov chain, fitted to a history."""

from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY
from riskbudget.inputs.series.reading import read_series
from riskbudget.inputs.tables.options import ReadOptions

MONTHS = {"yearly": 12, "quarterly": 3, "monthly": 1}
_FEWEST_RETURNS, _FEW_RETURNS = 5, 30
_LONG_WEEKEND = 4  # days


def period_returns(
    data: Any, column: str | None, period: str, options: ReadOptions | None
) -> tuple[Array, list[str]]:
    """Simple returns over the whole calendar periods of a price history, and the reader's warnings."""
    series = read_series(data, [column] if column else [], options)[0]
    times, prices = series.times, series.values
    spacing = float(np.median(np.diff(times) / DAY)) if len(times) > 1 else 0.0
    # A period is whole if the bar after its last one, real or expected, lies in the next.
    following = times[-1] + DAY * int(max(_LONG_WEEKEND, np.ceil(spacing)))
    labels = np.append(times, following).astype("datetime64[M]").astype(np.int64) // MONTHS[period]
    ends = np.flatnonzero(np.diff(labels))
    if len(gaps := np.flatnonzero(np.diff(labels[ends]) > 1)):
        raise DataError(
            f"{series.source} has a {period} period with no price, after "
            f"{times[ends[gaps[0]]].astype('datetime64[D]')}. Fill the gap or choose a longer period."
        )
    return prices[ends[1:]] / prices[ends[:-1]] - 1, list(series.warnings)


def fit_moments(returns: Array) -> tuple[dict[str, float], list[str]]:
    """The sample's own moments (divisor n), which some law always has, and warnings.

    The chain's autocorrelation at lag 1 is theta.
    """
    count = len(returns)
    if count < _FEWEST_RETURNS:
        raise DataError(
            f"A fit needs at least {_FEWEST_RETURNS} returns over whole periods, and there are {count}. "
            "Give a longer history or a shorter period."
        )
    mean, sd = float(returns.mean()), float(returns.std())
    if sd < 1e-12:
        raise DataError("The returns do not vary, so no law can be fitted to them.")
    scores = (returns - mean) / sd
    autocorrelation = float(scores[1:] @ scores[:-1]) / count
    warnings = []
    if count < _FEW_RETURNS:
        warnings.append(f"The fit rests on {count} returns: skewness, kurtosis and theta are rough.")
    if autocorrelation < -2 / count**0.5:
        warnings.append(f"The returns' autocorrelation is {autocorrelation:.2f}, but theta stops at 0.")
    return {
        "mean": mean,
        "sd": sd,
        "skew": float(np.mean(scores**3)),
        "kurtosis": float(np.mean(scores**4)) - 3,
        "theta": max(autocorrelation, 0.0),
    }, warnings

"""A price history as returns over calendar periods."""

from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY
from riskbudget.inputs.series.reading import read_series
from riskbudget.inputs.tables.options import ReadOptions

MONTHS = {"yearly": 12, "quarterly": 3, "monthly": 1}
_LONG_WEEKEND = 4  # days


def period_returns(
    data: Any, column: str | None, period: str, options: ReadOptions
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

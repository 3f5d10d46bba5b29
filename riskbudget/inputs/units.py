"""Whether a series of rates, yields or volatilities is in percent."""

from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.inputs.rates import is_published_in_percent
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.sources import Remarks, is_pandas, source_text, split_source, with_option

# A file's largest value is a fraction up to the first figure, in percent above the second, and unclear between.
_UNIT_BOUNDS = {"rate": (0.0, 1.0), "dividend_yield": (0.15, 1.0), "implied_vol": (2.0, 4.0)}
_HIGH_FRACTION = 0.15  # a rate or yield above this, in a pandas object, may well be in percent


def detect_unit(kind: str, series: Series, flag: str, source: Any, remarks: Remarks) -> str:
    largest = float(np.abs(series.values).max())
    fraction_up_to, percent_above = _UNIT_BOUNDS[kind]
    if series.percent_signs or largest > percent_above or is_published_in_percent(series):
        return "percent"
    if largest <= fraction_up_to:
        return "fraction"
    doubt = f"{series.source}: its largest value, {largest:g}, could mean {largest:g}% or {100 * largest:g}%."
    if not is_pandas(split_source(source)[0]):
        example = with_option(source_text(source), "unit=percent")
        raise DataError(f"{doubt} Write {flag}{' ' * (not flag.endswith('='))}{example}, or unit=fraction.")
    if largest > _HIGH_FRACTION:
        remarks.doubt(f"{flag}: {doubt} It was read as fractions; for percent, divide it by 100.")
    return "fraction"

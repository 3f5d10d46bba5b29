"""Fitting the volatility surface to files of option quotes."""

from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.params import Param, as_list
from riskbudget.backtest.pricing.surfaces.fit import ByDay, SurfaceFit, fit_smile
from riskbudget.inputs.chains.reading import read_chain
from riskbudget.inputs.sources import Remarks, as_number, read_source, split_source
from riskbudget.inputs.tables.options import ReadOptions

_INDEX = Param(None, above=0, maximum=3, kinds=frozenset({"float"}))


def fit_surface(chain: Any, implied_vol: Any = None, implied_vol_3m: Any = None) -> SurfaceFit:
    """Fit `smile` to option quotes. The result's `spec` is the text for `pricing`; its errors are fractions.

    `chain` is a file or a DataFrame, or a list of them. `implied_vol` is the 30-day index that will scale the
    surface: a number (0.2 for 20% a year), a file or a pandas Series; without it, one is derived from the quotes.
    `implied_vol_3m`, a history such as VIX3M, informs the term structure at levels that the quotes lack.
    """
    constant, remarks = as_number(implied_vol, "--implied-vol"), Remarks()
    if implied_vol_3m is not None and (implied_vol is None or constant is not None):
        raise InputError("--implied-vol-3m needs the 30-day index's history too: give --implied-vol FILE.")
    if as_number(implied_vol_3m, "--implied-vol-3m") is not None:
        raise InputError("--implied-vol-3m must be a history, such as VIX3M's, not a number.")
    index = _by_day(implied_vol, remarks) if constant is None else _INDEX.read(implied_vol, "--implied-vol")
    chains = [
        read_chain(path, ReadOptions().replace(**own)) for path, own in map(split_source, as_list(chain))
    ]
    fit = fit_smile(chains, index, _by_day(implied_vol_3m, remarks))
    return replace(fit, warnings=(*fit.warnings, *remarks.warnings))


def _by_day(source: Any, remarks: Remarks) -> ByDay | None:
    if source is None:
        return None
    (series,), options = read_source(source, "implied_vol", remarks)
    in_percent = options.unit == "percent" or series.percent_signs or series.values.max() > 4
    values = series.values / 100 if in_percent else series.values
    if not 0 < np.median(values) <= 3:
        raise DataError(f"{series.source}: '{series.column}' does not look like a volatility such as VIX.")
    positive = values > 0
    return dict(zip(series.times[positive].astype("datetime64[D]"), values[positive].tolist(), strict=True))

"""Fitting the volatility surface to files of option quotes."""

from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.params import Param, as_list
from riskbudget.backtest.pricing.surfaces.fit import ByDay, SurfaceFit, fit_smile
from riskbudget.backtest.pricing.surfaces.fit_term import Indices, fit_term_smile
from riskbudget.backtest.pricing.surfaces.models import Smile
from riskbudget.backtest.pricing.surfaces.term import TermSmile
from riskbudget.inputs.chains.reading import read_chain
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, as_number, read_source, split_source
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.vol_indices import read_skew

_INDEX = Param(None, above=0, maximum=3, kinds=frozenset({"float"}))


def fit_surface(
    chain: Any,
    implied_vol: Any = None,
    implied_vol_3m: Any = None,
    *,
    implied_vol_6m: Any = None,
    skew: Any = None,
    pricing: str = "smile",
) -> SurfaceFit:
    """Fit a surface to option quotes. The result's `spec` is the text for `pricing`; its errors are fractions.

    `chain` is a file or a DataFrame, or a list of them. `implied_vol` is the 30-day index that will scale the
    surface: a number (0.2 for 20% a year), a file or a pandas Series; without it, one is derived from the quotes.
    `implied_vol_3m`, a history such as VIX3M, informs the term structure at levels that the quotes lack.
    `pricing` is `smile` or `term-smile`. The second also reads the histories `implied_vol_6m` and `skew`, and
    reports its error with each year of quotes left out in turn.
    """
    if pricing not in (Smile.name, TermSmile.name):
        raise InputError(f"--pricing must be smile or term-smile, with no parameters, not '{pricing}'.")
    given = InputSettings(  # checks them as a run does
        implied_vol=implied_vol, implied_vol_3m=implied_vol_3m, implied_vol_6m=implied_vol_6m, skew=skew
    )
    for flag in given.given("implied_vol_6m", "skew") if pricing == Smile.name else ():
        raise InputError(f"smile does not read {flag}. Add --pricing term-smile.")
    constant, remarks = as_number(implied_vol, "--implied-vol"), Remarks()
    index = _by_day(implied_vol, remarks) if constant is None else _INDEX.read(implied_vol, "--implied-vol")
    chains = [
        read_chain(path, ReadOptions().replace(**own)) for path, own in map(split_source, as_list(chain))
    ]
    three_months = _by_day(implied_vol_3m, remarks)
    if pricing == Smile.name:
        fit = fit_smile(chains, index, three_months)
    else:
        skews = None if skew is None else _daily(read_skew(skew, remarks))
        fit = fit_term_smile(chains, index, Indices(three_months, _by_day(implied_vol_6m, remarks), skews))
    return replace(fit, warnings=(*fit.warnings, *remarks.warnings))


def _by_day(source: Any, remarks: Remarks) -> ByDay | None:
    if source is None:
        return None
    (series,), options = read_source(source, "implied_vol", remarks)
    in_percent = options.unit == "percent" or series.percent_signs or series.values.max() > 4
    values = series.values / 100 if in_percent else series.values
    if not 0 < np.median(values) <= 3:
        raise DataError(f"{series.source}: '{series.column}' does not look like a volatility such as VIX.")
    return _daily(replace(series, values=values))


def _daily(series: Series) -> ByDay:
    positive = series.values > 0
    days = series.times[positive].astype("datetime64[D]")
    return dict(zip(days, series.values[positive].tolist(), strict=True))

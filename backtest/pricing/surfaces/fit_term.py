"""Fit the `term-smile` surface to option quotes, and test the fit on each year that it is denied."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import infer_bars_per_year
from riskbudget.backtest.market.memory import half_lives, remembered
from riskbudget.backtest.pricing.chain import Chain
from riskbudget.backtest.pricing.surfaces.fit import (
    ARBITRAGE_MARGIN,
    NO_SURFACE,
    ByDay,
    HeldOut,
    Quotes,
    SurfaceFit,
    rounded,
    tenor_weight,
)
from riskbudget.backtest.pricing.surfaces.models import Reading, Surface
from riskbudget.backtest.pricing.surfaces.smiles import QuotedSmile
from riskbudget.backtest.pricing.surfaces.term import SIX_MONTHS, THREE_MONTHS, TermSmile, bridged, skew_score

_FITTED = tuple(key for key in TermSmile.params if key not in Surface.params)
# Each smile is read at these deviations from the forward. The far ones are light: they settle only the far wing.
_NEAR, _FAR = np.array([-4, -3, -2.5, -2, -1.5, -1, -0.5, 0, 0.5, 1, 2, 3]), np.array([-11, -8, -6])
_DEVIATIONS = np.append(_FAR, _NEAR)
_WEIGHTS = np.append(np.full(len(_FAR), 0.01), np.exp(-0.5 * _NEAR**2) + 0.15)
_TENORS = (14 / 365, 560 / 365)
_HISTORY_WEIGHT = 0.5  # of each longer index's whole history, against 1 for the quotes
_PULL_TO_DEFAULTS = 1e-3  # settles what the quotes leave open
_FLAGS = ("--implied-vol-3m", "--implied-vol-6m", "--skew")
_DAILY = 252.0


class Indices(NamedTuple):
    """Histories by day. Volatilities are fractions."""

    three_months: ByDay | None = None
    six_months: ByDay | None = None
    skew: ByDay | None = None


class _Days(NamedTuple):
    """The indices, a row a day or a quote; NaN where there is no value."""

    year: NDArray[np.int64]
    vol: Array
    memory: Array
    three_months: Array
    six_months: Array
    skew: Array

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "_Days":
        return _Days._make(field[rows] for field in self)

    def excesses(self, surface: TermSmile) -> tuple[Array, Array]:
        return (
            surface.excess(THREE_MONTHS, self.three_months, self.vol, self.memory),
            surface.excess(SIX_MONTHS, self.six_months, self.vol, self.memory),
        )


class _Points(NamedTuple):
    rows: NDArray[np.intp]  # of the days
    log_moneyness: Array
    years: Array
    vols: Array
    weights: Array

    def take(self, kept: NDArray[np.bool_]) -> "_Points":
        return _Points._make(field[kept] for field in self)

    def misses(self, surface: TermSmile, days: _Days) -> Array:
        on = days.take(self.rows)
        excesses = bridged(*on.excesses(surface), np.nan_to_num)
        curve = surface.curve(Reading(on.vol, on.memory, np.nan_to_num(skew_score(on.skew)), *excesses))
        return np.asarray(surface.vol(self.log_moneyness, self.years, curve) - self.vols)

    def error(self, misses: Array) -> float:
        return float(np.sqrt(np.average(misses**2, weights=self.weights)))


def fit_term_smile(chains: Sequence[Chain], index_vols: ByDay | float | None, others: Indices) -> SurfaceFit:
    """Weighted least squares on implied volatility over the index. Each calendar month of quotes counts once."""
    quotes = Quotes(chains, index_vols)
    index = index_vols if isinstance(index_vols, dict) else quotes.indices
    dates = np.array(sorted(index))
    days, points = _days(dates, index, others), _points(quotes.smiles, dates)
    surface = TermSmile(**_solve(points, days, np.ones(len(dates), dtype=bool)), spread=quotes.spread)
    error, default_error = (points.error(points.misses(each, days)) for each in (surface, TermSmile()))
    has_terms = others.three_months is not None or others.six_months is not None
    fit = quotes.result(surface, error, default_error, has_terms)
    for name, given, series in zip(_FLAGS, others, days[3:], strict=True):
        if given is not None and np.isnan(series[points.rows]).all():
            fit = replace(fit, warnings=(*fit.warnings, f"{name} has no value on any day of the quotes."))
    years = days.year[points.rows]
    if len(np.unique(years)) < 2:
        return fit
    fitted, unseen, by_year = points.misses(surface, days), np.empty(len(years)), []
    for year in np.unique(years).tolist():
        own = points.take(years == year)
        blind = surface.copy_with(**_solve(points.take(years != year), days, days.year != year))
        unseen[years == year] = misses = own.misses(blind, days)
        count = len(np.unique(own.rows))
        by_year.append(HeldOut(year, count, own.error(fitted[years == year]), own.error(misses)))
    return replace(fit, held_out_error=points.error(unseen), by_year=tuple(by_year))


def _days(dates: NDArray[np.datetime64], index: ByDay, others: Indices) -> _Days:
    def on_dates(series: ByDay | None) -> Array:
        return np.array([(series or {}).get(date, np.nan) for date in dates])

    times, vols = dates.astype("datetime64[s]"), on_dates(index)
    per_year = max(infer_bars_per_year(times), _DAILY) if len(times) > _DAILY else _DAILY
    memory = remembered(vols[:, None], half_lives(times, len(times), per_year))[:, 0]
    years = dates.astype("datetime64[Y]").astype(np.int64) + 1970
    return _Days(years, vols, memory, *map(on_dates, others))


def _points(smiles: Sequence[QuotedSmile], dates: NDArray[np.datetime64]) -> _Points:
    parts, months = [], []
    for smile in [smile for smile in smiles if _TENORS[0] <= smile.years <= _TENORS[1]] or smiles:
        quoted = smile.log_moneyness
        k = _DEVIATIONS * np.interp(0.0, quoted, smile.vols) * smile.years**0.5
        inside = (quoted[0] <= k) & (k <= quoted[-1])
        k, weights = k[inside], _WEIGHTS[inside] * tenor_weight(smile.years)
        rows, years = np.full(len(k), np.searchsorted(dates, smile.day)), np.full(len(k), smile.years)
        parts.append((rows, k, years, np.interp(k, quoted, smile.vols), weights))
        months.append(smile.day.astype("datetime64[M]"))
    totals: Counter[np.datetime64] = Counter()
    for month, part in zip(months, parts, strict=True):
        totals[month] += part[-1].sum()
    if not totals.total():
        raise DataError(
            "The quotes span too few strikes to show a smile. Give some on each side of the forward."
        )
    parts = [(*part[:-1], part[-1] / totals[month]) for month, part in zip(months, parts, strict=True)]
    return _Points(*map(np.concatenate, zip(*parts, strict=True)))


def _solve(points: _Points, days: _Days, seen: NDArray[np.bool_]) -> dict[str, float]:
    """`seen` marks the days whose longer indices may inform the term structure."""
    from scipy.optimize import least_squares

    default = TermSmile()
    start = np.array([getattr(default, key) for key in _FITTED])
    scale = np.maximum(np.abs(start), 0.5)
    declared = [default.params[key] for key in _FITTED]
    lowest, highest = np.array([(each.minimum, each.maximum) for each in declared]).T
    history = days.take(seen & ~(np.isnan(days.three_months) & np.isnan(days.six_months)))
    weights = np.sqrt(points.weights / points.weights.sum()) / days.vol[points.rows]

    def trial(values: Array) -> TermSmile:
        """Not validated: the search may pass through arbitrage."""
        return default.copy_with(**dict(zip(_FITTED, values.tolist(), strict=True)))

    def residuals(values: Array) -> Array:
        surface = trial(values)
        gaps = [excess[~np.isnan(excess)] / 2 for excess in history.excesses(surface)]
        return np.concatenate(
            [
                points.misses(surface, days) * weights,
                *(gap * np.sqrt(_HISTORY_WEIGHT / max(len(gap), 1)) for gap in gaps),
                _PULL_TO_DEFAULTS * (values - start) / scale,
                [10 * max(ARBITRAGE_MARGIN - surface.arbitrage_margin(), 0.0)],
            ]
        )

    best = least_squares(residuals, start, bounds=(lowest, highest), x_scale=scale, ftol=1e-5, max_nfev=100).x
    values = np.array([rounded(value) for value in best])
    if trial(values).arbitrage_margin() <= 0:
        raise DataError(NO_SURFACE)
    return dict(zip(_FITTED, values.tolist(), strict=True))

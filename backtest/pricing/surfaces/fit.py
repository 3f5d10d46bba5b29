"""The quotes that a surface is fitted to, and the fit of `smile`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.formulas.lognormal import score_of
from riskbudget.backtest.lanes import Array, norm_pdf
from riskbudget.backtest.params import write_spec
from riskbudget.backtest.pricing.chain import Chain
from riskbudget.backtest.pricing.surfaces.models import TYPICAL_PREMIUM, Smile, Surface
from riskbudget.backtest.pricing.surfaces.smiles import QuotedSmile, index_of, quoted_smiles

FILL_SHARE = 0.5  # of the quoted half-spread: an order is taken to fill halfway between mid and the quote

_FITTED = tuple(key for key in Smile.params if key not in Surface.params)
_FEWEST_QUOTES = 10
_FARTHEST_SCORE = 3.0  # past this an option is worth a tick or two, which says little about volatility
_TRADED_YEARS, _OTHER_TENOR_WEIGHT = (20 / 365, 100 / 365), 0.1
_WIDE_SPREAD = 0.01  # a half-spread of this much volatility halves a quote's weight
_THREE_MONTHS, _THREE_MONTH_WEIGHT = 93 / 365, 0.03  # light: it should decide only where quotes are lacking
_PULL_TO_DEFAULTS = 3e-8  # settles what the quotes leave open, such as the term structure of one expiry
ARBITRAGE_MARGIN = 0.02  # leaves room to round the parameters
_SECOND_START = {"reversion": 8.0, "long_run": 0.4}
_POOR_FIT = 0.03
NO_SURFACE = (
    "No surface free of arbitrage was found for these quotes. Check that they are options on one "
    "underlying, and that --implied-vol belongs to it."
)

ByDay = dict[np.datetime64, float]


class HeldOut(NamedTuple):
    """The error on one year's quotes: of the whole fit, and of a fit that saw nothing of that year."""

    year: int
    days: int
    error: float
    held_out_error: float


@dataclass(frozen=True)
class SurfaceFit:
    """A fitted surface. Errors are weighted root-mean-square differences in volatility, as fractions."""

    surface: Surface
    error: float
    default_error: float  # of the default surface on the same quotes
    quoted_spread: float  # what `spread` would be for fills at the bid and the ask
    days: int
    used: int
    dropped: dict[str, int]  # by reason
    index_range: tuple[float, float]
    warnings: tuple[str, ...]
    # Each year by a fit to the others; term-smile only, on two years or more.
    held_out_error: float | None = None
    by_year: tuple[HeldOut, ...] = ()

    @property
    def spec(self) -> str:
        """The text for `--pricing`."""
        fitted = {key: value for key, value in self.surface.parameters.items() if key != "premium"}
        return write_spec(self.surface.name, fitted)


class _Sample(NamedTuple):
    log_moneyness: Array
    years: Array
    index_vols: Array
    vols: Array
    spreads: Array  # in the terms of the `spread` parameter
    weights: Array

    def misses(self, surface: Smile) -> Array:
        fitted: Array = surface.vol(self.log_moneyness, self.years, self.index_vols)
        return np.asarray((fitted - self.vols) * np.sqrt(self.weights / self.weights.sum()))


class Quotes:
    """The smiles of the days that have a value of the index."""

    def __init__(self, chains: Sequence[Chain], index_vols: ByDay | float | None) -> None:
        given, constant = (index_vols, None) if isinstance(index_vols, dict) else (None, index_vols)
        dropped: Counter[str] = Counter()
        self.smiles: list[QuotedSmile] = []
        self.indices: ByDay = {}
        samples = []
        for quotes in chains:
            for day, group in groupby(quoted_smiles(quotes, dropped), lambda smile: smile.day):
                smiles = list(group)
                index = given.get(day) if given else constant or index_of(smiles)
                if index is None:
                    dropped["no index value that day"] += sum(len(smile.vols) for smile in smiles)
                else:
                    samples.append(_sample_of_day(smiles, index, dropped))
                    self.smiles += smiles
                    self.indices[day] = index
        self.dropped, self.used = dict((+dropped).most_common()), sum(len(sample.vols) for sample in samples)
        if self.used < _FEWEST_QUOTES:
            left_out = "; ".join(f"{reason}: {count:,}" for reason, count in self.dropped.items()) or "none"
            raise DataError(
                f"The fit needs {_FEWEST_QUOTES} usable quotes and has {self.used}. Left out: {left_out}."
            )
        self.sample = sample = _Sample(*map(np.concatenate, zip(*samples, strict=True)))
        self.quoted_spread = float(
            np.quantile(sample.spreads, 0.5, weights=sample.weights, method="inverted_cdf")
        )
        self.spread = rounded(min(FILL_SHARE * self.quoted_spread, 1.0))
        self._derived = index_vols is None
        self._warnings = tuple(str(text) for quotes in chains for text in quotes.warnings)

    def result(self, surface: Surface, error: float, default_error: float, has_terms: bool) -> SurfaceFit:
        levels = (float(self.sample.index_vols.min()), float(self.sample.index_vols.max()))
        warnings = _warnings(self.sample, error, self._derived, has_terms) + self._warnings
        counts = (len(self.indices), self.used, self.dropped)
        return SurfaceFit(surface, error, default_error, self.quoted_spread, *counts, levels, warnings)


def fit_smile(
    chains: Sequence[Chain], index_vols: ByDay | float | None, three_months: ByDay | None
) -> SurfaceFit:
    """Weighted least squares on the implied volatilities of out-of-the-money mid quotes."""
    quotes, terms = Quotes(chains, index_vols), None
    if isinstance(index_vols, dict) and three_months is not None:
        terms = _paired(index_vols, three_months)
    surface = Smile(**_solve(quotes.sample, terms), spread=quotes.spread)
    error, default_error = (float(np.linalg.norm(quotes.sample.misses(each))) for each in (surface, Smile()))
    return quotes.result(surface, error, default_error, has_terms=terms is not None)


def tenor_weight(years: float) -> float:
    return 1.0 if _TRADED_YEARS[0] <= years <= _TRADED_YEARS[1] else _OTHER_TENOR_WEIGHT


def _paired(short: ByDay, long: ByDay) -> Array:
    pairs = [(value, long[day]) for day, value in short.items() if day in long]
    if not pairs:
        raise DataError("--implied-vol and --implied-vol-3m have no date in common.")
    return np.array(pairs).T


def _sample_of_day(smiles: list[QuotedSmile], index: float, dropped: Counter[str]) -> _Sample:
    """A day counts once, however many expiries and strikes it lists; within a smile, weight goes by vega."""
    shares = np.array([tenor_weight(smile.years) for smile in smiles])
    parts = []
    for smile, share in zip(smiles, shares / max(shares.sum(), 1.0), strict=True):
        deviations = smile.vols * smile.years**0.5
        scores = score_of(1.0, deviations, np.exp(smile.log_moneyness)) - deviations
        near = np.abs(scores) < _FARTHEST_SCORE
        dropped["far out of the money"] += int((~near).sum())
        k, half_spreads, density = smile.log_moneyness[near], smile.half_spreads[near], norm_pdf(scores[near])
        weights = density * (np.gradient(k) if len(k) > 1 else 1.0)
        weights *= share / (weights.sum() or 1.0)
        weights /= 1 + (half_spreads / (density * smile.years**0.5 * _WIDE_SPREAD)) ** 2
        spreads = half_spreads / np.sqrt(TYPICAL_PREMIUM * smile.mids[near])
        parts.append(
            (k, np.full_like(k, smile.years), np.full_like(k, index), smile.vols[near], spreads, weights)
        )
    return _Sample(*map(np.concatenate, zip(*parts, strict=True)))


def _solve(sample: _Sample, terms: Array | None) -> dict[str, float]:
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    default = Smile()
    start = np.array([getattr(default, key) for key in _FITTED])
    scale = np.maximum(start, 0.5)
    bounds = np.array([(Smile.params[key].minimum, Smile.params[key].maximum) for key in _FITTED])

    def trial(scaled: Array) -> Smile:
        """Not validated: the search may pass through arbitrage."""
        return default.copy_with(**dict(zip(_FITTED, (scaled * scale).tolist(), strict=True)))

    def cost(scaled: Array) -> float:
        """Misses count as shares of the index, so that a few wild days do not set the shape."""
        surface = trial(scaled)
        total = np.square(sample.misses(surface) / sample.index_vols).sum()
        if terms is not None:
            gaps = (np.sqrt(surface.term_variance(_THREE_MONTHS, terms[0])) - terms[1]) / terms[0]
            total += _THREE_MONTH_WEIGHT * np.square(gaps).mean()
        return 100 * float(total + _PULL_TO_DEFAULTS * np.square(scaled - start / scale).sum())

    def search(first: Array) -> Array:
        free = NonlinearConstraint(lambda x: [trial(x).arbitrage_margin()], ARBITRAGE_MARGIN, np.inf)
        limits = Bounds(bounds[:, 0] / scale, bounds[:, 1] / scale)
        return minimize(
            cost,
            first / scale,
            method="SLSQP",
            jac="3-point",  # one-sided differences stall short of the minimum
            bounds=limits,
            constraints=free,
            tol=1e-12,  # the valley of the term structure is flat: a looser search stops at a random place in it
            options={"maxiter": 300},
        ).x

    # The cap on the long-run level makes a second valley, at quick reversion to a high level.
    quick = np.array([_SECOND_START.get(key, getattr(default, key)) for key in _FITTED])
    found = [x for x in map(search, (start, quick)) if trial(x).arbitrage_margin() > ARBITRAGE_MARGIN / 2]
    if not found:
        raise DataError(NO_SURFACE)
    return {key: rounded(value) for key, value in zip(_FITTED, min(found, key=cost) * scale, strict=True)}


def rounded(value: float) -> float:
    return round(float(f"{value:.3g}"), 5)


def _warnings(sample: _Sample, error: float, derived: bool, has_terms: bool) -> tuple[str, ...]:
    found = []
    if derived:
        found.append(
            "No --implied-vol was given, so a 30-day index was derived from the quotes, as VIX is. "
            "The parameters suit an index of that kind only."
        )
    if not has_terms and (
        sample.years.max() < 2 * sample.years.min() or np.ptp(np.log(sample.index_vols)) < 0.2
    ):
        found.append(
            "The quotes span few tenors or few levels of the index, so they do not settle reversion "
            "and long-run. Add more days and expiries, or give --implied-vol-3m."
        )
    if error > _POOR_FIT:
        found.append(
            f"The surface misses the quotes by {100 * error:.1f} volatility points. Check that they are "
            "European options on one underlying, and that the index belongs to it."
        )
    return tuple(found)

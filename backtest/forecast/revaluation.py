"""VaR and CVaR of shares and options, by revaluing every option in each scenario of the market's return.

An option that outlives the horizon is priced there at its present implied volatility, so the return over the
horizon is the only factor. One that expires sooner pays its payoff, which then earns the rate, and is not
renewed: each such expiry is one more factor, and the scenarios are a fixed lattice of paths.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.formulas import black, lognormal
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.lanes import Array, norm_pdf, norm_quantile

TAIL_SCENARIOS, MIDDLE_SCENARIOS = 16, 32
_EDGE_MASS = 1e-7  # a scenario at each tail's edge, so that VaR is read at the exact quantile
_LATTICE_PATHS, _LATTICE_STEP = 251, 110  # Korobov's rule
_WIDENING, _WIDE_FACTORS = 1.4, 3  # the first factors are drawn wider, and weighted back, to fill the tails
_VAR_BAND = 0.3  # on the lattice, VaR is the mean quantile within this share of the tail's mass
_CELLS = 65_536  # bars times lanes times scenarios revalued at once


class LegArrays(NamedTuple):
    sign: Array
    strike: Array
    quantity: Array
    mid: Array
    vol: Array
    years_left: Array


NO_LEG = (1.0, 1.0, 0.0, 0.0, 0.0, 0.0)


class _Cells(NamedTuple):
    """The market and its forecast on some bars and lanes, each as a column."""

    exposure: Array
    price: Array
    vol: Array
    rate: Array
    dividend_yield: Array
    lower_edge: Array
    lower_mean: Array
    upper_edge: Array
    upper_mean: Array


@cache
def _scores(level: float) -> tuple[Array, Array]:
    """Ascending normal scores and their probabilities: lower tail, its edge, the middle, and the mirror."""

    def slice_means(low: float, high: float, count: int) -> Array:
        edges = np.linspace(max(low, 1e-300), high, count + 1)
        return np.asarray(-np.diff(norm_pdf(norm_quantile(edges))) * count / (high - low))

    tail = 1 - level
    half = MIDDLE_SCENARIOS // 2
    scores = np.r_[slice_means(0, tail, TAIL_SCENARIOS), norm_quantile(tail), slice_means(tail, 0.5, half)]
    mass = np.r_[
        [tail / TAIL_SCENARIOS] * TAIL_SCENARIOS, _EDGE_MASS, [(0.5 - tail - _EDGE_MASS) / half] * half
    ]
    return np.r_[scores, -scores[::-1]], np.r_[mass, mass[::-1]]


@cache
def _lattice(factors: int) -> tuple[Array, Array]:
    """Independent normal scores, (factors, paths), the first ascending, and each path's probability."""
    steps = np.array([[pow(_LATTICE_STEP, factor, _LATTICE_PATHS)] for factor in range(factors)])
    scores = norm_quantile((steps * np.arange(_LATTICE_PATHS) % _LATTICE_PATHS + 0.5) / _LATTICE_PATHS)
    mass = np.exp((1 - _WIDENING**2) / 2 * (scores[:_WIDE_FACTORS] ** 2).sum(axis=0))
    scores[:_WIDE_FACTORS] *= _WIDENING
    return scores, mass / mass.sum()


def _growth(cells: _Cells, scores: Array, years: float, level: float) -> Array:
    """Growth at ascending scores: a lognormal's shape, stretched to the risk model's tail edges and means."""
    deviation, grid = cells.vol * years**0.5, _scores(level)[0][: TAIL_SCENARIOS + 1]
    lower, upper = np.exp(deviation * grid), np.exp(-deviation * grid)
    low, high = lower[:, -1:], upper[:, -1:]
    middle = (cells.upper_edge - cells.lower_edge) / (high - low)
    below = (cells.lower_mean - cells.lower_edge) / (lower[:, :-1].mean(axis=1, keepdims=True) - low)
    above = (cells.upper_mean - cells.upper_edge) / (upper[:, :-1].mean(axis=1, keepdims=True) - high)
    growth = np.exp(deviation * scores)
    first, stop = np.searchsorted(scores, [grid[-1], -grid[-1]])
    for part, start, slope, edge in (
        (growth[:, :first], low, below, cells.lower_edge),
        (growth[:, first:stop], low, middle, cells.lower_edge),
        (growth[:, stop:], high, above, cells.upper_edge),
    ):
        part *= slope
        part += edge - slope * start
    return np.asarray(np.maximum(growth, 1e-12, out=growth))


def _leg_gains(cells: _Cells, leg: LegArrays, growth: Array, years: float) -> Array:
    """Value at the horizon less the risk-free outcome, given `growth` until then or until an earlier expiry."""
    beyond = np.maximum(leg.years_left - years, 0.0)
    forward = growth * (cells.price * np.exp(cells.rate * beyond - cells.dividend_yield * leg.years_left))
    if beyond.any():
        payoff = lognormal.expected_payoff(leg.sign, forward, leg.vol * np.sqrt(beyond), leg.strike)
    else:
        payoff = np.subtract(forward, leg.strike, out=forward)
        payoff *= leg.sign
        np.maximum(payoff, 0.0, out=payoff)
    held = leg.quantity * np.exp(cells.rate * years)
    payoff *= held * np.exp(-cells.rate * leg.years_left)
    payoff -= held * leg.mid
    return np.asarray(payoff)


def _share_gains(cells: _Cells, growth: Array, years: float) -> Array:
    return np.asarray(cells.exposure * (growth - np.exp(cells.rate * years)))


def _risk_on_grid(cells: _Cells, legs: Sequence[LegArrays], years: float, level: float) -> Array:
    units = cells.exposure / cells.price
    least_slope = units + sum(np.minimum(leg.sign * leg.quantity, 0.0) for leg in legs)
    rising = bool(np.all(least_slope >= -1e-9 * np.abs(units)))  # then only the lower tail can hurt
    scores, mass = _scores(level)
    growth = _growth(cells, scores[: TAIL_SCENARIOS + 1] if rising else scores, years, level)
    gains = _share_gains(cells, growth, years) + sum(_leg_gains(cells, leg, growth, years) for leg in legs)
    if rising:
        return -np.array([gains[:, -1], gains[:, :-1].mean(axis=1)])
    return np.array(var_cvar(gains, level, mass))


def _risk_on_paths(cells: _Cells, legs: Sequence[LegArrays], years: float, level: float) -> Array:
    """The horizon's growth comes first; a Brownian bridge then steps back through the expiries."""
    scores, mass = _lattice(max(len(legs) + 1, _WIDE_FACTORS))
    growth = _growth(cells, scores[0], years, level)
    gains, log_growth = _share_gains(cells, growth, years), np.log(growth)
    table = np.array(legs)
    lives = np.where(table[:, 2] != 0, table[:, -1], 0.0)
    later, factor = np.full_like(cells.vol, years), np.zeros(len(growth), dtype=int)
    for columns in np.take_along_axis(table, np.argsort(-lives, axis=0)[:, None], axis=0):
        leg = LegArrays(*columns)
        time = np.where(_expires_within(leg, later), leg.years_left, later)
        if (time < later).any():
            factor += (time < later)[:, 0]
            share = time / later
            log_growth *= share
            log_growth += cells.vol * np.sqrt(time * (1 - share)) * scores[factor]
            growth, later = np.exp(log_growth), time
        gains += _leg_gains(cells, leg, growth, years)
    return _smoothed_risk(gains, mass, level)


def _smoothed_risk(gains: Array, mass: Array, level: float) -> Array:
    tails = (1 - level) * np.array([1 - _VAR_BAND, 1.0, 1 + _VAR_BAND])
    order = np.argsort(gains, axis=1)[:, : np.searchsorted(np.sort(mass).cumsum(), tails[2]) + 1]
    worst, mass = gains.take(order + gains.shape[1] * np.arange(len(gains))[:, None]), mass[order]
    before = mass.cumsum(axis=1) - mass
    inner, whole, outer = (-(worst * np.clip(tail - before, 0.0, mass)).sum(axis=1) for tail in tails)
    cvar = whole / tails[1]
    return np.array([np.minimum((outer - inner) / (tails[2] - tails[0]), cvar), cvar])


def _expires_within(leg: LegArrays, years: Array | float) -> Array:
    return np.asarray((leg.quantity != 0) & (leg.years_left < years * (1 - 1e-9)))


class Book(NamedTuple):
    """Positions over (bars, lanes). `cut` takes the same bars and paths out of a market series."""

    exposure: Array
    legs: Sequence[LegArrays]
    forecast: Forecast
    cut: Callable[[Array], Array]
    funding: float = 0.0  # what option prices add to the rate

    def _legs_after(self, years: float) -> Sequence[LegArrays]:
        """To Black's formula, a funding spread is a strike discounted by it over the life that is left."""
        if not self.funding:
            return self.legs
        return [
            leg._replace(strike=leg.strike * np.exp(-self.funding * np.maximum(leg.years_left - years, 0.0)))
            for leg in self.legs
        ]

    def _market(self) -> list[Array]:
        forecast, market = self.forecast, self.forecast.market
        series = (market.prices, forecast.vols, forecast.rates, market.or_zero(market.dividend_yields))
        return [self.cut(values) for values in series]

    def delta_exposure(self) -> Array:
        """The options' Black-Scholes delta, in money."""
        price, _, rate, dividend_yield = self._market()
        total = np.zeros((1, 1))
        for leg in self._legs_after(0.0):
            delta = black.greeks(
                leg.sign, price, leg.strike, leg.years_left, leg.vol, rate, dividend_yield
            ).delta
            total = total + leg.quantity * price * delta
        return total

    def risk(self, bars: float, level: float, lanes: int | None = None) -> tuple[Array, Array]:
        """VaR and CVaR over `bars`, in money, against the risk-free outcome; NaN after the first `lanes`."""
        if lanes == 0:
            return (np.full_like(self.exposure, np.nan),) * 2
        forecast = self.forecast
        safe = self.cut(forecast.risk_free_growth(bars))
        tails = [
            safe + (1 if upper else -1) * self.cut(forecast.unit_risk(measure, bars, level, upper))
            for upper in (False, True)
            for measure in ("var", "cvar")
        ]
        years, one_bar = bars / forecast.market.bars_per_year, 1 / forecast.market.bars_per_year
        # A bar is longer than a calendar day, but nothing expires before the next one.
        legs = [
            leg._replace(years_left=np.maximum(leg.years_left, one_bar)) for leg in self._legs_after(years)
        ]
        arrays = np.broadcast_arrays(
            self.exposure, *self._market(), *tails, *(a for leg in legs for a in leg)
        )
        columns = [array.reshape(-1, 1) for array in arrays]
        early = np.zeros(arrays[0].shape, dtype=bool)
        for leg in legs:
            early = early | (_expires_within(leg, years) > 0)
        count = np.size(early, -1)
        wanted = np.arange(count) < (lanes or count)
        risk = np.full((2, early.size), np.nan)
        first_leg, leg_size = len(_Cells._fields), len(LegArrays._fields)
        for method, where, width in (
            (_risk_on_grid, np.flatnonzero(wanted & ~early), 2 * TAIL_SCENARIOS),
            (_risk_on_paths, np.flatnonzero(wanted & early), _LATTICE_PATHS),
        ):
            for first in range(0, len(where), _CELLS // width):
                rows = where[first : first + _CELLS // width]
                piece = [column[rows] for column in columns]
                held = [
                    LegArrays(*piece[at : at + leg_size]) for at in range(first_leg, len(piece), leg_size)
                ]
                risk[:, rows] = method(_Cells(*piece[:first_leg]), held, years, level)
        return risk[0].reshape(early.shape), risk[1].reshape(early.shape)

"""The default surface on histories: a term structure with memory, and a smile that reads SKEW."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array, Lane, any_lane, clip, exp, log, maximum, minimum, sqrt
from riskbudget.backtest.params import param
from riskbudget.backtest.pricing.surfaces.models import (
    INDEX_YEARS,
    LEAST_VARIANCE,
    Hyperbola,
    Reading,
    Smile,
    weight_of_today,
)

THREE_MONTHS, SIX_MONTHS = 93 / 365, 184 / 365  # the tenors of VIX3M and VIX6M
_KNOTS = (INDEX_YEARS, THREE_MONTHS, SIX_MONTHS, 1.0)
_AT_3M, _AT_6M, _AT_YEAR = _TENORS = tuple(math.log(years / INDEX_YEARS) for years in _KNOTS[1:])
_USUAL_MEMORY = 0.20
_LOWEST_SKEW, _USUAL_SKEW, _HIGHEST_SKEW = 110.0, 125.0, 165.0
_FAR, _FAR_WIDTH = 3.5, 4.0  # in deviations: where the far put wing sets in, and how gradually
_LEAST_GROWTH = 0.08  # from 30 days to a year, at-the-money total variance rises as this power of the tenor


def skew_score(skew: Lane) -> Lane:
    """Zero at SKEW's usual level."""
    return log((clip(skew, _LOWEST_SKEW, _HIGHEST_SKEW) - 100.0) / (_USUAL_SKEW - 100.0))


def bridged(three: Array, six: Array, filled: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The excesses at three and six months, each standing in where the other is NaN. `filled` replaces NaN."""
    between = _AT_3M / _AT_6M * filled(six)
    three = between + filled(three - between)
    return three, three + filled(six - three)


class Curve(NamedTuple):
    """One bar's surface. Its level is a factor on variance, in logs, and is straight in ln(tenor) between knots."""

    lasting: Lane  # the variance that is reverted to
    passing: Lane  # today's instantaneous variance, less that
    steepness: Lane  # in logs
    level_30d: Lane
    level_3m: Lane
    level_6m: Lane
    level_1y: Lane


class TermSmile(Hyperbola):
    """A smile and a term structure that remember the index, and read SKEW, VIX3M and VIX6M where they are given.

    Variance reverts to a level that follows the index's average of recent months. Fitted to S&P 500 options.
    Parameters that allow arbitrage are refused.
    """

    name = "term-smile"
    _shaped_variance = 0.25  # low enough to leave the far wing free of arbitrage
    atm = 0.851
    put_slope = 0.278
    call_slope = 0.178
    turn = 1.143
    width = 0.545
    reversion = 3.868
    long_run: float = param(
        0.263, "Level to which the index reverts when its recent average is 20%", minimum=0.01, maximum=2
    )
    memory: float = param(0.719, "Power of that average which the level follows", minimum=0, maximum=1.5)
    skew_atm: float = param(-0.1, "Power of SKEW - 100 that atm follows", minimum=-0.5, maximum=0.5)
    skew_steepness: float = param(0.123, "The same for the smile's steepness", minimum=-0.5, maximum=0.5)
    tenor_atm: float = param(-0.044, "Power of the tenor that atm follows", minimum=-0.3, maximum=0.3)
    tenor_steepness: float = param(0.064, "The same for the smile's steepness", minimum=-0.3, maximum=0.3)
    far_slope: float = param(0.2, "Further rise of the put wing, past 3.5 deviations", minimum=0, maximum=1)
    spread = Smile.spread
    premium = Smile.premium

    def vol(self, log_moneyness: Lane, years: Lane, index_vol: Lane) -> Lane:
        """`index_vol` is a `Curve`, or an index that has long stood where it is."""
        curve = index_vol if isinstance(index_vol, tuple) else self.curve(Reading(index_vol, index_vol))
        lasting, passing, steepness, level, level_3m, level_6m, level_1y = curve
        if type(years) is np.ndarray:
            tenor: Lane = np.log(years / INDEX_YEARS).clip(0.0, _AT_YEAR)
            shares = (np.interp(tenor, (0.0, *_TENORS), knot) for knot in np.eye(len(_KNOTS)))
            level = sum(share * value for share, value in zip(shares, curve[3:], strict=True))
            steepness = steepness + self.tenor_steepness * tenor
        elif years > INDEX_YEARS:  # the same, and far quicker for one tenor
            tenor = math.log(years / INDEX_YEARS)
            if tenor < _AT_3M:
                level = level + (level_3m - level) * (tenor / _AT_3M)
            elif tenor < _AT_6M:
                level = level_3m + (level_6m - level_3m) * ((tenor - _AT_3M) / (_AT_6M - _AT_3M))
            elif tenor < _AT_YEAR:
                level = level_6m + (level_1y - level_6m) * ((tenor - _AT_6M) / (_AT_YEAR - _AT_6M))
            else:
                tenor, level = _AT_YEAR, level_1y
            steepness = steepness + self.tenor_steepness * tenor
        variance = lasting + passing * weight_of_today(self.reversion * years)
        at_the_money = years * variance * exp(level) + LEAST_VARIANCE
        return sqrt(self._total_variance(log_moneyness * exp(steepness), at_the_money) / years)

    def _ratio(self, log_moneyness: Lane, variance: Lane) -> Lane:
        ratio, deviations = Hyperbola._ratio(self, log_moneyness, variance), log_moneyness / sqrt(variance)
        if type(deviations) is float and deviations > -_FAR:
            return ratio
        past = maximum(-_FAR - deviations, 0.0)
        widened = past + _FAR_WIDTH
        return ratio + self.far_slope * past * past / (widened * sqrt(widened))

    def _variances(self, index_vol: Lane, memory: Lane) -> tuple[Lane, Lane]:
        lasting = self._lasting(
            index_vol * index_vol, self.long_run * (memory / _USUAL_MEMORY) ** self.memory
        )
        return lasting, (index_vol * index_vol - lasting) / weight_of_today(self.reversion * INDEX_YEARS)

    def excess(self, years: float, longer_index: Lane, index_vol: Lane, memory: Lane) -> Lane:
        """The variance of an index of that tenor over the variance that the model expects of it, in logs."""
        lasting, passing = self._variances(index_vol, memory)
        return log(longer_index**2 / (lasting + passing * weight_of_today(self.reversion * years)))

    def curve(self, reading: Reading) -> Curve:
        """Where the indices would have total variance fall with the tenor, the longer tenors are raised."""
        lasting, passing = self._variances(reading.index, reading.memory)
        base = 2.0 * (math.log(self.atm) + self.skew_atm * reading.skew)
        levels, before = [base], 0.0
        excesses = (reading.excess_3m, reading.excess_6m, reading.excess_6m)
        for start, end, tenor, excess in zip(_KNOTS, _KNOTS[1:], _TENORS, excesses, strict=False):
            # The model's total variance grows as a power of the tenor: 1 for its lasting share, which rises
            # with the tenor, and a power that falls with the tenor for the rest.
            variance = lasting + passing * weight_of_today(self.reversion * start)
            share = minimum(lasting / (variance + LEAST_VARIANCE), 1.0)
            growth = share + (1.0 - share) * (self.reversion * end / math.expm1(self.reversion * end))
            lowest = levels[-1] + (_LEAST_GROWTH - growth) * (tenor - before)
            levels.append(maximum(base + excess + 2.0 * self.tenor_atm * tenor, lowest))
            before = tenor
        return Curve(lasting, passing, self.skew_steepness * reading.skew, *levels)

    def unchecked(self, moneyness: Lane, years: float) -> str | None:
        if any_lane(moneyness < 0.59):  # each bound leaves room for listed strikes and expiries
            return "strikes below 60% of the price"
        if any_lane(moneyness > 1.31):
            return "strikes above 130% of the price"
        return (
            "tenors over two years" if years > 2.1 else "tenors under a week" if years < 3.5 / 365 else None
        )

    def arbitrage_margin(self) -> float:
        """Positive if there is no butterfly or calendar arbitrage, whatever the indices are."""
        by_skew = max(self.skew_steepness * skew_score(skew) for skew in (_LOWEST_SKEW, _HIGHEST_SKEW))
        steepest = math.exp(by_skew + max(self.tenor_steepness, 0.0) * _AT_YEAR)
        # A smile that steepens with the tenor lowers some strikes, which the least growth must make up for.
        deviations, step = np.sinh(np.linspace(-7, 7, 701)), 1e-3
        at_the_money = self._shaped_variance * np.array([[1e-6], [1.0]])
        k = deviations * np.sqrt(at_the_money)
        later = self._total_variance(
            k * (1 + step * self.tenor_steepness / _LEAST_GROWTH), at_the_money * (1 + step)
        )
        growth = (later - self._total_variance(k, at_the_money)) / (step * at_the_money)
        return min(self._margin(steepest), float(growth.min()))

    def validate(self) -> None:
        if self.short_spec != self.name and self.arbitrage_margin() <= 0:  # a test checks the defaults
            raise InputError(
                f"{self.short_spec} allows arbitrage between options. Lower the slopes, skew-steepness or "
                "tenor-steepness, or fit them to quotes with `riskbudget fit-surface --pricing term-smile`."
            )

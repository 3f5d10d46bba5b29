"""Volatility surfaces: an option's implied volatility and spread, from one VIX-like index."""

import math
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Lane, clip, exp, maximum, minimum, sqrt
from riskbudget.backtest.params import Configurable, param

INDEX_YEARS = 30 / 365  # the tenor of a VIX-like index
TYPICAL_PREMIUM = 0.01  # of the spot: the option whose half-spread is `spread` of its premium

_CALM, _NORMAL = 0.10, 0.16  # levels of the index between which the smile changes shape
_WING_DAMPING = 1 / 8.0**2  # past 8 deviations from the forward, variance, not volatility, grows linearly
_LONG_RUN_SHARE = 0.75  # of the index's variance at most, so that forward variance stays positive
LEAST_VARIANCE = 1e-16


def weight_of_today(decay: Lane) -> Lane:
    return (1.0 - exp(-decay)) / decay


class Reading(NamedTuple):
    """What the market's indices say on a bar. Each of the last three is zero where its index is not given."""

    index: Lane  # 30 days, as a fraction
    memory: Lane  # its average of recent months
    skew: Lane = 0.0  # as a score
    excess_3m: Lane = 0.0  # variance over what the first two imply, in logs
    excess_6m: Lane = 0.0


class Surface(Configurable):
    """Turns a 30-day volatility index into the volatility and the spread of any option."""

    spread: float = param(
        0.0, "Half-spread, as a share of the premium, of an option worth 1% of spot", minimum=0, maximum=1
    )
    premium: float = param(
        1.0, "Without implied volatility, the index is recent volatility times this", above=0, maximum=5
    )

    def vol(self, log_moneyness: Lane, years: float, index_vol: Lane) -> Lane:
        """Black's volatility at ln(strike / forward) and `years` > 0, with the index as a fraction."""
        raise NotImplementedError

    def unchecked(self, moneyness: Lane, years: float) -> str | None:
        """What an option with this strike over spot is, if no quote like it was ever set against the surface."""
        return None

    def half_spread(self, mid: Lane, spot: Lane) -> Lane:
        """What a trade pays beyond `mid`, in money. It grows as the root of `mid`, and is never above it."""
        mid = maximum(mid, 0.0)
        return minimum(mid, self.spread * sqrt(TYPICAL_PREMIUM * spot * mid))


class Flat(Surface):
    """Black-Scholes: every option is priced at the index."""

    name = "flat"

    def vol(self, log_moneyness: Lane, years: float, index_vol: Lane) -> Lane:
        return index_vol + 0.0 * log_moneyness


class Hyperbola(Surface):
    """The shape of the smile, and the reversion of variance, that the fitted surfaces share."""

    _shaped_variance = 1.0  # total variance past this is added to all strikes alike
    atm: float = param(0.829, "At-the-money volatility, as a share of the index", minimum=0.1, maximum=3)
    put_slope: float = param(0.311, "Rise of the put wing for each deviation", minimum=0, maximum=1)
    call_slope: float = param(0.283, "Rise of the call wing for each deviation", minimum=0, maximum=1)
    turn: float = param(1.18, "Deviations above the forward at which the wings meet", minimum=-4, maximum=4)
    width: float = param(0.883, "Deviations over which the wings blend", minimum=0.1, maximum=5)
    reversion: float = param(2.53, "Speed, a year, at which variance reverts", minimum=0.1, maximum=50)

    def arbitrage_margin(self) -> float:
        raise NotImplementedError

    def _lasting(self, variance: Lane, long_run: Lane) -> Lane:
        """The variance that is reverted to, given the square of the index."""
        most = _LONG_RUN_SHARE / (1.0 - weight_of_today(self.reversion * INDEX_YEARS))
        return minimum(long_run * long_run, variance * most)

    def _total_variance(self, log_moneyness: Lane, at_the_money: Lane) -> Lane:
        shaped = minimum(at_the_money, self._shaped_variance)
        total = self._ratio(log_moneyness, shaped)
        total *= total  # in place, here and below: every mark of every path comes this way
        total -= 1.0
        total *= shaped
        total += at_the_money
        return total

    def _ratio(self, log_moneyness: Lane, variance: Lane) -> Lane:
        """Volatility over at-the-money volatility, whose total `variance` sets the size of a deviation."""
        damping = log_moneyness * log_moneyness * _WING_DAMPING + variance
        damping *= variance
        root: Lane = math.sqrt if type(damping) is float else np.sqrt  # chosen once, for speed
        turn, blend = self.turn, self.width * self.width
        tilt, bend = 0.5 * (self.call_slope - self.put_slope), 0.5 * (self.call_slope + self.put_slope)
        x = log_moneyness / root(root(damping))  # in deviations, near the money
        past_turn = x - turn
        ratio = root(past_turn * past_turn + blend)
        ratio *= bend
        ratio += tilt * x
        ratio += 1.0 - bend * math.sqrt(turn * turn + blend)
        return ratio

    def _margin(self, steepest: float) -> float:
        """Positive if there is no butterfly or calendar arbitrage at any tenor or level of the index.

        Those enter only through the steepness and at-the-money total variance, which rises with the tenor.
        Durrleman's condition on the density is linear in the square of the first and, up to
        `_shaped_variance`, in the second, so the ends of their ranges suffice.
        """
        deviations, step = np.sinh(np.linspace(-7, 7, 701)), 1e-3
        least_ratio = float(self._ratio(deviations, 1.0).min())
        if least_ratio <= step:
            return least_ratio - step
        at_the_money = self._shaped_variance * np.array([[1e-6], [1.0], [1.5], [3.0], [10.0]])
        unit = np.sqrt(np.minimum(at_the_money, self._shaped_variance))
        k, h = deviations * unit, step * unit
        below, w, above = (self._total_variance(k + shift, at_the_money) for shift in (-h, 0.0, h))
        slope, curvature = (above - below) / (2 * h), (above - 2 * w + below) / (h * h)
        bending = steepest**2 * (curvature / 2 - slope * slope * (1 / w + 0.25) / 4)
        density = (1 - k * slope / (2 * w)) ** 2 + bending
        growth = (1 - self._total_variance(k[0], at_the_money[0] * (1 - step)) / w[0]) / step
        return float(min(least_ratio, density.min(), growth.min()))


class Smile(Hyperbola):
    """A smile and a term structure, scaled by the index and fitted to S&P 500 options.

    Volatility is a hyperbola in the strike's distance from the forward, counted in at-the-money deviations.
    Forward variance decays exponentially to a long-run level. Parameters that allow arbitrage are refused.
    """

    name = "smile"
    # Named again, to keep their place in the spec that stored runs are compared by.
    atm, put_slope, call_slope = Hyperbola.atm, Hyperbola.put_slope, Hyperbola.call_slope
    turn, width = Hyperbola.turn, Hyperbola.width
    calm_atm: float = param(0.936, "Factor on atm when the index is 10% or less", minimum=0.5, maximum=1.5)
    calm_steepness: float = param(1.15, "Factor on the smile's steepness then", minimum=0.5, maximum=2)
    reversion = Hyperbola.reversion
    long_run: float = param(0.223, "Level to which the index reverts", minimum=0.01, maximum=2)
    spread = 0.00437
    premium = 1.24  # mean VIX over the mean recent volatility of the S&P 500, 1990-2026

    def vol(self, log_moneyness: Lane, years: Lane, index_vol: Lane) -> Lane:
        share = self.atm
        if type(index_vol) is not float or index_vol < _NORMAL:  # a shortcut: above it `calm` is zero
            calm, span = _NORMAL - clip(index_vol, _CALM, _NORMAL), _NORMAL - _CALM
            share = share + share * (self.calm_atm - 1.0) / span * calm
            log_moneyness = log_moneyness * (1.0 + (self.calm_steepness - 1.0) / span * calm)
        at_the_money = share * share * years * self.term_variance(years, index_vol) + LEAST_VARIANCE
        return sqrt(self._total_variance(log_moneyness, at_the_money) / years)

    def term_variance(self, years: Lane, index_vol: Lane) -> Lane:
        """The square of what the index would be if its tenor were `years`."""
        variance, weight = index_vol * index_vol, weight_of_today(self.reversion * INDEX_YEARS)
        lasting = self._lasting(variance, self.long_run)
        return lasting + (variance - lasting) * (weight_of_today(self.reversion * years) / weight)

    def arbitrage_margin(self) -> float:
        """Positive if the parameters allow no arbitrage."""
        return self._margin(max(self.calm_steepness, 1.0))

    def validate(self) -> None:
        if self.short_spec != self.name and self.arbitrage_margin() <= 0:  # a test checks the defaults
            raise InputError(
                f"smile: put-slope={self.put_slope:g}, call-slope={self.call_slope:g}, turn={self.turn:g} "
                f"and width={self.width:g} allow arbitrage between options. Lower the slopes or "
                "calm-steepness, or fit them to quotes with `riskbudget fit-surface`."
            )

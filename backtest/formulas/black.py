"""Black's model of a European option, on lane values. `sign` is 1 for a call and -1 for a put."""

from typing import NamedTuple

import numpy as np

from riskbudget.backtest.formulas.lognormal import expected_payoff, score_of
from riskbudget.backtest.lanes import Lane, exp, maximum, norm_cdf, norm_pdf, sqrt

_LEAST_DEVIATION, _MOST_DEVIATION = 1e-9, 20.0
_MOST_STEPS = 40
_TINY = 1e-300


class Greeks(NamedTuple):
    """Derivatives of the price: by the spot, twice by the spot, and per unit of volatility, year and rate."""

    delta: Lane
    gamma: Lane
    vega: Lane
    theta: Lane
    rho: Lane


def price(sign: Lane, forward: Lane, strike: Lane, years: Lane, vol: Lane, discount: Lane = 1.0) -> Lane:
    """The premium; the discounted payoff at the forward if `years` or `vol` is zero."""
    return discount * expected_payoff(sign, forward, vol * sqrt(years), strike)


def delta(
    sign: Lane, spot: Lane, strike: Lane, years: Lane, vol: Lane, rate: Lane = 0.0, dividend_yield: Lane = 0.0
) -> Lane:
    """The price's derivative by the spot, at a fixed volatility."""
    deviation = vol * sqrt(years)
    d1 = deviation - score_of(spot * exp((rate - dividend_yield) * years), deviation, strike)
    return sign * exp(-dividend_yield * years) * norm_cdf(sign * d1)


def greeks(
    sign: Lane, spot: Lane, strike: Lane, years: Lane, vol: Lane, rate: Lane = 0.0, dividend_yield: Lane = 0.0
) -> Greeks:
    """Black-Scholes-Merton Greeks at a fixed volatility. Rates are continuous; theta is for time passing."""
    forward, discount = spot * exp((rate - dividend_yield) * years), exp(-rate * years)
    deviation = vol * sqrt(years)
    d2 = -score_of(forward, deviation, strike)
    carry = discount * forward / spot
    slope = delta(sign, spot, strike, years, vol, rate, dividend_yield)
    lent = sign * discount * strike * norm_cdf(sign * d2)
    density = carry * norm_pdf(d2 + deviation)
    gamma = density / (spot * maximum(deviation, _LEAST_DEVIATION))
    theta = dividend_yield * spot * slope - rate * lent - 0.5 * (vol * spot) ** 2 * gamma
    return Greeks(slope, gamma, spot * density * sqrt(years), theta, years * lent)


def implied_vol(
    sign: Lane, premium: Lane, forward: Lane, strike: Lane, years: Lane, discount: Lane = 1.0
) -> Lane:
    """The volatility at which `price` gives `premium`; NaN where none above zero does."""
    forward, strike = np.asarray(forward, dtype=float), np.asarray(strike, dtype=float)
    # By parity the time value is the price of the out-of-the-money twin, which loses no digits.
    time_value = premium / discount - np.maximum(sign * (forward - strike), 0.0)
    most = np.minimum(forward, strike)
    solvable = (time_value > 0) & (time_value < most) & (years > 0)
    deviation = _deviation(
        np.where(solvable, np.maximum(time_value, 1e50 * _TINY), most / 100), forward, strike
    )
    vol = deviation / np.sqrt(np.where(solvable, years, np.nan))
    return vol if vol.ndim else float(vol)


def _deviation(time_value: Lane, forward: Lane, strike: Lane) -> Lane:
    """The logarithm of the time value is concave in the deviation, so Newton's method climbs from a lower bound."""
    twin, share = np.where(strike < forward, -1.0, 1.0), time_value / np.sqrt(forward * strike)
    far = np.abs(np.log(strike / forward)) / np.sqrt(-2 * np.log(np.clip(share, _TINY, 1 - 1e-15)))
    deviation = np.maximum(np.maximum(far, share * np.sqrt(2 * np.pi)), _LEAST_DEVIATION)
    for _ in range(_MOST_STEPS):
        value = np.maximum(expected_payoff(twin, forward, deviation, strike), _TINY)
        vega = np.maximum(strike * norm_pdf(score_of(forward, deviation, strike)), _TINY)
        step = np.clip((np.log(time_value) - np.log(value)) * value / vega, -deviation / 2, deviation)
        last, deviation = deviation, np.clip(deviation + step, _LEAST_DEVIATION, _MOST_DEVIATION)
        if not np.any(np.abs(deviation - last) > 1e-7 * last + 1e-12):  # the error left is about this squared
            break
    return deviation

"""Zero curves, given directly or bootstrapped from par yields."""

import math

import numpy as np
from numpy.typing import ArrayLike

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array, Lane

_COUPON_YEARS = 0.5


class ZeroCurve:
    """Continuous zero `rates` at `times` in years.

    The forward rate is constant between two times, and the last one goes on beyond them.
    """

    def __init__(self, times: ArrayLike, rates: ArrayLike) -> None:
        self.times, self.rates = _pillars(times, rates)
        self._knots = np.append(0.0, self.times)
        self._logs = np.append(0.0, -self.rates * self.times)
        self._last_forward = (self._logs[-2] - self._logs[-1]) / (self._knots[-1] - self._knots[-2])

    @classmethod
    def from_par_yields(cls, times: ArrayLike, yields: ArrayLike) -> "ZeroCurve":
        """The curve on which a bond with each yield as its half-yearly coupon is worth par.

        Up to six months there is one payment, with simple interest, as the US Treasury quotes its bills.
        """
        from scipy.optimize import brentq

        maturities, coupons = _pillars(times, yields)
        rates: list[float] = []

        def above_par(rate: float, maturity: float, coupon: float) -> float:
            dates = maturity - _COUPON_YEARS * np.arange(math.ceil(maturity / _COUPON_YEARS - 1e-9))[::-1]
            discounts = cls(maturities[: len(rates) + 1], [*rates, rate]).discount(dates)
            return float(coupon * np.diff(dates, prepend=0.0) @ discounts + discounts[-1] - 1)

        for quote in zip(maturities.tolist(), coupons.tolist(), strict=True):
            if above_par(-0.99, *quote) * above_par(0.99, *quote) > 0:
                raise InputError(
                    f"No zero rate fits the par yield of {quote[1]:.2%} at {quote[0]:g} years, given the "
                    "shorter ones. Check the yields."
                )
            rates.append(float(brentq(above_par, -0.99, 0.99, args=quote, xtol=1e-15)))
        return cls(maturities, rates)

    def discount(self, years: Lane) -> Lane:
        """What 1 paid after `years` is worth today."""
        beyond = np.maximum(years - self.times[-1], 0.0)
        return np.exp(np.interp(years, self._knots, self._logs) - self._last_forward * beyond)


def _pillars(times: ArrayLike, rates: ArrayLike) -> tuple[Array, Array]:
    years, values = np.array(times, dtype=float, ndmin=1), np.array(rates, dtype=float, ndmin=1)
    if years.shape != values.shape or years.ndim > 1 or not years.size:
        raise InputError(f"A curve needs one rate for each maturity, not {values.size} for {years.size}.")
    if not np.all((years > 0) & np.isfinite(years)) or len(set(years)) < len(years):
        raise InputError("A curve's maturities are years above 0, each given once.")
    for rate in values[~(np.abs(values) < 1)]:
        raise InputError(f"A curve's rates are fractions such as 0.04, or 4%; not {rate:g}.")
    order = np.argsort(years)
    return years[order], values[order]

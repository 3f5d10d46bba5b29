"""The two-factor Gaussian model of interest rates, G2++ (Brigo and Mercurio), and coupon bonds under it.

The short rate is x + y plus the shift that fits today's curve, with dx = -a x dt + sigma dW1,
dy = -b y dt + eta dW2, and correlation rho. Times are years from today; x and y are lane values.
"""

import math
from dataclasses import dataclass

import numpy as np

from riskbudget.backtest.formulas.curve import ZeroCurve
from riskbudget.backtest.formulas.sums import two_factor_law
from riskbudget.backtest.lanes import Array, Lane, maximum
from riskbudget.backtest.params import Configurable, param

SAME_TIME = 1e-9  # years; a payment this close to a date falls on it
_OPTION_NODES = 5


@dataclass(frozen=True)
class CashFlows:
    times: Array
    amounts: Array

    def after(self, time: float) -> "CashFlows":
        later = self.times > time + SAME_TIME
        return CashFlows(self.times[later], self.amounts[later])


def _decayed(speed: float, years: Lane) -> Lane:
    """The integral of exp(-speed * t) over `years`."""
    return -np.expm1(-speed * years) / speed


@dataclass(frozen=True)
class G2pp:
    curve: ZeroCurve
    a: float
    b: float
    sigma: float
    eta: float
    rho: float

    def factor_covariance(self, years: float) -> Array:
        """Of (x, y), `years` after they were last known."""
        both = self.rho * self.sigma * self.eta * _decayed(self.a + self.b, years)
        of_x, of_y = self.sigma**2 * _decayed(2 * self.a, years), self.eta**2 * _decayed(2 * self.b, years)
        return np.array([[of_x, both], [both, of_y]])

    def zero_price(self, time: Lane, maturity: Lane, x: Lane, y: Lane) -> Lane:
        """What 1 paid at `maturity` is worth at `time`."""
        life = maturity - time
        convexity = (self._variance(life) - self._variance(maturity) + self._variance(time)) / 2
        forward = self.curve.discount(maturity) / self.curve.discount(time)
        return forward * np.exp(convexity - _decayed(self.a, life) * x - _decayed(self.b, life) * y)

    def values(self, flows: CashFlows, time: float, x: Lane, y: Lane) -> Array:
        """What each of `flows` is worth at `time`: (flows, lanes...)."""
        shape = (-1,) + (1,) * max(np.ndim(x), np.ndim(y))
        return np.asarray(
            flows.amounts.reshape(shape) * self.zero_price(time, flows.times.reshape(shape), x, y)
        )

    def log_covariance(self, flows: CashFlows, time: float, expiry: float) -> Array:
        """Of the logarithms of the flows' values at `expiry`, seen from `time`."""
        lives = flows.times - expiry
        exposures = np.array([_decayed(self.a, lives), _decayed(self.b, lives)])
        return np.asarray(exposures.T @ self.factor_covariance(expiry - time) @ exposures)

    def expected_values(self, flows: CashFlows, expiry: float) -> Array:
        """The flows' mean values at `expiry` under the risk-neutral measure, seen from today."""
        variances = np.diag(self.log_covariance(flows, 0.0, expiry))
        return np.asarray(self.values(flows, expiry, 0.0, 0.0) * np.exp(variances / 2))

    def option_price(
        self, sign: Lane, flows: CashFlows, strike: Lane, expiry: float, time: float, x: Lane, y: Lane
    ) -> Lane:
        """A European call (sign 1) or put (-1) on the dirty price of the flows that follow `expiry`."""
        flows, discount = flows.after(expiry), self.zero_price(time, expiry, x, y)
        forwards = self.values(flows, time, x, y) / discount
        in_the_money = forwards.sum(axis=0) - strike
        if expiry - time < SAME_TIME:
            return maximum(sign * in_the_money, 0.0)
        put = two_factor_law(forwards, self.log_covariance(flows, time, expiry), _OPTION_NODES).put(strike)
        return discount * maximum(put + (sign > 0) * in_the_money, 0.0)

    def _variance(self, years: Lane) -> Lane:
        """Of the integral of x + y over `years`."""

        def overlap(p: float, q: float) -> Lane:
            return (years - _decayed(p, years) - _decayed(q, years) + _decayed(p + q, years)) / (p * q)

        a, b = self.a, self.b
        cross = 2 * self.rho * self.sigma * self.eta
        return self.sigma**2 * overlap(a, a) + self.eta**2 * overlap(b, b) + cross * overlap(a, b)


class G2ppBond(Configurable):
    """The parameters of a fixed-coupon bond and of its model.

    The model's defaults are Brigo and Mercurio's fit to euro swaptions of 13 February 2001.
    """

    coupon: float = param(0.04, "Coupon rate, a year", minimum=0, below=1)
    maturity: float = param(10.0, "Years to the last payment", above=0, maximum=100)
    frequency: int = param(2, "Coupons a year", minimum=1, maximum=12)
    face: float = param(100.0, "Amount repaid", above=0)
    a: float = param(0.773511777, "Mean reversion of the first factor", minimum=0.001, maximum=20)
    b: float = param(0.082013014, "Mean reversion of the second factor", minimum=0.001, maximum=20)
    sigma: float = param(0.022284644, "Volatility of the first factor", minimum=1e-5, maximum=0.5)
    eta: float = param(0.010382461, "Volatility of the second factor", minimum=0, maximum=0.5)
    rho: float = param(-0.701985206, "Correlation of the factors", minimum=-1, maximum=1)

    def cash_flows(self) -> CashFlows:
        """Whole coupons, dated back from maturity."""
        count = max(math.ceil((self.maturity - SAME_TIME) * self.frequency), 1) if self.coupon else 1
        amounts = np.full(count, self.face * self.coupon / self.frequency)
        amounts[-1] += self.face
        return CashFlows(self.maturity - np.arange(count)[::-1] / self.frequency, amounts)

    def model(self, curve: ZeroCurve) -> G2pp:
        return G2pp(curve, self.a, self.b, self.sigma, self.eta, self.rho)

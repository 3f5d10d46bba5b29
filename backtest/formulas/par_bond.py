"""The total return of a bond of constant maturity, from one series of yields."""

import numpy as np

from riskbudget.backtest.lanes import Array


def par_bond_growth(yields: Array, days: Array, maturity: float) -> Array:
    """The gross return of each step: a par bond is bought at one yield, and sold `days` later at the next.

    Yields are fractions that compound half-yearly, as coupons are paid. `maturity` is in years.
    """
    coupon, later = yields[:-1], yields[1:]
    rate = 2 * np.log1p(later / 2)
    annuity = np.divide(
        -np.expm1(-rate * maturity), later, out=np.full(len(later), float(maturity)), where=later != 0
    )
    return np.asarray((coupon * annuity + np.exp(-rate * maturity)) * np.exp(rate * days / 365))

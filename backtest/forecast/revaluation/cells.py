"""What a revaluation is given. A cell is one bar of one lane, and each array has a value for each cell."""

from typing import NamedTuple

import numpy as np

from riskbudget.backtest.lanes import Array


class Cells(NamedTuple):
    """The position's money, the market, and the forecast's growth over the horizon in each tail."""

    equity: Array
    exposure: Array
    price: Array  # of the options' underlying, in the account's money
    vol: Array
    rate: Array
    dividend_yield: Array
    lower_edge: Array
    lower_mean: Array
    upper_edge: Array
    upper_mean: Array
    funding: (
        Array  # what option prices add to the rate; for an index abroad, also its rate less the account's
    )


class Basis(NamedTuple):
    """Where the options are on an index, how that moves beside what is held. Growth is of total returns."""

    correlation: Array
    vol: Array  # the index's
    drift: Array  # the index's
    held_drift: Array


class Package(NamedTuple):
    """What is bought at each roll, on a price of 1."""

    renewed: Array  # 1 or 0
    shares: Array
    cash: Array  # as it will stand at the next roll; of a package that is not funded, the equity behind it
    funded: Array  # 1 if the equity pays for as many as it can, or 0 if their number is a share of it
    spend: Array  # if above 0, the share of equity that the options cost, which sets their number


class LegArrays(NamedTuple):
    """An option that is held, and then the terms of its like."""

    sign: Array
    strike: Array
    quantity: Array
    mid: Array
    vol: Array
    years_left: Array
    ratio: Array
    moneyness: Array
    tenor: Array
    sold_with: Array  # the years that it has left when it is replaced
    new_vol: Array


NO_LEG = (1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


def expires_within(leg: LegArrays, years: Array | float) -> Array:
    return np.asarray((leg.quantity != 0) & (leg.years_left < years * (1 - 1e-9)))

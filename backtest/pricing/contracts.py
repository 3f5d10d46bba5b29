"""European, cash-settled options on the market's price, and the positions built from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Lane, maximum, minimum

SIGNS = {"call": 1.0, "put": -1.0}


class Expiry(NamedTuple):
    bar: int  # on which it settles; past the last bar if the data ends first
    years: float  # when it expires, on the clock's scale; before its bar's close if it settles in the morning
    date: np.datetime64 | None


class Due(Expiry):
    """An expiry that knows the years asked for, where a calendar gives this one option a different life."""

    tenor: float | None = None


@dataclass(frozen=True, eq=False)
class Option:
    """One contract. Name the same object in a later `Holding` to keep it; an equal one is traded anew."""

    right: str
    strike: Lane
    expiry: Expiry

    @property
    def sign(self) -> float:
        return SIGNS[self.right]

    @property
    def listed(self) -> "Option":
        """The contract that is traded. With `--index` its strike is in the index's points."""
        return self

    @property
    def contracts(self) -> Lane:
        """How many `listed` contracts one of these is: 1 without `--index`."""
        return 1.0

    @property
    def beta(self) -> Lane:
        """The beta that set `contracts`, or 0 if that was negative."""
        return 1.0

    def payoff(self, price: Lane) -> Lane:
        return maximum(self.sign * (price - self.strike), 0.0)


@dataclass(frozen=True, eq=False)
class IndexOption(Option):
    """Index contracts for one unit of a portfolio. `strike` is as far from its price as theirs was from the index."""

    price: Lane  # the portfolio's, when it was struck
    _listed: Option
    _contracts: Lane
    _beta: Lane

    @property
    def listed(self) -> Option:
        return self._listed

    @property
    def contracts(self) -> Lane:
        return self._contracts

    @property
    def beta(self) -> Lane:
        return self._beta

    def payoff(self, price: Lane) -> Lane:
        raise InputError(
            "an option on --index does not pay on the portfolio's price. Ask ctx.quote for its value"
        )


class Quote(NamedTuple):
    bid: Lane
    mid: Lane
    ask: Lane
    vol: Lane  # the implied volatility of mid
    source: str = "model"


class Leg(NamedTuple):
    """An option in a `Holding`. `ratio` is the contracts in one package: positive if bought, negative if sold."""

    option: Option
    ratio: Lane = 1.0


class Roll(NamedTuple):
    """Tells a forecast that a holding's options are sold before they expire."""

    due: float  # when, on the clock's scale
    spend: Lane = 0.0  # if above 0, the share of equity that their like will cost; the rest is in the market


@dataclass(frozen=True)
class Holding:
    """A whole position, stated as one package: `shares` of the market, option `legs` and `cash`.

    `shares` is in units, and negative when short. `cash` is money, and never negative.
    The ledger buys as many packages as the equity pays for, with enough cash set aside to cover the short
    legs. With `size` it buys exactly that many, and borrows if it must. Options not named are closed.
    Set `scheduled` for a roll whose date was known ahead. It is a standing order, so no lag delays it.
    A risk forecast follows each option with its like, unless `renewed` is false. `roll` tells it of an early sale.
    """

    legs: Sequence[Leg] = ()
    shares: Lane = 1.0
    cash: Lane = 0.0
    size: Lane | None = None
    scheduled: bool = False
    renewed: bool = True
    roll: Roll | None = None

    def collateral(self, price: Lane) -> Lane:
        """The most that one package can owe at expiry. An uncovered call or short share counts as `price`.

        Options on an index owe beta times as much. A beta below 1 frees no cash, so it adds no leverage.
        """
        owed: Lane = 0.0
        for level in (0.0, *(leg.option.strike for leg in self.legs)):
            payoffs = sum(leg.ratio * Option.payoff(leg.option, level) for leg in self.legs)
            owed = maximum(owed, -(self.shares * level + payoffs))
        far_slope = self.shares + sum(leg.ratio for leg in self.legs if leg.option.right == "call")
        scale = reduce(maximum, (leg.option.beta for leg in self.legs), 1.0)
        return scale * (owed - minimum(far_slope, 0.0) * price)

"""A package followed through some rolls, on a few paths. Arrays are (scenarios, cells), or broadcast to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.forecast.revaluation.cells import Basis, Cells, LegArrays, Package
from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Array, Lane, norm_quantile

SAME_TIME = 1e-9  # years
_FARTHEST_SCORE = 4.2
_LATTICE_STEPS = {127: 12, 509: 41}  # Korobov's rule, for stages of several steps
_WIDENING = 1.4  # the whole move is drawn wider, and weighted back, to fill the tails
_OWN_MOVES, _GOLDEN = 8, (5**0.5 - 1) / 2  # of a portfolio, on each path of its index
_MATCHED_STEPS = 16  # beyond so many, too few paths are left to make the steps exactly uncorrelated


class Law(NamedTuple):
    """The lognormal law of the total return."""

    drift: Array
    vol: Array

    def growth(self, years: Array, move: Array) -> Array:
        """Given the `move` of a standard Brownian motion."""
        logs: Array = self.vol * move
        logs += (self.drift - self.vol**2 / 2) * years
        return np.exp(logs, out=logs)


class Programme(NamedTuple):
    """What every roll buys. `premiums` and `costs` are those of each leg's like, on a price of 1."""

    cells: Cells
    package: Package
    legs: Sequence[LegArrays]
    premiums: Sequence[Array]
    costs: Sequence[Array]
    basis: Basis | None = None
    widening: Lane = 1.0  # of the scenarios' volatility


@dataclass
class Account:
    """Money is a share of the equity with which the stage opens, and a price is a share of that day's."""

    shares: Lane
    cash: Lane
    legs: list[LegArrays]


def value_of(cells: Cells, leg: LegArrays, price: Lane) -> Array:
    if not (leg.years_left > SAME_TIME).any():
        return np.asarray((_sign_of(leg) * (price - leg.strike)).clip(0.0, np.inf))
    years = np.where(leg.years_left > SAME_TIME, leg.years_left, 0.0)
    rate = cells.rate + cells.funding
    forward = price * np.exp((rate - cells.dividend_yield) * years)
    return np.asarray(black.price(_sign_of(leg), forward, leg.strike, years, leg.vol, np.exp(-rate * years)))


def _sign_of(leg: LegArrays) -> Lane:
    """One number where the cells agree, which spares the formulas some passes."""
    first = leg.sign.item(0)
    return first if (leg.sign == first).all() else leg.sign


def years_held(leg: LegArrays) -> Array:
    return np.maximum(leg.years_left - leg.sold_with, 0.0)


def next_roll(legs: Sequence[LegArrays]) -> Array:
    return np.asarray(np.min([np.where(leg.ratio != 0, years_held(leg), np.inf) for leg in legs], axis=0))


def rolled(programme: Programme, equity: Lane, price: Lane, legs: Sequence[LegArrays], due: Lane) -> Account:
    """Replace the legs that are `due`, and resize the package to the equity, as the ledger does."""
    cells, package = programme.cells, programme.package
    after, outlay = [], package.shares * price
    for leg, now, premium, cost in zip(legs, due, programme.premiums, programme.costs, strict=True):
        new = {"strike": leg.moneyness * price, "mid": (premium + cost) * price}
        new |= {"vol": leg.new_vol, "years_left": leg.tenor}
        after.append(leg._replace(**{key: np.where(now, new[key], getattr(leg, key)) for key in new}))
        outlay = outlay + leg.ratio * after[-1].mid
    discount = np.exp(-cells.rate * package.funded * next_roll(after))
    tied_up = package.funded * outlay + package.cash * discount * price
    size = np.maximum(equity, 0.0) / np.where(tied_up > 0, tied_up, np.inf)
    after = [leg._replace(quantity=size * leg.ratio) for leg in after]
    return Account(size * package.shares * price, equity - size * outlay, after)


def growth_over(programme: Programme, account: Account, span: Array, law: Law, paths: int) -> Array:
    """The equity after `span` years. Its whole move comes first; a Brownian bridge then steps through the rolls.

    With an index, the paths are the index's, and each ends in several scenarios of the portfolio's own move.
    """
    cells, basis, left, step = programme.cells, programme.basis, span, 0
    price: Lane = 1.0
    exposed: Lane = 0.0  # the squared weight of the shares, times the years for which they had it
    held, underlying = _by_index(law, basis) if basis else (law, None)
    to_come = _scores(paths, 0) * np.sqrt(span)
    while True:
        years = np.minimum(next_roll(account.legs), left)
        goes_on = left - years > SAME_TIME
        step, move = step + 1, to_come
        if goes_on.any():
            share = np.where(goes_on, years / np.maximum(left, SAME_TIME), 1.0)
            move = share * to_come + np.sqrt(years * (1 - share)) * _scores(paths, step)
            to_come = to_come - move
        held_growth = held.growth(years, move)
        underlying_growth = underlying.growth(years, move) if underlying else held_growth
        price = underlying_growth * (price * np.exp(-cells.dividend_yield * years))
        equity = account.shares * held_growth + account.cash * np.exp(cells.rate * years)
        legs = [leg._replace(years_left=leg.years_left - years) for leg in account.legs]
        legs = [leg._replace(mid=value_of(cells, leg, price)) for leg in legs]
        for leg in legs:
            equity += leg.quantity * leg.mid
        if basis:
            weight = account.shares * held_growth / np.maximum(equity, 1e-9)
            exposed = exposed + weight**2 * years
        if not goes_on.any():
            if not basis:
                return np.asarray(equity)
            at_stake = np.sqrt(exposed / np.maximum(span, SAME_TIME)) * np.copysign(
                1.0, programme.package.shares
            )
            own = Law(0.0 * span, law.vol * np.sqrt(1 - basis.correlation**2))
            moves = own.growth(span, _own_moves(paths)[0] * np.sqrt(span)) - 1
            return np.asarray(equity + np.maximum(equity, 1e-9) * at_stake * moves).reshape(-1, len(span))
        account = rolled(
            programme, equity, price, legs, [goes_on & (years_held(x) <= SAME_TIME) for x in legs]
        )
        left = np.where(goes_on, left - years, 0.0)


def _by_index(law: Law, basis: Basis) -> tuple[Law, Law]:
    """The part of the portfolio's law that the index's move explains, and the index's own law."""
    beyond = (law.drift - basis.held_drift) * basis.correlation * basis.vol / law.vol
    return Law(law.drift, law.vol * basis.correlation), Law(basis.drift + beyond, basis.vol)


@cache
def _own_moves(paths: int) -> tuple[Array, Array]:
    """Even steps of normal scores, (moves, paths, 1), and their masses. Each path's are shifted, to leave no gaps."""
    steps = np.arange(_OWN_MOVES)[:, None] + (np.arange(paths) + 0.5) * _GOLDEN % 1
    scores = (2 * steps / _OWN_MOVES - 1) * _FARTHEST_SCORE
    density = np.exp(-0.5 * scores**2)
    return scores[..., None], (density / density.sum(axis=0) * masses(paths)).ravel()


def scenario_masses(programme: Programme, paths: int) -> Array:
    """Those of the rows of `growth_over`."""
    return _own_moves(paths)[1] if programme.basis else masses(paths)


@cache
def masses(paths: int) -> Array:
    scores = _scores(paths, 0)[:, 0]
    density = np.exp(-0.5 * scores**2 * (1 - _WIDENING**-2 if paths in _LATTICE_STEPS else 1))
    return np.asarray(density / density.sum())


@cache
def _scores(paths: int, step: int) -> Array:
    """Normal scores as a column, for the whole move (step 0) or for one step of the bridge."""
    if paths not in _LATTICE_STEPS:  # there is one step
        return np.linspace(-_FARTHEST_SCORE, _FARTHEST_SCORE, paths)[:, None]
    places = (np.arange(paths) * pow(_LATTICE_STEPS[paths], step, paths) + 7 * step * step) % paths
    scores = np.array([[norm_quantile((place + 0.5) / paths)] for place in places.tolist()])
    if not step:
        return np.asarray(_WIDENING * scores)
    mass = masses(paths)
    scores -= mass @ scores
    for earlier in (_scores(paths, other) for other in range(step if step <= _MATCHED_STEPS else 1)):
        scores -= earlier * (mass @ (scores * earlier))
    return np.asarray(scores / np.sqrt(mass @ scores**2))

"""Options that end within the horizon, and are followed by their like.

The horizon has three stages: until the last option now held is replaced, some whole cycles of a new package,
and part of one more. Each opens with a package sized to the equity, so their growth factors are independent.
"""

from collections.abc import Callable, Sequence

import numpy as np

from riskbudget.backtest.forecast.revaluation.cells import Cells, LegArrays, Package
from riskbudget.backtest.forecast.revaluation.stage import (
    SAME_TIME,
    Account,
    Law,
    Programme,
    growth_over,
    rolled,
    scenario_masses,
    value_of,
    years_held,
)
from riskbudget.backtest.formulas import black, lognormal
from riskbudget.backtest.formulas.compounding import Factor, lower_tail
from riskbudget.backtest.lanes import Array

# Of the price: about one tick on an index. A model's premium can be as near zero as it likes, and a real one cannot.
LEAST_PREMIUM = 1e-5
_PATHS = np.array([[32, 96], [127, 509]])  # of a stage: for one tenor or several, and a short cycle or a long
_SHORT_CYCLE = 0.3  # of the horizon; several of them smooth each other's errors


def paths_needed(legs: Sequence[LegArrays], years: float) -> Array:
    """In each cell. A package of one tenor has one factor a stage."""
    first, last = _span(legs, [years_held(leg) for leg in legs])
    shortest, cycle = _span(legs, [leg.tenor - leg.sold_with for leg in legs])
    one_tenor = (last - first <= SAME_TIME) & (cycle - shortest <= SAME_TIME)
    return np.asarray(_PATHS[1 - one_tenor, (cycle > _SHORT_CYCLE * years).astype(np.intp)])


def _span(legs: Sequence[LegArrays], times: Sequence[Array]) -> tuple[Array, Array]:
    """The least and the greatest of the times, over the legs that are held."""
    held = np.array([leg.ratio != 0 for leg in legs])
    return np.where(held, times, np.inf).min(axis=0), np.where(held, times, 0.0).max(axis=0)


def programme_of(
    cells: Cells, package: Package, legs: Sequence[LegArrays], trading_cost: Callable[[Array], Array]
) -> Programme:
    """`trading_cost` is what a trade pays beyond a premium, on a price of 1."""
    premiums, costs = [], []
    for leg in legs:
        like = leg._replace(strike=leg.moneyness, vol=leg.new_vol, years_left=leg.tenor)
        premiums.append(value_of(cells, like, 1.0))
        costs.append(np.sign(leg.ratio) * trading_cost(premiums[-1]))
    if package.spend.any():
        asks = [
            np.maximum(premium + cost, LEAST_PREMIUM) for premium, cost in zip(premiums, costs, strict=True)
        ]
        bill = sum(leg.ratio * ask for leg, ask in zip(legs, asks, strict=True))
        scale = np.where(package.spend > 0, package.spend * package.cash / bill, 1.0)
        legs = [leg._replace(ratio=leg.ratio * scale) for leg in legs]
    for place, leg in enumerate(legs):  # one that is sold early pays the spread again
        if leg.sold_with.any():
            sold = leg._replace(strike=leg.moneyness, vol=leg.new_vol, years_left=leg.sold_with)
            costs[place] += (
                np.sign(leg.ratio) * (leg.sold_with > 0) * trading_cost(value_of(cells, sold, 1.0))
            )
    return Programme(cells, package, legs, premiums, costs)


def risk_of_programme(programme: Programme, years: float, level: float, paths: int) -> Array:
    """A risk model's own tail is reached by a drift: the one that takes a lognormal's VaR or CVaR to its own.

    That is the lower tail if a new package has a positive delta, and else the upper.
    """
    cells, tail, deviation = programme.cells, 1 - level, programme.cells.vol * years**0.5
    slope = programme.package.shares + sum(
        leg.ratio * black.delta(leg.sign, 1.0, leg.moneyness, leg.tenor, leg.new_vol)
        for leg in programme.legs
    )
    long, signed = slope >= 0, np.where(slope >= 0, deviation, -deviation)
    at_edge = np.where(long, cells.lower_edge, cells.upper_edge) / lognormal.quantile(1.0, signed, tail)
    in_tail = np.where(long, cells.lower_mean, cells.upper_mean) / lognormal.lower_tail_mean(
        1.0, signed, tail
    )

    def tail_at(mean_growth: Array) -> Array:
        law = Law(np.log(np.maximum(mean_growth, 1e-12)) / years, cells.vol * programme.widening)
        return lower_tail(_factors(programme, law, years, paths), level)

    edge, mean = tail_at(in_tail)
    if not (np.abs(at_edge - in_tail) <= 1e-10 * np.abs(in_tail)).all():  # a lognormal forecast's are equal
        edge = tail_at(at_edge)[0]
    return np.asarray(cells.equity * (np.exp(cells.rate * years) - np.array([np.maximum(edge, mean), mean])))


def _factors(programme: Programme, law: Law, years: float, paths: int) -> list[Factor]:
    cells, legs, mass = programme.cells, programme.legs, scenario_masses(programme, paths)
    scale = cells.price / cells.equity
    options = sum(leg.quantity * leg.mid for leg in legs)
    held = Account(
        cells.exposure / cells.equity,
        (cells.equity - cells.exposure - options) / cells.equity,
        [leg._replace(strike=leg.strike / cells.price, quantity=leg.quantity * scale) for leg in legs],
    )
    new = rolled(programme, 1.0, 1.0, legs, [True] * len(legs))
    first = np.minimum(_span(legs, [years_held(leg) for leg in legs])[1], years)
    cycle = _span(legs, [years_held(leg) for leg in new.legs])[1]
    cycles = np.floor((years - first + SAME_TIME) / cycle).astype(np.intp)
    rest = np.maximum(years - first - cycles * cycle, 0.0)
    stages = (
        (held, first, np.ones_like(cycles)),
        (new, cycle * (cycles > 0), cycles),
        (new, rest, (rest > SAME_TIME).astype(np.intp)),
    )
    return [
        Factor(growth_over(programme, account, span, law, paths), mass, count)
        for account, span, count in stages
        if count.any()
    ]

"""Mean-CVaR choice of one strike for each of several optioned stocks that share one market factor."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.params import NEEDED, param
from riskbudget.strategies.design.optioned.frontier import Search
from riskbudget.strategies.design.optioned.law import Event, Stock, exact_event, lines_of
from riskbudget.strategies.design.optioned.position import (
    EVENTS,
    Horizon,
    OptionedStock,
    PerLeg,
    Position,
    model_premia,
)
from riskbudget.strategies.design.problem import check_tail, strike_warnings
from riskbudget.strategies.design.result import Design

COLUMNS = ("name", "spot", "vol", "correlation", "shares", "target", "short_puts", "short_calls", "strikes")
_MOST_VALUES = 50_000_000  # strikes times paths: 400 MB
_UNPROVED = "Too many close choices to list: a CVaR may be up to {:.2%} above the least."
_BRIDGES = 25  # each stock's minimum is exact at any count; their dependence sharpens with it


class SelectionProblem(Horizon):
    market_drift: float = param(NEEDED, "The index's drift, a year, continuous", minimum=-1, maximum=1)
    market_vol: float = param(NEEDED, "The index's volatility, a year", minimum=0.01, maximum=3)
    rules: str = param("ledger", "How options settle", choices=("ledger", "paper"))
    frontier: int = param(10, "Most points on the frontier", minimum=2)
    paths: int = param(50_000, "Simulated paths", maximum=2_000_000)
    seed: int = param(0, "Of the simulation", minimum=0)

    def validate(self) -> None:
        check_tail(self.paths, self.level)


class _Row(OptionedStock):
    correlation: float = param(NEEDED, "With the market", minimum=-1, maximum=1)
    strikes: tuple[float, ...] = param(NEEDED, "The prices to choose among", above=0)


@dataclass(frozen=True)
class Selection(Design):
    """One point of the frontier. Strikes are prices for one share, and `outlay` is money for all the stocks.

    Return and risk are fractions of `outlay`, over the whole horizon; a positive VaR or CVaR is a loss.
    """

    strikes: Mapping[str, float]  # by stock; all four legs share it
    rules: str
    outlay: float
    expected_return: float  # exact
    var: float  # simulated, as is CVaR
    cvar: float
    cvar_se: float
    cvar_gap: float  # the most by which other strikes, earning as much, could lower it; 0 if none can


@dataclass(frozen=True)
class _Candidate:
    name: str
    stock: Stock
    correlation: float
    positions: list[Position]  # one for each strike


def select(problem: SelectionProblem, stocks: Iterable[Mapping[str, Any]]) -> list[Selection]:
    """The frontier of stocks that each have a value for all of `COLUMNS`."""
    rules, paths = problem.rules, problem.paths
    candidates: list[_Candidate] = []
    for number, fields in enumerate(stocks, 1):
        try:
            candidates.append(_candidate(fields, problem))
        except InputError as error:
            raise InputError(f"Stock {number}: {error}") from None
    names = [candidate.name for candidate in candidates]
    if not names or len(set(names)) < len(names):
        raise InputError("stocks must list at least one stock, and each under a name of its own.")
    alternatives = [(i, position) for i, c in enumerate(candidates) for position in c.positions]
    if len(alternatives) * paths > _MOST_VALUES:
        raise InputError(
            f"{len(alternatives)} strikes on {paths:,} paths need too much memory. "
            f"Lower paths to {_MOST_VALUES // len(alternatives):,} or list fewer strikes."
        )

    ends, lows = _simulate(candidates, paths, problem.seed, _BRIDGES if rules == "paper" else 1)
    outlays, means = np.empty((2, len(alternatives)))
    values = np.empty((len(alternatives), paths))
    for row, (i, position) in enumerate(alternatives):
        stock = candidates[i].stock
        if rules == "ledger":
            outlays[row], values[row] = position.capital, position.ledger.value(ends[i])
            parts = [(Event(stock.above), position.ledger, position.capital)]
        else:
            parts = [(exact_event(stock, position, *event), *position.settled(event)) for event in EVENTS]
            puts, calls = lows[i] < position.put_barrier, ends[i] >= position.call_barrier
            occurs = [(puts == event[0]) & (calls == event[1]) for event in EVENTS]
            outlays[row] = parts[0][2]
            values[row] = np.select(occurs, [holding.value(ends[i]) for _, holding, _ in parts])
        means[row] = outlays[row] * (1 + sum(line.moment(1) for part in parts for line in lines_of(*part)))
    search = Search(np.array([i for i, _ in alternatives]), outlays, means, values, problem.level)
    return [
        Selection(
            {name: alternatives[row][1].strikes.long_call for name, row in zip(names, c.rows, strict=True)},
            rules,
            c.outlay,
            c.expected_return,
            c.var,
            c.cvar,
            c.cvar_se,
            c.cvar_gap,
            warnings=(_UNPROVED.format(c.cvar_gap),) if c.cvar_gap > c.cvar_se else (),
        )
        for c in search.frontier(problem.frontier)
    ]


def _candidate(fields: Mapping[str, Any], problem: SelectionProblem) -> _Candidate:
    for key in sorted(fields.keys() - set(COLUMNS)):
        raise unknown("column", key, COLUMNS)
    if missing := [key for key in COLUMNS if fields.get(key) is None or not str(fields[key]).strip()]:
        raise InputError(f"no value for {', '.join(missing)}.")
    row = _Row(**{key: fields[key] for key in _Row.params})
    if problem.rules == "paper" and row.short_puts + row.short_calls > row.target:
        raise InputError(
            "the paper's selection needs a fixed cost, which one strike gives only if short-puts plus "
            "short-calls is at most target. Sell fewer options, or use the ledger's rules."
        )
    spot, vol, rate, years = row.spot, row.vol, problem.rate, problem.years
    sharpe = (problem.market_drift - rate) / problem.market_vol
    drift = problem.params["market_drift"].read(rate + row.correlation * vol * sharpe, "its CAPM drift")
    positions = []
    for strike in sorted(set(row.strikes)):
        for doubt in strike_warnings(strike, spot):
            raise InputError(f"{doubt} Give strikes as prices.")
        strikes = PerLeg(strike, strike, strike, strike)
        positions.append(Position(row, spot, strikes, model_premia(spot, vol, rate, years, strikes)))
        if positions[-1].capital <= 0:
            raise InputError(f"at strike {strike:g} the premia repay the shares, so there is no capital.")
    return _Candidate(str(fields["name"]).strip(), Stock(spot, drift, vol, years), row.correlation, positions)


def _simulate(candidates: list[_Candidate], paths: int, seed: int, steps: int) -> tuple[Array, Array]:
    """Each stock's last and lowest price, (stocks, paths). A step's minimum is a Brownian bridge's."""
    generator = np.random.default_rng(seed)
    logs = np.zeros((len(candidates), paths))
    lows = logs.copy()
    for _ in range(steps):
        market = generator.standard_normal(paths)
        for candidate, log, low in zip(candidates, logs, lows, strict=True):
            stock, loading = candidate.stock, candidate.correlation
            variance = stock.vol**2 * stock.years / steps
            score = loading * market + math.sqrt(1 - loading**2) * generator.standard_normal(paths)
            move = stock.drift * stock.years / steps - variance / 2 + math.sqrt(variance) * score
            dip = np.sqrt(move**2 + 2 * variance * generator.standard_exponential(paths))
            np.minimum(low, log + (move - dip) / 2, out=low)
            log += move
    spots = np.array([[candidate.stock.spot] for candidate in candidates])
    return spots * np.exp(logs), spots * np.exp(lows)

"""Mean-CVaR choice of one strike for each of several optioned stocks that share one market factor."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError, unknown
from riskbudget.backtest.lanes import Array
from riskbudget.strategies.design import arguments
from riskbudget.strategies.design.arguments import check_tail
from riskbudget.strategies.design.optioned.frontier import Search
from riskbudget.strategies.design.optioned.law import Event, Stock, exact_event, lines_of
from riskbudget.strategies.design.optioned.position import EVENTS, PerLeg, Position, Structure, model_premia
from riskbudget.strategies.design.result import Design

RULES = ("ledger", "paper")
COLUMNS = ("name", "spot", "vol", "correlation", "shares", "target", "short_puts", "short_calls", "strikes")
_MOST_VALUES = 50_000_000  # strikes times paths: 400 MB
_UNPROVED = "Too many close choices to list: a CVaR may be up to {:.2%} above the least."
_BRIDGES = 25  # each stock's minimum is exact at any count; their dependence sharpens with it


@dataclass(frozen=True)
class Selection(Design):
    """One point of the frontier. Return and risk are shares of `outlay`, over the whole horizon."""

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


@arguments.keywords()
def select_optioned(
    *,
    stocks: str | PathLike[str] | Iterable[Mapping[str, Any]],
    market_drift: float,
    market_vol: float,
    rate: float = 0.0,
    years: float = 1.0,
    level: float = 0.95,
    rules: str = "ledger",
    frontier: int = 10,
    paths: int = 50_000,
    seed: int = 0,
) -> list[Selection]:
    """Up to `frontier` choices of strikes on the mean-CVaR frontier, from the safest to the highest return.

    `stocks` is a CSV file, or mappings, with name, spot, vol, correlation (with the market), shares, target,
    short_puts, short_calls and strikes. Drifts follow the CAPM from `market_drift` and `rate`, both annual
    and continuous, and premia are Black-Scholes. `rules` is "ledger", where options settle at their intrinsic
    value and returns are on capital, or "paper".
    """
    rate, level = arguments.annual_rate("rate", rate), arguments.confidence(level)
    years = arguments.number("years", years, minimum=1e-4, maximum=30)
    market_premium = arguments.annual_rate("market-drift", market_drift) - rate
    sharpe = market_premium / arguments.number("market-vol", market_vol, minimum=0.01, maximum=3)
    rules = arguments.word("rules", rules, RULES)
    points, seed = arguments.whole("frontier", frontier, minimum=2), arguments.whole("seed", seed, minimum=0)
    check_tail(paths := arguments.whole("paths", paths, maximum=2_000_000), level)
    candidates: list[_Candidate] = []
    listed = _read_csv(Path(stocks)) if isinstance(stocks, str | PathLike) else stocks
    for number, fields in enumerate(listed, 1):
        try:
            candidates.append(_candidate(fields, rate, sharpe, years, rules))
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

    ends, lows = _simulate(candidates, paths, seed, _BRIDGES if rules == "paper" else 1)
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
    search = Search(np.array([i for i, _ in alternatives]), outlays, means, values, level)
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
        for c in search.frontier(points)
    ]


def _candidate(row: Mapping[str, Any], rate: float, sharpe: float, years: float, rules: str) -> _Candidate:
    fields = {str(key).strip().lower().replace("-", "_"): value for key, value in row.items()}
    for key in sorted(fields.keys() - set(COLUMNS)):
        raise unknown("column", key, COLUMNS)
    if missing := [key for key in COLUMNS if fields.get(key) is None or not str(fields[key]).strip()]:
        raise InputError(f"no value for {', '.join(missing)}.")
    structure = Structure.read(*(fields[key] for key in ("shares", "target", "short_puts", "short_calls")))
    if rules == "paper" and structure.short_puts + structure.short_calls > structure.target:
        raise InputError(
            "the paper's selection needs a fixed cost, which one strike gives only if short-puts plus "
            "short-calls is at most target. Sell fewer options, or use the ledger's rules."
        )
    spot = arguments.number("spot", fields["spot"], above=0, maximum=1e12)
    vol = arguments.number("vol", fields["vol"], minimum=0.001, maximum=3)
    correlation = arguments.number("correlation", fields["correlation"], minimum=-1, maximum=1)
    drift = arguments.annual_rate("its CAPM drift", rate + correlation * vol * sharpe)
    positions = []
    for strike in sorted(set(arguments.numbers("strikes", fields["strikes"], above=0))):
        for doubt in arguments.strike_warnings(strike, spot):
            raise InputError(f"{doubt} Give strikes as prices.")
        strikes = PerLeg(strike, strike, strike, strike)
        positions.append(Position(structure, spot, strikes, model_premia(spot, vol, rate, years, strikes)))
        if positions[-1].capital <= 0:
            raise InputError(f"at strike {strike:g} the premia repay the shares, so there is no capital.")
    return _Candidate(str(fields["name"]).strip(), Stock(spot, drift, vol, years), correlation, positions)


def _read_csv(path: Path) -> Iterator[dict[str, Any]]:
    try:
        rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error):
        raise DataError(f"{path} is not a CSV file in UTF-8. Save it as one.") from None
    for number, row in enumerate(rows, 1):
        if None in row:
            raise DataError(f"Stock {number} has more values than columns. Separate strikes so: 90/100/110.")
        yield row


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

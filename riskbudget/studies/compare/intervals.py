"""Paired intervals for the difference between two runs on the same market.

Both runs are judged on the same resampled bars, or on the same paths, so the luck that they share cancels.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.engine.recording.returns import fold_opening_costs, growth_by_path, snapshot_returns
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array, norm_quantile
from riskbudget.backtest.market.calendar import DAY
from riskbudget.results.run import Run

CONFIDENCE = 0.95
PAIRED = ("cagr", "raroc", "breach_rate")  # the figures whose differences have intervals
RESAMPLES = 4000
RESAMPLED_COLUMNS = ("equity", "pnl", "costs", "flows", "cash_return", "cvar")  # of the snapshots
FEWEST = 30  # bars or paths
_SEED = 1994
_TAIL = (1 - CONFIDENCE) / 2
# So many at a time pay for NumPy's calls, and stay in the processor's cache.
_RUNS_AT_ONCE, _RESAMPLES_AT_ONCE = 8, 25
_RANKS = np.linspace(0, 1, RESAMPLES)

Interval = tuple[float, float]


def rate_interval(rate: float, error: float | None, count: int) -> Interval:
    """Wilson's, for a share of `count` periods. Those of one path move together, so by `error` they count for less."""
    size = min(count, rate * (1 - rate) / error**2) if error and 0 < rate < 1 else count
    weight = float(norm_quantile(1 - _TAIL)) ** 2 / size
    centre, reach = rate + weight / 2, math.sqrt(weight * (rate * (1 - rate) + weight / 4))
    return max((centre - reach) / (1 + weight), 0.0), min((centre + reach) / (1 + weight), 1.0)


def mean_block(bars: int) -> int:
    """Long enough to span a fall and the de-risking that follows it, and still a small share of the history."""
    return max(1, round(math.sqrt(bars)))


class _Blocks(NamedTuple):
    """Those of some resamples. One that wraps round ends before its start, and adds the whole series."""

    resamples: NDArray[np.intp]
    starts: NDArray[np.int64]  # (blocks, resamples)
    ends: NDArray[np.int64]
    wraps: NDArray[np.int64]  # (resamples, 1)


@lru_cache(maxsize=1)
def _blocks(bars: int) -> list[_Blocks]:
    """Politis and Romano's (1994) stationary bootstrap. Resamples with about as many blocks go together."""
    generator, block = np.random.default_rng(_SEED), mean_block(bars)
    shape = (RESAMPLES, math.ceil(bars / block + 6 * math.sqrt(bars / block)) + 1)
    filled = np.minimum(generator.geometric(1 / block, shape).cumsum(axis=1), bars)
    filled[:, -1] = bars
    starts, lengths = generator.integers(bars, size=shape), np.diff(filled, axis=1, prepend=0)
    wraps, ends = np.divmod(starts + lengths, bars)
    counts, found = np.count_nonzero(lengths, axis=1), []
    for some in np.argsort(counts, kind="stable").reshape(-1, _RESAMPLES_AT_ONCE):
        first, last = (edges[some, : counts[some[-1]]].T.copy() for edges in (starts, ends))
        found.append(_Blocks(some, first, last, wraps[some].sum(axis=1, keepdims=True)))
    return found


def resampled_sums(*series: Array) -> Array:
    """(series, resamples). Series of one length always get the same blocks."""
    totals, sums = np.zeros((len(series[0]) + 1, len(series))), np.empty((RESAMPLES, len(series)))
    np.cumsum(np.transpose(series), axis=0, out=totals[1:])
    for blocks in _blocks(len(series[0])):
        upper, lower = (totals.take(edges, axis=0).sum(axis=0) for edges in (blocks.ends, blocks.starts))
        sums[blocks.resamples] = upper - lower + blocks.wraps * totals[-1]
    return sums.T


def years_of(run: Run) -> float:
    if not run["first_time"]:
        return float(run["bars"] / run["bars_per_year"])
    return float((np.datetime64(run["last_time"]) - np.datetime64(run["first_time"])) / DAY / 365)


def _summed_series(run: Run) -> tuple[Array, Array, Array]:
    """Each bar's log return, gain and forecast CVaR."""
    snapshots = run.some_columns("snapshots", RESAMPLED_COLUMNS)
    returns, gains = fold_opening_costs(snapshot_returns(snapshots, run["capital"])), snapshots["pnl"][1:]
    if run["excess_pnl"] is not None:  # 0.1.0 took the whole P&L
        gains = gains - snapshots["equity"][:-1] * snapshots["cash_return"][1:]
    return np.log1p(returns), gains, snapshots["cvar"][1:]


def _resampled_figures(runs: list[Run]) -> Iterator[dict[str, Array]]:
    """Of runs with as many bars."""
    sums = resampled_sums(*(series for run in runs for series in _summed_series(run)))
    for run, (logs, gain, cvar) in zip(runs, sums.reshape(len(runs), -1, RESAMPLES), strict=True):
        years = years_of(run)
        with np.errstate(over="ignore"):
            growth, raroc = np.expm1(logs / years), np.asarray(ratio(gain / years, cvar / run["bars"]))
        yield {"cagr": growth, "raroc": raroc}


def is_resampled(run: Run) -> bool:
    return bool(
        run["paths"] == 1 and run["bars"] >= FEWEST and run["status"] == "ok" and run.has("snapshots")
    )


def _path_influences(run: Run) -> dict[str, Array]:
    """Values by path whose mean varies as the figure does: for growth and RAROC, by the delta method."""
    paths = run.columns("paths")
    if run["excess_pnl"] is None:  # as 0.1.0 defined them
        growth, gains = paths["cagr"], paths["pnl"]
    else:
        growth, gains = growth_by_path(paths["log_growth"]), paths["excess_pnl"]
    influences = {"cagr": growth, "breach_rate": paths["breach_rate"]}
    if run["raroc"] is not None:
        known = ~np.isnan(paths["mean_cvar"])  # only the first paths have it, without --full-stats
        surprise = np.where(known, paths["mean_cvar"] - run["mean_cvar"], 0.0) / known.mean()
        influences["raroc"] = (gains / years_of(run) - run["raroc"] * surprise) / run["mean_cvar"]
    return influences


class Draws:
    """How a run's figures vary with luck. It has none if it is too short, ruined, or kept as figures only."""

    def __init__(self, run: Run, values: dict[str, Array] | None = None) -> None:
        if values is None and is_resampled(run):
            values = next(_resampled_figures([run]))
        elif run["paths"] >= FEWEST and run.has("paths"):
            values = _path_influences(run)
        self.run = run
        self._values = {figure: one for figure, one in (values or {}).items() if np.isfinite(one).all()}

    def ties(self, figure: str, other: "Draws") -> bool:
        """Whether the two runs' difference is within its interval."""
        interval = self.interval(figure, other)
        return interval is not None and interval[0] <= 0 <= interval[1]

    def interval(self, figure: str, other: "Draws") -> Interval | None:
        """For this run's figure less the other's."""
        if figure not in self._values or figure not in other._values:
            return None
        gaps = self._values[figure] - other._values[figure]
        if self.run["paths"] == 1:
            # np.quantile gives the same, and takes several times as long.
            low, high = np.interp([_TAIL, 1 - _TAIL], _RANKS, np.sort(gaps))
            return float(low), float(high)
        from scipy.special import stdtrit

        centre = self.run[figure] - other.run[figure]
        reach = float(stdtrit(len(gaps) - 1, 1 - _TAIL) * gaps.std(ddof=1)) / math.sqrt(len(gaps))
        return centre - reach, centre + reach


def draws_of(runs: Iterable[Run]) -> Iterator[Draws]:
    """Each run's `Draws`. Neighbours are resampled together, which is quicker and gives the same."""
    for bars, alike in groupby(runs, lambda run: is_resampled(run) and run["bars"]):
        while some := list(islice(alike, _RUNS_AT_ONCE)):
            yield from map(Draws, some, _resampled_figures(some)) if bars else map(Draws, some)

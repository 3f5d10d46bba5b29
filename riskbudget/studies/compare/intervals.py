"""Paired intervals for the difference between two runs on the same market.

Both runs are judged on the same resampled bars, or on the same paths, so the luck that they share cancels.
"""

import math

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
FEWEST = 30  # bars or paths
_SEED = 1994
_TAIL = (1 - CONFIDENCE) / 2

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


def _blocks(bars: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Starts and lengths, (resamples, blocks), of Politis and Romano's (1994) stationary bootstrap."""
    generator, block = np.random.default_rng(_SEED), mean_block(bars)
    shape = (RESAMPLES, math.ceil(bars / block + 6 * math.sqrt(bars / block)) + 1)
    ends = np.minimum(generator.geometric(1 / block, shape).cumsum(axis=1), bars)
    ends[:, -1] = bars
    return generator.integers(bars, size=shape), np.diff(ends, axis=1, prepend=0)


def resampled_sums(*series: Array) -> list[Array]:
    """Each series' sum on every resample. Series of one length always get the same blocks."""
    starts, lengths = _blocks(len(series[0]))
    totals = (np.r_[0.0, values, values].cumsum() for values in series)  # twice, as blocks wrap round
    return [(total[starts + lengths] - total[starts]).sum(axis=1) for total in totals]


def years_of(run: Run) -> float:
    if not run["first_time"]:
        return float(run["bars"] / run["bars_per_year"])
    return float((np.datetime64(run["last_time"]) - np.datetime64(run["first_time"])) / DAY / 365)


def _resampled_figures(run: Run) -> dict[str, Array]:
    snapshots, years = run.columns("snapshots"), years_of(run)
    returns, gains = fold_opening_costs(snapshot_returns(snapshots, run["capital"])), snapshots["pnl"][1:]
    if run["excess_pnl"] is not None:  # 0.1.0 took the whole P&L
        gains = gains - snapshots["equity"][:-1] * snapshots["cash_return"][1:]
    logs, gain, cvar = resampled_sums(np.log1p(returns), gains, snapshots["cvar"][1:])
    with np.errstate(over="ignore"):
        return {"cagr": np.expm1(logs / years), "raroc": np.asarray(ratio(gain / years, cvar / run["bars"]))}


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

    def __init__(self, run: Run) -> None:
        self.run = run
        self._values: dict[str, Array] = {}
        if run["paths"] >= FEWEST and run.has("paths"):
            self._values = _path_influences(run)
        elif run["paths"] == 1 and run["bars"] >= FEWEST and run["status"] == "ok" and run.has("snapshots"):
            self._values = _resampled_figures(run)

    def ties(self, figure: str, other: "Draws") -> bool:
        """Whether the two runs' difference is within its interval."""
        interval = self.interval(figure, other)
        return interval is not None and interval[0] <= 0 <= interval[1]

    def interval(self, figure: str, other: "Draws") -> Interval | None:
        """For this run's figure less the other's."""
        if figure not in self._values or figure not in other._values:
            return None
        mine, theirs = self._values[figure], other._values[figure]
        if not (np.isfinite(mine).all() and np.isfinite(theirs).all()):
            return None
        gaps = mine - theirs
        if self.run["paths"] == 1:
            low, high = np.quantile(gaps, [_TAIL, 1 - _TAIL])
            return float(low), float(high)
        from scipy.special import stdtrit

        centre = self.run[figure] - other.run[figure]
        reach = float(stdtrit(len(gaps) - 1, 1 - _TAIL) * gaps.std(ddof=1)) / math.sqrt(len(gaps))
        return centre - reach, centre + reach

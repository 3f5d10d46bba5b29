"""Figures that need a lane's whole series of one-bar returns."""

from collections import defaultdict

import numpy as np

from riskbudget.backtest.formulas.measures import lower_partial_moments, ratio, var_cvar
from riskbudget.backtest.lanes import Array, Lane

_NO_VARIATION = 1e-12  # a deviation below this is rounding, as on an all-cash account
_MOMENTS = ("lpm0", "lpm1", "lpm2", "m1", "m2", "m3", "m4")
_CACHE_CELLS, _CACHE_BARS = 81_920, 256


def bar_returns(pnl: Array, earlier: Array, costs: Array, flows: Array, out: Array | None = None) -> Array:
    """P&L as a share of the `earlier` equity. On a bar with a contribution, the costs fall on the equity after it.

    Those of a withdrawal do not: they would be a huge share of the little that it may leave.
    """
    returns: Array = np.divide(pnl, earlier, out=out)
    if flows.any():
        gain = pnl + costs
        with np.errstate(all="ignore"):
            linked = (1 + gain / earlier) * (1 - costs / (earlier + gain + flows)) - 1
        np.copyto(returns, linked, where=(flows > 0) & (costs != 0))
    return returns


def snapshot_returns(snapshots: dict[str, Array], capital: float) -> Array:
    """The return of each stored bar. Bar 0 has the opening costs."""
    earlier = np.r_[capital, snapshots["equity"][:-1]]
    return bar_returns(snapshots["pnl"], earlier, snapshots["costs"], snapshots["flows"])


def growth_by_path(log_growth: Array) -> Array:
    """Values whose mean is the paths' growth a year, and varies as it does, by the delta method.

    That growth is the mean log growth as a yearly rate. A ruined path has no logarithm, and counts as -100%.
    """
    survived = ~np.isnan(log_growth)
    mean = log_growth[survived].mean() if survived.any() else 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(survived, np.expm1(mean) + np.exp(mean) * (log_growth - mean), -1.0)


def fold_opening_costs(returns: Array) -> Array:
    """The returns after bar 0, the first changed in place to bear that bar's costs, so that they compound."""
    returns[1:2] += returns[0] * (1 + returns[1:2])
    return returns[1:]


def shape_figures(m1: Lane, m2: Lane, m3: Lane, m4: Lane) -> dict[str, Array]:
    """Skewness and kurtosis (3 for a normal law) from raw moments, which can be pooled over paths."""
    variance = m2 - m1**2
    variance = np.where(variance > np.maximum(_NO_VARIATION**2, 1e-6 * m2), variance, np.nan)
    return {
        "skewness": (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5,
        "kurtosis": (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2,
    }


def _mean_and_deviation(series: Array) -> tuple[Array, Array, Array]:
    """The mean, the mean square and the sample deviation of each row."""
    count = series.shape[1]
    mean, square = np.vecdot(series, np.ones(count)) / count, np.vecdot(series, series) / count
    variance = square - mean * mean
    steady = variance < 1e-3 * square  # there the subtraction loses digits
    if steady.any():
        variance[steady] = series[steady].var(axis=1)
    return mean, square, np.sqrt(variance * (count / (count - 1) if count > 1 else np.nan))


def _figures(returns: Array, cash_returns: Array | None, level: float, moments: bool) -> dict[str, Array]:
    """Arrays here are (lanes, bars), and deviations are for one bar."""
    mean, square, deviation = own = _mean_and_deviation(returns)
    excess_mean, _, excess_deviation = (
        own if cash_returns is None else _mean_and_deviation(returns - cash_returns)
    )
    var, cvar = var_cvar(returns, level)
    figures = {"deviation": deviation, "excess_mean": excess_mean, "excess_deviation": excess_deviation}
    figures |= {"realized_var": var, "realized_cvar": cvar}
    if moments:
        count, squares = returns.shape[1], returns * returns
        figures["lpm0"], figures["lpm1"], figures["lpm2"] = lower_partial_moments(returns, _NO_VARIATION)
        figures |= {
            "m1": mean,
            "m2": square,
            "m3": np.vecdot(squares, returns) / count,
            "m4": np.vecdot(squares, squares) / count,
        }
    return figures


def _by_lane(returns: Array) -> Array:
    """The transpose, copied a few bars at a time, so that each is still in the cache for the next lane."""
    series = np.empty(returns.shape[::-1])
    for first in range(0, len(returns), _CACHE_BARS):
        series[:, first : first + _CACHE_BARS] = returns[first : first + _CACHE_BARS].T
    return series


def return_figures(
    returns: Array, cash_returns: Array, steps: Array, level: float, bars_per_year: float, moments: bool
) -> dict[str, Array]:
    """Figures by lane from (bars, lanes) returns. A lane ruined early counts only its first `steps`."""
    count, lanes = returns.shape
    cash = np.broadcast_to(cash_returns, returns.shape) if cash_returns.any() else None
    width = max(1, _CACHE_CELLS // count)
    pieces = [(count, slice(first, first + width)) for first in range(0, lanes, width)]
    pieces += [
        (max(1, int(steps[lane])), slice(lane, lane + 1)) for lane in np.flatnonzero(steps < count).tolist()
    ]
    figures: dict[str, Array] = defaultdict(
        lambda: np.empty(lanes), {name: np.full(lanes, np.nan) for name in _MOMENTS}
    )
    for bars, some in pieces:
        series = _by_lane(returns[:bars, some])
        for name, values in _figures(
            series, None if cash is None else cash[:bars, some].T, level, moments
        ).items():
            figures[name][some] = values
    root, deviation = bars_per_year**0.5, figures.pop("excess_deviation")
    figures["volatility"] = root * figures.pop("deviation")
    figures["sharpe"] = ratio(root * figures.pop("excess_mean"), deviation * (deviation > _NO_VARIATION))
    return dict(figures)

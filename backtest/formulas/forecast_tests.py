"""Backtests of one-bar VaR and CVaR forecasts against the P&L that followed.

`pnl[i]` is the result of the bar that `var[i]` and `cvar[i]`, positive losses, were forecast for. An
exception is a loss beyond VaR; `hits` marks the exceptions in order. `level` is a confidence such as 0.99.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array

SIGNIFICANCE = 0.05
BASEL_BARS = 250
TESTS = ("traffic-light", "worst-window", "kupiec", "independence", "conditional-coverage", "acerbi-szekely")
_MIN_EXPECTED = 2.5  # exceptions: what Basel's 250 bars at 99% expect
_ZONES = ("green", "yellow", "red")
_TOO_FEW = "too few to tell"

Hits = NDArray[np.bool_]


class Outcome(NamedTuple):
    statistic: float
    p_value: float


class Row(NamedTuple):
    """One test. The figures and `passed` are None where there is too little to judge."""

    test: str
    statistic: float | None
    p_value: float | None
    passed: bool | None
    verdict: str


@dataclass(frozen=True)
class Assessment:
    rows: tuple[Row, ...]
    verdict: str
    passed: bool | None
    bars: int  # with a position
    exceptions: int


def traffic_light(exceptions: int, bars: int, level: float) -> str:
    """The Basel zone: yellow once Pr(this many exceptions or fewer) reaches 95%, red at 99.99%."""
    from scipy.special import bdtr

    probability = float(bdtr(exceptions, bars, 1 - level)) if exceptions else 0.0
    return _ZONES[(probability >= 0.95) + (probability >= 0.9999)]


def worst_window(hits: Hits, level: float, window: int = BASEL_BARS) -> Outcome:
    """The most exceptions in `window` bars running, and the chance that a right model has as many somewhere.

    Runs of overlapping windows that reach the count are taken to arrive as a Poisson process.
    """
    from scipy.stats import binom

    most, tail = int(_window_counts(hits, window).max()), 1 - level
    runs = (len(hits) - window) / window * (most - window * tail) * binom.pmf(most, window, tail)
    p_value = 1 - binom.cdf(most - 1, window, tail) * math.exp(-runs) if most > window * tail else 1.0
    return Outcome(most, float(p_value))


def kupiec(exceptions: int, bars: int, level: float) -> Outcome:
    """Kupiec's (1995) likelihood ratio for the number of exceptions, too many or too few."""
    ratio = _likelihood_ratio([exceptions, bars - exceptions], [bars * (1 - level), bars * level])
    return Outcome(ratio, math.erfc(math.sqrt(ratio / 2)))


def independence(transitions: ArrayLike) -> Outcome:
    """Christoffersen's (1998) ratio, from counts [[n00, n01], [n10, n11]] of one bar's state and the next."""
    counts = np.asarray(transitions, dtype=float)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    ratio = _likelihood_ratio(counts.ravel().tolist(), expected.ravel().tolist())
    return Outcome(ratio, math.erfc(math.sqrt(ratio / 2)))


def conditional_coverage(coverage: Outcome, independent: Outcome) -> Outcome:
    """Christoffersen's joint test, from the outcomes of `kupiec` and `independence`."""
    ratio = coverage.statistic + independent.statistic
    return Outcome(ratio, math.exp(-ratio / 2))


def acerbi_szekely(pnl: Array, var: Array, cvar: Array, level: float) -> Outcome:
    """Acerbi and Szekely's (2014) Z2: 0 if CVaR is right, negative if understated. One-sided.

    Under a right model the exceptions are binomial, and each loses its CVaR on average. Taking the loss
    beyond VaR as exponential makes their sum a gamma, and gives a p-value for any count and level.
    """
    from scipy.special import gammaincc
    from scipy.stats import binom

    bars, tail, hits = len(pnl), 1 - level, -pnl > var
    total = float(np.sum(-pnl[hits] / cvar[hits]))
    edge = min(float(np.median(var / cvar)), 1 - 1e-6)
    counts = np.arange(1, bars + 1)
    beyond = gammaincc(counts, np.maximum(total - counts * edge, 0) / (1 - edge))
    p_value = float(binom.pmf(counts, bars, tail) @ beyond) if hits.any() else 1.0
    return Outcome(1 - total / (bars * tail), min(p_value, 1.0))


def assess_forecasts(pnl: ArrayLike, var: ArrayLike, cvar: ArrayLike, level: float) -> Assessment:
    """Every test at 5% significance, and one verdict. Bars whose forecasts are zero held no position."""
    gains, edges, means = _checked(pnl, var, cvar, level)
    held, beyond = (edges != 0) | (means != 0), -gains > edges
    hits = beyond[held]
    bars, exceptions, expected = len(hits), int(hits.sum()), len(hits) * (1 - level)
    needed = math.ceil(round(_MIN_EXPECTED / (1 - level), 6))
    tally = f"{exceptions:,} of {bars:,} bars lost more than VaR, against {expected:,.1f} expected"
    if bars < needed:
        verdict = f"Too few to tell: {tally}. Level {level:g} needs at least {needed:,} bars with a position."
        return Assessment(tuple(_untested(test) for test in TESTS), verdict, None, bars, exceptions)

    coverage = kupiec(exceptions, bars, level)
    too = "many" if exceptions > expected else "few"
    count = _judged("kupiec", coverage, "the number of exceptions fits", f"too {too} exceptions")
    pairs = (2 * beyond[:-1] + beyond[1:])[held[:-1] & held[1:]]
    transitions = np.bincount(pairs, minlength=4).reshape(2, 2)
    bunched = bool(transitions[1, 1] * transitions[0, 0] > transitions[0, 1] * transitions[1, 0])
    serial, joint = _untested("independence"), _untested("conditional-coverage")
    if transitions.sum(axis=1).min() >= 2:
        independent = independence(transitions)
        fault = "exceptions come in runs" if bunched else "exceptions are too evenly spaced"
        serial = _judged(serial.test, independent, "no sign of runs", fault)
        both = conditional_coverage(coverage, independent)
        joint = _judged(joint.test, both, "number and spacing fit", "number or spacing is wrong")
    depth, at_risk = _untested("acerbi-szekely"), means > 0
    if at_risk.sum() >= needed:
        z2 = acerbi_szekely(gains[at_risk], edges[at_risk], means[at_risk], level)
        depth = _judged(depth.test, z2, "CVaR covers the tail losses", "CVaR is understated")
    latest, windows = _latest_light(hits, level), _all_lights(hits, level)

    if count.passed is False and exceptions > expected:
        size = f"Risk is understated: {tally}."
    elif depth.passed is False:
        size = f"Risk is understated in the tail: losses beyond VaR outweigh the CVaR forecast; {tally}."
    elif count.passed is False:
        size = f"Risk is overstated: {tally}."
    else:
        size = f"No sign that risk is under- or overstated overall: {tally}."
    if serial.passed is False and bunched:
        spacing = "Exceptions cluster: one makes another on the next bar more likely."
    elif windows.passed is False and _bunched_in_a_window(hits):
        spacing = f"Exceptions cluster: {windows.statistic:.0f} fell within {BASEL_BARS} bars."
    elif serial.passed is None:
        spacing = "There are too few exceptions to tell whether they cluster."
    else:
        spacing = "No sign that exceptions cluster."
    rows = (latest, windows, count, serial, joint, depth)
    failed = [row.test for row in rows if row.passed is False]
    verdict = f"{size} {spacing}" + (f" Failed: {', '.join(failed)}." if failed else "")
    return Assessment(rows, verdict, not failed, bars, exceptions)


def _checked(pnl: ArrayLike, var: ArrayLike, cvar: ArrayLike, level: float) -> tuple[Array, Array, Array]:
    if not 0 < level < 1:
        raise InputError(f"level must be a confidence between 0 and 1, such as 0.99, not {level}.")
    gains, edges, means = (np.asarray(series, dtype=float) for series in (pnl, var, cvar))
    if gains.ndim != 1 or not gains.shape == edges.shape == means.shape:
        raise InputError("pnl, var and cvar must be series of the same length, one value a bar.")
    for name, series in (("pnl", gains), ("var", edges), ("cvar", means)):
        for bar in np.flatnonzero(~np.isfinite(series)):
            raise InputError(f"{name} is {series[bar]} at position {bar}. Leave out bars without a value.")
    for bar in np.flatnonzero(means < edges - 1e-9 * np.abs(edges)):
        raise InputError(f"cvar is below var at position {bar}. Give both as positive losses, var first.")
    return gains, edges, means


def _likelihood_ratio(observed: Sequence[float], expected: Sequence[float]) -> float:
    terms = (seen * math.log(seen / due) for seen, due in zip(observed, expected, strict=True) if seen)
    return max(0.0, 2 * sum(terms))


def _window_counts(hits: Hits, window: int) -> NDArray[np.int64]:
    totals = np.concatenate([[0], hits.cumsum()])
    return np.asarray(totals[window:] - totals[:-window])


def _bunched_in_a_window(hits: Hits) -> bool:
    """Whether the worst window stands out even at the exceptions' own overall rate."""
    return worst_window(hits, 1 - float(hits.mean())).p_value < SIGNIFICANCE


def _untested(test: str) -> Row:
    return Row(test, None, None, None, _TOO_FEW)


def _judged(test: str, outcome: Outcome, if_passed: str, if_failed: str) -> Row:
    passed = outcome.p_value >= SIGNIFICANCE
    return Row(test, *outcome, passed, if_passed if passed else if_failed)


def _latest_light(hits: Hits, level: float) -> Row:
    from scipy.special import bdtrc

    latest = hits[-BASEL_BARS:]
    exceptions, bars = int(latest.sum()), len(latest)
    zone, p_value = traffic_light(exceptions, bars, level), float(bdtrc(exceptions - 1, bars, 1 - level))
    verdict = f"{zone}: {exceptions} in the last {bars} bars"
    return Row("traffic-light", exceptions, p_value, zone == "green", verdict)


def _all_lights(hits: Hits, level: float) -> Row:
    if len(hits) < BASEL_BARS:
        return _untested("worst-window")
    counts = _window_counts(hits, BASEL_BARS)
    zones = np.array([traffic_light(count, BASEL_BARS, level) for count in range(counts.max() + 1)])[counts]
    shares = ", ".join(f"{np.mean(zones == zone):.1%} {zone}" for zone in _ZONES)
    verdict = f"{BASEL_BARS}-bar windows: {shares}"
    return _judged("worst-window", worst_window(hits, level), verdict, verdict)

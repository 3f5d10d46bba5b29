"""Whether the best of many backtests is more than luck.

D. Bailey and M. López de Prado, "The Deflated Sharpe Ratio" (2014); D. Bailey, J. Borwein, M. López de Prado and
Q. Zhu, "The Probability of Backtest Overfitting" (2017). Sharpe ratios here are for one bar, not a year.
"""

import itertools
import math

import numpy as np

from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array, Lane, norm_cdf, norm_quantile

SLICES = 12  # they can be halved in 924 ways
SLICE_SUMS = ("bars", "excess", "squared_excess", "log_growth")
_TIE = 1e-11
_NO_VARIANCE = 1e-24
_CELLS = 65_536


def luckiest_sharpe(trials: int, variance: float) -> float:
    """The expected best Sharpe ratio of trials with no skill, whose ratios have this variance."""
    if trials < 2:
        return 0.0
    scores = norm_quantile(1 - 1 / trials), norm_quantile(1 - 1 / (trials * math.e))
    return float(math.sqrt(variance) * ((1 - np.euler_gamma) * scores[0] + np.euler_gamma * scores[1]))


def deflated_sharpe(sharpe: float, hurdle: float, bars: int, skewness: float, kurtosis: float) -> float:
    """The confidence that the true Sharpe ratio is above `hurdle`. The kurtosis of a normal law is 3."""
    variance = max(1 - skewness * sharpe + (kurtosis - 1) / 4 * sharpe**2, _NO_VARIANCE)
    return float(norm_cdf((sharpe - hurdle) * math.sqrt((bars - 1) / variance)))


def slice_sums(returns: Array, cash_returns: Array) -> Array:
    """All that `overfitting_probability` needs of (bars, lanes) returns: (lanes, SLICE_SUMS, SLICES)."""
    sums = np.empty((returns.shape[1], len(SLICE_SUMS), SLICES))
    pieces = zip(np.array_split(returns, SLICES), np.array_split(cash_returns, SLICES), strict=True)
    for number, (piece, cash) in enumerate(pieces):
        excess = piece - cash if cash.any() else piece
        growth = np.maximum((1 + piece).prod(axis=0), np.finfo(float).tiny)
        own = (len(piece), excess.sum(axis=0), np.einsum("bl,bl->l", excess, excess), np.log(growth))
        for place, values in enumerate(own):
            sums[:, place, number] = values
    return sums


def _scores(halves: Array, sums: Array, by_growth: bool) -> Lane:
    """(halves, settings): each setting's growth or Sharpe ratio on each choice of slices."""
    bars, excess, squared_excess, log_growth = sums.transpose(1, 2, 0)
    if by_growth:
        return halves @ log_growth
    count = halves @ bars[:, :1]
    mean = halves @ excess / count
    variance = halves @ squared_excess / count - mean**2
    return np.nan_to_num(ratio(mean, np.sqrt(variance * (variance > _NO_VARIANCE) + 0.0)))


def overfitting_probability(sums: Array, by_growth: bool = False) -> float:
    """How often the best setting on half of the slices falls below the median on the other half.

    This is combinatorially symmetric cross-validation. A setting on the median counts half.
    """
    chosen = np.array(list(itertools.combinations(range(SLICES), SLICES // 2)))
    halves = np.zeros((len(chosen), SLICES))
    np.put_along_axis(halves, chosen, 1.0, axis=1)
    halves = halves[halves[:, 0] == 1]  # each stands for itself and for the other half
    step, below = max(1, _CELLS // len(sums)), 0.0
    for first in range(0, len(halves), step):
        some = halves[first : first + step]
        scores = _scores(some, sums, by_growth), _scores(1 - some, sums, by_growth)
        for inside, outside in (scores, scores[::-1]):
            best = np.take_along_axis(outside, inside.argmax(axis=1)[:, None], axis=1)
            lead = (outside > best + _TIE).sum(axis=1) - (outside < best - _TIE).sum(axis=1)
            below += float((1 + np.sign(lead)).sum()) / 2
    return below / len(chosen)

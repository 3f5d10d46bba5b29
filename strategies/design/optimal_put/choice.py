"""Choose a put among candidates, on lane values (Deelstra, Vanmaele and Vyncke).

One unit worth `value` is held with `ratio` puts. Its loss is value + spend - X - ratio * (strike - X)+, with
nothing discounted or accrued. To charge interest on the premium, pass prices that include it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskbudget.backtest.formulas.distortion import Distortion, Law
from riskbudget.backtest.lanes import Array, Lane

OBJECTIVES = ("bound", "actual")
_SLACK = 1e-9  # lets a strike that was solved to meet the target with one whole put count as meeting it


class PutChoice(NamedTuple):
    """Lane values. Where no put is bought, `ratio` is 0 and the put named is of no consequence."""

    candidate: Lane  # its place on the first axis
    strike: Lane
    premium: Lane  # of one put
    ratio: Lane
    risk: Lane  # of the hedged position
    bound: Lane  # the paper's upper bound on it, which takes the put as always exercised
    met: Lane  # whether the target is met; true without one


def relief(law: Law, measure: Distortion, strike: Lane, minimise: str) -> Lane:
    """What one put takes off the bound or the actual risk, before its price."""
    return strike - measure.floor(law) if minimise == "bound" else measure.put_value(law, strike)


def choose_put(
    strikes: ArrayLike,
    prices: ArrayLike,
    law: Law,
    measure: Distortion,
    value: Lane,
    *,
    spend: Lane = np.inf,
    target: Lane | None = None,
    minimise: str = "bound",
) -> PutChoice:
    """The least risk for at most `spend`; with a `target` risk, the least spend that meets it.

    Candidates run along the first axis of `strikes` and `prices`, and lanes follow. A price that is NaN or
    not positive is no offer. A lane that cannot meet its target within `spend` gets the least risk instead.
    """
    floor = measure.floor(law)
    lanes: tuple[Lane, ...] = (floor, value, spend, target)
    axes = max(np.ndim(strikes), np.ndim(prices), 1 + max(np.ndim(lane) for lane in lanes))
    strikes, prices = _with_axes(strikes, axes), _with_axes(prices, axes)
    offered = (prices > 0) & np.isfinite(prices) & (strikes > 0)
    strikes, prices = np.where(offered, strikes, 1.0), np.where(offered, prices, 1.0)
    gains = np.where(offered, relief(law, measure, strikes, minimise) - prices, 0.0)
    helps = gains > 0
    ratios = np.where(helps, np.minimum(prices, np.maximum(spend, 0.0)) / prices, 0.0)
    ranks, met = -ratios * gains, np.True_
    if target is not None:
        excess = np.maximum(value - floor - target, 0.0)
        enough = ratios * gains >= excess * (1 - _SLACK)
        met = enough.any(axis=0)
        needed = np.minimum(excess / np.where(helps, gains, 1.0), ratios)
        ratios = np.where(met, needed, ratios)
        ranks = np.where(met, np.where(enough, needed * prices, np.inf), ranks)
    best = np.argmin(ranks, axis=0)

    def chosen(values: Array) -> Lane:
        return np.take_along_axis(np.broadcast_to(values, ranks.shape), best[None], axis=0)[0]

    strike, premium, ratio = chosen(strikes), chosen(prices), chosen(ratios)
    paid = value - floor + ratio * premium
    risk, bound = paid - ratio * measure.put_value(law, strike), paid - ratio * (strike - floor)
    return PutChoice(best, strike, premium, ratio, risk, bound, met)


def _with_axes(candidates: ArrayLike, axes: int) -> Array:
    array = np.asarray(candidates, dtype=float)
    return array.reshape(array.shape + (1,) * (axes - array.ndim))

"""What a forecast believes of the options that a programme sells.

A lognormal law has no jumps and no surprise in volatility, which is what a seller is paid for. Taken at its word,
it would count that pay as certain income, and show least risk where the market sees most.
"""

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.forecast.revaluation.stage import Programme, value_of
from riskbudget.backtest.lanes import Array


def without_free_income(programme: Programme, skew: Array) -> Programme:
    """Widen the scenarios by the `skew` of the options sold, and expect nothing from selling them.

    `skew` is their volatility over that at the money. Premium that buys other options is no income, so a collar
    is left alone.
    """
    sold = np.array([leg.ratio < 0 for leg in programme.legs])
    if not sold.any():
        return programme
    basis = programme.basis
    vol = basis.vol if basis else programme.cells.vol
    dearest = np.where(sold, [leg.new_vol for leg in programme.legs], 0.0).max(axis=0)
    widening = 1 + _share_kept(_gains(programme, vol), sold) * np.maximum(
        np.minimum(skew, dearest / vol) - 1, 0
    )
    gains = _gains(programme, vol * widening)
    kept = _share_kept(gains, sold)
    costs = [
        cost + kept * np.maximum(gain, 0.0) / np.where(short, leg.ratio, np.inf)
        for leg, cost, gain, short in zip(programme.legs, programme.costs, gains, sold, strict=True)
    ]
    return programme._replace(
        costs=costs, widening=widening, basis=basis and basis._replace(vol=basis.vol * widening)
    )


def _gains(programme: Programme, vol: Array) -> list[Array]:
    """What each leg of a new package is expected to earn, if the market moves at `vol`."""
    gains = []
    for leg, premium in zip(programme.legs, programme.premiums, strict=True):
        like = leg._replace(strike=leg.moneyness, vol=vol, years_left=leg.tenor)
        gains.append(leg.ratio * (value_of(programme.cells, like, 1.0) - premium))
    return gains


def _share_kept(gains: list[Array], sold: NDArray[np.bool_]) -> Array:
    """Of what the sold legs earn, the share that the others do not lose."""
    earned = np.where(sold, np.maximum(gains, 0.0), 0.0).sum(axis=0)
    return np.asarray(np.clip(np.sum(gains, axis=0) / np.where(earned > 0, earned, np.inf), 0.0, 1.0))

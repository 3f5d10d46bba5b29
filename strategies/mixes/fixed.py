"""Fixed weights."""

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.mix import Rebalanced
from riskbudget.backtest.params import param


class FixedMix(Rebalanced):
    """Brought back to --weights on a schedule."""

    name = "fixed"
    band: float = param(
        0.0, "Skip a rebalance while every weight is nearer than this to its target", minimum=0, below=1
    )

    @property
    def tolerated_drift(self) -> float:
        return self.band

    def targets(self, market: Market, rows: NDArray[np.intp], level: float) -> Array:
        assert market.basket is not None
        opening = market.basket.weights[market.warmup]
        return np.broadcast_to(opening, (len(rows), *opening.shape))

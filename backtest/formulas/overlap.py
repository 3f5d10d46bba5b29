"""Covariances from overlapping returns, for markets that close at different hours."""

import numpy as np

from riskbudget.backtest.lanes import Array


def overlapping_covariance(levels: Array, bars: int) -> Array:
    """The covariance a bar, from changes over `bars` in `levels`, (..., assets, rows), less their mean.

    With one bar it is the sample covariance.
    """
    steps = levels.shape[-1] - 1
    changes = levels[..., bars:] - levels[..., :-bars] - (levels[..., -1:] - levels[..., :1]) * bars / steps
    # Lo and MacKinlay's divisor, which makes overlapping returns unbiased.
    divisor = bars * (steps - bars + 1) * (1 - bars / steps)
    return np.asarray(changes @ np.swapaxes(changes, -1, -2) / divisor)


def fading_covariance(levels: Array, bars: int, decay: float) -> Array:
    """The same about a mean of zero, with each change weighing `decay` times the next."""
    changes = levels[..., bars:] - levels[..., :-bars]
    weights = decay ** np.arange(changes.shape[-1])[::-1]
    return np.asarray((changes * weights) @ np.swapaxes(changes, -1, -2) / (bars * weights.sum()))

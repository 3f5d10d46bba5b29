"""The moments of a Fréchet-Markov chain, fitted to a history."""

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array

_FEWEST_RETURNS, _FEW_RETURNS = 5, 30


def fit_moments(returns: Array) -> tuple[dict[str, float], list[str]]:
    """The sample's own moments (divisor n), which some law always has, and warnings.

    The chain's autocorrelation at lag 1 is theta.
    """
    count = len(returns)
    if count < _FEWEST_RETURNS:
        raise DataError(
            f"A fit needs at least {_FEWEST_RETURNS} returns over whole periods, and there are {count}. "
            "Give a longer history or a shorter period."
        )
    mean, sd = float(returns.mean()), float(returns.std())
    if sd < 1e-12:
        raise DataError("The returns do not vary, so no law can be fitted to them.")
    scores = (returns - mean) / sd
    autocorrelation = float(scores[1:] @ scores[:-1]) / count
    warnings = []
    if count < _FEW_RETURNS:
        warnings.append(f"The fit rests on {count} returns: skewness, kurtosis and theta are rough.")
    if autocorrelation < -2 / count**0.5:
        warnings.append(f"The returns' autocorrelation is {autocorrelation:.2f}, but theta stops at 0.")
    return {
        "mean": mean,
        "sd": sd,
        "skew": float(np.mean(scores**3)),
        "kurtosis": float(np.mean(scores**4)) - 3,
        "theta": max(autocorrelation, 0.0),
    }, warnings

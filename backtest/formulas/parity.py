"""Long weights whose shares of risk are given, for a stack of problems at once.

Both solvers minimise R(y) - sum(b ln y). Each problem's steps depend on itself alone, not on the stack. A problem
that has no answer, as some long mix has no risk, gets NaN.
"""

import numpy as np

from riskbudget.backtest.lanes import Array

_TOLERANCE = 1e-10
_MOST_STEPS = 100
_MOST_HALVINGS = 50
_TO_THE_EDGE = 0.9  # of the way to zero that a weight may go in one step
_SMOOTHINGS = 10.0 ** -np.arange(1, 9)
_LARGEST = 1e8  # a holding past this is running off to infinity


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _solved(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0], dtype=float)


def _normalised(holdings: Array) -> Array:
    return np.asarray(holdings / holdings.sum(axis=-1, keepdims=True))


def split_covariances(covariances: Array) -> tuple[Array, Array]:
    """The deviations, and the correlations."""
    deviations = np.sqrt(np.einsum("...ii->...i", covariances))
    return deviations, covariances / (deviations[..., :, None] * deviations[..., None, :])


def volatility_parity(covariances: Array, shares: Array) -> Array:
    """(stack, assets) from (stack, assets, assets), by Newton's method. `shares` are positive and add up to 1."""
    deviations, correlations = split_covariances(covariances)
    x = np.broadcast_to(np.sqrt(shares), deviations.shape)
    x = x / np.sqrt((x * _times(correlations, x)).sum(axis=-1, keepdims=True))
    found, unsolved = np.full(x.shape, np.nan), np.arange(len(x))
    for _ in range(_MOST_STEPS):
        pulls = _times(correlations, x)
        done = np.abs(x * pulls - shares).max(axis=-1) < _TOLERANCE
        found[unsolved[done]] = x[done]
        going = ~done & (x.max(axis=-1) < _LARGEST)
        if not going.any():
            break
        unsolved, x, pulls, correlations = unsolved[going], x[going], pulls[going], correlations[going]
        step = _solved(correlations + (shares / x**2)[..., None] * np.eye(len(shares)), pulls - shares / x)
        x = x - step / np.maximum(1, (step / x).max(axis=-1, keepdims=True) / _TO_THE_EDGE)
    return _normalised(found / deviations)


def cvar_parity(scenarios: Array, shares: Array, level: float) -> Array:
    """(stack, assets) from equally likely returns, (stack, scenarios, assets).

    CVaR is the least v + sum(max(loss - v, 0)) / k (Rockafellar and Uryasev). The kink is smoothed, less and less.
    """
    deviations = scenarios.std(axis=1)
    # With v as one more unknown, each scenario's loss beyond v is linear in the unknowns.
    slopes = -np.dstack([scenarios / deviations[:, None], np.ones(scenarios.shape[:2])])
    in_tail = max((1 - level) * scenarios.shape[1], 1.0)
    unknowns = np.tile(np.append(shares, 1.0), (len(scenarios), 1))
    for smoothing in _SMOOTHINGS:
        _minimise(unknowns, slopes, shares, in_tail, smoothing)
    return _normalised(unknowns[:, :-1] / deviations)


def _minimise(unknowns: Array, slopes: Array, shares: Array, in_tail: float, smoothing: float) -> None:
    """Newton's method with a line search, in place."""

    def objective(z: Array, excess: Array) -> Array:
        soft = np.maximum(excess, 0) + smoothing * np.log1p(_fading(excess, smoothing))
        return np.asarray(z[:, -1] + soft.sum(axis=-1) / in_tail - (shares * np.log(z[:, :-1])).sum(axis=-1))

    unsolved, diagonal = np.arange(len(unknowns)), np.arange(len(shares) + 1)
    going = np.isfinite(unknowns[:, 0])
    for _ in range(_MOST_STEPS):
        unsolved, slopes = unsolved[going], slopes[going]
        if not len(unsolved):
            return
        z = unknowns[unsolved]
        excess, y, ones = _times(slopes, z), z[:, :-1], np.ones((len(z), 1))
        fading, across = _fading(excess, smoothing), np.swapaxes(slopes, 1, 2)
        chances = np.where(excess > 0, 1.0, fading) / (1 + fading)
        gradient = _times(across, chances) / in_tail + np.hstack([-shares / y, ones])
        hessian = (across * (fading / (1 + fading) ** 2)[:, None]) @ slopes / (in_tail * smoothing)
        hessian[:, diagonal, diagonal] += np.hstack([shares / y**2, 1e-6 * ones])
        step = _solved(hessian, gradient)
        gain, change = (gradient * step).sum(axis=-1), _times(slopes, step)
        length = 1 / np.maximum(1, (step[:, :-1] / y).max(axis=-1) / _TO_THE_EDGE)
        going = gain > max(1e-3 * smoothing, 1e-13)
        before, trying = objective(z, excess), np.flatnonzero(going)
        for _ in range(_MOST_HALVINGS):
            part = length[trying, None]
            after = objective(z[trying] - part * step[trying], excess[trying] - part * change[trying])
            trying = trying[~(after <= before[trying] - 1e-4 * length[trying] * gain[trying])]
            if not len(trying):
                break
            length[trying] /= 2
        going[trying] = False
        unknowns[unsolved[going]] = (z - length[:, None] * step)[going]
        lost = ~(unknowns[unsolved].max(axis=-1) < _LARGEST**0.5)
        unknowns[unsolved[lost]] = np.nan
        going &= ~lost
    unknowns[unsolved[going]] = np.nan


def _fading(excess: Array, smoothing: float) -> Array:
    return np.exp(-np.minimum(np.abs(excess) / smoothing, 60.0))

"""Risk parity, and unequal shares of risk (Maillard, Roncalli and Teiletche, 2010)."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.formulas.overlap import fading_covariance, overlapping_covariance
from riskbudget.backtest.formulas.parity import cvar_parity, split_covariances, volatility_parity
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.mix import Rebalanced
from riskbudget.backtest.params import param

_CELLS_AT_ONCE = 250_000
_STILL = 1e-8  # a deviation a bar that is only rounding
_SINGULAR = 1e-10  # the share of an asset's variance that the others leave unexplained
_MOST_NAMED = 6


class RiskParity(Rebalanced):
    """Each asset takes its share of the risk, measured on a window of past total returns."""

    name = "risk-parity"
    shares: tuple[float, ...] | None = param(
        None, "Each asset's share of the risk, as 0.4/0.3/0.3; none means equal", minimum=0, maximum=1
    )
    measure: str = param(
        "volatility",
        "The risk that is shared; cvar is historical, at --level",
        choices=("volatility", "cvar"),
    )
    window: int = param(252, "Past returns that measure it", minimum=10, maximum=10_000)
    decay: float | None = param(
        None,
        "Weight kept by the past at each bar, as in ewma; none weighs the window evenly",
        above=0,
        below=1,
    )
    return_bars: int = param(
        1,
        "Bars in each overlapping return; 5 for markets that close at different hours",
        minimum=1,
        maximum=63,
    )

    def validate(self) -> None:
        if self.shares is not None and abs(sum(self.shares) - 1) > 0.005:
            raise InputError(
                f"risk-parity: shares add up to {sum(self.shares):g}, not 1. Write them as 0.6/0.4 or 60%/40%."
            )
        if self.decay is not None and self.measure == "cvar":
            raise InputError("risk-parity: measure=cvar weighs its scenarios evenly. Leave out decay.")
        if self.window < 4 * self.return_bars:
            raise InputError(
                f"risk-parity: returns over {self.return_bars} bars need a window of at least "
                f"{4 * self.return_bars}, not {self.window}."
            )

    @property
    def returns_needed(self) -> int:
        return self.window

    def check(self, market: Market) -> None:
        assert market.basket is not None
        names = market.basket.names
        if self.shares is not None and len(self.shares) != len(names):
            raise InputError(
                f"risk-parity: shares has {len(self.shares)} values for {len(names)} assets ({_listed(names)}). "
                "Give one for each, in that order."
            )
        held = len(self._held(len(names))[0])
        if self.window < held + self.return_bars:
            raise InputError(
                f"risk-parity: {self.window} returns cannot measure the covariance of {held} assets. "
                f"Give a window of at least {held + self.return_bars}, and better several times that."
            )

    def keeps_opening_weights(self, clock: Clock) -> bool:
        """Solving CVaR on every date of every simulated path would take too long."""
        return self.measure == "cvar" and clock.times is None

    def _held(self, assets: int) -> tuple[NDArray[np.intp], Array]:
        """The assets that have a share, and those shares."""
        shares = np.array(self.shares or [1.0] * assets)
        held = np.flatnonzero(shares)
        return held, shares[held] / shares.sum()

    def usual_weights(self, covariance: Array, opening: Array) -> Array:
        held, shares = self._held(len(opening))
        weights = np.zeros(len(opening))
        weights[held] = volatility_parity(covariance[np.ix_(held, held)][None], shares)[0]
        return weights

    def targets(self, market: Market, rows: NDArray[np.intp], level: float) -> Array:
        assert market.basket is not None
        shape = (len(rows), *market.basket.prices.shape[1:])
        held, shares = self._held(shape[-1])
        names = [market.basket.names[asset] for asset in held]
        clock = Clock(market)
        if self.keeps_opening_weights(clock):
            rows = rows[:1]
        windows = self._windows(market, held, rows[-1])
        weights = np.zeros((len(rows) * market.paths, shape[-1]))
        step = max(1, _CELLS_AT_ONCE // (self.window * len(held)))
        for first in range(0, len(weights), step):
            dates, paths = np.divmod(np.arange(first, min(first + step, len(weights))), market.paths)
            bars = rows[dates] - market.warmup

            def where(problem: int, bars: NDArray[np.intp] = bars) -> str:
                return f"in the {self.window} returns up to {clock.label(int(bars[problem]))}"

            levels = np.ascontiguousarray(windows[paths, :, bars])
            weights[first : first + step, held] = self._solve(levels, shares, level, names, where)
        return np.broadcast_to(weights.reshape(len(rows), *shape[1:]), shape)

    def _windows(self, market: Market, held: NDArray[np.intp], last_row: int) -> Array:
        """Running sums of returns in the window that ends on each bar: (paths, assets, bars, window + 1)."""
        returns = market.asset_growth(slice(last_row)) - 1
        if market.earlier_returns is not None:
            returns = np.concatenate([market.earlier_returns, returns])
        returns = returns[len(returns) - (last_row - market.warmup) - self.window :, :, held]
        if self.decay is not None:
            returns = np.log1p(returns)
        sums = np.zeros((market.paths, len(held), len(returns) + 1))
        np.cumsum(returns.transpose(1, 2, 0), axis=-1, out=sums[..., 1:])
        return sliding_window_view(sums, self.window + 1, axis=-1)

    def _solve(
        self, levels: Array, shares: Array, level: float, names: list[str], where: Callable[[int], str]
    ) -> Array:
        bars = self.return_bars
        if self.decay is None:
            covariances = overlapping_covariance(levels, bars)
        else:
            covariances = fading_covariance(levels, bars, self.decay)
        _refuse_singular(covariances, names, where)
        if self.measure == "cvar":
            weights = cvar_parity(np.swapaxes(levels[..., bars:] - levels[..., :-bars], 1, 2), shares, level)
        else:
            weights = volatility_parity(covariances, shares)
        for problem in np.flatnonzero(np.isnan(weights[:, 0])).tolist():
            raise DataError(
                f"risk-parity: some mix of the assets has no {self.measure} to share {where(problem)}. Leave out "
                "an asset that is like cash or that offsets another, or lengthen the window."
            )
        return weights


def _refuse_singular(covariances: Array, names: list[str], where: Callable[[int], str]) -> None:
    for problem, asset in np.argwhere(np.einsum("pii->pi", covariances) < _STILL**2).tolist():
        raise DataError(
            f"risk-parity: {names[asset]} does not move {where(problem)}, so it can take no share of the risk. "
            "Leave it out, or give it a share of 0."
        )
    correlations = split_covariances(covariances)[1]
    try:
        np.linalg.cholesky(correlations - _SINGULAR * np.eye(len(names)))
    except np.linalg.LinAlgError:
        variances, mixes = np.linalg.eigh(correlations)
        problem = int((variances[:, 0] <= max(2 * _SINGULAR, variances[:, 0].min())).argmax())
        parts = np.abs(mixes[problem, :, 0])
        tied = tuple(name for name, part in zip(names, parts, strict=True) if part > 0.01 * parts.max())
        raise DataError(
            f"risk-parity: the covariance is singular {where(problem)}: of {_listed(tied)}, one is a copy or a "
            "mix of the others. Leave one out, or lengthen the window."
        ) from None


def _listed(names: tuple[str, ...]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")

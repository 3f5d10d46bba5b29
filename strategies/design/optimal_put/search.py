"""Find the few strikes that can be optimal when every strike has a price."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.distortion import Distortion, Law
from riskbudget.strategies.design.optimal_put.choice import relief

Curve = Callable[[float], float]

_REACH = 8.0  # standard deviations searched beyond the floor and the forward
_POINTS = 33
_NOISE = 1e-12  # of the forward: smaller prices and gains are rounding error


class StrikeSearch:
    """A scan of the strikes, refined where it matters. It needs no derivative and no convex prices.

    With less than one put, the best strike has the most relief for its price. With one whole put it uses up
    the spend, just meets the target, or is where a higher strike costs more than it gives.
    """

    def __init__(
        self, law: Law, measure: Distortion, price: Curve, forward: float, discount: float, minimise: str
    ) -> None:
        self._price, self._noise = price, _NOISE * forward
        self.price = cache(self._checked_price)
        floor = float(measure.floor(law))
        self._relief: Curve = cache(
            lambda strike: strike - floor if minimise == "bound" else relief(law, measure, strike, minimise)
        )
        at_the_money = self.price(forward) / (discount * forward)
        deviation = max(math.log(law.quantile(0.84) / law.quantile(0.16)) / 2, 2.5 * at_the_money)
        self._step = 2e-5 * deviation
        reach = math.exp(_REACH * deviation)
        self._grid: list[float] = np.geomspace(min(floor, forward) / reach, forward * reach, _POINTS).tolist()
        self.highest = self._grid[-1]
        self._efficient = self._peaks(self._efficiency)
        self._fixed = [self._grid[0], *self._efficient, *self._peaks(self._gain), self.highest]

    def most_efficient(self) -> float:
        """The strike with the most relief for its price."""
        return max([*self._efficient, self.highest], key=self._efficiency)

    def for_spend(self, spend: float) -> list[float]:
        grid = list(self._grid)
        while self.price(grid[-1]) < spend and len(grid) < 2 * _POINTS:
            grid.append(2 * grid[-1])
        return [*self._roots(lambda strike: self.price(strike) - spend, grid), *self._fixed]

    def for_gain(self, gain: float) -> list[float]:
        """Candidates for taking `gain` off the risk."""
        grid = sorted({*self._grid, *self._fixed})
        return [*self._roots(lambda strike: self._gain(strike) - gain, grid), *self._fixed]

    def _checked_price(self, strike: float) -> float:
        premium = float(self._price(strike))
        if not -self._noise <= premium < math.inf:
            raise InputError(f"The put at {strike:.6g} is priced at {premium:g}; a price is 0 or more.")
        return premium

    def _gain(self, strike: float) -> float:
        return float(self._relief(strike) - self.price(strike))

    def _efficiency(self, strike: float) -> float:
        return float(self._relief(strike) / max(self.price(strike), self._noise))

    def _peaks(self, curve: Curve) -> list[float]:
        """The highest local maxima. A root of the slope is far sharper than a search for the top."""

        def slope(strike: float) -> float:  # level ground counts as rising: relief is 0 below a VaR's floor
            return curve(strike * (1 + self._step)) - curve(strike * (1 - self._step)) or self._noise

        grid, heights = self._grid, [curve(strike) for strike in self._grid]
        tops = [i for i in range(1, _POINTS - 1) if heights[i - 1] < heights[i] >= heights[i + 1]]
        peaks = []
        for i in sorted(tops, key=heights.__getitem__)[-3:]:
            peaks.append(max([*self._roots(slope, grid[i - 1 : i + 2]), grid[i]], key=curve))
        return peaks

    @staticmethod
    def _roots(curve: Curve, grid: list[float]) -> list[float]:
        from scipy.optimize import brentq

        above = [curve(strike) > 0 for strike in grid]
        return [
            float(brentq(curve, grid[i], grid[i + 1], xtol=1e-13 * grid[i], disp=False))
            for i in range(len(grid) - 1)
            if above[i] != above[i + 1]
        ]

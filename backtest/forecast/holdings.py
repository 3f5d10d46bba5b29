"""VaR and CVaR of holdings in any proportions, short ones included.

The longs and the shorts are each taken as one position whose volatility is sqrt(h'Ch) over the gross
exposure. In the mix's proportions that is the exposure times the unit risk; the better the hedge, the nearer
it is to a normal law for the money. An exposure that ties up no money is a column like any other.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np

from riskbudget.backtest.forecast.base import Forecast
from riskbudget.backtest.forecast.safe_asset import joint_risk, safe_unit_risk
from riskbudget.backtest.formulas.contributions import correlation_with, variance_parts
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.volatility import VOL_FLOOR


class Exposures(NamedTuple):
    """What the risk of some holdings depends on. Arrays are (bars, lanes)."""

    long: Array  # money
    short: Array  # money, positive
    swing: Array  # the money in the mix that has the same volatility
    along: Array  # the money in the mix that they move with: their beta to it
    shares: Array  # (bars, lanes, columns): Euler's shares of the variance; NaN where there is none
    # A safe asset has a share, but is no part of the rest: its money, its volatility, and its correlation with them.
    safe: tuple[Array, Array, Array] | None = None

    @classmethod
    def of(cls, money: Array, mix: Array, covariances: Iterable[Array]) -> Self:
        """`money` is (bars, lanes, columns), and `mix` the forecast's own weights, (bars, paths, columns).

        `covariances` yields those bars in order, some at a time, as (bars, paths, columns, columns).
        """
        parts, mix_parts, first = np.empty(money.shape), np.empty(mix.shape), 0
        for matrices in covariances:
            bars = slice(first, first := first + len(matrices))
            parts[bars] = variance_parts(money[bars], matrices)
            mix_parts[bars] = (matrices @ mix[bars, ..., None])[..., 0]
        net, gross, variance = money.sum(axis=-1), np.abs(money).sum(axis=-1), parts.sum(axis=-1)
        mix_variance = (mix * mix_parts).sum(axis=-1)
        lift = np.maximum(VOL_FLOOR**2 - mix_variance, 0.0)  # a still mix is forecast at the floor
        swing = np.sqrt(np.maximum(variance + lift * net**2, 0.0) / (mix_variance + lift))
        along = ((money * mix_parts).sum(axis=-1) + lift * net) / (mix_variance + lift)
        return cls((gross + net) / 2, (gross - net) / 2, swing, along, ratio(parts, variance[..., None]))

    @classmethod
    def beside_safe_asset(cls, money: Array, mix: Array, covariances: Iterable[Array], place: int) -> Self:
        """The same, where the column at `place` is a safe asset. A short one is an asset like the others."""
        others, pieces, first = money.copy(), [], 0
        others[..., place] = np.minimum(money[..., place], 0.0)
        for matrices in covariances:  # all at once, those of 200 assets would take gigabytes
            bars = slice(first, first := first + len(matrices))
            parts = variance_parts(money[bars], matrices)
            pieces.append((
                *cls.of(others[bars], mix[bars], [matrices])[:4],
                ratio(parts, parts.sum(axis=-1, keepdims=True)),
                np.sqrt(matrices[..., place, place]),
                correlation_with(others[bars], matrices, place),
            ))  # fmt: skip
        long, short, swing, along, shares, vols, correlation = map(np.concatenate, zip(*pieces, strict=True))
        return cls(long, short, swing, along, shares, (np.maximum(money[..., place], 0.0), vols, correlation))

    @classmethod
    def in_mix(cls, money: Array) -> Self:
        """Holdings in the mix's proportions, without their shares."""
        return cls(np.maximum(money, 0.0), np.maximum(-money, 0.0), np.abs(money), money, np.empty(0))

    def apart_from_mix(self) -> Self:
        """What is left once `along` of the mix is sold against them."""
        side = (self.long + self.short + np.abs(self.along)) / 2
        swing = np.sqrt(np.maximum(self.swing**2 - self.along**2, 0.0))
        return self._replace(long=side, short=side, swing=swing, along=np.zeros_like(side))

    def risk(
        self, forecast: Forecast, cut: Callable[[Array], Array], measure: str, bars: float, level: float
    ) -> Array:
        """In money, against the risk-free outcome. `cut` takes the same bars and paths out of a market series."""
        gross = self.long + self.short
        scale = self.swing / np.where(gross > 0, gross, 1.0)
        deviation = cut(forecast.mean_vols(bars)) * (bars / forecast.market.bars_per_year) ** 0.5
        safe, mean = cut(forecast.risk_free_growth(bars)), cut(forecast.mean_growth(bars))
        total = np.zeros(gross.shape)
        for money, upper, sign in ((self.long, False, -1.0), (self.short, True, 1.0)):
            if money.any():
                of_mix = safe + sign * cut(forecast.unit_risk(measure, bars, level, upper))
                plain = forecast.tail_at(measure, mean, deviation, level, upper)
                # How far past scenarios put the tail beyond the law's, in logs, grows with the volatility.
                beyond = np.maximum(of_mix / np.maximum(plain, 1e-300), 0.0) ** scale
                growth = forecast.tail_at(measure, mean, deviation * scale, level, upper) * beyond
                total = total + sign * money * (growth - safe)
        if self.safe is None:
            return total
        money, vols, correlation = self.safe
        own = money * safe_unit_risk(forecast, safe, vols, measure, bars, level)
        return np.asarray(joint_risk(total, (self.long - self.short) * (mean - safe), own, correlation))

"""Returns that take two or three values and follow a Fréchet-Markov chain.

Hürlimann, "Economic risk capital of guaranteed cash-flows under Fréchet-Markov return models". Returns and
rates are simple and per period, and kurtosis is excess kurtosis.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import Draws, Grid, MarketModel, prices_from
from riskbudget.backtest.params import param


@dataclass(frozen=True)
class MarkovChain:
    """Each period repeats the last return with probability `theta`, and otherwise draws one afresh."""

    returns: Array  # ascending
    probabilities: Array
    theta: float

    @property
    def transitions(self) -> Array:
        """Pr(from row to column)."""
        return (1 - self.theta) * self.probabilities + self.theta * np.eye(len(self.returns))

    def walk(self, uniforms: Iterable[Array]) -> Iterator[NDArray[np.intp]]:
        """Each period's state on each path, from one row of uniforms a period."""
        edges = self.transitions.cumsum(axis=1).T[:-1]
        state = None
        for row in uniforms:
            if state is None:
                state = np.searchsorted(self.probabilities.cumsum()[:-1], row, side="right")
            else:
                state = np.sum([row >= edge[state] for edge in edges], axis=0)
            yield state

    def floored(self, floor: float) -> "MarkovChain":
        """The chain of max(return, floor). States that become equal merge, and it stays of this kind."""
        returns, merged = np.unique(np.maximum(self.returns, floor), return_inverse=True)
        return MarkovChain(returns, np.bincount(merged, self.probabilities).astype(float), self.theta)


def two_points(skew: float) -> tuple[Array, Array]:
    """The values and probabilities of the two-point law with mean 0, deviation 1 and this skewness."""
    width = math.hypot(2, skew)
    return np.array([skew - width, skew + width]) / 2, np.array([width + skew, width - skew]) / (2 * width)


def three_points(skew: float, kurtosis: float, gap: float) -> tuple[Array, Array]:
    """The same with three points, the lowest of them `gap` below the lower of the two points."""
    slack = 2 + kurtosis - skew**2
    low = float(two_points(skew)[0][0]) - gap
    square = -gap * (gap + math.hypot(2, skew))  # 1 + skew * low - low**2, without its cancellation
    linear = skew * square + slack * low
    high = (linear - math.sqrt(linear**2 + 4 * square * (slack + square))) / (2 * square)
    values = np.array([low, (skew - low - high) / (1 + low * high), high])
    return values, slack / ((1 + skew * values - values**2) ** 2 + slack * (1 + values**2))


_LOG_GAPS = (-25.0, 12.0)  # from all but two-point to a lowest point of all but no mass
_MOST_OUTCOMES = 50_000  # of the price at an option's expiry: 314 bars of three points


@lru_cache(maxsize=16)
def _compounded(
    returns: tuple[float, ...], chances: tuple[float, ...], bars: int
) -> tuple[Array, Array, Array]:
    """The law of growth over `bars` independent returns: its logarithms, ascending, with Pr and E[growth] at each."""
    if math.comb(bars + len(returns) - 1, bars) > _MOST_OUTCOMES:
        raise InputError(
            f"frechet cannot price an option of {bars:,} bars: it has too many outcomes. Shorten it."
        )
    counts = np.indices((bars + 1,) * (len(returns) - 1)).reshape(len(returns) - 1, -1)
    counts = np.vstack([counts, bars - counts.sum(axis=0)])[:, counts.sum(axis=0) <= bars]
    log_factorials = np.r_[0.0, np.log(np.arange(1, bars + 1)).cumsum()]
    log_chances = log_factorials[bars] - log_factorials[counts].sum(axis=0) + np.log(chances) @ counts
    log_growths = np.log1p(returns) @ counts.astype(float)
    order = np.argsort(log_growths)
    return log_growths[order], np.exp(log_chances)[order], np.exp(log_chances + log_growths)[order]


class Frechet(MarketModel):
    """Two- or three-point Markov returns. One bar is one period, and cash earns `rate` in each."""

    name = "frechet"
    usual_bars_per_year = 1.0
    own_pricing = (
        "by the market's own pricing probabilities, with no spread; each lives a whole number of bars"
    )
    mean: float = param(0.0581, "Mean simple return, a bar", above=-1, maximum=1)
    sd: float = param(0.019558, "Standard deviation of the return, a bar", above=0, maximum=1)
    skew: float = param(0.3032, "Skewness", minimum=-100, maximum=100)
    kurtosis: float | None = param(None, "Excess kurtosis, for three points; none for two", maximum=10_000)
    theta: float = param(0.0, "Autocorrelation: the chance of repeating a return", minimum=0, maximum=1)
    rate: float = param(0.05, "Simple risk-free rate, a bar", above=-1, maximum=1)
    level: float = param(0.99, "The lowest of three points has chance 1 - level", above=0, maximum=0.999999)
    spot: float = param(100.0, "First price", above=0)

    chain: MarkovChain
    pricing_probabilities: Array

    def validate(self) -> None:
        if self.kurtosis is None:
            scores, probabilities = two_points(self.skew)
        else:
            scores, probabilities = self._three_points(self.kurtosis)
        self.chain = MarkovChain(self.mean + self.sd * scores, probabilities, self.theta)
        low, high = self.chain.returns[[0, -1]]
        if low <= -1:
            raise InputError(
                f"These moments give a lowest return of {low:.1%}, a loss of more than everything. "
                "Lower sd or raise skew" + ("." if self.kurtosis is None else ", or lower kurtosis or level.")
            )
        if not low < self.rate < high:
            raise InputError(
                f"No pricing measure exists: rate {self.rate:.4%} is not between the lowest return, "
                f"{low:.4%}, and the highest, {high:.4%}, so there is an arbitrage. "
                "Check that rate, mean and sd are all for one period."
            )
        if self.kurtosis is None:
            self.pricing_probabilities = np.array([high - self.rate, self.rate - low]) / (high - low)
        else:
            self.pricing_probabilities = self._three_point_pricing(self.kurtosis)

    def _three_points(self, kurtosis: float) -> tuple[Array, Array]:
        from scipy.optimize import brentq

        if kurtosis <= self.skew**2 - 2 + 1e-9:
            raise InputError(
                f"No three-point law has skew {self.skew:g} and excess kurtosis {kurtosis:g}: kurtosis must "
                f"be above skew squared less 2, here {self.skew**2 - 2:.6g}. Leave it out for two points."
            )

        def surplus(log_gap: float) -> float:
            return float(three_points(self.skew, kurtosis, math.exp(log_gap))[1][0] - (1 - self.level))

        if surplus(_LOG_GAPS[0]) <= 0:
            raise InputError(
                f"The lowest of three points must have probability 1 - level, but at skew {self.skew:g} it "
                f"cannot exceed {two_points(self.skew)[1][0]:.4g}. Raise level, or leave out kurtosis."
            )
        return three_points(self.skew, kurtosis, math.exp(brentq(surplus, *_LOG_GAPS, xtol=1e-14)))

    def _three_point_pricing(self, kurtosis: float) -> Array:
        """Three states have many pricing measures. The paper's takes another law of the same moments."""
        from scipy.optimize import brentq

        def probabilities(log_gap: float) -> Array:
            return three_points(self.skew, kurtosis, math.exp(log_gap))[1]

        def mean(log_gap: float) -> float:
            return float(probabilities(log_gap) @ self.chain.returns)

        least, most = map(mean, _LOG_GAPS)
        if not least < self.rate < most:
            raise InputError(
                f"The three-point model has no pricing measure at rate {self.rate:.4%}: these moments and "
                f"this level allow rates from {least:.4%} to {most:.4%}. Change them, or leave out kurtosis."
            )
        return probabilities(brentq(lambda log_gap: mean(log_gap) - self.rate, *_LOG_GAPS, xtol=1e-14))

    def draw(self, draws: Draws, grid: Grid) -> Market:
        states = np.array(list(self.chain.walk(draws.uniform(grid.bars))))
        rates = np.full((grid.bars + 1, 1), math.log1p(self.rate) * grid.bars_per_year)
        prices = prices_from(np.log1p(self.chain.returns)[states], self.spot)
        usual_vol = self.sd / (1 + self.mean) * grid.bars_per_year**0.5
        return Market(prices, grid.bars_per_year, rates=rates, usual_vol=usual_vol)

    def unit_price(self, sign: float, strike: Lane, bars: int = 1) -> Lane:
        """A call (`sign` 1) or put (-1) on a price of 1. As in the paper, `theta` has no part in prices."""
        laws = tuple(self.chain.returns.tolist()), tuple(self.pricing_probabilities.tolist())
        log_growths, chances, means = _compounded(*laws, bars)
        split = np.searchsorted(log_growths, np.log(strike))
        if sign > 0:
            split, chances, means = len(chances) - split, chances[::-1], means[::-1]
        chance, mean = (np.r_[0.0, values.cumsum()][split] for values in (chances, means))
        return np.maximum(sign * (mean - strike * chance), 0.0) / (1 + self.rate) ** bars

    def option_price(self, market: Market, row: int, sign: float, strike: Lane, years: float) -> Array:
        if market.dividends is not None:
            raise InputError(
                "frechet's returns are total returns, and its option prices allow no dividends. "
                "Leave out --dividend-yield."
            )
        spot = market.prices[row]
        return np.asarray(spot * self.unit_price(sign, strike / spot, round(years * market.bars_per_year)))

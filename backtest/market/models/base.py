"""The base of simulated markets, and the seeded draws that they use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.params import Configurable, param

GROUP_WIDTH = 256  # paths that share one generator; stored with each run, as another width draws other paths
_ROWS_AT_ONCE = 4096  # a whole group is drawn even for one path, so a long one is drawn in pieces


class Draws:
    """Random numbers for the paths `first` to `first + paths`.

    Each call and each group of paths has a stream of its own, so a path depends on the seed and its number
    alone: not on workers, block size, or how many paths and bars are asked for.
    """

    def __init__(self, seed: int, first: int, paths: int) -> None:
        self.seed, self.first, self.paths = seed, first, paths
        self._calls = 0

    def normal(self, rows: int) -> Array:
        """Standard normals, (rows, paths)."""
        return self.sample(rows, np.random.Generator.standard_normal)

    def uniform(self, rows: int) -> Array:
        """Uniforms on [0, 1), (rows, paths)."""
        return self.sample(rows, np.random.Generator.random)

    def sample(self, rows: int, draw: Callable[[np.random.Generator, tuple[int, int]], Array]) -> Array:
        """Draws of any law: `draw(generator, shape)`, which makes one call of the generator."""
        self._calls += 1
        out, stop = np.empty((rows, self.paths)), self.first + self.paths
        for group in range(self.first // GROUP_WIDTH, (stop - 1) // GROUP_WIDTH + 1):
            seed = np.random.SeedSequence(self.seed, spawn_key=(self._calls, group))
            generator = np.random.Generator(np.random.PCG64(seed))
            origin = group * GROUP_WIDTH
            low, high = max(origin, self.first), min(origin + GROUP_WIDTH, stop)
            for row in range(0, rows, _ROWS_AT_ONCE):
                piece = out[row : row + _ROWS_AT_ONCE, low - self.first : high - self.first]
                piece[:] = draw(generator, (len(piece), GROUP_WIDTH))[:, low - origin : high - origin]
        return out


@dataclass(frozen=True)
class Grid:
    """What to simulate: `bars` steps, hence `bars + 1` rows."""

    bars: int
    bars_per_year: float
    history: Market | None = None  # the user's data, for a model that resamples it
    mixed: bool = False  # whether a rebalanced mix will want the assets' covariances


class MarketModel(Configurable):
    """A simulated market. Series that `draw` leaves out come from the run's settings."""

    needs_history: ClassVar[bool] = False
    usual_bars_per_year: ClassVar[float] = 252.0
    # With `option_vol` or `option_price`: completes "Options are priced ..."
    own_pricing: ClassVar[str | None] = None

    def draw(self, draws: Draws, grid: Grid) -> Market:
        raise NotImplementedError

    def option_vol(self, market: Market, row: int, log_moneyness: Lane, years: float) -> Lane:
        """The volatility at which Black's formula gives the law's price at ln(strike / forward).

        A model may have `option_price` instead, which is slower, as its volatility must then be solved for.
        """
        raise NotImplementedError

    def pricing_doubt(self, years: float) -> str | None:
        """A warning, if its price of an option with this life is not to be relied on."""
        return None

    def option_price(self, market: Market, row: int, sign: float, strike: Lane, years: float) -> Array:
        """A European call (`sign` 1) or put (-1) with `years` left at `row`, on each path of `market`.

        `market` is what `draw` gave, with the run's rate, dividend yield and gap laid over it.
        """
        raise NotImplementedError


def prices_from(log_returns: Array, spot: float | Array = 100.0) -> Array:
    """Prices that start at `spot`, with one row more than `log_returns`."""
    prices = np.zeros((len(log_returns) + 1, *log_returns.shape[1:]))
    for row, step in enumerate(log_returns):  # several times faster than cumsum down the long stride
        np.add(prices[row], step, out=prices[row + 1])
    np.exp(prices, out=prices)
    prices *= spot
    return prices


class GBM(MarketModel):
    """Geometric Brownian motion."""

    name = "gbm"
    own_pricing = "by the market's own law, which is Black-Scholes at its sigma, with no spread"
    mu: float = param(0.08, "Arithmetic drift of the price, a year", minimum=-1, maximum=1)
    sigma: float = param(0.2, "Volatility, a year", minimum=0, maximum=3)
    spot: float = param(100.0, "First price", above=0)

    def draw(self, draws: Draws, grid: Grid) -> Market:
        step = 1 / grid.bars_per_year
        returns = draws.normal(grid.bars)
        returns *= self.sigma * step**0.5
        returns += (self.mu - self.sigma**2 / 2) * step
        return Market(prices_from(returns, self.spot), grid.bars_per_year, usual_vol=self.sigma)

    def option_vol(self, market: Market, row: int, log_moneyness: Lane, years: float) -> Lane:
        return self.sigma + 0.0 * log_moneyness

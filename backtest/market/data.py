"""What the engine is fed: prices, and the series that go with them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.calendar import DAY, Times

FEWEST_OPENING_RETURNS = 10


@dataclass(frozen=True)
class Basket:
    """The assets behind a market's price, in the account's currency.

    Series are (rows, paths, assets); an optional one that all paths share may have one path.
    """

    names: tuple[str, ...]
    prices: Array
    weights: Array  # each asset's share of the basket's value at the bar's close, after any rebalance
    dividends: Array | None = None  # cash per unit, paid at the bar. None: each has the market's yield
    fees: Array | None = None  # (assets,): a share of the value traded; NaN for the account's own fee
    fx: Array | None = None  # money for one unit of the currency that the asset is exposed to; 1 at home
    currencies: tuple[str, ...] | None = None  # that currency, for each asset
    rebalances: NDArray[np.bool_] | None = None  # (rows, paths): where the mix was brought to new weights

    def with_series(self, change: Callable[[Any], Any]) -> Self:
        """With `change` applied to each array whose first axes are (rows, paths)."""
        series = {name: value for name, value in vars(self).items() if np.ndim(value) > 1}
        return replace(self, **{name: change(value) for name, value in series.items()})

    def scaled(self, scale: Array) -> Self:
        """With prices and dividends multiplied by `scale`, (rows, 1)."""
        dividends = None if self.dividends is None else self.dividends * scale[..., None]
        return replace(self, prices=self.prices * scale[..., None], dividends=dividends)


class Gap(NamedTuple):
    """A fall that was laid over a market's prices."""

    row: int
    kept: float  # the share of the price that is left
    moves_implied_vol: bool


class Rebalancing(NamedTuple):
    """When a mix may be brought to its targets. Unlike its trades, this is known ahead."""

    due: NDArray[np.bool_]  # (rows,)
    band: float  # it waits while every weight is nearer than this to its target


class Resampling(NamedTuple):
    """How a bootstrap's paths were drawn, so that what is derived from its history can follow them."""

    history: "Market"
    first_rows: NDArray[np.intp]  # the history's row on which each path starts
    levels: Callable[[Array], Array]  # from a series of the history to that of the paths


@dataclass(frozen=True)
class Market:
    """One history or a block of paths.

    Arrays are time-major, (rows, paths); a series that all paths share has one column. Each row holds only
    what was known at that bar's close. The first `warmup` rows feed forecasts and are not traded.
    """

    prices: Array
    bars_per_year: float
    times: Times | None = None  # None on a simulated market
    warmup: int = 0
    rates: Array | None = None  # annual, continuous; earned until the next bar
    dividends: Array | None = None  # cash per unit, paid at the bar
    dividend_yields: Array | None = None  # annual, continuous: the yield that forwards assume
    implied_vols: Array | None = None  # a 30-day index such as VIX, as a fraction
    implied_vol_memory: Array | None = None  # its recent average, where its file has rows that the bars lack
    implied_vols_3m: Array | None = None  # NaN on a bar that has no value of its own
    implied_vols_6m: Array | None = None
    skews: Array | None = None  # in the points of Cboe's SKEW
    basket: Basket | None = None
    state: Mapping[str, Array] = field(default_factory=dict)  # a model's own factors, for its option prices
    usual_vol: float | None = None  # a simulated market's own, in the long run
    first_vols: Lane = None  # its volatility on the first row of each path, where that is another
    rebalancing: Rebalancing | None = None  # None unless the prices are those of a rebalanced mix
    # What a mix may know of its assets at the start.
    usual_covariance: Array | None = None  # annual, (assets, assets)
    first_covariances: Array | None = None  # annual, (paths, assets, assets), where that is another
    # A simulation's, before its first row: simple, (rows, paths, assets).
    earlier_returns: Array | None = None
    gap: Gap | None = None
    resampling: Resampling | None = None
    settlements: Array | None = None  # that morning's price, for monthly options; NaN where there is none
    currency: str | None = None  # that of the prices, where the run has more than one
    foreign_rates: Mapping[str, Array] = field(default_factory=dict)  # like `rates`, by currency
    # What futures and options are written on, if not these prices. It has the same rows, and its raw prices,
    # dividends, rates and volatilities are in its own currency.
    index: "Market | None" = None
    fx: Array | None = None  # of an index in another currency: the account's money for one unit of that
    safe_asset: Basket | None = None  # one asset, which the rules hold in place of cash
    hedge_ratio: float = 0.0  # the share of each foreign currency that is sold forward
    # Series that are computed from this market, kept so that all strategies share them.
    derived: dict[object, Array] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def rows(self) -> int:
        return len(self.prices)

    @property
    def paths(self) -> int:
        return int(self.prices.shape[1])

    @property
    def years(self) -> Array:
        """Time since the first row: actual days / 365, or bars / bars-per-year without dates."""
        return self._years_to(0, self.rows)

    def _years_to(self, first: int, stop: int) -> Array:
        if self.times is None:
            return np.arange(first, stop) / self.bars_per_year
        return np.asarray((self.times[first:stop] - self.times[0]) / DAY / 365.0, dtype=float)

    @property
    def underlying(self) -> "Market":
        """What futures and options are written on."""
        return self.index or self

    @property
    def foreign_currencies(self) -> tuple[str, ...]:
        """Those that the assets and the safe asset are exposed to, other than the account's."""
        codes = (code for part in (self.basket, self.safe_asset) if part for code in part.currencies or ())
        return tuple(code for code in dict.fromkeys(codes) if code != self.currency)

    @property
    def safe_place(self) -> int | None:
        """The safe asset's place in the basket, once it has joined it to be traded."""
        if self.basket and self.safe_asset and self.basket.names[-1:] == self.safe_asset.names:
            return len(self.basket.names) - 1
        return None

    def knows_safe_asset(self, row: int) -> bool:
        """Whether enough of its returns are known for a forecast."""
        return self.resampling is not None or row >= FEWEST_OPENING_RETURNS

    def safe_excess(self, steps: slice = slice(None)) -> Array:
        """What 1 in the safe asset grows to over what it does in cash, on the rows of `log_returns`."""
        safe = self.safe_asset
        assert safe is not None
        value = safe.prices[1:][steps] + (0.0 if safe.dividends is None else safe.dividends[1:][steps])
        first, stop, _ = steps.indices(self.rows - 1)
        interest = self.or_zero(self.rates)[first:stop] * np.diff(self._years_to(first, stop + 1))[:, None]
        growth = value / safe.prices[:-1][steps] - self._hedged_away(safe, steps)
        return np.asarray(growth[..., 0] * np.exp(-interest))

    def _hedged_away(self, assets: Basket, steps: slice) -> Lane:
        if not self.hedge_ratio or assets.fx is None:
            return 0.0
        return self.hedge_ratio * (assets.fx[1:][steps] / assets.fx[:-1][steps] - 1)

    def until(self, stop: int, warmup: int) -> Self:
        """The rows before `stop`, of which the first `warmup` are not traded."""

        def cut(values: Any) -> Any:
            return values[:stop]

        return replace(
            self,
            **{name: cut(values) for name, values in vars(self).items() if isinstance(values, np.ndarray)},
            warmup=warmup,
            basket=self.basket and self.basket.with_series(cut),
            foreign_rates={code: cut(rates) for code, rates in self.foreign_rates.items()},
            index=self.index and self.index.until(stop, warmup),
            safe_asset=self.safe_asset and self.safe_asset.with_series(cut),
        )

    def or_zero(self, series: Array | None) -> Array:
        return np.zeros((self.rows, 1)) if series is None else series

    def scaled_from(self, row: int, factor: float) -> Self:
        """With prices, dividends and settlement prices multiplied by `factor` from `row` on."""
        scale, basket = np.where(np.arange(self.rows) >= row, factor, 1.0)[:, None], self.basket
        return replace(
            self,
            prices=self.prices * scale,
            dividends=None if self.dividends is None else self.dividends * scale,
            settlements=None if self.settlements is None else self.settlements * scale,
            basket=basket and basket.scaled(scale),
        )

    def log_returns(self, steps: slice = slice(None)) -> Array:
        """(rows - 1, paths), or some of those rows; dividends included. Row i is the return into bar i + 1."""
        value = self.prices[1:][steps]
        growth = (value if self.dividends is None else value + self.dividends[1:][steps]) / self.prices[:-1][
            steps
        ]
        return np.log(growth, out=growth)

    def asset_growth(self, steps: slice = slice(None)) -> Array:
        """What 1 in each of a basket's assets grows to, with its dividends, on the rows of `log_returns`.

        A yield that is given for a held basket as a whole belongs to no asset, and is left out. What a currency
        hedge gains counts, but for its carry, which is no risk.
        """
        assert self.basket is not None
        value, before = self.basket.prices[1:][steps], self.basket.prices[:-1][steps]
        if self.basket.dividends is not None:
            value = value + self.basket.dividends[1:][steps]
        elif self.dividends is not None and self.rebalancing is not None:
            value = value * (1 + self.dividends[1:][steps] / self.prices[1:][steps])[..., None]
        if self.hedge_ratio:
            return np.asarray(value / before - self._hedged_away(self.basket, steps))
        return value / before


def basket_market(
    names: tuple[str, ...], prices: Array, weights: Array, start: int = 0
) -> tuple[Array, Basket]:
    """The level and parts of a basket bought at `weights` on row `start` for 100, and then held."""
    values = prices * (100.0 * weights / prices[start])
    level = values.sum(axis=-1)
    return level, Basket(names, prices, values / level[..., None])

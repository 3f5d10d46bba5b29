"""Risk forecasts: what one unit of money in the market may lose, known at each bar."""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Self

import numpy as np

from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.formulas.contributions import correlation_with
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.beta import Link, index_link, is_own_index, unreached_risk
from riskbudget.backtest.market.covariance import RunningCovariance, basket_variance
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.feed import Places
from riskbudget.backtest.market.volatility import DECAY, PRIOR_VOL, VOL_FLOOR, ewma_vols, first_vols, pieces
from riskbudget.backtest.params import Configurable, param

PRIOR_HELP = "none means a simulated market's own, and 20% on a history"
_KEPT_CELLS = 12_000_000  # a block's covariances are kept, for all strategies, if they have no more


class Forecast:
    """A lognormal forecast for every row of a market. Row i uses rows up to i only.

    Arrays are (rows, paths), or (rows, 1) where the paths agree. Another law overrides `tail_at`, or
    `tail_growth` and `unit_risks_at` if it changes from row to row.
    """

    def __init__(
        self,
        market: Market,
        vols: Array | Callable[[], Array],
        drift: float | None,
        running: RunningCovariance | None = None,
    ) -> None:
        self.market = market
        self._vols = vols
        self.rates = market.or_zero(market.rates)
        self.drifts = self.rates if drift is None else np.full((market.rows, 1), drift)
        self.notes: list[str] = []  # what a user should know, such as failed refits
        self._unit_risks: dict[tuple[str, float, float, bool], Array] = {}
        self._running = running
        self.tail_window = 0  # if not 0, CVaR is split among the assets by so many past returns
        self.return_bars = 1  # in each of the returns that measure beta

    @cached_property
    def vols(self) -> Array:
        """Annual. A model may put off the work, since some strategies never ask."""
        return self._vols() if callable(self._vols) else self._vols

    @cached_property
    def on_own_index(self) -> bool:
        return is_own_index(self.market)

    @cached_property
    def link(self) -> Link:
        """The market's beta to its index, and their correlation. Both are 1 without an index."""
        return index_link(self.market, self.return_bars)

    @cached_property
    def index_vols(self) -> Array:
        """Annual, in the index's own currency: `vols`, times how much more the index has moved of late."""
        market, index = self.market, self.market.underlying
        if self.on_own_index:
            return self.vols
        own, its = (ewma_vols(one, DECAY, first_vols(one), self.return_bars) for one in (market, index))
        return np.asarray(self.vols * its / own)

    def unreached(self, beta: float | None) -> Array:
        """What a hedge at `beta`, or else the forecast one, leaves. For the records, as it looks at the whole run."""
        if (key := ("unreached", beta, self.return_bars)) not in self.market.derived:
            betas = self.link.betas if beta is None else np.full((self.market.rows, 1), beta)
            self.market.derived[key] = unreached_risk(self.market, betas, self.return_bars)
        return self.market.derived[key]

    def mean_vols(self, bars: float) -> Array:
        """The annual volatility expected over the next `bars`."""
        return self.vols

    def tail_growth(self, measure: str, bars: float, level: float, upper: bool) -> Array:
        """What 1 grows to over `bars`, at the lower or upper tail's edge (var) or on average in it (cvar).

        The array is new, and the caller may overwrite it.
        """
        years = bars / self.market.bars_per_year
        means, vols = self.mean_growth(bars), self.mean_vols(bars)
        growth = np.empty(np.broadcast_shapes(means.shape, vols.shape))
        for rows in pieces(len(growth), growth[0].size):
            growth[rows] = self.tail_at(measure, means[rows], vols[rows] * years**0.5, level, upper)
        return growth

    def tail_at(self, measure: str, means: Array, deviations: Array, level: float, upper: bool) -> Array:
        """The same for any mean growth and deviation of its logarithm."""
        if measure == "var":
            return np.asarray(lognormal.quantile(means, deviations, level if upper else 1 - level))
        tail_mean = lognormal.upper_tail_mean if upper else lognormal.lower_tail_mean
        return np.asarray(tail_mean(means, deviations, 1 - level))

    def mean_growth(self, bars: float) -> Array:
        return np.exp(self.drifts * (bars / self.market.bars_per_year))

    def risk_free_growth(self, bars: float) -> Array:
        return np.exp(self.rates * (bars / self.market.bars_per_year))

    def unit_risk(self, measure: str, bars: float, level: float, short: bool = False) -> Array:
        """VaR or CVaR of one unit of money held long or short, against the risk-free outcome."""
        key = (measure, bars, level, short)
        if key not in self._unit_risks:
            growth, safe = self.tail_growth(measure, bars, level, short), self.risk_free_growth(bars)
            spare = growth if growth.size >= safe.size else None
            self._unit_risks[key] = np.subtract(*((growth, safe) if short else (safe, growth)), out=spare)
        return self._unit_risks[key]

    def unit_risks_at(self, places: Places, bars: float, level: float, short: bool) -> Array:
        """`unit_risk` as VaR and as CVaR, (2, places). Many paths have too many cells to work out them all."""
        years = bars / self.market.bars_per_year
        means, safe = (np.exp(places.of(series) * years) for series in (self.drifts, self.rates))
        deviations = places.of(self.mean_vols(bars)) * years**0.5
        growth = np.array(
            [self.tail_at(measure, means, deviations, level, short) for measure in ("var", "cvar")]
        )
        return np.asarray(growth - safe if short else safe - growth)

    def covariance_at(self, row: int) -> Array | None:
        """Annual covariances of a basket's assets at one row, (paths, assets, assets); None for one asset.

        They are exponentially weighted, and scaled so that the basket has this forecast's volatility.
        """
        if self.market.basket is None:
            return None
        row = range(self.market.rows)[row]
        return np.asarray(next(self.covariances(slice(row, row + 1)))[1][0])

    def covariances(self, rows: slice = slice(None)) -> Iterator[tuple[slice, Array]]:
        """The same for consecutive rows, some at a time: which rows, and (rows, paths, assets, assets)."""
        assert self.market.basket is not None
        for some, matrices in self._reader.stretches(rows):
            variances = np.maximum(basket_variance(matrices, self.market.basket.weights[some]), VOL_FLOOR**2)
            yield some, matrices * (self.vols[some] ** 2 / variances)[..., None, None]

    def unscaled_covariances(self, bars: slice) -> Iterator[Array]:
        """Those of some bars, for the records. A simulation's are kept, as every strategy and path reads them."""
        market = self.market
        if market.paths > 1 and (market.rows - market.warmup) * self._second_reader.cells <= _KEPT_CELLS:
            yield self._kept_covariances[bars]
        else:
            rows = slice(market.warmup + bars.start, market.warmup + bars.stop)
            yield from (matrices for _, matrices in self._second_reader.stretches(rows))

    @cached_property
    def of_safe_asset(self) -> tuple[Array, Array]:
        """Its annual volatility, and its correlation with the mix."""
        basket, place = self.market.basket, self.market.safe_place
        assert basket is not None and place is not None
        vols, correlations = np.empty((2, *self.market.prices.shape))
        for rows, matrices in copy.copy(self._reader).stretches():
            vols[rows] = np.sqrt(matrices[..., place, place])
            own = matrices[..., : place + 1, : place + 1]
            correlations[rows] = correlation_with(basket.weights[rows], own, place)
        return vols, correlations

    @cached_property
    def _reader(self) -> RunningCovariance:
        market = self.market
        prior = PRIOR_VOL if market.rebalancing is None else first_vols(market)
        return self._running or RunningCovariance(market, DECAY, prior)

    @cached_property
    def _second_reader(self) -> RunningCovariance:
        """The records lag behind the strategy, and a step back would start the recursion again."""
        return copy.copy(self._reader)

    @cached_property
    def _kept_covariances(self) -> Array:
        stretches = self._second_reader.stretches(slice(self.market.warmup, None))
        return np.concatenate([matrices for _, matrices in stretches])


class RiskModel(Configurable):
    """Makes the forecast for a market."""

    drift: float | None = param(None, "Expected return a year; none means the rate", minimum=-1, maximum=1)

    def stated_for(self, market: Market) -> Self:
        """With the prior that a history leaves to a guess written out, so that a stored run records it."""
        guessed = self.parameters.get("prior", 0) is None and market.usual_vol is None
        return self.copy_with(prior=PRIOR_VOL) if guessed else self

    def check_size(self, rows: int, paths: int) -> None:
        """Raise `InputError` if forecasting a whole run of this size would take too long."""

    def forecast(self, market: Market) -> Forecast:
        raise NotImplementedError


class Fixed(RiskModel):
    """A constant volatility."""

    name = "fixed"
    vol: float = param(PRIOR_VOL, "Volatility, a year", above=0, maximum=3)

    def forecast(self, market: Market) -> Forecast:
        return Forecast(market, np.full((market.rows, 1), self.vol), self.drift)


class Ewma(RiskModel):
    """Exponentially weighted volatility of log returns, as in RiskMetrics."""

    name = "ewma"
    decay: float = param(DECAY, "Weight kept by the past at each bar", above=0, below=1)
    prior: float | None = param(None, f"Volatility before the first bar; {PRIOR_HELP}", above=0, maximum=3)
    return_bars: int = param(
        1,
        "Bars in each overlapping return of a portfolio's assets; 5 for markets that close at different hours",
        minimum=1,
        maximum=63,
    )

    @property
    def spec(self) -> str:
        """Without a parameter that only portfolios have, unless it is set."""
        return super().spec.replace(",return-bars=1,", ",")

    def forecast(self, market: Market) -> Forecast:
        vols, running = self._estimate(market)
        return Forecast(market, vols, self.drift, running)

    def _estimate(self, market: Market) -> tuple[Callable[[], Array], RunningCovariance | None]:
        """How to get the volatilities, and a basket's covariances."""
        prior, basket = self.prior or first_vols(market), market.basket
        running = RunningCovariance(market, self.decay, prior, self.return_bars) if basket else None
        return partial(ewma_vols, market, self.decay, prior, self.return_bars), running

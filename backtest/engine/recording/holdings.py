"""A stretch of bars by asset: what was held, what it earned, and its share of the risk."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from operator import is_not

import numpy as np

from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.forecast.holdings import Exposures
from riskbudget.backtest.formulas.contributions import historical_cvar_parts
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array

POSITION_SERIES = ("units", "price", "value", "pnl", "risk_share", "currency_pnl", "costs")
_ROUNDING = 1e-12


def _stacked(rows: list[Array]) -> Array:
    return np.array(rows if len({row.shape for row in rows}) == 1 else np.broadcast_arrays(*rows))


class Holdings:
    """Series are (bars, assets, lanes). The ledger's `parts` and `exposure` start one bar before `bars`.

    `costs` are those of all the assets together, without the options'.
    """

    def __init__(
        self,
        feed: Feed,
        bars: slice,
        parts: Sequence[tuple[Array, Array] | None],
        exposure: Array,
        costs: Array,
    ) -> None:
        assert feed.assets is not None
        self._feed, self._assets, self._bars, self._parts = feed, feed.assets, bars, parts
        self._exposure, self._all_costs = exposure[:, None], costs[:, None]
        self._from_before = np.maximum(np.arange(bars.start - 1, bars.stop), 0)
        self.told_apart = parts[-1] is not None

    def _noted(self, which: int, first: int, as_one: Array | None) -> Array:
        """One of the ledger's parts. `as_one` stands in on the bars on which it booked the basket as one asset."""
        noted = self._parts[first:]
        if noted[0] is not None:  # between trades, the ledger's parts are one object
            changes = np.fromiter(map(is_not, noted, [None, *noted]), bool, len(noted))
            rows = [part[which] for part in compress(noted, changes.tolist()) if part]
            return np.asarray(_stacked(rows).take(changes.cumsum() - 1, axis=0))
        rows = [part[which] for part in noted if part is not None]
        return _stacked([*([] if as_one is None else as_one[: len(noted) - len(rows)]), *rows])

    @cached_property
    def _units(self) -> Array:
        assets, bars, as_one = self._assets, self._from_before, None
        if self._parts[0] is None:
            as_one = self._exposure * assets.weights[bars] / assets.prices[bars]
        return self._noted(0, 0, as_one)

    @property
    def units(self) -> Array:
        return self._units[1:]

    @property
    def price(self) -> Array:
        return self._assets.prices[self._bars]

    @cached_property
    def value(self) -> Array:
        return self.units * self.price

    @cached_property
    def costs(self) -> Array:
        return self._noted(1, 1, self._all_costs * self._assets.weights[self._bars])

    @cached_property
    def market_pnl(self) -> Array:
        return self._units[:-1] * np.diff(self._assets.prices[self._from_before], axis=0)

    @property
    def currency_pnl(self) -> Array:
        """The part of the market P&L that the exchange rate made: n P1 (X1 - X0), with P in the foreign money."""
        if self._assets.fx is None:
            return np.zeros(self.price.shape)
        fx = self._assets.fx[self._from_before]
        return self._units[:-1] * self.price * (1 - fx[:-1] / fx[1:])

    @property
    def pnl(self) -> Array:
        dividends = self._assets.dividends
        paid = 0.0 if dividends is None else self._units[:-1] * dividends[self._bars]
        return self.market_pnl + paid - self.costs

    @cached_property
    def off_mix(self) -> bool:
        """Whether any lane, on any bar, holds the assets in other proportions than the mix."""
        if not self.told_apart:
            return False
        in_mix = self._exposure[1:] * self._assets.weights[self._bars]
        return bool((np.abs(self.value - in_mix) > _ROUNDING * np.abs(self._exposure[1:])).any())

    @cached_property
    def exposures(self) -> Exposures:
        feed, mix = self._feed, self._assets.weights[self._bars]
        covariances = feed.forecast.unscaled_covariances(self._bars)
        parts = self.value.swapaxes(1, 2), mix.swapaxes(1, 2), map(feed.own_paths, covariances)
        safe = feed.market.safe_place
        return Exposures.of(*parts) if safe is None else Exposures.beside_safe_asset(*parts, safe)

    @property
    def risk_share(self) -> Array:
        """Of one lane: by variance, or for historical CVaR by its scenarios, once their window is full."""
        feed, shares = self._feed, self.exposures.shares.swapaxes(1, 2).copy()
        window, first = feed.forecast.tail_window, feed.market.warmup + self._bars.start
        if window and feed.mandate.measure == "cvar":
            returns = feed.market.asset_growth()[:, feed.path or 0] - 1
            for bar in range(max(window - first, 0), len(shares)):
                past = returns[first + bar - window : first + bar]
                parts = historical_cvar_parts(self.value[bar, :, 0], past, feed.mandate.level)
                shares[bar, :, 0] = ratio(parts, parts.sum())
        return shares

"""A stretch of bars of the futures and forwards: what they earned, and what they do to the risk."""

from collections.abc import Sequence

import numpy as np

from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.recording.holdings import POSITION_SERIES, Holdings
from riskbudget.backtest.forecast.holdings import Exposures
from riskbudget.backtest.formulas.contributions import variance_parts
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.beta import is_own_index
from riskbudget.backtest.pricing.delivery import Terms

_HEDGED_AWAY = 1e-9  # with less of the risk left, nothing has a share in it
_ROUNDING = 1e-14


class Hedges:
    """`noted` are the ledger's `hedges`, each as (bars, lanes) or (bars, 1). Any futures are the first contract."""

    def __init__(self, feed: Feed, bars: slice, terms: Sequence[Terms], noted: Sequence[Array]) -> None:
        self._feed, self._bars, self.has_futures = feed, bars, terms[0].kind == "future"
        self.hedged, self.forward_value, *by_contract = noted
        self._units, self._price, self._gain, self._costs = (by_contract[first::4] for first in range(4))

    @property
    def futures_pnl(self) -> Array:
        return sum(self._gain[: self.has_futures], np.zeros((1, 1)))

    @property
    def forward_pnl(self) -> Array:
        return sum(self._gain[self.has_futures :], np.zeros((1, 1)))

    def with_futures(self, assets: Exposures) -> Exposures:
        """The index moves apart from the assets, as far as their correlation says."""
        betas, correlations = (self._feed.table(series)[self._bars] for series in self._feed.forecast.link)
        notional = self._units[0] * self._price[0]
        # How far the futures swing, as money held in the mix.
        swing = notional * np.nan_to_num(ratio(np.abs(correlations), np.abs(betas)), nan=1.0)
        along = assets.along + swing * correlations
        apart = np.maximum(assets.swing**2 - assets.along**2, 0.0) + swing**2 * (1 - correlations**2)
        whole = np.sqrt(along**2 + np.where(apart > _ROUNDING * assets.swing**2, apart, 0.0))
        return assets._replace(long=(whole + along) / 2, short=(whole - along) / 2, swing=whole, along=along)

    def positions(self, holdings: Holdings) -> dict[str, Array]:
        """The assets and then the contracts, (bars, rows), on one lane. A contract's value is its notional."""
        units, price, gain, costs = map(np.hstack, (self._units, self._price, self._gain, self._costs))
        none = np.zeros(units.shape)  # an asset's risk is net of its forward, which leaves that no share
        own = {"units": units, "price": price, "value": units * price, "pnl": gain - costs, "costs": costs}
        table = {
            name: np.hstack([getattr(holdings, name)[..., 0], own.get(name, none)])
            for name in POSITION_SERIES
        }
        if self.has_futures:
            columns = holdings.value.shape[1] + 1
            table["risk_share"][:, :columns] = shares_with_index(
                self._feed, self._bars, table["value"][:, :columns], holdings
            )
        return table


def shares_with_index(feed: Feed, bars: slice, money: Array, holdings: Holdings) -> Array:
    """Euler's, of the assets and then the index. They come from the covariances that give beta."""
    if is_own_index(feed.market):
        held, notional = money[:, :-1].sum(axis=1, keepdims=True), money[:, -1:]
        net = np.where(np.abs(held + notional) > _HEDGED_AWAY * np.abs(held), held + notional, np.nan)
        return np.hstack([holdings.risk_share[..., 0] * held, notional]) / net
    first, parts = feed.market.warmup + bars.start, np.empty(money.shape)
    for rows, matrices in feed.joint_covariance.stretches(slice(first, first + len(money))):
        some = slice(rows.start - first, rows.stop - first)
        parts[some] = variance_parts(money[some], matrices[:, 0])
    variance = parts.sum(axis=1, keepdims=True)
    hedged_away = variance <= _HEDGED_AWAY * np.abs(parts).sum(axis=1, keepdims=True)
    return np.asarray(parts / np.where(hedged_away, np.nan, variance))

"""A safe asset in place of cash: how much of it a target stands for, and the account that holds it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.engine.events import DUST
from riskbudget.backtest.engine.portfolio import PortfolioLedger, Weights, total_of
from riskbudget.backtest.engine.state import RunState
from riskbudget.backtest.forecast.safe_asset import joint_risk
from riskbudget.backtest.lanes import Array, Lane, any_lane, clip, maximum, minimum, where
from riskbudget.backtest.pricing.contracts import Holding

_ROUNDING = 1e-12


class Split(NamedTuple):
    """Shares of equity in the market and in the safe asset."""

    market: Lane
    safe: Lane


def _rest(weight: Lane) -> Lane:
    """The safe asset is never borrowed for, nor bought with the proceeds of a short sale."""
    return clip(1.0 - weight, 0.0, 1.0)


def names_for(target: object, names: Sequence[str]) -> Sequence[str]:
    """The assets that a target speaks for. The safe asset, which is last, is one only if it is named."""
    shares = target.shares if isinstance(target, Weights) else None
    return names if hasattr(shares, "items") and names[-1] in (shares or ()) else names[:-1]


def with_safe_share(target: Any, state: RunState, steers_by_budget: bool) -> Any:
    """A checked target, completed on the bar on which it is stated. A `Holding` keeps its cash."""
    assert state.feed.assets is not None
    if target is None or isinstance(target, Holding):
        return target
    if isinstance(target, Weights):
        name = state.feed.assets.names[-1]
        return Weights({**target.shares, name: target.shares.get(name, _rest(sum(target.shares.values())))})
    return _within_budget(target, state) if steers_by_budget else Split(target, _rest(target))


def _within_budget(weight: Lane, state: RunState) -> Split:
    """Both shares shrink alike until their risk fits what may still be lost, or is what the rule takes with cash."""
    feed, bar, equity = state.feed, state.bar, state.ledger.equity
    if not feed.market.knows_safe_asset(feed.first_row + bar):
        return Split(weight, 0.0)
    unit_risk, correlation, gain = (series[bar] for series in feed.safe_risks)
    rest, alone = _rest(weight), weight * feed.unit_risks[bar]
    if any_lane(short := weight < 0):
        alone = where(short, -weight * feed.short_unit_risks[bar], alone)
        correlation = where(short, -correlation, correlation)
    joint = joint_risk(alone, weight * gain, rest * unit_risk, correlation)
    cushion = state.initial_budget + equity - state.baseline
    limit = maximum(maximum(minimum(state.budget, cushion) / equity, alone), 0.0)
    kept = where(joint > limit + _ROUNDING, limit / maximum(joint, _ROUNDING), 1.0)
    return Split(weight * kept, rest * kept)


class SafeLedger(PortfolioLedger):
    """`exposure` and `units` leave out the safe asset, so that a rule sees the market as it would with cash."""

    def mark(self, bar: int, price: Lane, cash_return: Lane | None, dividend: Lane | None) -> None:
        super().mark(bar, price, cash_return, dividend)
        self._count_market()

    def rebalance(self) -> None:
        self._sell_first(self._beside(self.exposure, self._values[-1]), self.cash >= -DUST * self.equity)

    def trade_to_weight(self, weight: Split, band: Lane | None) -> None:
        """A `band` holds back the safe asset's trade only if it holds back the market's too."""
        if self.ruined is not None:
            weight = Split(*(where(self.ruined, 0.0, share) for share in weight))
        size, safe, held = weight.market * self.equity, weight.safe * self.equity, self._values[-1]
        if band is not None:
            stays = abs(size - self.exposure) < band * self.equity
            size = where(stays, self.exposure, size)
            safe = minimum(safe, maximum(self.equity - size, 0.0))
            safe = np.where(stays & (abs(safe - held) < band * self.equity), held, safe)
        self._sell_first(self._beside(size, safe), weight.market <= 1)
        self._own_weights = False

    def _beside(self, size: Lane, safe: Lane) -> Array:
        wanted = self._sized(size)
        if np.size(safe) > wanted.shape[1]:
            wanted = np.repeat(wanted, np.size(safe), axis=1)
        wanted[-1] = safe
        return wanted

    def _sized(self, size: Lane) -> Array:
        wanted = super()._sized(size)
        wanted[-1] = 0.0
        return wanted

    def _hold(self, values: Array) -> None:
        super()._hold(values)
        self._count_market()

    def _count_market(self) -> None:
        self.exposure = total_of(self._values[:-1])
        self.units = self.exposure / self.price

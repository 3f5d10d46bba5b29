"""The account on a market of several assets. Arrays by asset are (assets, lanes), or (assets, 1) if lanes agree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.book import OptionBook
from riskbudget.backtest.engine.events import DUST, Fill
from riskbudget.backtest.engine.feed import AssetFeed
from riskbudget.backtest.engine.ledger import Ledger
from riskbudget.backtest.lanes import Array, Lane, any_lane, maximum, minimum, where

_ROUNDING = 1e-9  # weights that add up to 1 within this ask for no loan
_NOISE = 1e-14  # a change of size below this share of it is not worth the arithmetic
_BARS_AHEAD = 32
_NOT_AHEAD: Iterator[tuple[int, Array, float]] = iter(())  # bars, values by asset, and their sums
_add = np.add.reduce  # without its Python wrapper, as it runs on every bar


@dataclass(frozen=True)
class Weights:
    """A target for each asset, by name, as a share of equity: `Weights({"SPY": 0.6, "UST": 0.3})`.

    A negative share is short, and an asset that is not named is sold. What is left of 1 is cash, or a loan.
    """

    shares: Mapping[str, Lane]


def as_lane(values: Array) -> Lane:
    return values.item() if len(values) == 1 else values


def total_of(by_asset: Array) -> Lane:
    return as_lane(_add(by_asset))


class PortfolioLedger(Ledger):
    """`exposure` is the sum over the assets, and `units` is that over the mix's price.

    A basket that is only ever scaled is one asset to the account, and is booked as one, which is quicker:
    `parts` is None until the assets have to be told apart.
    """

    def __init__(self, account: Account, book: OptionBook, assets: AssetFeed) -> None:
        super().__init__(account.capital, account.fee, book)
        self.assets, self._lag, self._bar = assets, account.lag, 0
        self._fees = assets.fees(account.fee)
        self.charges = bool(self.fee or self._fees.any())
        self._nothing = self._values = np.zeros(self._fees.shape)
        self._due: Lane = False  # the lanes whose mix is to be restored on this bar
        self._own_weights = False  # the strategy has set them, so the mix's rebalances pass it by
        self._marked_units: Array | None = None
        self._ahead = _NOT_AHEAD
        if not assets.trade_as_one:
            self.parts = (self._nothing, self._nothing)

    def held(self) -> Array:
        """Units of each asset."""
        if self.parts is not None:
            return self.parts[0]
        return np.asarray(self.exposure * self.assets.weights[self._bar] / self.assets.prices[self._bar])

    def mark(self, bar: int, price: Lane, cash_return: Lane | None, dividend: Lane | None) -> None:
        self._bar = bar
        if self.parts is None:
            super().mark(bar, price, cash_return, dividend)
            return
        assets, held = self.assets, self.parts[0]
        if self.parts[1] is not self._nothing:
            self.parts = (held, self._nothing)
        self.units = self._revalue(held, bar) / price
        Ledger.mark(self, bar, price, cash_return, None)  # quicker than super()
        if assets.dividends is not None:
            self.dividends = total_of(held * assets.dividends[bar])
            self.cash, self.equity = self.cash + self.dividends, self.equity + self.dividends
        self._due = bar > self._lag and not self._own_weights and assets.rebalances[bar - self._lag]
        self.must_trade = self._due is not False and any_lane(self._due)

    def _revalue(self, held: Array, bar: int) -> Lane:
        """Set each asset's value, and return their sum. One lane that is left alone is valued some bars ahead."""
        if held is not self._marked_units:
            self._marked_units, self._ahead = held, _NOT_AHEAD
            self._values = held * self.assets.prices[bar]
            return total_of(self._values)
        for valued, self._values, total in self._ahead:  # noqa: B020
            if valued == bar:
                return total
        prices = self.assets.prices
        self._values = held * prices[bar]
        if self._values.shape[1] == 1:
            values = held * prices[bar + 1 : bar + _BARS_AHEAD]
            self._ahead = zip(count(bar + 1), values, _add(values, axis=1).ravel().tolist())
        return total_of(self._values)

    def _put_in_place(self, values: Array) -> None:
        self._hold(values[:, None])

    def rebalance(self) -> None:
        """Restore the mix at the present size. An account without a loan takes none for the costs."""
        self._sell_first(self._sized(self.exposure), self.cash >= -_ROUNDING * self.equity)

    def trade_to_weight(self, weight: Lane, band: Lane | None) -> None:
        if self.parts is None:
            super().trade_to_weight(weight, band)
            return
        if self.ruined is not None:
            weight = where(self.ruined, 0.0, weight)
        size = weight * self.equity
        if band is not None:
            size = where(abs(size - self.exposure) < band * self.equity, self.exposure, size)
        if self.must_trade or self._own_weights or any_lane(abs(size - self.exposure) > _NOISE * abs(size)):
            self._sell_first(self._sized(size), weight <= 1)
        self._own_weights = False

    def trade_to_weights(self, target: Weights, band: Lane | None) -> None:
        """Trade every asset, unless each is within `band` of its target. All are named, in the basket's order."""
        if self.parts is None:
            self._values = self.held() * self.assets.prices[self._bar]
        weights = np.array(np.broadcast_arrays(*target.shares.values())).reshape(len(self._fees), -1)
        if self.ruined is not None:
            weights = np.where(self.ruined, 0.0, weights)
        wanted = weights * self.equity
        if band is not None:
            near = np.abs(wanted - self._values).max(axis=0) < band * self.equity
            wanted = np.where(near, self._values, wanted)
        self._sell_first(wanted, total_of(weights) <= 1 + _ROUNDING)
        self._own_weights = True

    def close_out(self, lanes: Lane) -> None:
        super().close_out(lanes)
        if self.parts is not None:
            self.parts = (np.where(lanes, 0.0, self.parts[0]), self.parts[1])
            self._values = np.where(lanes, 0.0, self._values)

    def fills(self, bar: int, before: Lane) -> list[Fill]:
        prices = self.assets.prices[bar]
        change = self.held() - before
        change = np.where(np.abs(change) * prices > DUST * abs(self.equity), change, 0.0)
        costs = self._fees * np.abs(change) * prices
        return [
            Fill(bar, None, as_lane(quantity), as_lane(price), as_lane(cost), "close", name)
            for name, quantity, price, cost in zip(self.assets.names, change, prices, costs, strict=True)
            if quantity.any()
        ]

    def _mix(self) -> Array:
        """The mix as it was known when the order went out. Weights that were not set then have drifted since."""
        assets, known = self.assets, max(self._bar - self._lag, 0)
        weights: Array = assets.weights[known]
        if known == self._bar or (known == 0 and assets.ever_rebalances):
            return weights
        drifted = weights * assets.prices[self._bar] / assets.prices[known]
        return np.where(assets.rebalances[known], weights, drifted / _add(drifted))

    def _sized(self, size: Lane) -> Array:
        """Money in each asset at this size: the account's own holdings scaled, or else the mix."""
        afresh = self._own_weights | self._due | (self.exposure == 0)
        scaled: Array = self._values * (size / where(afresh, 1.0, self.exposure))
        return np.where(afresh, self._mix() * size, scaled) if any_lane(afresh) else scaled

    def _sell_first(self, wanted: Array, within_cash: Lane) -> None:
        """Sales are made in full. In the lanes `within_cash`, all purchases shrink alike to what can be paid."""
        if self.charges or self.book.positions:
            trades = wanted - self._values
            bought = np.maximum(trades, 0.0)
            outlay = total_of(bought * (1 + self._fees))
            cash = maximum(self.cash + total_of((bought - trades) * (1 - self._fees)), 0.0)
            unpaid = 1 - minimum(cash / where(outlay > 0, outlay, 1.0), 1.0)
            wanted = wanted - bought * where(within_cash, unpaid, 0.0)
        self._hold(wanted)

    def _hold(self, values: Array) -> None:
        trades, costs = values - self._values, self._nothing
        sizes = np.abs(trades)
        self.traded, self.cash = total_of(sizes), self.cash - total_of(trades)
        if self.charges:
            costs = self._fees * sizes
            self.costs = self.market_costs = total_of(costs)
            self.cash, self.equity = self.cash - self.costs, self.equity - self.costs
        self.parts, self._values = (values / self.assets.prices[self._bar], costs), values
        self.exposure = total_of(values)
        self.units = self.exposure / self.price

    def take_costs(self) -> tuple[Lane, ...]:
        by_asset = self._nothing
        if self.parts is not None:
            by_asset, self.parts = self.parts[1], (self.parts[0], self._nothing)
        return *super().take_costs(), by_asset

    def add_costs(self, spent: tuple[Lane, ...]) -> None:
        super().add_costs(spent)
        if self.parts is not None:
            self.parts = (self.parts[0], self.parts[1] + spent[-1])

    def _scale_market(self, kept: Lane) -> None:
        if self.parts is None:
            super()._scale_market(kept)
        else:
            self._hold(self._values * kept)

    def _trade_to_units(self, units: Lane) -> None:
        if self.parts is None:
            super()._trade_to_units(units)
        else:
            self._hold(self._sized(units * self.price))
            self._own_weights = False

    def _share_costs(self, size: Lane, shares: Lane) -> tuple[Lane, Lane]:
        if self.parts is None:
            return super()._share_costs(size, shares)
        package = self._sized(shares * self.price)
        trades = package * size - self._values
        slopes = np.where(trades > 0, package, -package)
        return total_of(self._fees * np.abs(trades)), total_of(self._fees * slopes)

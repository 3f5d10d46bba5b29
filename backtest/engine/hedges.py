"""The account of a portfolio with a futures overlay, currency forwards, or both."""

from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.book import OptionBook
from riskbudget.backtest.engine.contract import Contract, Deal, part_kept
from riskbudget.backtest.engine.events import Fill
from riskbudget.backtest.engine.feed import AssetFeed, Feed
from riskbudget.backtest.engine.portfolio import PortfolioLedger, Weights, as_lane, total_of
from riskbudget.backtest.engine.safe_asset import SafeLedger, Split
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array, Lane, any_lane, clip, maximum, minimum, where
from riskbudget.backtest.pricing.contracts import Holding
from riskbudget.backtest.pricing.delivery import Futures, forward_terms, futures_terms
from riskbudget.backtest.pricing.pricers.base import DOUBT

_LEAST_BETA = 1e-6
_ROUNDING = 1e-9
_NO_BETA = (
    "On some bars the portfolio's forecast beta to --index was zero or below, so selling futures was no hedge. "
    "None was sold, and the rule held more than it asked for. Give an index that the portfolio moves with."
)


class _Forward(NamedTuple):
    contract: Contract
    shares: Array  # (assets,): the hedge ratio for those that are exposed to its currency, else 0
    place: int  # of one of them


class HedgedLedger(PortfolioLedger):
    """A strategy's size is `exposure` + `offset`: the assets with their forwards' value, less what futures hedge.

    The assets are traded first. `trade_contracts` then ends the bar, whether or not there was a target.
    """

    def __init__(
        self, account: Account, book: OptionBook, feed: Feed, futures: Futures | None, logs: bool
    ) -> None:
        market, basket = feed.market, feed.market.basket
        assert isinstance(feed.assets, AssetFeed) and basket is not None
        super().__init__(account, book, feed.assets)
        self.deals: list[Deal] = []
        log = self.deals if logs else None
        self._told = 0  # deals that the strategy has heard of
        self._forwards: list[_Forward] = []
        for code in market.foreign_currencies if market.hedge_ratio else ():
            exposed = np.array(basket.currencies) == code
            assert basket.fx is not None
            place = int(exposed.argmax())
            terms = forward_terms(feed, code, basket.fx[..., place], account.fee)
            self._forwards.append(_Forward(Contract(terms, log), market.hedge_ratio * exposed, place))
            self.parts = (self._nothing, self._nothing)
        self.contracts = [forward.contract for forward in self._forwards]
        self._overlay, self._marked = futures, self._values
        if futures:
            self._futures = Contract(futures_terms(feed, futures, account.fee, account.funding), log)
            self.contracts.insert(0, self._futures)
            self._betas = feed.betas if futures.beta is None else [futures.beta] * len(feed.years)
            self._restores = feed.clock.period_ends(futures.restore).tolist()
            self.charges = self.charges or bool(self._futures.terms.fee)
        self._new_money: Lane = account.capital  # paid in or out, or as dividends, since the last target
        self._order: tuple[Lane, Lane | None] | None = None  # this bar's size in money, and its band
        self._kept: Lane = None  # the share of the futures that a withdrawal leaves
        self._forward_value: Lane = 0.0

    def mark(self, bar: int, price: Lane, cash_return: Lane | None, dividend: Lane | None) -> None:
        super().mark(bar, price, cash_return, dividend)
        for contract in self.contracts:
            paid = contract.mark(bar)
            self.cash, self.equity = self.cash + paid, self.equity + paid + contract.value
        self._marked, self._new_money = self._values, self._new_money + self.dividends
        self._take_stock()

    def restate_futures(self, quantity: float, new_money: float) -> None:
        """After `restate`: the futures that are held, and the money that waits to be invested."""
        self._futures.restate(quantity)
        self._marked, self._new_money = self._values, new_money
        self._take_stock()

    def pay_in(self, flow: Lane) -> None:
        super().pay_in(flow)
        self._new_money = self._new_money + flow

    def trade_to_weight(self, weight: Lane, band: Lane | None) -> None:
        if self._overlay:
            self._order = weight * self.equity, None if band is None else band * self.equity
            self._invest(self._overlay.cash)
            return
        super().trade_to_weight(weight * self._in_assets(weight), band)

    def _in_assets(self, weight: Lane) -> Lane:
        """The part of a size that is not the forwards' value. A cut closes as large a share of them."""
        size, value = weight * self.equity, self._forward_value
        return 1 - value * part_kept(total_of(self._values) + value, size) / where(size == 0, 1.0, size)

    def trade_to_weights(self, target: Weights, band: Lane | None) -> None:
        self._refuse_under_overlay("Weights", "Return a share of equity")
        super().trade_to_weights(target, band)

    def trade_to_holding(self, bar: int, holding: Holding) -> None:
        if self._overlay and not holding.legs and holding.size is not None:
            self._order = holding.size * holding.shares * self.price, None
            self._invest(self._overlay.cash)
            return
        self._refuse_under_overlay("a Holding", "Set uses_options = True on it")
        super().trade_to_holding(bar, holding)

    def sell(self, bar: int, share: Lane) -> None:
        super().sell(bar, share)
        self._kept = (1.0 if self._kept is None else self._kept) * (1 - share)
        self._new_money = where(share > 0, 0.0, self._new_money)

    def close_out(self, lanes: Lane) -> None:
        super().close_out(lanes)
        for contract in self.contracts:
            contract.drop(lanes)
        self._take_stock()

    def trade_contracts(self) -> None:
        if self._overlay and self._restores[self._bar]:
            self._restore_cash(self._overlay.cash)
        for forward in self._forwards:
            if forward.contract.must_roll or self._values is not self._marked:
                self._trade(forward.contract, self._forward_size(forward))
        if self._overlay and (self._order or self._kept is not None or self._futures.must_roll):
            self._trade(self._futures, self._futures_size(self._overlay.multiplier))
        self._order = self._kept = None
        self._take_stock()

    def fills(self, bar: int, before: Lane) -> list[Fill]:
        first, self._told = self._told, len(self.deals)
        return [*super().fills(bar, before), *(deal.fill for deal in self.deals[first:])]

    def _refuse_under_overlay(self, target: str, mend: str) -> None:
        if self._overlay:
            raise InputError(
                f"it returned {target}, but --overlay leaves the portfolio alone. {mend}, or leave out --overlay"
            )

    def _invest(self, buffer: float) -> None:
        """New money first fills the cash buffer, and a withdrawal first takes what is above it."""
        spare, due = self.cash - buffer * self.equity, self._new_money
        trade, self._new_money = clip(spare, minimum(due, 0.0), maximum(due, 0.0)), 0.0
        if self.must_trade or any_lane(trade != 0):
            self._trade_assets(trade)

    def _restore_cash(self, buffer: float) -> None:
        """The futures make up for the trade, so the size stays."""
        self._take_stock()
        self._order = (self._order[0] if self._order else self.exposure + self.offset), None
        spent, self._due = self.take_costs(), False
        self._trade_assets(where(self.exposure == 0, 0.0, self.cash - buffer * self.equity))
        self.add_costs(spent)

    def _trade_assets(self, value: Lane) -> None:
        value = maximum(where(self.equity > 0, value, 0.0), 0.0 - self.exposure)
        if self.parts is None:
            self._trade_market(minimum(value, maximum(self.cash, 0.0) / (1 + self.fee)))
        else:  # a loan that the margin has run up is not repaid out of a rebalance
            self._sell_first(
                self._sized(self.exposure + value), self.cash - value >= -_ROUNDING * self.equity
            )

    def _forward_size(self, forward: _Forward) -> Lane:
        """Between rolls it follows the trades in its assets, and not their prices."""
        assert self.assets.fx is not None
        fx = self.assets.fx[self._bar][forward.place]
        before, after = (as_lane(forward.shares @ values / fx) for values in (self._marked, self._values))
        kept = 0.0 if forward.contract.must_roll else part_kept(before, after)
        return (forward.contract.quantity + before) * kept - after

    def _futures_size(self, multiplier: float | None) -> Lane:
        futures = self._futures
        quantity = futures.quantity if self._kept is None else futures.quantity * self._kept
        if self._order:
            (size, band), beta = self._order, maximum(self._betas[self._bar], 0.0)
            held = self.exposure + sum(forward.contract.value for forward in self._forwards)
            wanted = (size - held) * beta / futures.price
            if any_lane((beta <= 0) & (size < held * (1 - _ROUNDING))):
                self.book.pricer.counts[DOUBT + _NO_BETA] += 1
            near = band is not None and abs(wanted - quantity) * futures.price < band * beta
            quantity = where(near, quantity, wanted)
        if multiplier:
            quantity = (quantity / multiplier + 0.5) // 1 * multiplier
        return where(self.equity > 0, quantity, 0.0)

    def _trade(self, contract: Contract, quantity: Lane) -> None:
        paid = contract.trade_to(quantity, self.equity)
        self.cash, self.equity = self.cash + paid - contract.costs, self.equity - contract.costs
        self.costs, self.traded = self.costs + contract.costs, self.traded + contract.traded

    def _take_stock(self) -> None:
        self.offset = self._forward_value = sum((forward.contract.value for forward in self._forwards), 0.0)
        hedged: Lane = 0.0
        if self._overlay:
            beta = self._betas[self._bar]
            hedged = self._futures.quantity * self._futures.price / where(beta < _LEAST_BETA, np.inf, beta)
            self.offset = self.offset + hedged
        self.hedges = (  # in the order in which `recording.hedges` reads them
            hedged,
            self._forward_value,
            *(amount for one in self.contracts for amount in (one.quantity, one.price, one.pnl, one.costs)),
        )


class HedgedSafeLedger(HedgedLedger, SafeLedger):
    """Forwards beside a safe asset, whose currency they hedge too."""

    def trade_to_weight(self, weight: Split, band: Lane | None) -> None:
        part = self._in_assets(weight.market + weight.safe)
        SafeLedger.trade_to_weight(self, Split(weight.market * part, weight.safe * part), band)

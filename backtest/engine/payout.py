"""A withdrawal: what the account can pay, and the sales that fund it."""

from typing import Self

from riskbudget.backtest.engine.events import DUST
from riskbudget.backtest.engine.state import RunState
from riskbudget.backtest.lanes import Lane, any_lane, clip, maximum, where

_ROUNDING = 1e-9
_LAST_DIGITS = 1e-14


class Payout:
    """The money that left the account on one bar. Only a target that asks for a loan pays for it with one."""

    def __init__(self, state: RunState) -> None:
        self._state, self._ledger = state, state.ledger
        self._paid = maximum(0.0 - state.ledger.flow, 0.0)

    @classmethod
    def of(cls, state: RunState, share: float) -> Self | None:
        """Move the bar's fixed flow, less a `share` of equity. None if no lane paid anything out.

        A lane that cannot pay in full is exhausted: it sells everything, and pays what that brings in.
        """
        ledger = state.ledger
        if not share and state.flow >= 0:
            if state.flow:
                state.pay_in(state.flow)
            return None
        wanted = share * ledger.equity - state.flow
        payable = maximum(ledger.equity - ledger.closing_costs(state.bar), 0.0)
        short = (wanted > 0) & (wanted >= payable * (1 - _ROUNDING))
        state.pay_in(0.0 - where(short, payable, wanted))
        if any_lane(exhausted := short & (payable > 0)):
            ledger.sell(state.bar, where(exhausted, 1.0, 0.0))
            ledger.equity = where(exhausted, 0.0, ledger.equity)
            state.exhausted = state.exhausted | exhausted
        return cls(state) if any_lane(ledger.flow < 0) else None

    def before_trade(self, has_target: bool, band: Lane | None) -> Lane | None:
        """Returns the band for this bar's trade: a lane that has paid out must trade, however little."""
        if not has_target:
            self._sell_in_proportion(True)
        self._spent = self._ledger.take_costs()
        return None if band is None else where(self._paid > 0, 0.0, band)

    def after_trade(self, to_holding: bool) -> None:
        ledger = self._ledger
        if to_holding:
            self._sell_in_proportion(ledger.traded <= DUST * ledger.equity)
        # A loan no larger than the costs of the sale is not one that the target asked for.
        loan, size = 0.0 - ledger.cash, ledger.equity + self._paid
        overdrawn = (loan > _LAST_DIGITS * size) & (loan <= ledger.costs + DUST * size)
        self._raise(loan, overdrawn)
        ledger.add_costs(self._spent)

    def _sell_in_proportion(self, lanes: Lane) -> None:
        """Cash and every position give the same share, so the account stays what it was, only smaller."""
        self._raise(self._paid, lanes, self._ledger.cash + self._paid)

    def _raise(self, amount: Lane, lanes: Lane, cash: Lane = 0.0) -> None:
        """Sell the share of the positions that, after costs and with that share of `cash`, makes `amount`."""
        ledger, bar = self._ledger, self._state.bar
        lanes = lanes & (self._paid > 0) & (ledger.equity > 0)
        if any_lane(lanes):
            whole = ledger.equity - ledger.cash + cash - ledger.closing_costs(bar)
            ledger.sell(bar, where(lanes, clip(amount / maximum(whole, 1e-100), 0.0, 1.0), 0.0))

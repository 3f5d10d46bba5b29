"""The account that every strategy of a run starts with, and what it pays to trade."""

from dataclasses import dataclass
from functools import cached_property

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.delivery import Futures
from riskbudget.backtest.pricing.pricers.base import MakePricer


@dataclass(frozen=True)
class Account:
    capital: float
    fee: float  # share of the value traded
    lag: int
    flows: Array  # money paid in at each bar, less the fixed withdrawals
    cost_of_capital: float
    pricer: MakePricer
    withdrawn_shares: Array | None = None  # of equity, at each bar
    futures: Futures | None = None
    funding: float = 0.0  # added to the rate in their prices
    currency_hedge: float = 0.0

    @cached_property
    def pays_out(self) -> bool:
        return self.withdrawn_shares is not None or bool(self.flows.min() < 0)

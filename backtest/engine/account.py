"""The account that every strategy of a run starts with, and what it pays to trade."""

from dataclasses import dataclass

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.pricers.base import MakePricer


@dataclass(frozen=True)
class Account:
    capital: float
    fee: float  # share of the value traded
    lag: int
    flows: Array  # money paid in at each bar
    cost_of_capital: float
    pricer: MakePricer

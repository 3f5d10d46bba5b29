"""Strategies that sell options for their premium."""

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.params import param
from riskbudget.backtest.pricing.contracts import Holding, Leg
from riskbudget.strategies.hedges.base import Hedge, strike_param, tenor_param


class CoveredCall(Hedge):
    """Hold the market and sell a call on it (Cboe's BXM)."""

    name = "covered-call"
    strike: float = strike_param(1.0, "Strike, as a share of the price")
    tenor: str = tenor_param("1m", "call")
    ratio: float = param(1.0, "Calls sold for each share", minimum=0, maximum=1, lanes=True)

    def build(self, ctx: Context) -> Holding:
        return Holding([Leg(self.option(ctx, "call", self.strike, self.tenor), -self.ratio)])


class PutWrite(Hedge):
    """Hold cash, and sell as many puts as it could pay in full (Cboe's PUT)."""

    name = "put-write"
    strike: float = strike_param(1.0, "Strike, as a share of the price")
    tenor: str = tenor_param("1m", "put")

    def build(self, ctx: Context) -> Holding:
        return Holding([Leg(self.option(ctx, "put", self.strike, self.tenor), -1.0)], shares=0.0)

"""The yardsticks: no protection, and less of the market."""

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.strategy import Allocator, Strategy, Target
from riskbudget.backtest.params import param


class BuyHold(Strategy):
    """Hold the market with all the equity; reinvest dividends and contributions."""

    name = "buy-hold"
    lane_safe = True
    _takes_overlay = False

    def on_bar(self, ctx: Context) -> Target:
        return 1.0


class ConstantMix(Allocator):
    """Hold a fixed share of equity in the market and the rest in cash."""

    name = "constant-mix"
    lane_safe = True
    weight: float = param(0.6, "Share of equity in the market", minimum=-10, maximum=10, lanes=True)

    def on_bar(self, ctx: Context) -> Target:
        return self.weight

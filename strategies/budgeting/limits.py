"""Rules that limit forecast risk directly."""

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.engine.strategy import Target
from riskbudget.backtest.lanes import maximum, minimum
from riskbudget.backtest.params import param
from riskbudget.strategies.budgeting.base import Capped


class VarLimit(Capped):
    """Hold the position whose risk equals a limit (Beeck, Johanning and Rudolph, 1999)."""

    name = "var-limit"
    rule: str = param(
        "fixed",
        "fixed keeps the limit; stop-loss takes losses off it; dynamic also adds profits",
        choices=("fixed", "stop-loss", "dynamic"),
    )

    def on_bar(self, ctx: Context) -> Target:
        limit = ctx.initial_budget
        if self.rule != "fixed":
            pnl = ctx.period_pnl
            limit = maximum(limit + (pnl if self.rule == "dynamic" else minimum(pnl, 0.0)), 0.0)
            ctx.set_budget(limit)
        return self.weight_for(limit, ctx)

    def cautions(self, mandate: Mandate, bars_per_year: float) -> list[str]:
        if self.rule != "fixed" or mandate.breach != "touch":
            return []
        return [
            "var-limit with rule=fixed limits the loss at the horizon, and cuts nothing as losses mount. The budget "
            "is touched about twice as often as a period ends beyond it. Under --breach touch, use rule=stop-loss."
        ]


class VolTarget(Capped):
    """Scale the position so that its forecast volatility stays at a target."""

    name = "vol-target"
    target: float = param(0.10, "Volatility a year", above=0, maximum=1, lanes=True)

    def on_bar(self, ctx: Context) -> Target:
        return self.capped(self.target / ctx.vol)

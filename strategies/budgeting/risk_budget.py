"""Risk budgeting with an implicit synthetic put.

M. Straßberger, "Capital Requirement, Portfolio Risk Insurance, and Dynamic Risk Budgeting" (2004),
equations 15 to 17, with the sign of equation 16 corrected so that losses lower the budget.
"""

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.engine.strategy import Target
from riskbudget.backtest.lanes import Lane, exp, maximum, minimum, where
from riskbudget.backtest.params import param
from riskbudget.strategies.budgeting.base import Capped, floor_discount, insured_parts, years_to_go

_TINY = 1e-100


class RiskBudget(Capped):
    """Use only the share of the risk budget that a put's replicating portfolio would keep invested."""

    name = "risk-budget"
    rule: str = param(
        "level",
        "level regains budget as losses are recovered; compound not until the next period",
        choices=("level", "compound"),
    )
    strike: float = param(
        1.0, "The implicit put's strike; a lower one cuts the budget later", above=0, maximum=1, lanes=True
    )
    put_life: int | str = param(
        "period",
        "The put's life: the rest of the period, or a rolling number of bars",
        minimum=1,
        choices=("period",),
    )
    profits: float = param(
        1.0, "Share of the period's profit added to the budget", minimum=0, maximum=1, lanes=True
    )

    def on_period(self, ctx: Context) -> None:
        self._largest_position = self.weight_for(ctx.initial_budget, ctx) * ctx.equity
        self._strike = self.strike * (self._largest_position - ctx.initial_budget)
        self._usable: Lane = 1.0
        self._touch = ctx.mandate.breach == "touch"

    def on_bar(self, ctx: Context) -> Target:
        pnl = ctx.period_pnl
        life = years_to_go(ctx) if isinstance(self.put_life, str) else self.put_life / ctx.bars_per_year
        # At these floors the formula gives its limits: all of the budget with no strike, none with no position.
        position = maximum(self._largest_position + pnl, _TINY)
        discount = exp(-ctx.rate * life)
        if self._touch:
            discount = floor_discount(ctx, discount)
        invested, cash = insured_parts(position, self._strike * discount, ctx.vol * life**0.5)
        share = where(self._strike > 0, invested / maximum(invested + cash, _TINY), 1.0)
        self._usable = share * self._usable if self.rule == "compound" else share
        budget = self._usable * ctx.initial_budget + self.profits * maximum(pnl, 0.0)
        if self._touch:  # a put's replica is still half invested at the strike, in the hope of a recovery
            budget = minimum(budget, maximum(self._largest_position + pnl - self._strike, 0.0))
        ctx.set_budget(budget)
        return self.weight_for(budget, ctx)

    def cautions(self, mandate: Mandate, bars_per_year: float) -> list[str]:
        horizon, period = mandate.horizon_bars(bars_per_year), mandate.period_bars(bars_per_year)
        if self.rule != "level" or horizon > period / 4:
            return []
        return [
            f"risk-budget sizes its position for a horizon of {horizon:g} bars, but the budget must last "
            f"{'the whole run' if mandate.reset == 'never' else f'{period:g}'}, so it will often be broken. "
            "Use a longer --horizon, or rule=compound."
        ]

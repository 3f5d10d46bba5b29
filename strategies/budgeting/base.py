"""What the rules that steer the exposure share."""

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.strategy import Allocator
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.lanes import Lane, clip, maximum, norm_cdf, where
from riskbudget.backtest.params import param

_TINY = 1e-100


class Capped(Allocator):
    """A long position with a limit on leverage."""

    lane_safe = True
    steers_by_budget = True
    max_leverage: float = param(
        1.0, "Largest exposure, as a multiple of equity", above=0, maximum=1000, lanes=True
    )

    def capped(self, weight: Lane) -> Lane:
        return clip(weight, 0.0, self.max_leverage)

    def weight_for(self, budget: Lane, ctx: Context) -> Lane:
        """The weight whose risk uses up `budget`. Where the unit risk is at or below zero, that is the cap."""
        unit_risk = ctx.unit_risk
        return where(
            unit_risk > 0, self.capped(budget / (maximum(unit_risk, _TINY) * ctx.equity)), self.max_leverage
        )


def years_to_go(ctx: Context) -> float:
    """Calendar time left in the period, at least one bar; the horizon if the budget is never reset."""
    left = ctx.years_left
    return ctx.horizon / ctx.bars_per_year if left is None else max(left, 1 / ctx.bars_per_year)


def floor_discount(ctx: Context, discount: Lane) -> Lane:
    """What a floor of 1 needs today. Where it binds before the period's end, only a negative rate counts."""
    return discount if ctx.may_discount_floor else maximum(discount, 1.0)


def insured_parts(value: Lane, discounted_strike: Lane, deviation: Lane) -> tuple[Lane, Lane]:
    """The money in the asset and in cash that replicates the asset plus a put on it."""
    score = lognormal.score_of(value, deviation, discounted_strike)
    return value * norm_cdf(deviation - score), discounted_strike * norm_cdf(score)

"""Hedges that buy a floor."""

from typing import Any, ClassVar

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.events import PeriodEnd
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Lane, any_lane, exp, where
from riskbudget.backtest.params import param
from riskbudget.backtest.pricing.contracts import Holding, Leg, Option
from riskbudget.backtest.pricing.expiries import PERIOD
from riskbudget.strategies.hedges.base import (
    Hedge,
    bracket,
    floor_at,
    insured_price,
    on_index,
    strike_param,
    tenor_param,
    years_to,
)

BUDGET = "budget"


class BoughtFloor(Hedge):
    """A package with one long option, worth at least the strike at expiry."""

    right: ClassVar[str]
    strike: float | str = strike_param(
        0.95, "Strike, as a share of the price; budget is the lowest that keeps the mandate", BUDGET
    )
    tenor: str = tenor_param("1m", "option")

    def __init__(self, **values: Any) -> None:
        if str(values.get("strike")).strip().lower() == BUDGET:
            values.setdefault("tenor", PERIOD)
        super().__init__(**values)

    @property
    def keeps_budget(self) -> bool:
        return isinstance(self.strike, str)

    def validate(self) -> None:
        super().validate()
        if self.keeps_budget and self.tenor.lower() != PERIOD:
            raise InputError(
                f"{self.name}: strike={BUDGET} insures each budget period as a whole. Leave out the tenor, "
                "and set the period with --reset."
            )

    def on_start(self, ctx: Context) -> None:
        super().on_start(ctx)
        self._on_index = False  # if so, a breach has been warned of already

    def package(self, ctx: Context, option: Option) -> Holding:
        raise NotImplementedError

    def build(self, ctx: Context) -> Holding:
        if not self.keeps_budget:
            return self.package(ctx, self.option(ctx, self.right, self.strike, self.tenor))
        due = self.due(ctx, self.tenor)
        floor = floor_at(ctx, ctx.equity - ctx.period_pnl - ctx.initial_budget, due)

        def affordable(option: Option) -> Lane:
            package, count = self.package(ctx, option), floor / insured_price(option)
            price = package.shares * ctx.price + package.cash + ctx.quote(option).ask * (1 + ctx.fee)
            return count * price + ctx.fee * ctx.price * abs(count * package.shares - ctx.units) <= ctx.equity

        option = bracket(ctx, self.right, due, affordable)[1]
        self._on_index = on_index(option)
        # With the budget spent, no strike is affordable, and only cash keeps the floor.
        package, held = self.package(ctx, option), where(affordable(option), 1.0, 0.0)
        return Holding([Leg(option, held)], held * package.shares, held * package.cash + (1 - held))

    def on_period_end(self, ctx: Context, period: PeriodEnd) -> None:
        if not (self.keeps_budget and any_lane(period.breached)) or self._on_index:
            return
        if not ctx.may_discount_floor:
            ctx.warn(
                f"{self.name} broke the budget with strike={BUDGET}. Before its option expires, it keeps the floor "
                "only while the rate does not rise, and not against the costs of sales that fund withdrawals. It "
                "cannot keep it if no strike is affordable."
            )
        else:
            ctx.warn(
                f"{self.name} broke the budget with strike={BUDGET}. It keeps its floor only on the day that the "
                "option expires, and in cash only if the rate stays where it was. It cannot keep it if no strike "
                "is affordable."
            )

    def top_up(self, ctx: Context, holding: Holding) -> Holding | None:
        return super().top_up(ctx, self.package(ctx, holding.legs[0].option))


class ProtectivePut(BoughtFloor):
    """Hold the market and a put on it, renewed at each expiry (Cboe's PPUT)."""

    name = "protective-put"
    right = "put"
    strike = 0.95
    tenor = "1m"
    ratio: float = param(1.0, "Puts for each share", minimum=0, maximum=10, lanes=True)

    def validate(self) -> None:
        super().validate()
        if self.keeps_budget and self.ratio != 1:
            raise InputError(
                f"{self.name}: strike={BUDGET} needs one put for each share. Leave out the ratio."
            )

    def package(self, ctx: Context, option: Option) -> Holding:
        return Holding([Leg(option, self.ratio)])


class CashCall(BoughtFloor):
    """Hold a call, and cash that grows to its strike: the protective put's twin by put-call parity."""

    name = "cash-call"
    right = "call"

    def package(self, ctx: Context, option: Option) -> Holding:
        cash = insured_price(option) * exp(-ctx.rate * years_to(ctx, option.expiry))
        return Holding([Leg(option)], shares=0.0, cash=cash)

"""A guaranteed return on an account that takes contributions (Hürlimann)."""

from collections.abc import Mapping

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.engine.strategy import Target
from riskbudget.backtest.lanes import Lane, any_lane, exp, maximum, minimum
from riskbudget.backtest.params import param
from riskbudget.backtest.pricing.contracts import Expiry, Holding, Leg, Option
from riskbudget.backtest.pricing.expiries import PERIOD
from riskbudget.strategies.hedges.base import Hedge, insuring_strike, tenor_param, years_to

_NOTABLE_LOAN = 0.25  # of the equity


class GuaranteedAccount(Hedge):
    """Invest every contribution, and floor each period's return on the whole balance with a put."""

    name = "guarantee"
    guaranteed: float = param(0.0, "Least return a year, compounded yearly", above=-1, maximum=1, lanes=True)
    tenor: str = tenor_param(PERIOD, "put")
    premium: str = param(
        "account",
        "Who pays for the puts: the account before it is floored, or a loan at the rate, outside the account",
        choices=("account", "borrowed"),
    )

    @property
    def promises_floor(self) -> bool:
        return True

    def on_start(self, ctx: Context) -> None:
        super().on_start(ctx)
        self._loan: Lane = 0.0
        self._sold_a_part = False
        self._rate, self._years = ctx.rate, ctx.years

    def resume(self, ctx: Context, held: Mapping[Option, float]) -> None:
        if self._sold_a_part:
            self._shrink(ctx)
        super().resume(ctx, held)

    def on_bar(self, ctx: Context) -> Target:
        self._loan = self._loan * exp(self._rate * (ctx.years - self._years))
        self._rate, self._years = ctx.rate, ctx.years
        if self._sold_a_part:
            self._shrink(ctx)
        self._sold_a_part = ctx.has_flow and ctx.bar > ctx.lag and any_lane(ctx.net_flow < 0)
        return super().on_bar(ctx)

    def cautions(self, mandate: Mandate, bars_per_year: float) -> list[str]:
        touch = (
            f"{self.name} guarantees its return only when its puts expire, and does not steer by the budget. Before "
            "then it can be worth less, which counts under --breach touch. protective-put:strike=budget holds the "
            "floor on every bar."
        )
        return super().cautions(mandate, bars_per_year) + [touch] * (mandate.breach == "touch")

    def _shrink(self, ctx: Context) -> None:
        """The last bar's withdrawal took the same share of the units, the puts and the loan."""
        holding = self._holding
        kept = ctx.units / maximum(holding.shares, 1e-100)
        legs = [Leg(option, count * kept) for option, count in holding.legs]
        self._holding, self._loan = Holding(legs, shares=ctx.units, size=1.0), self._loan * kept

    def build(self, ctx: Context) -> Holding:
        if any_lane(self._loan > _NOTABLE_LOAN * ctx.equity):
            ctx.warn(
                f"The loan for {self.name}'s premia grew past {_NOTABLE_LOAN:.0%} of the equity. Equity is the "
                "account less that loan, so it is levered, and can fall. premium=account borrows nothing."
            )
        units, put = self._invest(ctx, ctx.equity + self._loan, ctx.units, self.due(ctx, self.tenor))
        return Holding([put], shares=units, size=1.0)

    def top_up(self, ctx: Context, holding: Holding) -> Holding:
        """New money is guaranteed from the price that it buys at, so it gets a put of its own."""
        units, put = self._invest(ctx, maximum(ctx.net_flow, 0.0), 0.0, holding.legs[0].option.expiry)
        self._holding = Holding([*holding.legs, put], shares=holding.shares + units, size=1.0)
        return self._holding

    def _invest(self, ctx: Context, balance: Lane, held: Lane, due: Expiry) -> tuple[Lane, Leg]:
        """The units that `balance` buys, `held` of which are there already, and their puts."""
        price, fee = ctx.price, ctx.fee
        floor = insuring_strike(ctx, price * (1 + self.guaranteed) ** years_to(ctx, due))
        put = ctx.option("put", ctx.option("call", floor, due).strike, due)  # a call's strike is rounded up
        premium = ctx.quote(put).ask * (1 + fee)
        if self.premium == "borrowed":
            units = maximum(balance, 0.0) / price
            self._loan = self._loan + units * premium + fee * price * abs(units - held)
        else:
            buying, selling = (
                (balance + side * fee * price * held) / (price * (1 + side * fee) + premium)
                for side in (1, -1)
            )
            units = maximum(minimum(buying, selling), 0.0)
        return units, Leg(put, units)

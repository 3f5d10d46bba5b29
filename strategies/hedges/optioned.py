"""Hürlimann's optioned stock, with every option settled at its value."""

from collections.abc import Sequence

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.strategy import Target
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import exp, maximum, minimum, where
from riskbudget.backtest.params import param
from riskbudget.backtest.pricing.contracts import Holding, Leg
from riskbudget.strategies.design.optioned.position import SIGNS, PerLeg, Structure
from riskbudget.strategies.hedges.base import Hedge, tenor_param, years_to


class OptionedStock(Hedge):
    """Hold m shares that are to become n: sell p puts and q calls, and buy n calls and m - q puts."""

    name = "optioned"
    shares: int = param(10, "Shares in each package (m)", minimum=1)
    target: int = param(15, "Shares to end with, and calls bought (n)", minimum=1)
    short_puts: int = param(9, "Puts sold (p)", minimum=1)
    short_calls: int = param(6, "Calls sold (q)", minimum=1)
    strike: tuple[float, ...] = param(
        (1.0,),
        "Share of the price: one for all legs, or short put/short call/long call/long put",
        above=0,
        maximum=2,
    )
    tenor: str = tenor_param("1y", "option")
    renew: bool = param(True, "Build the package again at each expiry; else buy up to the target, and hold")

    def validate(self) -> None:
        super().validate()
        if len(self.strike) not in (1, len(SIGNS)):
            raise InputError(
                f"{self.name}: strike takes one value, or four (short put/short call/long call/long put), "
                f"not {len(self.strike)}."
            )
        try:
            self._counts = Structure.read(self.shares, self.target, self.short_puts, self.short_calls).counts
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def on_bar(self, ctx: Context) -> Target:
        if self.renew or not self._next_roll or ctx.bar < self._next_roll:
            return super().on_bar(ctx)
        if ctx.bar > self._next_roll:
            return None
        wanted = ctx.exposure * self.target / self.shares
        return minimum(wanted / where(ctx.equity > 0, ctx.equity, 1.0), 1.0)

    def build(self, ctx: Context) -> Holding:
        strikes = self.strike * (len(SIGNS) // len(self.strike))
        legs = [
            Leg(self.option(ctx, "call" if sign > 0 else "put", strike, self.tenor), float(count))
            for sign, strike, count in zip(SIGNS, strikes, self._counts, strict=True)
        ]
        return self._package(ctx, legs)

    def top_up(self, ctx: Context, holding: Holding) -> Holding:
        return self._package(ctx, holding.legs)

    def _package(self, ctx: Context, legs: Sequence[Leg]) -> Holding:
        """With cash that grows to pay for the assigned puts or for the missing shares, whichever costs more."""
        strikes = PerLeg(*(leg.option.strike * maximum(leg.option.beta, 1.0) for leg in legs))
        owed = maximum(self.short_puts * strikes.short_put, (self.target - self.shares) * strikes.long_call)
        cash = owed * exp(-ctx.rate * years_to(ctx, legs[0].option.expiry))
        return Holding(legs, shares=float(self.shares), cash=cash, renewed=self.renew)

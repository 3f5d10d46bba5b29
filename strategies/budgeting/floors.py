"""Rules that defend a floor: CPPI and the synthetic put."""

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.strategy import Target
from riskbudget.backtest.lanes import Lane, all_lanes, exp, maximum, minimum, where
from riskbudget.backtest.params import param
from riskbudget.strategies.budgeting.base import Capped, floor_discount, insured_parts, years_to_go

_MOST_STEPS = 100
_SAFE_DEVIATIONS = 6  # a fall of so many, before the next trade, must not touch the floor


class Floored(Capped):
    floor: float | str = param(
        "budget",
        "Share of the period's opening equity to keep; budget means 1 - budget",
        minimum=0,
        maximum=1,
        choices=("budget",),
        lanes=True,
    )

    def opening_floor(self, ctx: Context) -> Lane:
        return ctx.equity - ctx.initial_budget if isinstance(self.floor, str) else self.floor * ctx.equity


class CPPI(Floored):
    """Hold a multiple of the cushion above a floor (Black and Jones; Perold)."""

    name = "cppi"
    multiplier: float = param(4.0, "Exposure / cushion", minimum=0, maximum=1000, lanes=True)
    ratchet: bool = param(False, "Lift the floor with each new high of the period (TIPP)")

    def on_period(self, ctx: Context) -> None:
        self._floor = self.opening_floor(ctx)
        self._share = self._floor / ctx.equity
        self._high: Lane = 0.0
        self._discounts, self._falls_due = ctx.may_discount_floor, ctx.years_left is not None
        self._start = ctx.bar

    def on_bar(self, ctx: Context) -> Target:
        floor = self._floor
        if ctx.has_flow and ctx.bar > self._start:
            floor = self._floor = floor + ctx.net_flow
        if self.ratchet:
            self._high = maximum(self._high, ctx.period_pnl)
            floor = floor + self._share * self._high
        if not self._discounts:  # withdrawals can take a floor below nothing
            floor = maximum(floor, 0.0)
        if self._falls_due:
            discount = ctx.period_discount
            floor = floor * (discount if self._discounts else floor_discount(ctx, discount))
        return self.capped(self.multiplier * (1.0 - floor / ctx.equity))


class SyntheticPut(Floored):
    """Replicate the market plus a put whose strike keeps the floor after its premium (Rubinstein and Leland)."""

    name = "synthetic-put"

    def on_period(self, ctx: Context) -> None:
        self._touch = ctx.mandate.breach == "touch"
        self._insure(ctx, self.opening_floor(ctx))

    def on_bar(self, ctx: Context) -> Target:
        rolling = ctx.years_left is None  # no period ends, so the put is renewed after each horizon
        if ctx.bar > self._start and (ctx.has_flow or (rolling and ctx.bar >= self._start + ctx.horizon)):
            self._insure(ctx, self._floor + ctx.net_flow)
        life = (
            max(ctx.horizon - (ctx.bar - self._start), 1) / ctx.bars_per_year if rolling else years_to_go(ctx)
        )
        invested, _ = insured_parts(
            self._units * ctx.price, self._floor * self._discount(ctx, life), ctx.vol * life**0.5
        )
        # The replica's errors add up, and it no longer has until the period's end to mend them.
        if self._touch:
            fall = _SAFE_DEVIATIONS * ctx.vol * ((1 + ctx.lag) / ctx.bars_per_year) ** 0.5
            invested = minimum(invested, (ctx.equity - self._floor) / maximum(fall, 1e-100))
        return self.capped(invested / ctx.equity)

    def _insure(self, ctx: Context, floor: Lane) -> None:
        """Find the units that, with a put that guarantees `floor`, cost just the equity."""
        floor = maximum(floor, 0.0)
        self._start, self._floor, self._discounts = ctx.bar, floor, ctx.may_discount_floor
        life, equity = years_to_go(ctx), ctx.equity
        bond, deviation = floor * self._discount(ctx, life), ctx.vol * life**0.5
        affordable = bond < equity
        bond = minimum(bond, equity * (1 - 1e-12))
        value = equity
        # The cost is convex and rising in the value, so Newton's method descends.
        for _ in range(_MOST_STEPS):
            invested, cash = insured_parts(value, bond, deviation)
            step = where(affordable, (invested + cash - equity) * value / maximum(invested, 1e-100), 0.0)
            value = value - step
            if all_lanes(abs(step) <= 1e-13 * abs(equity)):
                break
        self._units = where(affordable, value, 1e-100) / ctx.price

    def _discount(self, ctx: Context, life: float) -> Lane:
        """To the bar on which the floor is due."""
        discount = exp(-ctx.rate * life) if ctx.years_left is None else ctx.period_discount
        return discount if self._discounts else floor_discount(ctx, discount)

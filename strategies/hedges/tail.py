"""A small, steady spend on puts that pay only in a crash."""

import math
from collections.abc import Mapping

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.strategy import Target
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.forecast.revaluation.renewing import LEAST_PREMIUM
from riskbudget.backtest.lanes import Lane, any_lane, maximum, minimum, where
from riskbudget.backtest.params import param
from riskbudget.backtest.pricing.contracts import Expiry, Holding, Leg, Option, Roll
from riskbudget.backtest.pricing.expiries import PERIOD, split_tenor, tenor_years
from riskbudget.strategies.hedges.base import Hedge, bracket, strike_param, tenor_param

_MOST_SPENT = 0.5  # of the equity, at one roll


class TailHedge(Hedge):
    """Hold the market, and spend a share of equity a year on far puts. Sell them early, or when they have paid."""

    name = "tail-hedge"
    spend: float = param(0.01, "Share of equity paid for puts, a year", minimum=0, maximum=0.5, lanes=True)
    strike: float = strike_param(0.8, "Strike, as a share of the price")
    delta: float | None = param(
        None,
        "Choose the strike by the put's delta instead, without its sign",
        above=0,
        maximum=0.5,
        lanes=True,
    )
    tenor: str = tenor_param("3m", "put")
    roll: str = param("1m", "How long each put is held before it is sold and replaced: 2w, 1m, 21b in bars")
    take_profit: float | None = param(
        5.0,
        "Sell the puts at this multiple of their cost, and buy the market; none never does",
        above=1,
        lanes=True,
    )
    expiry = "fixed"  # the quarterly cycle's next expiry may be only days away

    def validate(self) -> None:
        super().validate()
        if self.delta is not None and self.strike != self.params["strike"].default:
            raise InputError(f"{self.name}: give a strike or a delta, not both.")
        try:
            if self.roll.lower() == PERIOD:
                raise InputError(
                    "must be a length of time, such as 1m. To hold each put to its end, make it longer."
                )
            tenor_years(self.roll, 1.0)
        except InputError as error:
            raise InputError(f"{self.describe_key('roll')} {error}") from None

    def on_start(self, ctx: Context) -> None:
        self._put: Option | None = None
        self._count: Lane = 0.0
        self._in_bars = split_tenor(self.roll)[1] == "b"
        self._sells_on: Lane = math.inf
        self._paid_until = 0.0  # the time up to which the yearly spend has been used

    def resume(self, ctx: Context, held: Mapping[Option, float]) -> None:
        self._count = held.get(self._put, 0.0) if self._put else 0.0
        if self._sells_on < ctx.bar:
            self._sells_on = math.inf

    def on_bar(self, ctx: Context) -> Target:
        if ctx.bar < ctx.lag:
            return None
        put = self._put
        if put is None or put.expiry.bar <= ctx.bar or self._paid_until <= self._now(ctx, 0.5):
            return self._rolled(ctx)
        selling = self._takes_profit(ctx, put)
        if not (ctx.has_flow or any_lane(selling)):
            return None
        # Sell too where the shares cannot fund a withdrawal.
        selling = selling | (ctx.cash + ctx.exposure * (1 - ctx.fee) < 0)
        proceeds = where(selling, self._proceeds(ctx), 0.0)
        self._count = where(selling, 0.0, self._count)
        return self._holding_with(ctx, put, where(selling | (ctx.net_flow != 0), ctx.cash + proceeds, 0.0))

    def _now(self, ctx: Context, bars_ahead: float = 0.0) -> float:
        """In years, by the clock of `roll`. Looking half a bar ahead puts a roll on the bar nearest its time."""
        return (ctx.bar / ctx.bars_per_year if self._in_bars else ctx.years) + bars_ahead / ctx.bars_per_year

    def _rolled(self, ctx: Context) -> Holding:
        cash, due = ctx.cash + self._proceeds(ctx), self.due(ctx, self.tenor)
        now, step = self._now(ctx), tenor_years(self.roll, ctx.bars_per_year)
        start = now if self._put is None else self._paid_until
        rolls = math.floor((self._now(ctx, 0.5) - start) / step) + 1  # several, where bars are longer
        self._paid_until = min(
            start + rolls * step, now + due.years - ctx.years if self._in_bars else due.years
        )
        spent = minimum(self.spend * (self._paid_until - start), _MOST_SPENT)
        self._roll = Roll(self._paid_until + (ctx.years - now), spent)
        amount = self._roll.spend * ctx.equity
        self._put = put = self._chosen(ctx, due)
        self._cost, least = ctx.quote(put).ask * (1 + ctx.fee), _tick(ctx, put)
        if any_lane((self._cost < least) & (put.beta > 0)):
            ctx.warn(
                f"Some puts of {self.name} were priced under {LEAST_PREMIUM:.3%} of the market, less than any "
                "exchange's tick. It bought only as many as a tick would pay for, and so spent less. Raise the strike."
            )
        self._count = amount / maximum(self._cost, least)
        self._sells_on = math.inf
        return self._holding_with(ctx, put, cash - self._count * self._cost)

    def _chosen(self, ctx: Context, due: Expiry) -> Option:
        if self.delta is None:
            return ctx.option("put", self.strike * ctx.price, due)

        return bracket(ctx, "put", due, lambda put: -ctx.delta(put) > self.delta)[0]

    def _takes_profit(self, ctx: Context, put: Option) -> Lane:
        """Unlike a roll this is a decision, so it waits for the lag."""
        if self.take_profit is None or not any_lane(self._count > 0):
            return False
        cost = maximum(self._cost, _tick(ctx, put))
        reached = ctx.quote(put).bid * (1 - ctx.fee) >= self.take_profit * cost
        self._sells_on = where(
            reached & (self._sells_on == math.inf), float(ctx.bar + ctx.lag), self._sells_on
        )
        return self._sells_on == ctx.bar

    def _proceeds(self, ctx: Context) -> Lane:
        """What selling the puts now would bring in. Those that have expired are in the cash already."""
        if self._put is None or self._put.expiry.bar <= ctx.bar:
            return 0.0
        return self._count * ctx.quote(self._put).bid * (1 - ctx.fee)

    def _holding_with(self, ctx: Context, put: Option, spare: Lane) -> Holding:
        """The puts, and the shares after `spare` money is put into the market, or taken from it if negative."""
        bought = spare / (ctx.price * where(spare > 0, 1 + ctx.fee, 1 - ctx.fee))
        return Holding(
            [Leg(put, self._count)], shares=ctx.units + bought, size=1.0, scheduled=True, roll=self._roll
        )


def _tick(ctx: Context, put: Option) -> Lane:
    return LEAST_PREMIUM * ctx.price * where(put.beta > 0, put.beta, 1.0)

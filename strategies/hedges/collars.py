"""Hedges that sell the upside to pay for the puts."""

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Lane, any_lane, where
from riskbudget.backtest.pricing.contracts import Expiry, Holding, Leg, Option
from riskbudget.strategies.hedges.base import Hedge, bracket, strike_param, tenor_param, years_to

ZERO_COST = "zero-cost"
_CALL_HELP = f"Call's strike, as a share of the price; {ZERO_COST} is the highest that pays for the puts"


def _call(ctx: Context, strike: Lane, due: Expiry, premium: Lane) -> Option:
    """The call at `strike` times the price or, for zero cost, the highest whose bid covers `premium`."""
    if not isinstance(strike, str):
        return ctx.option("call", strike * ctx.price, due)
    return bracket(ctx, "call", due, lambda call: ctx.quote(call).bid < premium)[0]


def _check_order(name: str, **strikes: float | str) -> None:
    (low_key, low), (high_key, high) = strikes.items()
    if not isinstance(low, str) and not isinstance(high, str) and low > high:
        keys = f"{low_key}={low:g} is above {high_key}={high:g}".replace("_", "-")
        raise InputError(f"{name}: {keys}. Lower the first, or raise the second.")


class Collar(Hedge):
    """Hold the market, buy a put and sell a call, each renewed at its own expiry (Cboe's CLL).

    If a new call's strike falls below the put's, the put is sold and struck afresh for the rest of its life.
    """

    name = "collar"
    put: float = strike_param(0.95, "Put's strike, as a share of the price")
    call: float | str = strike_param(1.10, _CALL_HELP, ZERO_COST)
    put_tenor: str = tenor_param("3m", "put")
    call_tenor: str = tenor_param("1m", "call")

    def validate(self) -> None:
        super().validate()
        _check_order(self.name, put=self.put, call=self.call)

    def on_start(self, ctx: Context) -> None:
        super().on_start(ctx)
        self._puts: list[Leg] = []  # each lane holds one of them: lanes are re-struck on different bars
        self._call: Option | None = None
        self._yearly_premium: Lane = 0.0

    def build(self, ctx: Context) -> Holding:
        new_put = not self._puts or self._puts[0].option.expiry.bar <= ctx.bar
        if new_put:
            self._strike_put(ctx, self.due(ctx, self.put_tenor), True)
        if self._call is None or self._call.expiry.bar <= ctx.bar:
            self._call = self._new_call(ctx)
            crossed = self._call.listed.strike < sum(
                leg.ratio * leg.option.listed.strike for leg in self._puts
            )
            if not new_put and any_lane(crossed):
                self._strike_put(ctx, self._puts[0].option.expiry, crossed)
                self._call = self._new_call(ctx)
        return Holding([*self._puts, Leg(self._call, -1.0)])

    def _strike_put(self, ctx: Context, due: Expiry, lanes: Lane) -> None:
        put = ctx.option("put", self.put * ctx.price, due)
        legs = [Leg(old, where(lanes, 0.0, ratio)) for old, ratio in self._puts]
        self._puts = [leg for leg in legs if any_lane(leg.ratio > 0)] + [Leg(put, where(lanes, 1.0, 0.0))]
        if due.bar > ctx.bar:
            self._yearly_premium = where(lanes, ctx.quote(put).ask / years_to(ctx, due), self._yearly_premium)

    def _new_call(self, ctx: Context) -> Option:
        """At zero cost, each call pays the put's premium for the time that it covers."""
        due = self.due(ctx, self.call_tenor)
        return _call(ctx, self.call, due, self._yearly_premium * years_to(ctx, due))


class PutSpreadCollar(Hedge):
    """Hold the market, buy a put spread, and sell a call that pays for it (Cboe's CLLZ)."""

    name = "put-spread-collar"
    put: float = strike_param(0.975, "Strike of the put bought, as a share of the price")
    short_put: float = strike_param(0.95, "Strike of the put sold, below which losses resume")
    call: float | str = strike_param(ZERO_COST, _CALL_HELP, ZERO_COST)
    tenor: str = tenor_param("1m", "option")

    def validate(self) -> None:
        super().validate()
        _check_order(self.name, short_put=self.short_put, put=self.put)
        _check_order(self.name, put=self.put, call=self.call)

    def build(self, ctx: Context) -> Holding:
        due = self.due(ctx, self.tenor)
        bought, sold = (ctx.option("put", share * ctx.price, due) for share in (self.put, self.short_put))
        call = _call(ctx, self.call, due, ctx.quote(bought).ask - ctx.quote(sold).bid)
        return Holding([Leg(bought), Leg(sold, -1.0), Leg(call, -1.0)])

"""What the strategies that hold options share."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.strategy import Strategy, Target
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Lane, any_lane, clip, exp, maximum, sqrt, where
from riskbudget.backtest.market.clock import PERIODS_A_YEAR
from riskbudget.backtest.params import param
from riskbudget.backtest.pricing.contracts import Expiry, Holding, IndexOption, Leg, Option
from riskbudget.backtest.pricing.expiries import CYCLES, split_tenor

_SEARCH_RANGE = 8.0  # strikes are sought from the price over this to the price times this
_HALVINGS = 40  # which leaves 4e-12 of the strike
_NOTHING = 1e-12
_FEW_BARS = 20  # in a run so short, one bar moves a mean
_BASIS = (
    "Its options make up for the loss that beta predicts from the index, and for none that the portfolio has "
    "beyond that."
)


def strike_param(default: float | str, help: str, *choices: str) -> Any:
    return param(default, help, above=0, maximum=2, choices=choices, lanes=True)


def tenor_param(default: str, what: str) -> Any:
    return param(default, f"Life of each {what}: 2w, 1m, 3m, 1y, 21b in bars, or period")


class Hedge(Strategy):
    """Holds a package of shares and options until its first option expires, then builds the next."""

    lane_safe = True
    uses_options = True
    expiry: str = param(CYCLES[0], "Listed monthly expiries, or exactly the tenor", choices=CYCLES)

    @property
    def keeps_budget(self) -> bool:
        """Whether each period's options are chosen from that period's budget."""
        return False

    @property
    def promises_floor(self) -> bool:
        """If so its options settle at the close: a morning's settlement leaves the shares bare until then."""
        return self.keeps_budget

    def validate(self) -> None:
        for key, value in self.parameters.items():
            if key.endswith("tenor"):
                try:
                    split_tenor(value)
                except InputError as error:
                    raise InputError(f"{self.describe_key(key)} {error}") from None

    def build(self, ctx: Context) -> Holding:
        raise NotImplementedError

    def top_up(self, ctx: Context, holding: Holding) -> Holding | None:
        """What to hold when money is paid in between rolls: more of the same package.

        A contribution lifts a budget's floor by its whole amount, so under one it waits in cash. For a withdrawal,
        the engine sells a part of everything.
        """
        return None if self.keeps_budget else holding

    def due(self, ctx: Context, tenor: str) -> Expiry:
        due = ctx.expiry(tenor, self.expiry, at_close=self.promises_floor)
        if due.bar > ctx.bar or self.keeps_budget:
            return due
        # The data ends with a period, and opens no other. The last bar rolls like any other.
        return ctx.expiry(f"{12 // PERIODS_A_YEAR[ctx.mandate.reset]}m", "fixed")

    def option(self, ctx: Context, right: str, share_of_price: Lane, tenor: str) -> Option:
        return ctx.option(right, share_of_price * ctx.price, self.due(ctx, tenor))

    def on_start(self, ctx: Context) -> None:
        self._next_roll = 0

    def resume(self, ctx: Context, held: Mapping[Option, float]) -> None:
        """Go on with a real account's options, which have taken the place of those last chosen."""
        legs = [Leg(option, held.get(option, 0.0)) for option, _ in self._holding.legs]
        self._next_roll = min(leg.option.expiry.bar for leg in legs)
        if self.promises_floor:  # such a package was sized for the account, and is not bought again
            self._holding: Holding = Holding(legs, shares=ctx.units, size=1.0)

    def on_period(self, ctx: Context) -> None:
        if self.keeps_budget:  # a listed expiry may have outlasted the period
            self._next_roll = ctx.bar

    def on_bar(self, ctx: Context) -> Target:
        """Every trade's date is known ahead, so a lag delays only the first, as it does buy-and-hold's."""
        holding = self._due_holding(ctx) if ctx.bar >= ctx.lag else None
        return replace(holding, scheduled=True) if holding and ctx.lag else holding

    def _due_holding(self, ctx: Context) -> Holding | None:
        if ctx.bar < self._next_roll:
            return self.top_up(ctx, self._holding) if ctx.flow > 0 else None
        self._holding = self.build(ctx)
        self._next_roll = min(leg.option.expiry.bar for leg in self._holding.legs)
        if self.promises_floor and on_index(self._holding.legs[0].option):
            why = (
                _BASIS
                if any_lane(self._holding.shares != 0)
                else "Its cash is enough only if the rate does not fall."
            )
            ctx.warn(f"With --index, {self.short_spec} can break the budget. {why}")
        if self._next_roll > ctx.bar:
            return self._holding
        if ctx.bar < _FEW_BARS and ctx.horizon == 1:
            ctx.warn(
                f"The last bar opens no budget period, so {self.short_spec} holds no option on it. In a run this "
                "short, that bar distorts risk capital and RAROC: use more bars, or read terminal_cvar."
            )
        return None


def years_to(ctx: Context, expiry: Expiry) -> float:
    return expiry.years - ctx.years


def on_index(option: Option) -> bool:
    return isinstance(option, IndexOption)


def insured_price(option: Option) -> Lane:
    """The price at which the option starts to pay: its strike, or with an index what beta makes of that."""
    if not isinstance(option, IndexOption):
        return option.strike
    return maximum(option.price + option.beta * (option.strike - option.price), _NOTHING * option.price)


def insuring_strike(ctx: Context, price: Lane) -> Lane:
    """The inverse: for a loss of l, the index is struck l / beta below its level."""
    strike = price + (1 / maximum(ctx.beta, _NOTHING) - 1) * (price - ctx.price)
    return where(ctx.beta == 1, price, clip(strike, ctx.price / _SEARCH_RANGE, ctx.price * _SEARCH_RANGE))


def floor_at(ctx: Context, floor: Lane, expiry: Expiry) -> Lane:
    """What options must guarantee at their expiry, so that they are worth `floor` whenever it binds."""
    return floor if ctx.may_discount_floor else floor * maximum(exp(ctx.rate * years_to(ctx, expiry)), 1.0)


def bracket(
    ctx: Context, right: str, due: Expiry, high_enough: Callable[[Option], Lane]
) -> tuple[Option, Option]:
    """The listed options just below and at the lowest strike that is `high_enough`, or the range's end."""
    low, high = ctx.price / _SEARCH_RANGE, ctx.price * _SEARCH_RANGE
    for _ in range(_HALVINGS):
        middle = sqrt(low * high)
        passes = high_enough(ctx.option(right, middle, due))
        low, high = where(passes, low, middle), where(passes, middle, high)
    return ctx.option(right, low, due), ctx.option(right, high, due)

"""What a strategy is: the methods that the engine calls, and the targets that it may return."""

import copy
import inspect
import math
from collections import deque
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.events import Alert, Expired, Fill, PeriodEnd
from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.engine.portfolio import Weights
from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.lanes import Lane, any_lane, own_copy
from riskbudget.backtest.params import Configurable, param
from riskbudget.backtest.pricing.contracts import Holding, Leg
from riskbudget.backtest.pricing.delivery import Futures

Target: TypeAlias = Lane | Weights | Holding | None
EVENT_METHODS = ("on_fill", "on_expiry", "on_period_end", "on_alert")


class Strategy(Configurable):
    """Subclass this and write `on_bar`. Class attributes are parameters; `self` may hold any other state.

    A target is a share of equity: 1.0 is fully invested, more is borrowed for, and a negative one is short.
    Each path gets a fresh copy. Set `lane_safe` if the code also works on arrays, with `where` in place of
    `if`: many paths then advance together. Set `uses_options` if it holds options, so that a file's raw
    close is read instead of the adjusted one. Set `steers_by_budget` if, with a safe asset, its holdings are to be
    cut back until their risk fits what may still be lost.
    """

    lane_safe: ClassVar[bool] = False
    uses_options: ClassVar[bool] = False
    steers_by_budget: ClassVar[bool] = False
    _takes_overlay: ClassVar[bool] = True

    def on_start(self, ctx: Context) -> None:
        """Called once, on the first bar, before `on_period`."""

    def on_period(self, ctx: Context) -> None:
        """Called when a budget period has opened, before that bar's `on_bar`."""

    def on_bar(self, ctx: Context) -> Target:
        """Return the share of equity to hold in the market, `Weights`, a `Holding`, or None to make no change."""
        raise NotImplementedError("a strategy needs an on_bar(self, ctx) method")

    def on_fill(self, ctx: Context, fill: Fill) -> None:
        """Called for each trade, once all of the bar's trades are made. Under a lag, that is on a later bar."""

    def on_expiry(self, ctx: Context, expiry: Expired) -> None:
        """Called for each option that was settled on this bar, before a period ends and before `on_bar`."""

    def on_period_end(self, ctx: Context, period: PeriodEnd) -> None:
        """Called when a budget period has ended, before the next opens; for the last one, after the last bar."""

    def on_alert(self, ctx: Context, alert: Alert) -> None:
        """Called once a period for each of the mandate's `alerts` that the loss reaches, before `on_bar`."""

    def cautions(self, mandate: Mandate, bars_per_year: float) -> list[str]:
        """Warnings about running under this mandate."""
        return []

    def trading_rule(self) -> tuple[str | int, Lane]:
        """The schedule on which targets are traded, and the band within which they are not."""
        return 1, 0.0

    def fresh(self) -> Self:
        """A copy that shares no state: a list on the class would carry one path's future into the next."""
        twin = copy.deepcopy(self)
        for key in dir(type(self)):
            value = getattr(type(self), key, None)
            own = key in vars(twin) or key in vars(Configurable) or key.startswith("__")
            if not own and isinstance(value, list | dict | set | deque | np.ndarray):
                setattr(twin, key, copy.deepcopy(value))
        return twin


class Allocator(Strategy):
    """A strategy whose targets are traded on a schedule, unless they are within a band (a fraction of equity)."""

    rebalance: int | str = param(
        1,
        "Trade every so many bars, or at the end of each calendar period",
        minimum=1,
        choices=("weekly", "monthly", "quarterly", "yearly", "never"),
    )
    band: float = param(0.0, "Skip trades smaller than this share of equity", minimum=0, below=1, lanes=True)

    def trading_rule(self) -> tuple[str | int, Lane]:
        return self.rebalance, self.band


def overlay_of(strategy: Strategy, account: Account) -> Futures | None:
    """Buy-and-hold stays the yardstick, and an option strategy has its own hedge."""
    return account.futures if strategy._takes_overlay and not strategy.uses_options else None


def handler_of(strategy: Strategy, name: str) -> Callable[[Context, Any], None] | None:
    """The strategy's own method for an event.

    One that takes other arguments, or that another of its methods calls, is a helper that has the same name.
    """
    method: Callable[[Context, Any], None] = getattr(strategy, name)
    if getattr(method, "__func__", None) is getattr(Strategy, name):
        return None
    try:
        inspect.signature(method).bind("ctx", "event")
    except TypeError:
        return None
    others = (member for kind in type(strategy).__mro__ for key, member in vars(kind).items() if key != name)
    return None if any(name in m.__code__.co_names for m in others if inspect.isfunction(m)) else method


def unheard_methods(strategy: Strategy) -> list[str]:
    """Warnings of methods that look meant for an event, but that the engine does not call."""
    from difflib import get_close_matches

    unheard = [name for name in EVENT_METHODS if not handler_of(strategy, name)]
    return [
        f"The engine does not call {strategy.name}.{name}. To hear of that event, write {meant}(self, ctx, event), "
        "and do not call it yourself."
        for name, member in inspect.getmembers(type(strategy), inspect.isfunction)
        if member is not getattr(Strategy, name, None)
        for meant in get_close_matches(name.lower(), unheard, n=1, cutoff=0.83)
    ]


def checked_target(target: object, lanes: int, ruined: Lane, assets: Sequence[str] = ()) -> Target:
    """What `on_bar` returned, if it can be held. A ruined lane may state anything."""
    if (
        type(target) is np.ndarray
        and lanes > 1
        and target.shape == (lanes,)
        and math.isfinite(target.dot(target))  # the quickest pass over them all
    ):
        return target
    if target is None:
        return None
    if isinstance(target, Weights):
        return _checked_weights(target, lanes, ruined, assets)
    if not isinstance(target, Holding):
        return _checked_number(target, lanes, ruined)
    if not all(isinstance(leg, Leg) for leg in target.legs):
        raise InputError("a holding takes a list of legs, such as Holding([Leg(option)])")
    if any_lane(target.cash < 0):
        raise InputError("a holding's cash cannot be negative. To borrow, give the holding a size")
    size = 0.0 if target.size is None else target.size
    for value in (target.shares, target.cash, size, *(leg.ratio for leg in target.legs)):
        _checked_number(value, lanes, ruined)
    return target


def _checked_weights(target: Weights, lanes: int, ruined: Lane, assets: Sequence[str]) -> Weights:
    """With every asset, in order. It is a copy, as the strategy may change its own while the order waits."""
    if not assets:
        raise InputError(
            "it returned Weights, but the market is one asset. Return a number, or repeat --data"
        )
    if not hasattr(target.shares, "items"):
        raise InputError(f"Weights takes each asset's share by name, such as Weights({{{assets[0]!r}: 0.6}})")
    shares: dict[str, Lane] = dict.fromkeys(assets, 0.0)
    for name, share in target.shares.items():
        if name not in shares:
            raise unknown("asset", str(name), assets)
        try:
            shares[name] = own_copy(_checked_number(share, lanes, ruined))
        except InputError:
            shown = "NaN or infinity in a lane" if np.shape(share) == (lanes,) else repr(share)
            raise InputError(f"the weight of {name} must be a finite number, not {shown}") from None
    return Weights(shares)


def _checked_number(value: object, lanes: int, ruined: Lane) -> Lane:
    number: Lane
    if isinstance(value, np.ndarray) and lanes > 1 and value.shape == (lanes,):
        number = value if ruined is None else np.where(ruined, 0.0, value)
        total = float(number.sum())
    elif isinstance(value, Real | np.bool_) or (isinstance(value, np.ndarray) and value.size == 1):
        number = total = float(np.asarray(value).item())
    else:
        hint = ". For a share of each asset, return Weights({...})" if hasattr(value, "items") else ""
        raise InputError(
            f"it returned a {type(value).__name__}, not a share of equity, a Holding or None{hint}"
        )
    if not math.isfinite(total):
        raise InputError(f"it returned {'NaN' if math.isnan(total) else 'infinity'} as its target")
    return number

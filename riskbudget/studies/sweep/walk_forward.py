"""Choosing a setting on the past alone, period after period, and running the choices as one account."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.events import Alert, Expired, Fill, PeriodEnd
from riskbudget.backtest.engine.portfolio import Weights
from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.backtest.engine.strategy import Strategy, Target, checked_target, handler_of
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Lane
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.mix import Rebalanced, bought_at
from riskbudget.backtest.params import write_spec
from riskbudget.backtest.pricing.contracts import Holding
from riskbudget.running.execute import execute
from riskbudget.running.plan import Plan, make_plan
from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Workers
from riskbudget.studies.sweep.measuring import measure
from riskbudget.studies.sweep.ranking import Goal
from riskbudget.studies.sweep.trials import Trial, TrialGroup, Trials, check_work


class Window(NamedTuple):
    """The bars that a choice is made on. It takes effect at the last one's close."""

    first_bar: int
    last_bar: int


class Schedule(NamedTuple):
    periods: int
    anchored: bool
    windows: list[Window]


class Walked(NamedTuple):
    schedule: Schedule
    plan: Plan
    record: RunRecord
    choices: list[dict[str, Any]]
    hindsight: dict[str, Any] | None  # the row of the whole history's winner, on the same dates


class Switching(Strategy):
    """Hands the account from one strategy to the next; None stands for cash. A switch is traded at once."""

    name = "walk-forward"

    def __init__(self, switches: Mapping[int, Strategy | None], clock: Clock) -> None:
        self._switches = dict(switches)
        rules = {bar: strategy.trading_rule() for bar, strategy in switches.items() if strategy}
        bands = {band for _, band in rules.values()}
        # The engine applies one band to a whole run; bands that change are applied here.
        self._common_band = bands.pop() if len(bands) == 1 else 0.0
        self._bands = {bar: 0.0 if self._common_band else band for bar, (_, band) in rules.items()}
        self._trades = np.ones(clock.last_bar + 1, dtype=bool)
        for bar, (schedule, _) in rules.items():
            self._trades[bar:] = clock.period_ends(schedule)[bar:]
        self._trades[list(switches)] = True
        self._current: Strategy | None = None
        self._band = 0.0

    @property
    def steers_by_budget(self) -> bool:  # type: ignore[override]
        return self._current is not None and self._current.steers_by_budget

    def trading_rule(self) -> tuple[str | int, Lane]:
        return 1, self._common_band

    def on_period(self, ctx: Context) -> None:
        if ctx.bar in self._switches:
            chosen = self._switches[ctx.bar]
            self._current, self._band = chosen and chosen.fresh(), self._bands.get(ctx.bar, 0.0)
            if self._current:
                self._current.on_start(ctx)
        if self._current:
            self._current.on_period(ctx)

    def on_fill(self, ctx: Context, fill: Fill) -> None:
        self._pass_on("on_fill", ctx, fill)

    def on_expiry(self, ctx: Context, expiry: Expired) -> None:
        self._pass_on("on_expiry", ctx, expiry)

    def on_period_end(self, ctx: Context, period: PeriodEnd) -> None:
        self._pass_on("on_period_end", ctx, period)

    def on_alert(self, ctx: Context, alert: Alert) -> None:
        self._pass_on("on_alert", ctx, alert)

    def _pass_on(self, name: str, ctx: Context, event: object) -> None:
        if self._current and (handler := handler_of(self._current, name)):
            handler(ctx, event)

    def on_bar(self, ctx: Context) -> Target:
        if self._current is None:
            return Holding([], shares=0.0, size=0.0) if ctx.bar in self._switches else None
        target = self._current.on_bar(ctx)
        if target is None or not self._trades[ctx.bar]:
            return None
        if self._band and not isinstance(target, Holding) and _largest_trade(target, ctx) < self._band:
            return None
        return target


def _largest_trade(target: Target, ctx: Context) -> float:
    """As a share of equity."""
    if not isinstance(target, Weights):
        return float(abs(target - ctx.exposure / ctx.equity))
    assets = ctx.assets
    checked = checked_target(target, 1, None, assets.names if assets else ())
    assert assets is not None and isinstance(checked, Weights)
    return float(np.abs(np.array(list(checked.shares.values())) - assets.values / ctx.equity).max())


def check_walkable(plan: Plan) -> None:
    settings, clock = plan.settings, plan.job.clock
    if clock.times is None or settings.market is not None:
        raise InputError("--walk-forward needs a dated history: --data FILE, without --market.")
    if settings.reset == "never":
        raise InputError(
            "--walk-forward switches when a budget period ends. Give a --reset other than never."
        )
    if settings.gap is not None:
        raise InputError("--walk-forward replays history as it was. Leave out --gap.")
    if len(settings.contribution or ()) > 1:
        raise InputError(
            "--walk-forward starts its account later, which would move a list of contributions. Give one amount."
        )


def schedule_of(trials: Trials, periods: int, anchored: bool) -> Schedule:
    """Raise `InputError` unless this sweep can be walked forward."""
    plan, axes = trials.groups[0].plan, trials.grid.axes
    settings, clock = plan.settings, plan.job.clock
    for axis in axes:
        if not axis.of_strategy:
            raise InputError(
                f"--walk-forward runs one account on one set of terms, so it cannot switch {axis.name}. "
                "Put only the strategy's parameters in the grid."
            )
    check_walkable(plan)
    if settings.lag and any(axis.key == "band" for axis in axes):
        raise InputError(
            "--walk-forward cannot switch the band while orders wait. Leave out --lag, or fix the band."
        )
    bounds = [0, *(np.flatnonzero(clock.period_ends(settings.reset)[1:]) + 1).tolist()]
    if len(bounds) <= periods:
        raise InputError(
            f"--walk-forward {periods} leaves nothing to test on: the history has {len(bounds)} budget periods. "
            "Choose on fewer, or use a shorter --reset."
        )
    windows = [
        Window(0 if anchored else bounds[end - periods], bounds[end]) for end in range(periods, len(bounds))
    ]
    check_work(len(trials.valid) * sum(last - first for first, last in windows), "The walk forward")
    return Schedule(periods, anchored, windows)


def _cut(market: Market, first_bar: int, last_bar: int) -> Market:
    """Earlier bars stay to warm up the forecast. Later ones are gone, so nothing can see them."""
    return market.until(market.warmup + last_bar + 1, market.warmup + first_bar)


def between(plan: Plan, uses_options: bool, first_bar: int, last_bar: int) -> Plan:
    """The plan on some of its bars."""
    assert plan.dataset is not None
    clock = plan.job.clock
    settings = plan.settings.copy_with(start=clock.label(first_bar), end=clock.label(last_bar), stress=None)
    whole = plan.dataset.market
    market = _cut(whole, first_bar, last_bar)
    if whole.basket is not None and isinstance(plan.job.mix, Rebalanced):  # its targets have not drifted
        market = bought_at(market, whole.basket.weights[whole.warmup, 0])
    dataset = replace(plan.dataset, market=market)
    return replace(make_plan(settings, uses_options, dataset), remarks=plan.remarks)


@dataclass(frozen=True)
class _Chooser:
    plan: Plan
    uses_options: bool
    trials: Mapping[int, Trial]
    count: int
    goal: Goal

    def __call__(self, window: Window) -> int | None:
        past = TrialGroup(between(self.plan, self.uses_options, *window), ())
        return self.goal.rank(measure([past], self.trials, self.count, Workers(1))).winner


def walk_forward(
    trials: Trials, goal: Goal, schedule: Schedule, winner: int | None, workers: Workers
) -> Walked:
    whole, base, windows = trials.groups[0].plan, trials.entry.strategy, schedule.windows
    clock, start = whole.job.clock, windows[0].last_bar
    # Settings that failed later in the history stay in: on the day of the choice, nobody knew.
    chosen = list(workers.map(_Chooser(whole, base.uses_options, trials.valid, len(trials), goal), windows))
    switches = {
        window.last_bar - start: None if number is None else trials.valid[number].strategy
        for place, (window, number) in enumerate(zip(windows, chosen, strict=True))
        if not place or number != chosen[place - 1]
    }
    plan = between(whole, base.uses_options, start, clock.last_bar)
    switching = Switching(switches, plan.job.clock)
    vars(switching)["uses_options"] = base.uses_options
    entries = [Entry(switching), *([] if winner is None else [trials.alone(winner)[1]])]
    record, *hindsight = execute(plan, entries, Workers(1))
    choices = [
        {
            "time": clock.label(window.last_bar),
            "chosen_from": clock.label(window.first_bar),
            "values": None if number is None else trials.values(number),
            "spec": None if number is None else trials.alone(number)[1].spec,
        }
        for window, number in zip(windows, chosen, strict=True)
    ]
    record.row |= {
        "label": f"{base.name} walk-forward",
        "spec": write_spec(Switching.name, {"of": base.name}),
        "parameters": {"choices": choices},
        "strategy_source": trials.entry.source,
    }
    record.row["notes"].append(f"A walk forward: each period's setting had the {goal} on earlier periods.")
    if None in chosen:
        record.row["warnings"].append(
            f"No setting qualified before {chosen.count(None)} of {len(chosen)} periods; the walk forward held cash."
        )
    return Walked(schedule, plan, record, choices, hindsight[0].row if hindsight else None)

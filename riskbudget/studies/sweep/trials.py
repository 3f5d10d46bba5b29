"""A grid's settings, each checked and ready to run, or with the reason why it cannot."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.engine.recording.figures import FIGURES, STANDARD_ERRORS
from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.errors import InputError, RiskBudgetError
from riskbudget.backtest.market.mix import Rebalanced
from riskbudget.backtest.params import Configurable
from riskbudget.running.execute import describe_run
from riskbudget.running.mixing import late_start_note
from riskbudget.running.plan import Plan, build_mix, make_plan
from riskbudget.running.settings import MANDATE, MOST_PATH_BARS, REPORTING, TERMS, Settings
from riskbudget.running.specs import Entry
from riskbudget.studies.sweep.grid import Axis, Grid

MOST_MARKETS = 500  # each is held in memory
_OF_FORECAST = ("risk_model", "mix", "overlay", "currency_hedge")
_SAME_MARKET = frozenset((*MANDATE, *TERMS, *REPORTING, "mix", "overlay"))
Point = tuple[int, ...]


class Trial(NamedTuple):
    """A valid setting. Those with the same `group` and `kin` differ only in values that can be lanes."""

    group: int  # its place in `Trials.groups`
    kin: Point
    strategy: Strategy
    budget: float | str | None


class TrialGroup(NamedTuple):
    """The plan that some trials share. Those with the same `forecast` have the same prices and risk model."""

    plan: Plan
    forecast: Point


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, RiskBudgetError) else f"{type(error).__name__}: {error}"


def check_work(path_bars: int, what: str) -> None:
    if path_bars > MOST_PATH_BARS:
        raise InputError(
            f"{what} is too large: settings times paths times bars is {path_bars:,}, and the limit is "
            f"{MOST_PATH_BARS:,}. Use fewer of any."
        )


class Trials:
    """Settings are numbered in the order of `Grid.points`."""

    def __init__(self, entry: Entry, settings: Settings, grid: Grid) -> None:
        self.entry, self.settings, self.grid = entry, settings, grid
        self.points = list(grid.points())
        self.groups: list[TrialGroup] = []
        self.valid: dict[int, Trial] = {}
        self.errors: dict[int, str] = {}
        self._markets: dict[Point, Plan] = {}
        self._group_numbers: dict[Point, int | str] = {}  # or why there is no plan
        axes = list(enumerate(grid.axes))
        self._own = [(place, axis) for place, axis in axes if axis.of_strategy]
        self._shared = [(place, axis) for place, axis in axes if not axis.of_strategy]
        self._of_market = [(place, axis) for place, axis in self._shared if axis.key not in _SAME_MARKET]
        markets = int(np.prod([len(axis.values) for _, axis in self._of_market]))
        if markets > MOST_MARKETS:
            raise InputError(f"The grid has {markets:,} different markets; the limit is {MOST_MARKETS:,}.")
        self._late_start = self._start_together()
        self._expand()

    def _start_together(self) -> list[str]:
        """Without a start, all mixes wait for the longest window, so that they are rivals on the same bars."""
        mixes = []
        for value in (value for _, axis in self._shared if axis.key == "mix" for value in axis.values):
            with suppress(InputError):  # its own row says why
                mixes.append(build_mix(value))
        if self.settings.given("start", "stress", "market"):
            return []
        for mix in sorted((mix for mix in mixes if mix.returns_needed), key=lambda mix: -mix.returns_needed):
            with suppress(RiskBudgetError):
                plan = make_plan(self.settings.replace(mix=mix), self.entry.strategy.uses_options)
                self.settings = self.settings.replace(start=plan.settings.start)
                return [late_start_note(mix, plan.job.clock)]
        return []

    def __len__(self) -> int:
        return len(self.points)

    @property
    def one_market(self) -> bool:
        return len(self._markets) == 1

    def _expand(self) -> None:
        axes = self.grid.axes
        lane_places = [self._lane_places(axis) for axis in axes]
        faulty = [(place, axis) for place, axis in enumerate(axes) if axis.errors]
        budgets = next(((place, axis) for place, axis in self._shared if axis.key == "budget"), None)
        work: list[int] = []
        total = 0
        for number, point in enumerate(self.points):
            try:
                for place, axis in faulty:
                    if point[place] in axis.errors:
                        raise InputError(axis.errors[point[place]])
                strategy = self._strategy({axis.key: axis.values[point[place]] for place, axis in self._own})
            except Exception as error:
                self.errors[number] = reason(error)
                continue
            kin = tuple(map(list.__getitem__, lane_places, point))
            if len(vars(strategy)) > len(strategy.params):  # what it derived from one value suits no other
                kin = point
            key = tuple(kin[place] for place, _ in self._shared)
            if key not in self._group_numbers:
                self._group_numbers[key] = self._add_group(point)
            group = self._group_numbers[key]
            if isinstance(group, str):
                self.errors[number] = group
                continue
            if group == len(work):
                job = self.groups[group].plan.job
                work.append(job.source.paths * job.clock.last_bar)
            total += work[group]
            budget = (
                budgets[1].values[point[budgets[0]]] if budgets else self.groups[group].plan.settings.budget
            )
            self.valid[number] = Trial(group, kin, strategy, budget)
        check_work(total, "The sweep")

    def _lane_places(self, axis: Axis) -> list[int]:
        """Each value's position, or -1 for all those that can share one run as lanes."""
        strategy = self.entry.strategy
        laned = (
            strategy.lane_safe and (strategy.params if axis.of_strategy else Settings.params)[axis.key].lanes
        )
        return [-1 if laned and type(value) in (float, int) else at for at, value in enumerate(axis.values)]

    def _strategy(self, values: dict[str, Any]) -> Strategy:
        strategy = self.entry.strategy
        if type(strategy).__init__ is not Configurable.__init__:
            return strategy.replace(**values)
        strategy = strategy.copy_with(**values)  # the grid has checked each value, once
        strategy.validate()
        return strategy

    def _add_group(self, point: Point) -> int | str:
        market = tuple(point[place] for place, _ in self._of_market)
        first = self._markets.get(market)
        try:
            settings = self.settings.replace(
                **{axis.key: axis.values[point[at]] for at, axis in self._shared}
            )
            plan = make_plan(settings, self.entry.strategy.uses_options, first.dataset if first else None)
        except RiskBudgetError as error:
            if not self._shared:
                raise
            return str(error)
        plan.remarks.notes += self._late_start
        plan = self._markets.setdefault(market, plan) if first is None else _sharing(plan, first)
        forecast = [point[place] for place, axis in self._shared if axis.key in _OF_FORECAST]
        if isinstance(plan.job.mix, Rebalanced):  # its weights and its dates may depend on the mandate
            forecast += [point[place] for place, axis in self._shared if axis.key in ("level", "year_starts")]
        self.groups.append(TrialGroup(plan, (*market, *forecast)))
        return len(self.groups) - 1

    def values(self, number: int) -> dict[str, Any]:
        """The grid's values for a setting."""
        return {
            axis.name: axis.shown(at) for axis, at in zip(self.grid.axes, self.points[number], strict=True)
        }

    def alone(self, number: int) -> tuple[Plan, Entry]:
        """A valid setting as a run of its own."""
        trial = self.valid[number]
        plan = self.groups[trial.group].plan
        if trial.budget != plan.settings.budget:
            job = replace(plan.job, mandate=plan.job.mandate.copy_with(budget=trial.budget))
            plan = replace(plan, settings=plan.settings.copy_with(budget=trial.budget), job=job)
        return plan, replace(self.entry, strategy=trial.strategy)

    def market_plan(self, number: int) -> Plan | None:
        """A plan with this setting's prices; None if they could not be had."""
        return self._markets.get(tuple(self.points[number][place] for place, _ in self._of_market))

    def failed_row(self, number: int, error: str) -> dict[str, Any]:
        """The row of a setting that is invalid, or raised."""
        failure = {"status": "failed", "error": error, "warnings": [], "doubts": []}
        figures = dict.fromkeys((*FIGURES, *STANDARD_ERRORS))
        if number in self.valid:
            return describe_run(*self.alone(number), figures, Counter()) | failure
        point, plan = self.points[number], self.market_plan(number)
        row = describe_run(plan or self.groups[0].plan, self.entry, figures, Counter())
        strategy = self.entry.strategy.copy_with(
            **{axis.key: axis.shown(point[at]) for at, axis in self._own}
        )
        row |= {
            "label": strategy.short_spec,
            "spec": replace(self.entry, strategy=strategy).spec,
            "parameters": strategy.parameters,
        }
        row["settings"] |= {axis.key: axis.shown(point[place]) for place, axis in self._shared}
        # These describe the plan that stood in, not this setting.
        borrowed = [axis.key for _, axis in self._shared if axis.key in row]
        borrowed += [] if plan else ["market", "first_time", "last_time", "bars", "paths"]
        return row | dict.fromkeys(borrowed) | failure


def _sharing(plan: Plan, first: Plan) -> Plan:
    """The plan with what `first` said of the data, and with its arrays, so that many plans take little room."""
    job, flows = plan.job, first.job.account.flows
    account = replace(job.account, flows=flows) if np.array_equal(flows, job.account.flows) else job.account
    of_data = first.remarks.for_run(prices_options=False)  # each plan checks its own implied volatility
    remarks = replace(
        first.remarks,
        notes=list(dict.fromkeys(first.remarks.notes + plan.remarks.notes)),
        warnings=list(dict.fromkeys(of_data.warnings + plan.remarks.warnings)),
        doubts=list(dict.fromkeys(of_data.doubts + plan.remarks.doubts)),
        of_options=plan.remarks.of_options,
    )
    clock = first.job.clock if first.job.clock.first_month == job.clock.first_month else job.clock
    return replace(plan, job=replace(job, clock=clock, account=account), remarks=remarks)

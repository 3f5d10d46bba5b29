"""The candidates as a sweep's trials, and what they do on a set of paths."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from riskbudget.backtest.errors import StrategyError
from riskbudget.results.run import Run
from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Workers
from riskbudget.studies.compare.intervals import Draws, Interval, rate_interval
from riskbudget.studies.recommend.candidates import built_in
from riskbudget.studies.recommend.markets import Markets
from riskbudget.studies.recommend.sturdiness import Sturdiness, sturdiness_of
from riskbudget.studies.sweep.measuring import TrialFigures, measure
from riskbudget.studies.sweep.trials import Trial, TrialGroup, check_work

BUY_HOLD = 0
# Of growth a year: on few paths, the interval would let sturdiness be bought at any price.
_WIDEST_TIE = 0.002
_PROBED_AT_ONCE = 12


@dataclass(frozen=True)
class Outcomes:
    """What the candidates did on one set of paths."""

    measured: TrialFigures
    yardsticks: Sequence[int]  # by candidate: the buy-and-hold on its prices

    def breach_interval(self, number: int) -> Interval:
        figures = self.measured.figures(number)
        return rate_interval(figures["breach_rate"], figures["breach_rate_se"], figures["period_count"])

    def keeps(self, number: int, tolerance: float) -> bool:
        return number in self.measured.paths and self.breach_interval(number)[1] <= tolerance

    def cost(self, number: int) -> float:
        growth = self.measured["cagr"]
        return float(growth[self.yardsticks[number]] - growth[number])

    def cost_interval(self, number: int) -> Interval | None:
        return self._draws(self.yardsticks[number]).interval("cagr", self._draws(number))

    def ties(self, number: int, other: int) -> bool:
        """Whether their costs cannot be told apart."""
        gap = self._draws(other).interval("cagr", self._draws(number))
        reach = 0.0 if gap is None else (gap[1] - gap[0]) / 2
        return abs(self.cost(number) - self.cost(other)) <= min(reach, _WIDEST_TIE) + 1e-12

    def _draws(self, number: int) -> Draws:
        paths = self.measured.paths[number]
        row = self.measured.figures(number) | {"paths": len(paths["path"]), "raroc": None}
        return Draws(Run(row, {"paths": paths}.get))


class Field:
    """Every candidate, by number. `markets` is keyed by whether a strategy uses options."""

    def __init__(self, markets: Mapping[bool, Markets], own: Sequence[Entry], tolerance: float) -> None:
        self.markets, self.tolerance = markets, tolerance
        job = markets[False].choosing.job
        self.entries = [
            entry
            for entry in built_in(markets[False].choosing, tolerance)
            if entry.strategy.uses_options in markets
        ]
        self.own: set[int] = set()
        for entry in own:
            known = [(type(other.strategy), other.spec) for other in (*self.entries, entry)]
            if (number := known.index(known[-1])) != BUY_HOLD:
                self.own.add(number)
                self.entries[number : number + 1] = [entry]
        self.numbers = range(len(self.entries))
        check_work(2 * len(self.entries) * job.source.paths * job.clock.last_bar, "The search")
        self._apart = len({each.choosing.data_hash for each in markets.values()}) > 1
        self._yardsticks = [
            len(self.entries) if self._apart and entry.strategy.uses_options else BUY_HOLD
            for entry in self.entries
        ]

    def markets_for(self, number: int) -> Markets:
        return self.markets[self.entries[number].strategy.uses_options]

    def by_estimate(self, number: int, outcomes: Outcomes | None = None) -> bool:
        """Whether it holds options, and their prices are a guess from recent volatility."""
        traded = outcomes is not None and "model fills" in outcomes.measured.price_counts.get(number, ())
        holds = self.entries[number].strategy.uses_options or traded
        return holds and self.markets_for(number).choosing.prices_by_estimate

    def measure(
        self, market: Literal["choosing", "fresh", "recorded"], numbers: Iterable[int], workers: Workers
    ) -> Outcomes:
        """A built-in candidate that fails is left out. One of the user's stops the search."""
        groups = [
            TrialGroup(getattr(each, market), (int(raw and self._apart),))
            for raw, each in self.markets.items()
        ]
        budget, kins = groups[0].plan.job.mandate.budget, dict[object, int]()
        trials = {}
        for number in numbers:
            strategy = self.entries[number].strategy
            kin = kins.setdefault(self._kin(number), number)
            trials[number] = Trial(int(strategy.uses_options), (kin,), strategy, budget)
        on_paths = market != "recorded"
        for yardstick in {self._yardsticks[number] for number in trials} if on_paths else ():
            buy_hold = self.entries[BUY_HOLD].strategy
            trials[yardstick] = Trial(int(yardstick != BUY_HOLD), (yardstick,), buy_hold, budget)
        measured = measure(groups, trials, len(self.entries) + 1, workers, by_path=on_paths)
        for number, error in measured.errors.items():
            if number in self.own or number in self._yardsticks:
                raise StrategyError(error)
        return Outcomes(measured, self._yardsticks)

    def _kin(self, number: int) -> object:
        """Equal for candidates that can share a replay as its lanes."""
        strategy = self.entries[number].strategy
        if number in self.own or strategy.uses_options:
            return number
        return strategy.name, *(
            None if strategy.params[key].lanes and not isinstance(value, str) else value
            for key, value in strategy.parameters.items()
        )

    def sturdiness(self, numbers: Sequence[int], workers: Workers) -> dict[int, Sturdiness]:
        order, tasks = [], []
        for raw, markets in self.markets.items():
            alike = [number for number in numbers if self.entries[number].strategy.uses_options == raw]
            order += alike
            strategies = [self.entries[number].strategy for number in alike]
            tasks += [
                (markets.choosing.job, strategies[first : first + _PROBED_AT_ONCE])
                for first in range(0, len(alike), _PROBED_AT_ONCE)
            ]
        found = [each for some in workers.map(sturdiness_of, tasks, 0.03 * len(order)) for each in some]
        return dict(zip(order, found, strict=True))

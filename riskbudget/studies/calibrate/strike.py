"""Finding the strike of `risk-budget` that gives a wanted default probability."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from riskbudget.backtest.engine.job import Job
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import norm_quantile
from riskbudget.backtest.params import Flags, param
from riskbudget.results.describe import doubt_sentences, doubted_clause, percent
from riskbudget.results.display import as_html
from riskbudget.results.run import Run
from riskbudget.running.arguments import Arguments, issue_warnings
from riskbudget.running.plan import Plan
from riskbudget.running.specs import Entry
from riskbudget.strategies.budgeting.risk_budget import RiskBudget
from riskbudget.studies.calibrate.search import STRIKES, Point, search
from riskbudget.studies.sweep.measuring import measure
from riskbudget.studies.sweep.trials import Trial, TrialGroup, check_work

if TYPE_CHECKING:
    import pandas as pd

CONFIDENCE = 0.95
_FIGURES = {"period": "breach_rate", "bar": "bar_breach_rate"}
_FEWEST_DEFAULTS = 10  # expected at the target; with fewer, the normal interval means little
_FEWEST_PATHS = 30


class CalibrateOptions(Flags):
    target: float | None = param(None, "The default probability that you want, such as 1%", above=0, below=1)
    per: str = param(
        "period",
        "A default is a budget period, or a bar, that loses more than the budget",
        choices=tuple(_FIGURES),
    )


@dataclass(frozen=True, repr=False)
class Calibration:
    """The strike at which `risk-budget` defaults with the `target` probability, `per` period or bar.

    Strikes and probabilities are fractions. `low` and `high` bound the strike's 95% interval, `probability` and its
    `standard_error` are measured at `strike`, and `spec` is the strategy to run. All of these are None if no strike
    reaches the target. `monotone` is False if the curve both rises and falls, and `words` sums up.
    """

    target: float
    per: str
    strike: float | None
    low: float | None
    high: float | None
    probability: float | None
    standard_error: float | None
    spec: str | None
    monotone: bool
    words: str
    _rows: list[dict[str, Any]]
    _doubts: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Calibration: {self.words}>"

    def _repr_html_(self) -> str:
        styles = {"Strike": ".4g", "Default probability": ".2%", "Standard error": ".2%"}
        styles |= {"Mean exposure": ".0%", "Growth a year": ".2%"}
        rows = [
            {
                heading: "-" if value is None else format(value, style)
                for (heading, style), value in zip(styles.items(), row.values(), strict=True)
            }
            for row in self._rows
        ]
        return as_html([self.words], rows, self._doubts)

    @property
    def table(self) -> pd.DataFrame:
        """The default probability, its standard error, exposure and growth a year, by strike. All are fractions."""
        import pandas as pd

        return pd.DataFrame(self._rows).set_index("strike")

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {key.replace("_rows", "table"): value for key, value in vars(self).items() if key != "_doubts"}


def find_strike(arguments: Arguments) -> tuple[Calibration, dict[str, Any]]:
    """The calibration, and the row of one of its runs, which describes the market and the mandate."""
    wanted = arguments.own
    entry, target, figure = arguments.entries[0], wanted.target, _FIGURES[wanted.per]
    strategy = entry.strategy
    if target is None:
        raise InputError("Give the default probability that you want, such as --target 1%.")
    if len(arguments.entries) > 1 or not isinstance(strategy, RiskBudget):
        raise InputError("calibrate finds the strike of one risk-budget strategy. For any other, use sweep.")
    plan, remarks = arguments.plan(), []
    if wanted.per == "period" and plan.job.clock.times is None and not _whole_periods(plan.job):
        bars = math.ceil(plan.job.mandate.period_bars(plan.job.clock.bars_per_year))
        remarks = [f"--bars {plan.job.clock.last_bar} holds no whole budget period, so {bars} were run."]
        plan = replace(arguments, settings=arguments.settings.replace(bars=bars)).plan()
    _check_paths(plan, target, wanted.per)
    if wanted.per == "period" and plan.job.clock.stubs(plan.job.mandate.reset):
        remarks.append("The bars end inside a budget period. Defaults in that part are not counted.")
    figures: dict[float, dict[str, Any]] = {}
    described: dict[str, Any] = {}

    def evaluate(strikes: Iterable[float]) -> list[Point]:
        """Every strike meets the same paths."""
        tried = list(strikes)
        trials = {
            n: Trial(0, (n,), strategy.copy_with(strike=k), plan.settings.budget) for n, k in enumerate(tried)
        }
        measured = measure([TrialGroup(plan, ())], trials, len(tried), arguments.workers)
        for error in measured.errors.values():
            raise InputError(error)
        figures.update({strike: measured.figures(number) for number, strike in enumerate(tried)})
        if not described:
            described.update(measured.row(0, plan, entry))
        return [Point(strike, figures[strike][figure], figures[strike][f"{figure}_se"]) for strike in tried]

    found = search(evaluate, target, norm_quantile((1 + CONFIDENCE) / 2))
    root, nearest = found.root, found.nearest
    rows = [
        {"strike": point.strike, "probability": point.probability, "standard_error": point.error}
        | {name: figures[point.strike][name] for name in ("mean_exposure", "cagr")}
        for point in reversed(found.points)
        if point.strike in STRIKES or point == (root or nearest)
    ]
    ignored = [f"calibrate finds the strike, so strike={strategy.strike:g} was not used."]
    issue_warnings(
        described["warnings"] + remarks + (ignored if strategy.strike != RiskBudget.strike else [])
    )
    calibration = Calibration(
        target,
        wanted.per,
        root.strike if root else None,
        *found.interval,
        root.probability if root else None,
        root.error if root else None,
        _spec(entry, root.strike) if root else None,
        found.monotone,
        found.words(target, wanted.per, CONFIDENCE) + doubted_clause([Run(described)], [strategy.name]),
        rows,
        tuple(doubt_sentences([Run(described)], [strategy.name])),
    )
    return calibration, described


def _spec(entry: Entry, strike: float) -> str:
    strategy = entry.strategy.copy_with(strike=strike)
    return replace(entry, strategy=strategy).spec if entry.file else strategy.short_spec


def _whole_periods(job: Job) -> int:
    reset = job.mandate.reset
    return 1 + int(job.clock.period_ends(reset)[1:].sum()) - len(job.clock.stubs(reset))


def _check_paths(plan: Plan, target: float, per: str) -> None:
    job, clock = plan.job, plan.job.clock
    if clock.times is not None:
        raise InputError(
            "One history has too few defaults to calibrate on. To resample it, add --market bootstrap."
        )
    chances = clock.last_bar if per == "bar" else _whole_periods(job)
    needed = max(_FEWEST_PATHS, math.ceil(_FEWEST_DEFAULTS / (target * chances)))
    if job.source.paths < needed:
        raise InputError(
            f"--paths {job.source.paths} is too few to measure a default probability of {percent(target)} a {per}. "
            f"Give {needed:,} at the least, and many more for a narrow interval."
        )
    check_work(len(STRIKES) * job.source.paths * clock.last_bar, f"A table of {len(STRIKES)} strikes")

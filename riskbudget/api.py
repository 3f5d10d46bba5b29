"""The Python functions that take settings. Editors read api.pyi, which `make generated` writes from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.signatures import taking
from riskbudget.running.arguments import (
    STORED_RUN,
    UNSTORED_RUN,
    Arguments,
    StoreOptions,
    issue_warnings,
)
from riskbudget.strategies.design.insurance import design_insurance
from riskbudget.strategies.design.optioned.stock import design_optioned
from riskbudget.studies.calibrate.strike import CalibrateOptions, Calibration, find_strike
from riskbudget.studies.design.guarantee import design_guarantee
from riskbudget.studies.design.optimal_put import design_basket, design_bond, design_put
from riskbudget.studies.design.optioned import select_optioned
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.studies.recommend.search import RecommendOptions, run_search
from riskbudget.studies.run import run
from riskbudget.studies.sweep.result import Sweep
from riskbudget.studies.sweep.search import SweepOptions, run_sweep
from riskbudget.studies.today.answer import DEFAULTS, answer
from riskbudget.studies.today.options import TodayOptions
from riskbudget.studies.today.result import Today

# For the stub, which shows editors the settings of these too.
__all__ = [
    "calibrate",
    "design_basket",
    "design_bond",
    "design_guarantee",
    "design_insurance",
    "design_optioned",
    "design_put",
    "recommend",
    "run",
    "select_optioned",
    "sweep",
    "today",
]


@taking(SweepOptions.params | STORED_RUN)
def sweep(
    strategy: str | Strategy | type[Strategy] | None = None,
    grid: Mapping[str, Any] | str | Sequence[str] | None = None,
    *,
    study: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Sweep:
    """Run one strategy at every combination of the `grid`'s values, and rank the results.

    The grid's keys are the strategy's parameters or `run`'s settings, and its values are lists or text such as
    `"2:6:5"`. Values and the bounds in `where` have the units and signs of `run`: shares are fractions, and
    losses are positive.
    """
    given = settings | {"strategy": strategy, "grid": grid}
    return Sweep(run_sweep(Arguments.of(study, given, progress, SweepOptions)))


@taking(RecommendOptions.params | STORED_RUN)
def recommend(
    strategy: str | Strategy | type[Strategy] | Sequence[str | Strategy | type[Strategy]] | None = None,
    *,
    study: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Recommendation:
    """Search the rules, the option hedges and constant mixes for the cheapest that keeps the budget.

    `strategy` adds candidates of your own. They are tried on resampled years of `data`, or on `market`. The
    `tolerance` is a fraction, and the other settings have the units of `run`. Nothing is stored unless `db` is given.
    """
    given = settings | {"strategy": strategy or None}
    return run_search(Arguments.of(study, given, progress, RecommendOptions, strategy="buy-hold"))


@taking(TodayOptions.params | UNSTORED_RUN)
def today(
    strategy: str | Strategy | type[Strategy] | None = None,
    *,
    study: str | PathLike[str] | None = None,
    **settings: Any,
) -> Today:
    """Say what a real account should hold at the last close of `data`, and how near it is to its floor.

    `opening_equity`, `equity` and `exposure` are money; `nav` and `holdings` are files or pandas objects. The other
    settings have the units of `run`, and `paths` and `seed` are for the chance of a breach. Nothing is stored.
    """
    _refuse_storing("today", settings)
    found = answer(Arguments.of(study, settings | {"strategy": strategy}, None, TodayOptions, **DEFAULTS))
    issue_warnings(found["warnings"])
    return found


@taking(CalibrateOptions.params | UNSTORED_RUN)
def calibrate(
    strategy: str | Strategy | type[Strategy] | None = None,
    *,
    study: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> Calibration:
    """Find the strike at which `risk-budget` defaults with the `target` probability on a simulated market.

    The target and the strike are fractions between 0 and 1. `strategy` sets the rule's other parameters, as in
    `"risk-budget:rule=compound"`. The other settings have the units of `run`. Nothing is stored.
    """
    _refuse_storing("calibrate", settings)
    given = settings | {"strategy": strategy}
    return find_strike(Arguments.of(study, given, progress, CalibrateOptions, strategy="risk-budget"))[0]


def _refuse_storing(function: str, settings: Mapping[str, Any]) -> None:
    for key in StoreOptions.params:
        if settings.get(key) is not None:
            raise InputError(f"{function} stores nothing. Leave out {key}.")

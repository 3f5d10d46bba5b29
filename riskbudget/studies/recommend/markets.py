"""The markets that candidates are tried on: paths to choose on, fresh paths, and the history itself."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import norm_quantile
from riskbudget.backtest.market.clock import Clock
from riskbudget.inputs.dataset import Dataset
from riskbudget.running.flows import NO_FLOWS
from riskbudget.running.plan import Plan, make_plan
from riskbudget.running.settings import Settings
from riskbudget.studies.compare.intervals import CONFIDENCE

FEWEST_YEARS = 3
_FEWEST_RETURNS = 35
_PATH_YEARS = 4000  # by default, unless the tolerance needs more
_TOLERATED_BREACHES = 40  # among the default paths, at least
_LIFE_YEARS = 5  # of a budget that is never reset
_IDLE_SHARE, _MOST_YEARS = 0.02, 10  # of a path: it waits in cash for its first fill
_SEEDS = 2**63


class Markets(NamedTuple):
    """A file has two of these, since options are priced on its raw close and rules run on the adjusted one."""

    history: Plan | None  # None on a simulated market
    choosing: Plan
    fresh: Plan

    @property
    def recorded(self) -> Plan:
        """The market of the runs that are stored."""
        return self.history or self.fresh


def history_of(settings: Settings, uses_options: bool) -> Plan | None:
    if not settings.given("data", "chain"):
        return None
    plan = make_plan(settings.copy_with(market=None, paths=None, bars=None, seed=None), uses_options)
    clock = plan.job.clock
    if plan.job.source.paths > 1:
        raise InputError("recommend draws its own paths. Give one history as --data, or a --market.")
    if not is_enough(clock, clock.last_bar):
        raise InputError(
            f"The history has {clock.last_bar + 1:,} bars over {clock.years[-1]:.1f} years, which is too short to "
            f"say how often a budget breaks. Give at least {FEWEST_YEARS} years and {_FEWEST_RETURNS + 1} bars, "
            "with a crisis among them, or assume a market, such as --market merton."
        )
    return plan


def is_enough(clock: Clock, last_bar: int) -> bool:
    return bool(last_bar >= _FEWEST_RETURNS and clock.years[last_bar] > FEWEST_YEARS - 0.1)


def markets_of(settings: Settings, history: Plan | None, uses_options: bool, tolerance: float) -> Markets:
    dataset = None
    if history is not None:
        assert history.dataset is not None
        dataset = Dataset(history.dataset.market)  # quotes are of what really happened
        block = max(1, round(history.job.clock.bars_per_year / 4))
        settings = settings.copy_with(
            market=settings.market or f"bootstrap:block={block}",
            data=settings.data or [settings.chain],
            chain=None,
        )
    settings = _sized(settings, uses_options, dataset, tolerance)
    seed = settings.seed or 0
    choosing, fresh = (
        make_plan(settings.copy_with(seed=each), uses_options, dataset)
        for each in (seed, (seed + 1) % _SEEDS)
    )
    if settings.reset != "never" and 0 in choosing.job.clock.stubs(settings.reset):
        raise InputError(f"--bars {settings.bars} is less than one budget period. Raise it, or leave it out.")
    if history is not None:
        choosing, fresh = (replace(plan, remarks=history.remarks) for plan in (choosing, fresh))
    return Markets(history, choosing, fresh)


def _sized(settings: Settings, uses_options: bool, dataset: Dataset | None, tolerance: float) -> Settings:
    """With the number and the length of the paths, and the flows that fall within them."""

    def clock(**changes: Any) -> Clock:
        return make_plan(settings.copy_with(**NO_FLOWS, **changes), uses_options, dataset).job.clock

    bars_per_year, once = clock(lag=0).bars_per_year, settings.reset == "never"
    years = _LIFE_YEARS if once else min(math.ceil(settings.lag / bars_per_year / _IDLE_SHARE), _MOST_YEARS)
    bars = settings.bars or max(1, round(max(years, 1) * bars_per_year))
    share = 0.5 if once else 1 / max(1, bars // round(bars_per_year))
    paths = settings.paths or math.ceil(share * max(_PATH_YEARS, _TOLERATED_BREACHES / tolerance))
    fewest = math.ceil(norm_quantile((1 + CONFIDENCE) / 2) ** 2 * (1 / tolerance - 1))
    if paths < fewest:
        raise InputError(
            f"--paths {paths} cannot show that a chance is below {100 * tolerance:g}%. Give at least {fewest:,}, "
            "or leave it out."
        )
    dates = int(np.sum(clock(bars=bars).period_ends(settings.contribute_every)[1:-1]))
    flows = {"contribution": settings.contribution and settings.contribution[:dates]} if dates else NO_FLOWS
    return settings.copy_with(bars=bars, paths=paths, **flows)

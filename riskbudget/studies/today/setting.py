"""A replay's plan, with a clock that runs on past today."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.job import Job
from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, Times
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.mix import Rebalanced, bought_at
from riskbudget.inputs.dataset import Dataset
from riskbudget.inputs.history import parse_span
from riskbudget.running.flows import NO_FLOWS
from riskbudget.running.plan import Plan, make_plan
from riskbudget.running.settings import Settings
from riskbudget.studies.today.dates import dates_ahead
from riskbudget.studies.today.paths import Continuation

_YEARS_AHEAD, _MOST_YEARS = 1.1, 10  # of dates: a period's end lies within the first
SIMULATING = ("market", "bars", "gap", "stress")  # settings of a run that today refuses
_A_BAR_EARLIER = (7, 35, 370)  # days


@dataclass(frozen=True)
class Setting:
    """`read` is the plan of the history alone. The prices after today are made up, and no decision sees them."""

    settings: Settings
    uses_options: bool
    read: Plan
    history: Market
    ahead: Times
    standing: tuple[np.datetime64, Array] | None = None  # see `Rebalanced.standing_at`

    @property
    def today(self) -> int:
        return self.history.rows - self.history.warmup - 1

    @cached_property
    def _market(self) -> Market:
        history = self.history
        return Continuation(history.log_returns()[:, 0], history.bars_per_year, self.ahead, 1, 0).of(history)

    def job(self, with_chain: bool = True) -> Job:
        assert self.read.dataset is not None
        settings, clock = self.settings, Clock(self._market, self.settings.first_month)
        if settings.contribution:  # a list may run on beyond the clock
            dates = int(clock.period_ends(settings.contribute_every)[1:-1].sum())
            settings = settings.copy_with(contribution=settings.contribution[:dates])
        dataset = Dataset(self._market, self.read.dataset.chain if with_chain else None)
        job = make_plan(settings, self.uses_options, dataset).job
        if self.standing and isinstance(job.mix, Rebalanced):
            return replace(job, mix=job.mix.standing_at(*self.standing))
        return job

    @cached_property
    def live(self) -> Job:
        return self.job()

    @cached_property
    def feed(self) -> Feed:
        return Feed(self.live.forecast(range(1)), self.live.clock, self.live.mandate)

    def held_as(self, values: Array, since: int) -> "Setting":
        """With a basket that has drifted to these proportions from row `since`, on which it was last traded."""
        history = self.history
        assert history.basket is not None and history.times is not None
        then = values * history.basket.prices[since, 0] / history.basket.prices[-1, 0]
        if isinstance(self.live.mix, Rebalanced):
            return replace(self, standing=(history.times[since], then / then.sum()))
        return replace(self, history=bought_at(history, then / then.sum()))


def make_setting(settings: Settings, uses_options: bool, next_date: str | None) -> Setting:
    for flag in settings.given(*SIMULATING):
        raise InputError(f"today works on the prices as they are. Leave out {flag}.")
    if not settings.given("data", "chain"):
        raise InputError("today needs the prices up to today. Give --data FILE.")
    if settings.currency_hedge:
        raise InputError(
            "today cannot follow --currency-hedge, as it is not told the forwards that are open. Leave it out, "
            "and give the prices of the hedged assets."
        )
    settings = settings.copy_with(paths=None, seed=None)
    plan, history = _history(settings.copy_with(**NO_FLOWS, lag=0), uses_options)
    if history.times is None:
        raise InputError("today needs dated prices, not an array.")
    year = history.bars_per_year
    horizon = min(settings.horizon or 0, _MOST_YEARS * year) if settings.reset == "never" else 0
    every = settings.contribute_every if isinstance(settings.contribute_every, int) else 0
    count = round(max(_YEARS_AHEAD * max(year, 261 * (year > 100)), horizon, every, settings.lag)) + 2
    return Setting(settings, uses_options, plan, history, dates_ahead(history.times, next_date, count))


def _history(settings: Settings, uses_options: bool) -> tuple[Plan, Market]:
    """A replay needs two bars, but an account may open today."""
    try:
        plan = make_plan(settings, uses_options)
    except DataError as error:
        if settings.start is None:
            raise
        opens = parse_span(settings.start, "--start")[0]
        for days in _A_BAR_EARLIER:
            try:
                plan = make_plan(
                    settings.copy_with(start=str((opens - days * DAY).astype("datetime64[D]"))), uses_options
                )
            except DataError:
                continue
            assert plan.dataset is not None
            market = plan.dataset.market
            if market.times is not None and market.times[-2] < opens <= market.times[-1]:
                today = market.until(market.rows, market.rows - 1)
                return plan, bought_at(
                    today, market.basket.weights[market.warmup, 0]
                ) if market.basket else today
        raise error from None
    assert plan.dataset is not None
    return plan, plan.dataset.market


def asset_prices(setting: Setting) -> dict[str, float]:
    feed = setting.feed
    if feed.assets is None:
        return {"Market": feed.prices[setting.today]}
    return dict(zip(feed.assets.names, np.ravel(feed.assets.prices[setting.today]).tolist(), strict=True))

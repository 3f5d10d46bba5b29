"""The chance of a breach by the period's end: the same strategy and engine, carried on from today's state."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.job import Job
from riskbudget.backtest.errors import InputError, StrategyError
from riskbudget.backtest.forecast.base import Forecast, RiskModel
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.mix import Rebalanced, bought_at
from riskbudget.backtest.market.source import Given
from riskbudget.inputs.sources import Remarks
from riskbudget.studies.compare.intervals import rate_interval
from riskbudget.studies.today.live import Live, Unrecorded
from riskbudget.studies.today.paths import ENOUGH_YEARS, Continuation
from riskbudget.studies.today.setting import Setting

_PATHS, _FEWEST_PATHS = 4000, 256
_CELLS = 2_400_000  # rows times paths times the work on each, by default
_BARS_ONE_BY_ONE = 100_000  # for a strategy that is not lane-safe
_MOST_PATHS = 100_000
_LOOKBACK = 252  # rows before today, at least, from which the paths' forecasts start
_FEWEST_RETURNS = 20


class Chance(NamedTuple):
    probability: float
    error: float  # of sampling
    high: float  # the upper end of its interval
    paths: int


def breach_chance(
    setting: Setting, live: Live, last: int, paths: int | None, seed: int, remarks: Remarks
) -> Chance | None:
    """`last` is the bar on which the period is judged. None if the history is too short to draw from."""
    history, count = setting.history, setting.history.rows - 1
    if count < _FEWEST_RETURNS:
        remarks.warnings.append(
            f"{count} returns are too few for the chance of a breach. Give a longer history."
        )
        return None
    if count < ENOUGH_YEARS * history.bars_per_year:
        remarks.doubt(
            f"The chance of a breach rests on only {count:,} returns, and knows no fall worse than theirs. Give a "
            "longer history."
        )
    if (paths or 0) > _MOST_PATHS:
        raise InputError(f"today simulates at most {_MOST_PATHS:,} paths. Lower --paths.")
    job = setting.job(with_chain=False) if setting.settings.chain is not None else setting.live
    model = job.risk_model.copy_with(refit="never") if "refit" in job.risk_model.params else job.risk_model
    if model is not job.risk_model:
        remarks.notes.append(
            f"On the simulated paths, {model.name} keeps its stated alpha and beta, unfitted."
        )
    paths_of = _Paths(
        setting, replace(job, account=replace(live.account, pricer=job.account.pricer)), model, last
    )
    broken = None
    if live.strategy.lane_safe:
        try:
            broken = paths_of.breaches(live, paths or paths_of.usual_count, seed, True)
        except StrategyError:  # what it kept of one path does not fit many
            broken = None
    if broken is None:
        few = max(_BARS_ONE_BY_ONE // (last - live.today + _LOOKBACK // 4), 1)
        broken = paths_of.breaches(live, paths or min(paths_of.usual_count, few), seed, False)
    chance = float(broken.mean())
    error = (chance * (1 - chance) / len(broken)) ** 0.5
    return Chance(chance, error, rate_interval(chance, None, len(broken))[1], len(broken))


class _Paths:
    """They share the live clock, but hold only the rows that a forecast or the mix still needs."""

    def __init__(self, setting: Setting, job: Job, model: RiskModel, last: int) -> None:
        self.setting, self.last, history = setting, last, setting.history
        traded, self.row = setting.feed.market, history.rows - 1
        marks = traded.basket.rebalances if traded.basket else None
        # A rebalanced mix is worked out again from its last rebalance.
        self.anchor = self.row if marks is None else int(np.flatnonzero(marks[: history.rows, 0])[-1])
        window = 0 if "refit" in model.params else model.parameters.get("window", 0)
        self.first = max(0, min(self.anchor - job.mix.returns_needed, self.row - max(_LOOKBACK, window)))
        self.returns = traded.log_returns(slice(self.row))[:, 0]
        if self.first and "prior" in model.params:  # what the rows that are left out would have taught it
            usual = float(np.sqrt(np.mean(self.returns**2) * history.bars_per_year))
            model = model.copy_with(prior=usual or None)
        self.job = replace(job, risk_model=model)
        work = job.assets * (2 if window else 1) * (2 if setting.uses_options else 1)
        work *= 8 if job.mix.parameters.get("measure") == "cvar" else 1
        cells = (self.row - self.first + len(setting.ahead)) * work
        self.usual_count = int(
            np.clip(_CELLS // cells // _FEWEST_PATHS * _FEWEST_PATHS, _FEWEST_PATHS, _PATHS)
        )

    def _forecast(self, paths: int, seed: int) -> Forecast:
        setting, history = self.setting, self.setting.history
        later = replace(history, warmup=self.anchor)
        # A fixed mix returns to its first weights.
        if history.basket and isinstance(self.job.mix, Rebalanced):
            later = bought_at(later, history.basket.weights[history.warmup, 0])
        drawn = Continuation(self.returns, history.bars_per_year, setting.ahead, paths, seed)
        job = replace(self.job, source=Given(drawn.of(later, self.first)))
        market = job.market(range(paths))
        level = setting.feed.prices[setting.today] / market.prices[self.row - self.first, 0]
        dividends = None if market.dividends is None else market.dividends * level
        forecast = job.risk_model.forecast(replace(market, prices=market.prices * level, dividends=dividends))
        forecast.return_bars = setting.feed.forecast.return_bars
        return forecast

    def breaches(self, live: Live, paths: int, seed: int, together: bool) -> Array:
        forecast, found = self._forecast(paths, seed), []
        clock = self.job.clock
        for path in [None] if together else range(paths):
            feed = Feed(forecast, clock, self.job.mandate, path)
            engine = Unrecorded(live.unused, feed, self.job.account)
            engine.take_over(live)
            engine.advance(range(live.today + 1, self.last + 1))
            period = engine.recorder.period or engine.state.close_period()
            found.append(np.broadcast_to(period.breached, feed.paths))
        return np.concatenate(found).astype(float)

"""How large a one-bar fall each candidate can bear, and how much of the market it holds."""

from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.falls import breaking_fall, loss_in_fall
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.job import Job
from riskbudget.backtest.engine.loop import Engine
from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.lanes import Array
from riskbudget.studies.sweep.measuring import BRIEF

_PATHS = 256
_LOOKS = 20  # on each path
_LOW = 0.1
_SMALL_FALL = 1e-4


class Sturdiness(NamedTuple):
    """A fall is infinite where none breaks the budget."""

    breaking_fall: float  # on the first bar that holds a position: the paths' median
    breaking_fall_low: float  # on one bar in ten, it is this or less
    mean_exposure: float  # with the options' delta


class _Watched(Engine):
    looks: list[Array]  # each (2, lanes): the breaking fall, and the exposure

    def step(self, bar: int, turns_period: bool, may_trade: bool, flow: float) -> bool:
        alive, since = super().step(bar, turns_period, may_trade, flow), bar - self.account.lag
        last = self.feed.clock.last_bar
        if since == 0 or (since > 0 and bar < last and since % max(1, last // _LOOKS) == 0):
            exposure = np.divide(loss_in_fall(self.state, _SMALL_FALL) / _SMALL_FALL, self.ledger.equity)
            look = [np.broadcast_to(values, self.lanes) for values in (breaking_fall(self.state), exposure)]
            self.looks.append(np.array(look))
        return alive


def sturdiness_of(task: tuple[Job, list[Strategy]]) -> list[Sturdiness]:
    job, strategies = task
    forecast = job.forecast(range(min(_PATHS, job.source.paths)))
    found = []
    for strategy in strategies:
        firsts, looks = [], []
        for path in [None] if strategy.lane_safe else range(forecast.market.paths):
            feed = Feed(forecast, job.clock, job.mandate, path)
            engine = _Watched(strategy, feed, job.account, BRIEF, feed.paths)
            engine.looks = []
            engine.run()
            own = engine.looks or [np.zeros((2, feed.paths))]  # ruined before its first fill
            firsts.append(own[0][0])
            looks += own
        falls, exposures = np.hstack(looks)
        found.append(
            Sturdiness(
                float(np.quantile(np.hstack(firsts), 0.5, method="lower")),
                float(np.quantile(falls, _LOW, method="lower")),
                float(np.where(np.isfinite(exposures), exposures, 0.0).mean()),
            )
        )
    return found

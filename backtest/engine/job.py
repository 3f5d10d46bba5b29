"""What the engine runs: one market, mandate and account, cut into blocks of paths that can run anywhere."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.loop import Engine
from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.engine.recording.recorder import Detail, Recording
from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.forecast.base import Forecast, RiskModel
from riskbudget.backtest.market.beta import as_basket
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.hedged import with_hedged_price
from riskbudget.backtest.market.mix import Held, Mix
from riskbudget.backtest.market.models.base import GROUP_WIDTH
from riskbudget.backtest.market.safe_asset import with_safe_asset
from riskbudget.backtest.market.source import Given, Overlay, Simulated, check_prices
from riskbudget.backtest.pricing.pricers.base import CAUTION

# Costly work is done on the first paths of a simulation only, unless full statistics are asked for.
BAND_PATHS = 1024  # quantile bands
THOROUGH_PATHS = 10_240  # see LaneFigures
BLOCK_LANES = 6144
BLOCK_CELLS = 4_200_000  # bars times lanes, which bounds a worker's memory


@dataclass(frozen=True)
class Job:
    source: Given | Simulated
    overlay: Overlay
    clock: Clock
    mandate: Mandate
    risk_model: RiskModel
    account: Account
    assets: int = 1
    mix: Mix = field(default_factory=Held)

    @property
    def widest_block(self) -> int:
        return self._lanes_within(BLOCK_LANES)

    def _lanes_within(self, most: int) -> int:
        cells_a_lane = (self.clock.last_bar + 1) * max(1, self.assets**2 // 2)
        cells_a_lane += self.mix.returns_needed * self.assets
        return max(1, min(most, BLOCK_CELLS // cells_a_lane))

    def blocks(self) -> list[range]:
        """The blocks depend on the job alone, so results do not depend on who runs them."""
        paths, widest = self.source.paths, self.widest_block
        edges = sorted({min(edge, paths) for edge in (0, min(BAND_PATHS, widest), THOROUGH_PATHS, paths)})
        blocks = []
        for first, stop in pairwise(edges):
            if first >= THOROUGH_PATHS:  # every worker has a block by now, and wider ones take fewer calls
                widest = self._lanes_within(2 * BLOCK_LANES)
            width = math.ceil((stop - first) / math.ceil((stop - first) / widest))
            width += -width % GROUP_WIDTH if width > GROUP_WIDTH else 0
            blocks += [range(start, min(start + width, stop)) for start in range(first, stop, width)]
        return blocks

    @staticmethod
    def detail(paths: range, full_stats: bool, columns: tuple[str, ...] = ()) -> Detail:
        """What a block of a simulation keeps. Only the first keeps `columns`."""
        return Detail(
            () if paths.start else columns,
            thorough=full_stats or paths.start < THOROUGH_PATHS,
            first_path=None if full_stats else paths.start,
        )

    def market(self, paths: range) -> Market:
        """The block's market as it is traded. A gap comes before the mix, which must live through it."""
        source, ratio = self.source, self.account.currency_hedge
        if ratio and isinstance(source, Simulated) and source.grid.history:
            # Resampled paths start from their history's risk, which must be the hedged one.
            history = with_hedged_price(replace(source.grid.history, hedge_ratio=ratio))
            source = replace(source, grid=replace(source.grid, history=history))
        market = source.block(paths)
        market = replace(market, hedge_ratio=ratio) if ratio else market
        check_prices(market, paths.start)
        market = self.mix.apply(self.overlay.apply(market), self.mandate.level, self.clock.first_month)
        return with_hedged_price(with_safe_asset(as_basket(market) if self.account.futures else market))

    def forecast(self, paths: range) -> Forecast:
        """The block's market with its forecast, made once for all strategies."""
        _keep_freed_memory()
        forecast = self.risk_model.forecast(self.market(paths))
        forecast.return_bars = self.risk_model.parameters.get("return_bars", 1)
        return forecast

    def run(self, strategies: Sequence[Strategy], forecast: Forecast, detail: Detail) -> Iterator[Recording]:
        """Each strategy on the block: on lanes if it is lane-safe, else path by path."""
        feed = Feed(forecast, self.clock, self.mandate)
        for strategy in strategies:
            if strategy.lane_safe or feed.paths == 1:
                yield Engine(strategy, feed, self.account, detail, feed.paths).run()
            else:
                feeds = (Feed(forecast, self.clock, self.mandate, path) for path in range(feed.paths))
                before = _class_state(strategy)
                recording = _side_by_side(
                    [Engine(strategy, one, self.account, detail, 1).run() for one in feeds]
                )
                for key, _ in _class_state(strategy) - before:
                    leak = f"{strategy.name} changes {key} on its class, so one path affects the next. Use self.{key}."
                    recording.price_counts[CAUTION + leak] += 1
                yield recording


def _class_state(strategy: Strategy) -> set[tuple[str, object]]:
    """Enough of each class attribute to see that it has changed."""
    return {
        (key, len(value) if isinstance(value, list | dict | set) else repr(value))
        for key, value in vars(type(strategy)).items()
        if not key.startswith("__")
    }


@cache
def _keep_freed_memory() -> None:
    """Once a large block is freed, glibc keeps freed memory for reuse, which spares each block its page faults."""
    np.empty(31 << 20, dtype=np.uint8)


def _side_by_side(recordings: list[Recording]) -> Recording:
    """Single paths as the lanes of one recording. A ruined path keeps its last values."""
    first = recordings[0]
    columns = {}
    for name in first.columns:
        pieces = [recording.columns[name] for recording in recordings]
        bars = np.arange(max(map(len, pieces)))
        columns[name] = np.hstack([piece[np.minimum(bars, len(piece) - 1)] for piece in pieces])
    return Recording(
        {
            name: np.concatenate([recording.figures[name] for recording in recordings])
            for name in first.figures
        },
        columns,
        [period for recording in recordings for period in recording.periods],
        [],
        sum((recording.price_counts for recording in recordings), Counter()),
        None
        if first.returns is None
        else np.hstack([o.returns for o in recordings if o.returns is not None]),
    )

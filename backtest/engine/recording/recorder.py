"""Takes the snapshot on each bar, and folds the snapshots into what the run keeps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.contract import Deal
from riskbudget.backtest.engine.events import Expired, Fill, PeriodEnd, as_listed
from riskbudget.backtest.engine.hedges import HedgedLedger
from riskbudget.backtest.engine.ledger import Ledger
from riskbudget.backtest.engine.recording.bars import Bars
from riskbudget.backtest.engine.recording.by_lane import LaneFigures
from riskbudget.backtest.engine.recording.holdings import POSITION_SERIES
from riskbudget.backtest.engine.recording.noted import AT_REST, NOTED, Noted
from riskbudget.backtest.engine.recording.option_risk import OptionRisk
from riskbudget.backtest.engine.recording.package import NO_RENEWAL, renewal_of
from riskbudget.backtest.engine.state import RunState
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.pricing.contracts import Holding

# Bars times lanes folded at once: enough to pay for NumPy's calls, and still in cache.
_STRETCH_CELLS = 32_768
_FEWEST_BARS = 8


@dataclass(frozen=True)
class Detail:
    """What to keep beside each lane's figures."""

    columns: tuple[str, ...] = ()  # snapshot columns, for every bar and lane
    trades: bool = False  # and a portfolio's positions; for one lane
    returns: bool = False
    thorough: bool = True  # see LaneFigures
    first_path: int | None = None  # see OptionRisk


@dataclass
class Recording:
    figures: dict[str, Array]  # by lane
    columns: dict[str, Array]  # (bars, lanes); they end where the last lane is ruined
    periods: list[tuple[float, ...]]  # first and last bar; then, summed: lanes, equity, budget, P&L, breaches
    option_trades: list[Fill | Expired]
    price_counts: Counter[str]
    returns: Array | None  # (bars - 1, lanes)
    positions: dict[str, Array] = field(default_factory=dict)  # (bars, assets and then contracts)
    contracts: tuple[str, ...] = ()  # the names of any futures, forwards and options on an index
    deals: Sequence[Deal] = ()  # their trades


class Recorder:
    def __init__(
        self, state: RunState, account: Account, detail: Detail, lanes: int, uses_options: bool
    ) -> None:
        self.state, self.detail, self.lanes = state, detail, lanes
        self._figures = LaneFigures(state.feed, account, lanes, detail.thorough)
        self._options = OptionRisk(state.feed, state.ledger.book, lanes, detail.first_path)
        self._options.expected, self._renewal = uses_options, NO_RENEWAL
        self._stretch_bars = max(_FEWEST_BARS, _STRETCH_CELLS // lanes)
        self._first_bar = 0
        self._stated_beta = account.futures.beta if account.futures else None
        start = {"equity": account.capital, "initial_budget": np.inf}
        self._noted: list[Any] = [start.get(name, 0.0) for name in NOTED]  # see Noted
        plain = type(state.ledger) is Ledger and not (account.flows.any() or account.pays_out)
        self._others: list[Any] = [] if plain else list(AT_REST.values())
        self._count = 0  # of the stretch's bars
        self._closed: list[PeriodEnd] = []
        self._columns: dict[str, list[Array]] = {name: [] for name in detail.columns}
        self._positions: dict[str, list[Array]] = {}
        hedged = state.ledger if isinstance(state.ledger, HedgedLedger) else None
        self._contracts = [contract.terms for contract in hedged.contracts] if hedged else []
        self._index_options = uses_options and state.feed.market.index is not None
        self._deals = hedged.deals if hedged and detail.trades else []

    def snapshot(self) -> None:
        state, ledger = self.state, self.state.ledger
        self._noted += (
            ledger.equity, ledger.cash, ledger.units, ledger.exposure, ledger.interest, ledger.dividends,
            ledger.costs, ledger.traded, state.baseline, state.initial_budget, state.budget,
        )  # fmt: skip
        if self._others:
            self._others += (
                ledger.flow, ledger.option_value, ledger.option_pnl, ledger.market_costs, ledger.book.positions,
                self._renewal, ledger.parts, ledger.hedges,
            )  # fmt: skip
        self._count += 1
        if self._count == self._stretch_bars:
            self._fold()

    def traded_to(self, holding: Holding) -> None:
        self._others = self._others or list(AT_REST.values()) * (self._count + 1)
        self._renewal = renewal_of(holding, self.state.ledger, self.state.bar, self._renewal)

    def period_closed(self, period: PeriodEnd) -> None:
        self._figures.add_period(period, self.state.invested)
        if period.last_bar >= self._first_bar + self._count:  # judged ahead of its bar's snapshot
            self._closed.append(period)

    def ruined(self, lanes: Lane) -> None:
        self._figures.ruined(lanes, self.state.bar)

    def _fold(self) -> None:
        noted = Noted(self._noted, self._others, self.lanes)
        stretch = Bars(self.state.feed, self._first_bar, noted, self._closed, self._options, self._contracts)
        if self._options.revalued < self.lanes:
            stretch.sample_options()
        held, shape = self._figures.add_bars(stretch), (self._count, self.lanes)
        for name, pieces in self._columns.items():
            column = 1 - held if name == "drawdown" else stretch[name]
            pieces.append(column if column.shape == shape else np.broadcast_to(column, shape))
        if self.detail.trades and stretch.holdings:
            hedged = stretch.hedges and stretch.hedges.positions(stretch.holdings)
            table = hedged or {name: getattr(stretch.holdings, name)[..., 0] for name in POSITION_SERIES}
            for name, rows in (stretch.with_index_options(table) if self._index_options else table).items():
                self._positions.setdefault(name, []).append(rows)
        self._first_bar, self._count = stretch.bars.stop, 0
        self._noted, self._others = self._noted[-len(NOTED) :], self._others[-len(AT_REST) :]
        self._closed = []

    def finish(self) -> Recording:
        if self._count:
            self._fold()
        ledger, by_lane = self.state.ledger, self._figures
        sampled = self._options.revalued < self.lanes and self._options.expected
        figures = by_lane.figures(
            ledger.equity, self._options.sampled_sums() if sampled else None, self.state.exhausted
        )
        figures |= {name: np.zeros(self.lanes) + total for name, total in ledger.book.totals.items()}
        feed, has_futures = self.state.feed, any(terms.kind == "future" for terms in self._contracts)
        if feed.market.index is not None and (self._index_options or self._renewal.legs or has_futures):
            unreached = feed.forecast.unreached(self._stated_beta if has_futures else None)
            risk, share = feed.own_paths(unreached) + np.zeros(self.lanes)
            figures |= {"basis_risk": risk, "basis_share": share}
        return Recording(
            figures,
            _joined(self._columns),
            by_lane.periods,
            as_listed(ledger.book.trades or []),
            ledger.book.pricer.counts,
            by_lane.returns[1:] if self.detail.returns else None,
            _joined(self._positions),
            (*(terms.name for terms in self._contracts), *["Index options"] * self._index_options),
            self._deals,
        )


def _joined(columns: dict[str, list[Array]]) -> dict[str, Array]:
    return {name: parts[0] if len(parts) == 1 else np.concatenate(parts) for name, parts in columns.items()}

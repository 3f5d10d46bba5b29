"""A stretch of bars as arrays. The clock only notes raw values; whatever follows from them is derived here."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from riskbudget.backtest.engine.events import PeriodEnd
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.recording.holdings import Holdings
from riskbudget.backtest.forecast.holdings import Exposures
from riskbudget.backtest.forecast.revaluation import NO_LEG, Book, LegArrays
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array, Lane

# The order of the values that the recorder notes for each bar.
NOTED = (
    "equity", "cash", "units", "exposure", "option_value", "interest", "dividends", "option_pnl", "flows",
    "costs", "traded", "baseline", "initial_budget", "budget", "positions", "parts", "market_costs",
)  # fmt: skip


def stack(values: Sequence[Lane], lanes: int) -> Array:
    """Lane values as (bars, lanes), or as (bars, 1) if none is an array."""
    types = {float} if lanes == 1 else set(map(type, values))
    if np.ndarray not in types:
        return np.fromiter(values, float, len(values)).reshape(-1, 1)
    if values[0] is values[-1] and len(set(map(id, values))) == 1:
        return np.broadcast_to(values[0], (len(values), lanes))
    if len(types) == 1:
        return np.concatenate(values).reshape(len(values), lanes)
    table = np.empty((len(values), lanes))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table


class Bars:
    """`stretch[name]` is a column, (bars, lanes) or (bars, 1). `before` is the bar noted just before these.

    The risk of options is known on the first `revalued` lanes, and NaN on the others.
    """

    def __init__(
        self,
        feed: Feed,
        lanes: int,
        first_bar: int,
        before: tuple[Any, ...],
        noted: list[tuple[Any, ...]],
        closed: list[PeriodEnd],
        revalued: int | None,
        funding: float,
    ) -> None:
        self._funding = funding
        self.feed, self.lanes, self.closed, self.revalued = feed, lanes, closed, revalued
        self.bars = slice(first_bar, first_bar + len(noted))
        self._noted = dict(zip(NOTED, zip(before, *noted, strict=True), strict=True))
        self._stacked: dict[str, Array] = {}
        self._risks: dict[tuple[str, float], Array] = {}

    def __getitem__(self, name: str) -> Array:
        return self._with_bar_before(name)[1:] if name in self._noted else getattr(self, name)

    def previous(self, name: str) -> Array:
        """A noted column, one bar earlier."""
        return self._with_bar_before(name)[:-1]

    def _with_bar_before(self, name: str) -> Array:
        if name not in self._stacked:
            self._stacked[name] = stack(self._noted[name], self.lanes)
        return self._stacked[name]

    def market(self, series: Array) -> Array:
        return self.feed.table(series)[self.bars]

    @cached_property
    def holds_options(self) -> bool:
        return any(self._noted["positions"][1:])

    @cached_property
    def holdings(self) -> Holdings | None:
        """None on a market of one asset."""
        if self.feed.assets is None:
            return None
        costs = self["market_costs"]
        return Holdings(self.feed, self.bars, self._noted["parts"], self._with_bar_before("exposure"), costs)

    @property
    def off_mix(self) -> Exposures | None:
        """None while the holdings are in the mix's proportions."""
        return self.holdings.exposures if self.holdings and self.holdings.off_mix else None

    @property
    def price(self) -> Array:
        return self.market(self.feed.market.prices)

    @property
    def rate(self) -> Array:
        return self.market(self.feed.forecast.rates)

    @property
    def cash_return(self) -> Array:
        return self.feed.cash_returns[self.bars]

    @property
    def vol(self) -> Array:
        return self.market(self.feed.forecast.vols)

    @property
    def floor(self) -> Array:
        """The equity below which the open period's budget is broken."""
        return self["baseline"] - self["initial_budget"]

    @property
    def cushion(self) -> Array:
        return self["equity"] - self.floor

    @cached_property
    def pnl(self) -> Array:
        change, flows = self["equity"] - self.previous("equity"), self["flows"]
        return change - flows if flows.any() else change

    @property
    def currency_pnl(self) -> Array:
        """A part of the market P&L."""
        if self.feed.assets is None or self.feed.assets.fx is None or self.holdings is None:
            return np.zeros((1, 1))
        return np.asarray(self.holdings.currency_pnl.sum(axis=1))

    @property
    def market_pnl(self) -> Array:
        if self.holdings and self.holdings.told_apart:
            return np.asarray(self.holdings.market_pnl.sum(axis=1))
        earlier = np.maximum(np.arange(self.bars.start, self.bars.stop) - 1, 0)
        return self.previous("units") * (self.price - self.feed.table(self.feed.market.prices)[earlier])

    @property
    def loss_usage(self) -> Array:
        """A period's last bar is judged before its trade, against the closing period's budget."""
        usage = ratio(self["baseline"] - self["equity"], self["initial_budget"])
        usage = np.array(np.broadcast_to(usage, (len(usage), self.lanes)))
        for period in self.closed:
            usage[period.last_bar - self.bars.start] = ratio(0.0 - period.pnl, period.budget)
        return usage

    @property
    def budget_usage(self) -> Array:
        return np.asarray(ratio(self[self.feed.mandate.measure], self["budget"]))

    @cached_property
    def net_exposure(self) -> Array:
        """Exposure with the options' delta."""
        return self["exposure"] + self._book.delta_exposure() if self.holds_options else self["exposure"]

    @property
    def weight(self) -> Array:
        return np.asarray(ratio(self.net_exposure, self["equity"]))

    @property
    def var(self) -> Array:
        return self._risk("var", self.feed.horizon)

    @property
    def cvar(self) -> Array:
        return self._risk("cvar", self.feed.horizon)

    @property
    def var_1bar(self) -> Array:
        return self._risk("var", 1.0)

    @property
    def cvar_1bar(self) -> Array:
        return self._risk("cvar", 1.0)

    def _risk(self, measure: str, bars: float) -> Array:
        if (measure, bars) not in self._risks:
            if self.holds_options:
                risks = self._book.risk(bars, self.feed.mandate.level, self.revalued)
                for name, risk in zip(("var", "cvar"), risks, strict=True):
                    self._risks[name, bars] = self._with_rest(risk, name, bars)
            else:
                self._risks[measure, bars] = self._linear_risk(measure, bars)
        return self._risks[measure, bars]

    def _with_rest(self, revalued: Array, measure: str, bars: float) -> Array:
        """Options are revalued beside what moves with the mix. The rest of the holdings is independent of both."""
        if (exposures := self.off_mix) is None:
            return revalued
        rest = exposures.apart_from_mix().risk(
            self.feed.forecast, self.market, measure, bars, self.feed.mandate.level
        )
        together = np.hypot(np.maximum(revalued, 0.0), rest) + np.minimum(revalued, 0.0)
        contracts = sum(np.abs(leg.quantity) for leg in self._book.legs)
        return np.where((contracts > 0) | np.isnan(revalued), together, self._linear_risk(measure, bars))

    def _linear_risk(self, measure: str, bars: float) -> Array:
        forecast, level, exposure = self.feed.forecast, self.feed.mandate.level, self["exposure"]
        if (exposures := self.off_mix) is not None:
            return exposures.risk(forecast, self.market, measure, bars, level)
        risk = exposure * self.market(forecast.unit_risk(measure, bars, level))
        if exposure.min() >= 0:
            return risk
        return np.where(
            exposure < 0, -exposure * self.market(forecast.unit_risk(measure, bars, level, True)), risk
        )

    @cached_property
    def _book(self) -> Book:
        books = self._noted["positions"][1:]
        legs = []
        for slot in range(max(map(len, books))):
            rows = [
                (p.option.sign, p.option.strike, p.quantity, p.mid, p.vol, p.years_left)
                if slot < len(book) and (p := book[slot])
                else NO_LEG
                for book in books
            ]
            legs.append(LegArrays(*(stack(column, self.lanes) for column in zip(*rows, strict=True))))
        exposure = self["exposure"] if self.off_mix is None else self.off_mix.along
        return Book(exposure, legs, self.feed.forecast, self.market, self._funding)

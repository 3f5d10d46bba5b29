"""A stretch of bars as arrays. The clock only notes raw values; whatever follows from them is derived here."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from riskbudget.backtest.engine.book import Position
from riskbudget.backtest.engine.events import PeriodEnd
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.recording.hedges import Hedges, shares_with_index
from riskbudget.backtest.engine.recording.holdings import Holdings
from riskbudget.backtest.engine.recording.noted import AT_REST, Noted, stack
from riskbudget.backtest.engine.recording.option_risk import Held, OptionRisk, with_rest
from riskbudget.backtest.forecast.holdings import Exposures
from riskbudget.backtest.forecast.revaluation.book import Book
from riskbudget.backtest.formulas import black
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array, Lane, maximum
from riskbudget.backtest.market.feed import lane_values
from riskbudget.backtest.pricing.delivery import Terms


class Bars:
    """`stretch[name]` is a column, (bars, lanes) or (bars, 1).

    The risk of options is known on the lanes that `options` revalues on every bar, and NaN on the others.
    """

    def __init__(
        self,
        feed: Feed,
        first_bar: int,
        noted: Noted,
        closed: list[PeriodEnd],
        options: OptionRisk,
        contracts: Sequence[Terms] = (),
    ) -> None:
        self.feed, self.lanes, self.closed, self.options = feed, noted.lanes, closed, options
        self.bars, self.noted = slice(first_bar, first_bar + noted.bars), noted
        self._risks: dict[tuple[str, float], Array] = {}
        self.hedges: Hedges | None = None
        if contracts:
            series = [
                stack(values, self.lanes) for values in zip(*self.noted.values("hedges")[1:], strict=True)
            ]
            self.hedges = Hedges(feed, self.bars, contracts, series)

    def __getitem__(self, name: str) -> Array:
        return self.noted.column(name)[1:] if name in self.noted else getattr(self, name)

    def previous(self, name: str) -> Array:
        """A noted column, one bar earlier."""
        return self.noted.column(name)[:-1]

    def total(self, name: str) -> Lane:
        """A column's sum over the bars."""
        return self.noted.total(name) if name in self.noted else self[name].sum(axis=0)

    def market(self, series: Array) -> Array:
        return self.feed.table(series)[self.bars]

    @cached_property
    def holds_options(self) -> bool:
        return any(self.noted.values("positions"))

    @cached_property
    def holdings(self) -> Holdings | None:
        """None on a market of one asset."""
        if self.feed.assets is None:
            return None
        costs = self["market_costs"]
        return Holdings(
            self.feed, self.bars, self.noted.values("parts"), self.noted.column("exposure"), costs
        )

    @cached_property
    def off_mix(self) -> Exposures | None:
        """None while the holdings are in the mix's proportions."""
        found = self.holdings.exposures if self.holdings and self.holdings.off_mix else None
        if self.hedges and self.hedges.has_futures:
            return self.hedges.with_futures(found or Exposures.in_mix(self["exposure"]))
        return found

    @property
    def futures_pnl(self) -> Array:
        return self.hedges.futures_pnl if self.hedges else np.zeros((1, 1))

    @property
    def forward_pnl(self) -> Array:
        return self.hedges.forward_pnl if self.hedges else np.zeros((1, 1))

    @property
    def forward_value(self) -> Array:
        return self.hedges.forward_value if self.hedges else np.zeros((1, 1))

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
        """Exposure with the options' delta, less what futures hedge."""
        if self.hedges and self.hedges.has_futures:
            return self["exposure"] + self.hedges.hedged
        return self["exposure"] + self._delta_exposure() if self.holds_options else self["exposure"]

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
                self._risks["var", bars], self._risks["cvar", bars] = self._option_risk(bars)
            else:
                self._risks[measure, bars] = self._linear_risk(measure, bars)
        return self._risks[measure, bars]

    def _apart_from_options(self, exposures: Exposures, bars: float) -> Array:
        """VaR and CVaR of what does not move with the mix, and then of all the holdings: (2, 2, bars, lanes)."""
        forecast, level = self.feed.forecast, self.feed.mandate.level
        parts, measures = (exposures.apart_from_mix(), exposures), ("var", "cvar")
        risks = np.array(
            [[part.risk(forecast, self.market, one, bars, level) for one in measures] for part in parts]
        )
        return np.broadcast_to(risks, (*risks.shape[:-1], self.lanes))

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

    def _option_risk(self, bars: float) -> Array:
        shape = (2, self.bars.stop - self.bars.start, self.lanes)
        risk, count = np.full(shape, np.nan), self.options.revalued
        if count:
            book, exposures = self._book, self.off_mix
            found = book.risk(bars, self.feed.mandate.level)
            if bars > 1:
                self.options.doubt_gains(book, found[1])
            if exposures is not None:
                apart = self._apart_from_options(exposures, bars)[..., :count]
                found = with_rest(book, found, apart.reshape(2, 2, -1))
            risk[..., :count] = found.reshape(2, -1, count)
        return risk

    def sample_options(self) -> None:
        """Hand over the lanes that are revalued on one bar."""
        self.options.expected |= self.holds_options
        exposures = self.off_mix if self.options.expected else None
        apart = None if exposures is None else self._apart_from_options(exposures, self.feed.horizon)
        self.options.sample(self._held(exposures), apart)

    def _held(self, exposures: Exposures | None) -> Held:
        """Options are revalued beside what moves with the mix."""
        bars = range(self.bars.start, self.bars.stop)
        held = Held(
            bars, *(self.noted.values(name)[1:] or [AT_REST[name]] * len(bars) for name in Held._fields[1:])
        )
        return held if exposures is None else held._replace(exposure=lane_values(exposures.along))

    @cached_property
    def _book(self) -> Book:
        return self.options.every_bar(self._held(self.off_mix))

    def with_index_options(self, table: dict[str, Array]) -> dict[str, Array]:
        """One lane's positions, with a last row for the options: the units of the index that their delta equals."""
        assert self.holdings is not None
        index, assets = self.feed.market.underlying, self.holdings.value.shape[1]
        price = self.market(index.prices if index.fx is None else index.prices * index.fx)
        value, costs = (
            self._delta_exposure(in_index=True) + 0 * price,
            self["costs"] - table["costs"].sum(axis=1)[:, None],
        )
        shares = shares_with_index(
            self.feed, self.bars, np.hstack([table["value"][:, :assets], value]), self.holdings
        )
        row = {"units": value / price, "price": price, "value": value, "pnl": self["option_pnl"] - costs}
        row |= {"costs": costs, "risk_share": shares[:, -1:], "currency_pnl": 0 * price}
        table = {name: np.hstack([rows, row[name]]) for name, rows in table.items()}
        table["risk_share"][:, :assets] = shares[:, :-1]
        return table

    def _delta_exposure(self, in_index: bool = False) -> Array:
        """The options' Black-Scholes delta: as money in the market that they offset, or else `in_index`."""
        books, market = self.noted.values("positions")[1:], self.feed.market.underlying
        total = np.zeros((1, 1))
        price, rate = self.market(market.prices), self.market(market.or_zero(market.rates))
        rate, dividend_yield = (
            rate + self.options.pricer.funding,
            self.market(market.or_zero(market.dividend_yields)),
        )
        money = price if market.fx is None else price * self.market(market.fx)
        if not self.feed.forecast.on_own_index:
            books = [[_as_listed(position, in_index) for position in book] for book in books]
        for slot in range(max(map(len, books))):
            terms: list[Lane] = []  # flat, as a tuple kept for each bar would busy the garbage collector
            for book in books:
                terms += (
                    (p.quantity, p.option.sign, p.option.strike, p.years_left, p.vol)
                    if slot < len(book) and (p := book[slot])
                    else (0.0, 1.0, 1.0, 0.0, 0.0)
                )
            quantity, sign, strike, years, vol = (stack(terms[place::5], self.lanes) for place in range(5))
            delta = black.delta(sign, price, strike, years, vol, rate, dividend_yield)
            total = total + quantity * money * delta
        return total


def _as_listed(position: Position, in_index: bool) -> Position:
    option = position.option
    contracts = option.contracts if in_index else option.contracts / maximum(option.beta, 1e-300)
    return position._replace(option=option.listed, quantity=position.quantity * contracts)

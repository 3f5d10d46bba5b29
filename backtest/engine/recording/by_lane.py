"""Each lane's statistics, accumulated as the clock runs."""

from collections import defaultdict

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.events import PeriodEnd
from riskbudget.backtest.engine.feed import Feed
from riskbudget.backtest.engine.mandate import exceeds
from riskbudget.backtest.engine.recording.bars import Bars
from riskbudget.backtest.engine.recording.returns import (
    bar_returns,
    fold_opening_costs,
    return_figures,
    shape_figures,
)
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array, Lane, running

IN_CASH = 0.01  # a position below this share of equity counts as locked in cash
_ADDED_UP = (
    "interest",
    "dividends",
    "option_pnl",
    "costs",
    "flows",
    "currency_pnl",
    "futures_pnl",
    "forward_pnl",
)
_NO_RISK = 1e-7  # of the capital: what rounding leaves of an exact hedge
_PADDING = 8  # rows a power of two apart would share cache lines when they are transposed
_AT_PEAK = 1 - 1e-12


class LaneFigures:
    """Only with `thorough` the costly figures too: forecast risk, exposure, higher moments, time under water."""

    def __init__(self, feed: Feed, account: Account, lanes: int, thorough: bool) -> None:
        self.feed, self.account, self.lanes, self.thorough = feed, account, lanes, thorough
        self.returns = np.empty((feed.clock.last_bar + 1, lanes + _PADDING * (lanes > 1)))[:, :lanes]
        self.ruin_bar: Array | None = None  # or that of exhaustion; infinite for a lane that lasts
        self.sums: dict[str, Lane] = defaultdict(float)
        self.highs: dict[str, Lane] = defaultdict(lambda: -np.inf)
        self._bars_seen = 0
        self._earns_interest = bool(feed.cash_returns.any())
        self.periods: list[tuple[float, ...]] = []
        if not thorough:
            self.sums |= dict.fromkeys(("cvar", "capital", "weight", "in_cash"), np.nan)
        # Drawdown is taken on the value of the first capital, so that flows neither cause nor hide one.
        self._has_flows = bool(account.flows.any()) or account.pays_out
        self._value: Lane = account.capital
        self._peak: Lane = account.capital
        self._peak_bar: Lane = 0
        self._trough: Lane = 1.0

    def ruined(self, lanes: Lane, bar: int) -> None:
        earlier = np.full(self.lanes, np.inf) if self.ruin_bar is None else self.ruin_bar
        self.ruin_bar = np.where(lanes, np.minimum(earlier, bar), earlier)

    def add_bars(self, stretch: Bars) -> Array:
        """Count the stretch's bars, and return the share of its peak that each lane holds on them."""
        sums, equity, earlier = self.sums, stretch["equity"], stretch.previous("equity")
        bars = np.arange(stretch.bars.start, stretch.bars.stop, dtype=np.int32)[:, None]
        if self._earns_interest:
            risk_free = np.maximum(earlier, 0.0) * stretch.cash_return
            sums["risk_free"] = sums["risk_free"] + (risk_free[1:] if bars[0] == 0 else risk_free).sum(axis=0)
        if self.ruin_bar is not None:  # so that a share of no equity is zero
            equity, earlier = np.where(equity > 0, equity, np.inf), np.where(earlier > 0, earlier, np.inf)
        costs = stretch["costs"]
        returns = bar_returns(stretch.pnl, earlier, costs, stretch["flows"], self.returns[stretch.bars])
        self._bars_seen = stretch.bars.stop
        for name in _ADDED_UP:
            sums[name] = sums[name] + stretch.total(name)
        if stretch.hedges:
            self.highs["loan"] = np.maximum(self.highs["loan"], -stretch["cash"].min(axis=0))
        before_trade = equity + costs if costs.any() else equity
        if self.account.pays_out:  # a sale is a share of what was there to sell
            paid_out = -stretch["flows"]
            before_trade = np.where(paid_out > 0, stretch["equity"] + costs + paid_out, before_trade)
        sums["turnover"] = sums["turnover"] + stretch.noted.total_of_shares("traded", before_trade)
        budgets = stretch.previous("initial_budget")
        least = (budgets if budgets.strides[0] else budgets[0]).min()  # mostly one row, repeated
        if -stretch.pnl.min() > least:  # rare, and cheaper to rule out than to count
            sums["bar_breaches"] = sums["bar_breaches"] + self._count(exceeds(-stretch.pnl, budgets), bars)
        if self.thorough:
            self._add_position(stretch, equity, bars)
        return self._add_drawdown(stretch, returns, bars)

    def _count(self, condition: Lane, bars: Lane) -> Lane:
        """On how many bars the condition holds, up to each lane's ruin."""
        counted = condition if self.ruin_bar is None else condition & (bars <= self.ruin_bar)
        # A stretch is short, and small integers are fast.
        return counted.view(np.uint8).sum(axis=0, dtype=np.uint16)

    def _add_position(self, stretch: Bars, equity: Array, bars: Lane) -> None:
        sums, measure = self.sums, self.feed.mandate.measure
        capital, weight = stretch[measure], stretch.net_exposure / equity
        total = capital.sum(axis=0)
        sums["capital"] = sums["capital"] + total
        sums["cvar"] = sums["cvar"] + (total if measure == "cvar" else stretch.cvar.sum(axis=0))
        self.highs["capital"] = np.maximum(self.highs["capital"], capital.max(axis=0))
        sums["weight"] = sums["weight"] + weight.sum(axis=0)
        held = np.abs(weight)
        if (exposures := stretch.off_mix) is not None:  # longs and shorts that cancel are not cash
            held = held + 2 * np.minimum(exposures.long, exposures.short) / equity
        sums["in_cash"] = sums["in_cash"] + self._count(held < IN_CASH, bars)

    def _add_drawdown(self, stretch: Bars, returns: Array, bars: Lane) -> Array:
        values = running(np.multiply, self._value, 1 + returns) if self._has_flows else stretch["equity"]
        self._value, peak_bars = values[-1], self._peak_bar
        # On one history, settings are under water together for years, and then their peaks need no following.
        if self.feed.paths == 1 and (held := values / self._peak).max() < _AT_PEAK:
            bars = bars[-1:]
        else:
            peaks = running(np.maximum, self._peak, values)
            self._peak = peaks[-1].copy()
            held = np.divide(values, peaks, out=peaks)
            if self.thorough:
                peak_bars = running(np.maximum, peak_bars, bars * (held >= _AT_PEAK))
                self._peak_bar = peak_bars[-1]
        self._trough = np.minimum(self._trough, held.min(axis=0))
        if self.thorough:
            lived = bars if self.ruin_bar is None else np.minimum(bars, self.ruin_bar)
            self.highs["under_water"] = np.maximum(self.highs["under_water"], (lived - peak_bars).max(axis=0))
        return np.asarray(held)

    def add_period(self, period: PeriodEnd, invested: Lane) -> None:
        """A partial period is in no rate, but its breach and its loss stay on record."""
        live = np.ones(self.lanes, dtype=bool) if self.ruin_bar is None else self.ruin_bar > period.first_bar
        loss, breached = period.loss, live & period.breached
        if period.partial:
            self.sums["partial_breaches"] = self.sums["partial_breaches"] + breached
        else:
            self.sums["periods"] = self.sums["periods"] + live
            self.sums["breaches"] = self.sums["breaches"] + breached
        shortfall = np.where(breached, ratio(loss - period.budget, invested), 0.0)
        self.sums["shortfall"] = self.sums["shortfall"] + shortfall
        for name, base in (("worst_period_loss", invested), ("worst_loss_usage", period.budget)):
            self.highs[name] = np.fmax(self.highs[name], np.where(live, ratio(loss, base), np.nan))
        amounts = (1.0, period.opening_equity, period.budget, period.pnl, breached)
        totals = (float(np.sum(value * live)) for value in amounts)
        self.periods.append((period.first_bar, period.last_bar, *totals))

    def figures(self, equity: Lane, sampled: Array | None, exhausted: Lane) -> dict[str, Array]:
        """Every figure, by lane, of a run that ended at `equity`. An `exhausted` lane stopped, but is not ruined.

        `sampled` estimates the sums of VaR and CVaR on the last lanes. It is too rough for a peak or a ratio.
        """
        clock, sums, capital = self.feed.clock, self.sums, self.account.capital
        ruin_bar = np.full(self.lanes, np.inf) if self.ruin_bar is None else self.ruin_bar
        ruined, steps = (
            np.isfinite(ruin_bar) & np.logical_not(exhausted),
            np.minimum(ruin_bar, clock.last_bar),
        )
        years, pnl = clock.years[steps.astype(int)], equity - capital - sums["flows"]
        self.returns[self._bars_seen :] = 0.0  # the clock stops once every lane is ruined
        figures: dict[str, Lane] = return_figures(
            fold_opening_costs(self.returns),
            self.feed.cash_returns[1:],
            steps,
            self.feed.mandate.level,
            clock.bars_per_year,
            self.thorough,
        )
        growth, excess_pnl = self._value / capital, pnl - sums["risk_free"]
        hedging = sums["futures_pnl"] + sums["forward_pnl"]
        mean_capital, mean_cvar = sums["capital"] / (steps + 1), sums["cvar"] / (steps + 1)
        mean_cvar = np.where(np.abs(mean_cvar) < _NO_RISK * capital, 0.0, mean_cvar)
        raroc, peak = ratio(excess_pnl / years, mean_cvar), self.highs["capital"]
        if sampled is not None:
            exact = np.arange(self.lanes) < self.lanes - sampled.shape[1]
            var, cvar = np.pad(sampled, ((0, 0), (exact.sum(), 0))) / (steps + 1)
            mean_capital = np.where(exact, mean_capital, var if self.feed.mandate.measure == "var" else cvar)
            mean_cvar = np.where(exact, mean_cvar, cvar)
            raroc, peak = np.where(exact, raroc, np.nan), np.where(exact, peak, np.nan)
        figures |= shape_figures(figures["m1"], figures["m2"], figures["m3"], figures["m4"])
        figures |= {name: sums[name] for name in _ADDED_UP}
        figures |= {name: self.highs[name] for name in ("worst_period_loss", "worst_loss_usage")}
        figures |= {
            "final_equity": equity,
            "pnl": pnl,
            "excess_pnl": excess_pnl,
            "market_pnl": pnl
            - sums["option_pnl"]
            - sums["interest"]
            - sums["dividends"]
            + sums["costs"]
            - hedging,
            "lowest_cash": 0.0 - self.highs["loan"],
            "total_return": growth - 1,
            "cagr": np.where(ruined, -1.0, growth ** (1 / years) - 1),
            "log_growth": np.where(ruined, np.nan, np.log(growth) / years),
            "max_drawdown": 1 - self._trough,
            "longest_drawdown": self.highs["under_water"],
            "open_drawdown": np.maximum(steps - self._peak_bar, 0.0) if self.thorough else np.nan,
            "downside_deviation": np.sqrt(figures["lpm2"]),
            "excess_a_year": excess_pnl / years,
            "mean_cvar": mean_cvar,
            "raroc": raroc,
            **dict.fromkeys(("basis_risk", "basis_share"), np.nan),  # the recorder knows of a hedge
            "turnover": sums["turnover"] / years,
            "mean_exposure": sums["weight"] / (steps + 1),
            "time_in_cash": sums["in_cash"] / (steps + 1),
            "mean_capital": mean_capital,
            "peak_capital": peak,
            "capital_cost": self.account.cost_of_capital * np.maximum(mean_capital, 0.0),
            "period_count": sums["periods"],
            "breach_count": sums["breaches"],
            "partial_breach_count": sums["partial_breaches"],
            "breach_rate": ratio(sums["breaches"], sums["periods"]),
            "breach_shortfall": ratio(sums["shortfall"], sums["breaches"] + sums["partial_breaches"]),
            "total_shortfall": sums["shortfall"],
            "bar_breach_rate": ratio(sums["bar_breaches"], steps),
            "ruin_rate": ruined,
            "exhaustion_rate": exhausted,
        }
        table = np.empty((len(figures), self.lanes))
        for row, value in zip(table, figures.values(), strict=True):
            row[:] = value
        table[np.isinf(table)] = np.nan
        return dict(zip(figures, table, strict=True))

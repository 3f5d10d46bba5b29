"""What is known of the account's past: its equity on some bars, and the money paid in and out."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.errors import DataError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, Times
from riskbudget.inputs.series.reading import read_column
from riskbudget.inputs.sources import Remarks, file_options
from riskbudget.inputs.tables.cells import counted
from riskbudget.inputs.tables.layout import read_table
from riskbudget.inputs.tables.table import Table
from riskbudget.studies.today.options import TodayOptions

SHORT_GAP = 3  # bars without a NAV, such as another calendar's holidays, that the rule's own position bridges
_FLOWS = ("flow", "flows", "net flow", "cash flow")
_HOLIDAY = 4 * DAY
_AGREES = 0.005  # two figures for one equity
_SAME_MONEY = 1.25  # beyond this ratio to --equity, a NAV of the same day is one per unit
_SAME_ACCOUNT = 3.0  # the same, for a NAV of an earlier day


class Past(NamedTuple):
    """By bar, up to today. An equity is after its bar's flow and before its trade, and NaN where it is not known."""

    equities: Array
    account: Account  # with the flows that really were
    first_nav: int | None = None

    def before_flow(self, bar: int, equity: float) -> float:
        shares = self.account.withdrawn_shares
        return float((equity - self.account.flows[bar]) / (1 - (0.0 if shares is None else shares[bar])))

    @property
    def unknown(self) -> NDArray[np.bool_]:
        """The bars of which nothing is known: all without an equity, but for a NAV's short gaps and its tail."""
        missing = np.isnan(self.equities)
        known = np.flatnonzero(~missing)
        if self.first_nav is not None:
            missing[known[-1] :] = False
            for first, stop in pairwise(known):
                if first >= self.first_nav and stop - first <= SHORT_GAP + 1:
                    missing[first:stop] = False
        return missing


class _Nav(NamedTuple):
    source: str
    days: Times
    values: Array
    flows: Array | None
    costs: Array | None


def read_past(told: TodayOptions, days: Times, opening: int, account: Account, remarks: Remarks) -> Past:
    """`days` end with today, and `opening` is the bar on which the period that led to it opened."""
    past = Past(np.full(len(days), np.nan), account)
    if told.nav is not None:
        past = _with_nav(past, _read_nav(told.nav, remarks), days, told.equity, remarks)
    for bar, flag, equity in (
        (opening, "--opening-equity", told.opening_equity),
        (-1, "--equity", told.equity),
    ):
        if equity is not None:
            if abs(past.equities[bar] / equity - 1) > _AGREES:
                remarks.doubt(
                    f"{flag} is {equity:,.2f}, but the account had {past.equities[bar]:,.2f} on {days[bar]} by "
                    f"{'--opening-equity' if told.nav is None else '--nav'}. {flag} was taken."
                )
            past.equities[bar] = equity
    for bar in np.flatnonzero(past.account.flows[: len(days)] >= past.equities).tolist():
        raise DataError(
            f"{past.account.flows[bar]:,.2f} was paid in on {days[bar]}, but the equity after it is only "
            f"{past.equities[bar]:,.2f}. Give both in the account's money."
        )
    return past


def _read_nav(source: Any, remarks: Remarks) -> _Nav:
    path, options = file_options(source)
    table = read_table(path, options)
    named = table.find("equity", "nav")
    column = options.column or (None if named is None else table.names[named])
    series = read_column(table, column, "price", False).series
    remarks.notes.append(f"--nav: {series.source}, column {series.column}.")
    remarks.pass_on(series.source, table.warnings)
    days = series.times.astype("datetime64[D]")
    flows, costs = (_beside(table, series.times, *names) for names in (_FLOWS, ("costs",)))
    return _Nav(series.source, days, series.values, flows, costs)


def _beside(table: Table, times: Times, *names: str) -> Array | None:
    """A column's sums by the NAV's dates. A row without a NAV counts with the next that has one."""
    if (at := table.find(*names)) is None or table.date_column is None:
        return None
    rows = np.searchsorted(
        times.astype("datetime64[D]"), table.dates(table.date_column).astype("datetime64[D]")
    )
    return np.bincount(rows, np.nan_to_num(table.numbers(at)), len(times) + 1)[:-1].astype(float)


def _with_nav(past: Past, nav: _Nav, days: Times, equity: float | None, remarks: Remarks) -> Past:
    bars = np.searchsorted(days, nav.days, side="right") - 1
    late = nav.days - days[bars]
    # A NAV that is dated on a weekend or a holiday stands for the bar before, if that has none of its own.
    usable = np.flatnonzero((bars >= 0) & (late <= _HOLIDAY) & ((bars < len(days) - 1) | (late == 0 * DAY)))
    rows = usable[np.diff(bars[usable], prepend=-1) > 0]
    if not len(rows):
        raise DataError(
            f"{nav.source} runs from {nav.days[0]} to {nav.days[-1]}, and shares no date with the prices of "
            f"{days[0]} to {days[-1]}. Check both files, --start and --end."
        )
    at, today, equities = bars[rows], len(days) - 1, past.equities
    equities[at] = nav.values[rows]
    past = past._replace(first_nav=int(at[0]))
    ratio = 1.0 if equity is None else max(equity / equities[at[-1]], equities[at[-1]] / equity)
    per_unit = ratio > (_SAME_MONEY if at[-1] == today else _SAME_ACCOUNT)
    if per_unit and at[-1] < today:
        raise DataError(
            f"{nav.source} seems to be a NAV per unit, and ends on {days[at[-1]]}. To be scaled to --equity it "
            f"needs a row for {days[-1]}."
        )
    if nav.costs is not None and not per_unit:
        equities[at] += nav.costs[rows]
    if nav.flows is not None:
        lands = np.searchsorted(days, nav.days)
        lands[rows] = at
        paid = np.bincount(lands, nav.flows, today + 2)[:-1].astype(float)
        past = _with_flows(past, paid, range(at[0] + 1, at[-1] + 1), per_unit)
    if per_unit:
        assert equity is not None
        _scale_to(past, equity)
        remarks.warnings.append(
            f"{nav.source} ends at {nav.values[rows[-1]]:,.2f}, so it was read as a NAV per unit, and scaled to "
            "--equity. Money paid in or out counts only if a column flow or a flag states it."
        )
    if at[-1] < today and equity is None:
        remarks.doubt(
            f"{nav.source} is stale: it ends on {days[at[-1]]}, and the prices on {days[-1]}. Today's equity is "
            "an estimate from the prices since. Give --equity, or bring the file up to date."
        )
    inside = np.isnan(equities[at[0] : at[-1]]) & ~past.unknown[at[0] : at[-1]]
    if inside.any():
        remarks.notes.append(
            f"{nav.source} lacks {counted(int(inside.sum()), 'bar')} of the prices, where the account is taken "
            "to have moved as the rule's position did."
        )
    return past


def _with_flows(past: Past, paid: Array, bars: range, per_unit: bool) -> Past:
    """What was really paid takes the place of the flags' schedule, wherever the two differ."""
    flows, shares = past.account.flows.copy(), past.account.withdrawn_shares
    shares = None if shares is None else shares.copy()
    for bar in bars:
        equity = past.equities[bar]
        if per_unit or not abs(equity - past.before_flow(bar, equity) - paid[bar]) < 1e-9 * equity:
            flows[bar] = paid[bar]
            if shares is not None:
                shares[bar] = 0.0
    return past._replace(account=replace(past.account, flows=flows, withdrawn_shares=shares))


def _scale_to(past: Past, equity: float) -> None:
    """Back from today, units were bought and sold at each flow's NAV."""
    equities, nav = past.equities, past.equities[-1]
    units = equity / nav
    for bar in range(len(equities) - 1, (past.first_nav or 0) - 1, -1):
        nav = nav if np.isnan(equities[bar]) else equities[bar]
        equities[bar] *= units
        units = past.before_flow(bar, units * nav) / nav
    if np.nanmin(equities) <= 0:
        raise DataError("More was paid in than --equity and a NAV per unit account for. Check the flows.")

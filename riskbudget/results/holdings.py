"""Who uses the budget: a run's positions, summed up by holding."""

from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.engine.recording.record import RunTables
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array

_COLUMNS = {
    "weight": ("Last\nweight", ".1%"),
    "mean_weight": ("Mean\nweight", ".1%"),
    "pnl": ("P&L", ",.0f"),
    "currency_pnl": ("Currency\npart", ",.0f"),
    "risk_share": ("Last risk\nshare", ".1%"),
    "mean_risk_share": ("Mean risk\nshare", ".1%"),
}
_ROUNDING = 1e-7  # of the largest equity


class Held(NamedTuple):
    """One holding, or several together. The series are by bar."""

    name: str
    weight: Array
    pnl: Array
    currency_pnl: Array
    risk_share: Array  # NaN where there is no risk


def holdings_of(run: RunTables, most: int) -> list[Held]:
    """In the order of `positions`. Beyond `most`, those that count least in weight, P&L and risk are added up."""
    table = run.columns("positions")
    _, firsts, places = np.unique(table["place"], return_index=True, return_inverse=True)
    series = np.zeros((len(firsts), len(Held._fields) - 1, len(run.columns("snapshots")["bar"])))
    for at, column in enumerate(Held._fields[1:]):
        series[places, at, table["bar"]] = np.nan_to_num(np.asarray(table[column], dtype=float))
    series[:, -1, ~series[:, -1].any(axis=0)] = np.nan
    names = [str(name) for name in table["asset"][firsts]]
    if len(names) <= most:
        return [Held(name, *own) for name, own in zip(names, series, strict=True)]
    sizes = np.abs(series[:, 0]).mean(axis=1) + np.abs(_mean_share(run, series[:, -1], 0.0))
    earned = np.abs(series[:, 1].sum(axis=1))
    sizes += earned / (earned.sum() or 1.0)
    order = np.argsort(-sizes, kind="stable")
    kept, rest = np.sort(order[: most - 1]), order[most - 1 :]
    others = Held(f"{len(rest)} others", *series[rest].sum(axis=0))
    return [*(Held(names[at], *series[at]) for at in kept), others]


def _mean_share(run: RunTables, shares: Array, if_riskless: float = np.nan) -> Array:
    """Each bar counts by its risk over equity: where a hedge leaves next to none, the shares are huge."""
    bars = run.columns("snapshots")
    risk = np.maximum(np.nan_to_num(ratio(bars[run["measure"]], bars["equity"])), 0.0) * ~np.isnan(shares)
    total = risk.sum(axis=-1)
    return np.where(total > 0, ratio(np.nansum(shares * risk, axis=-1), total), if_riskless)


def holding_rows(run: RunTables, most: int) -> list[dict[str, Any]]:
    """With rows for what `positions` leaves out, so that the P&L adds up to the run's."""
    bars = run.columns("snapshots")

    def row(name: str, weight: Array, pnl: float, **more: float) -> dict[str, Any]:
        figures = {"weight": weight[-1], "mean_weight": np.nan_to_num(weight).mean(), "pnl": pnl} | more
        known = {key: float(value) for key, value in figures.items() if np.isfinite(value)}
        return {"name": name} | dict.fromkeys(_COLUMNS) | known

    rows = [
        row(
            held.name,
            held.weight,
            held.pnl.sum(),
            currency_pnl=held.currency_pnl.sum() or np.nan,
            risk_share=held.risk_share[-1],
            mean_risk_share=float(_mean_share(run, held.risk_share)),
        )
        for held in holdings_of(run, most)
    ]
    rest = run["pnl"] - run["interest"] - sum(each["pnl"] for each in rows)
    if abs(rest) > _ROUNDING * bars["equity"].max():
        rows.append(row("Options", ratio(bars["option_value"], bars["equity"]), rest))
    if np.abs(bars["cash"]).max() > _ROUNDING * bars["equity"].max():
        rows.append(row("Cash", ratio(bars["cash"], bars["equity"]), run["interest"]))
    return rows


def holding_columns(rows: list[dict[str, Any]]) -> dict[str, tuple[str, str]]:
    """The heading and the format of each figure."""
    foreign = any(row["currency_pnl"] for row in rows)
    return {key: column for key, column in _COLUMNS.items() if foreign or key != "currency_pnl"}


def _has_contracts(run: RunTables) -> bool:
    """Whether `positions` has values that are no part of the equity."""
    bars = run.columns("snapshots")
    assets = (bars["equity"] - bars["cash"] - bars["option_value"]).sum()
    return bool(abs(run.columns("positions")["value"].sum() - assets) > _ROUNDING * bars["equity"].sum())


def holdings_legend(runs: list[RunTables]) -> str:
    legend = (
        "Weight: a share of equity. P&L: after costs, with dividends. Risk share: of the forecast "
        "risk, and no limit on a holding's loss; in the mean, each bar counts by its risk."
    )
    if any(_has_contracts(run) for run in runs):
        legend += " Futures and forwards weigh their notional, and index options their delta."
    if any((np.asarray(run.columns("positions")["risk_share"], dtype=float) < -0.0005).any() for run in runs):
        legend += " A negative share offsets the others, which then add up to more than 100%."
    return legend

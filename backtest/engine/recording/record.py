"""A finished run, in the shape in which it is stored."""

from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.formulas.measures import money_at_risk, ratio

Columns: TypeAlias = dict[str, NDArray[Any]]
TABLES = ("snapshots", "trades", "periods", "paths", "bands", "positions", "events")


@dataclass
class RunRecord:
    row: dict[str, Any]  # of the `runs` table
    tables: dict[str, Columns] = field(default_factory=dict)


class RunTables(Protocol):
    """All that a chart or a test needs of a run: the figures of its row, and its tables."""

    def __getitem__(self, key: str) -> Any: ...
    def columns(self, table: str) -> Columns: ...
    def has(self, table: str) -> bool: ...


def judged_on_touch(run: RunTables) -> bool:
    return bool(run["settings"].get("breach") == "touch")


def invested_by_period(run: RunTables) -> NDArray[Any]:
    """On one path, the money that each period's P&L is a share of."""
    periods = run.columns("periods")
    return _invested(run, periods["last_bar"], periods["pnl"])


def losses_by_bar(periods: Columns, snapshots: Columns) -> list[NDArray[Any]]:
    """Each period's loss in money at each of its closes. The last is taken before the next period's first trade."""
    loss = snapshots["initial_budget"] - snapshots["cushion"]
    spans = zip(periods["first_bar"], periods["last_bar"], periods["pnl"], strict=True)
    return [np.append(loss[first:last], 0.0 - pnl) for first, last, pnl in spans]


def judged_losses(run: RunTables) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """On one path, the loss that each period is judged by: its bar, in money, and as a share."""
    periods = run.columns("periods")
    bars, losses = periods["last_bar"], 0.0 - periods["pnl"]
    if judged_on_touch(run):
        by_bar = losses_by_bar(periods, run.columns("snapshots"))
        bars = periods["first_bar"] + np.array([each.argmax() for each in by_bar], dtype=np.intp)
        losses = np.array([each.max() for each in by_bar])
    return bars, losses, losses / _invested(run, bars, -losses)


def _invested(run: RunTables, last: NDArray[Any], pnl: NDArray[Any]) -> NDArray[Any]:
    periods, bars = run.columns("periods"), run.columns("snapshots")
    first, opening = periods["first_bar"], periods["opening_equity"]
    paid = bars["flows"].cumsum()
    diluted = np.nan_to_num(np.log1p(-ratio(bars["flows"], bars["equity"] + bars["costs"]))).cumsum()
    closing = opening + paid[last] - paid[first] + pnl
    grew_to = closing * np.exp(diluted[last] - diluted[first])
    return np.asarray(money_at_risk(opening, opening + paid[last - 1] - paid[first], pnl, grew_to))


def iso_text(times: NDArray[np.datetime64]) -> NDArray[Any]:
    """Times as ISO text, or None. Midnights are plain dates, so that BETWEEN two dates includes the last."""
    times, places = np.unique(times, return_inverse=True)  # a portfolio's rows share their texts
    missing = np.isnat(times)
    days = times.astype("datetime64[D]")
    texts = np.datetime_as_string(days if np.all((days == times) | missing) else times).astype(object)
    texts[missing] = None
    return texts[places]


def rows_of(columns: Columns) -> list[dict[str, Any]]:
    """A table row by row, in plain Python values."""
    cells = [
        (iso_text(values) if values.dtype.kind == "M" else values).tolist() for values in columns.values()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]

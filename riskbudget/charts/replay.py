"""Charts of one path, bar by bar."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.engine.recording.record import RunTables, invested_by_period, judged_losses
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array
from riskbudget.charts import style
from riskbudget.charts.style import INK, MONEY, PALE, SHARE, Drawn, Figure, Trace, figure, line, share_axis


def times(run: RunTables) -> NDArray[Any]:
    return run.columns("snapshots")["time" if run["first_time"] else "bar"]


def whole_run(run: RunTables) -> dict[str, Any]:
    """A time axis without the padding that Plotly gives to markers."""
    ends = [run["first_time"], run["last_time"]] if run["first_time"] else [0, run["bars"]]
    return style.time_axis(run) | {"range": ends}


def positive(values: Array) -> Array:
    """What a log scale can show."""
    return np.where(values > 0, values, np.nan)


def equity_line(item: Drawn) -> Trace:
    equity = positive(item.run.columns("snapshots")["equity"])
    return line(times(item.run), equity, item.name, item.colour, MONEY)


def floor_line(item: Drawn) -> Trace:
    floor = positive(item.run.columns("snapshots")["floor"])
    steps = np.union1d(np.flatnonzero(floor[1:] != floor[:-1]) + 1, [0, len(floor) - 1])
    kept = steps[style.thinned(floor[steps])]
    return line(times(item.run), floor, "Floor", INK, MONEY, kept=kept, width=1, shape="hv")


def drawdown_line(item: Drawn) -> Trace:
    return line(
        times(item.run), 0.0 - item.run.columns("snapshots")["drawdown"], item.name, item.colour, width=1.2
    )


def exposure_line(item: Drawn, fill: str | None = None) -> Trace:
    bars = item.run.columns("snapshots")
    weight = np.asarray(ratio(bars["net_exposure"], bars["equity"]))
    return line(times(item.run), weight, item.name, item.colour, fill=fill, width=1)


def equity(items: Sequence[Drawn]) -> Figure:
    traces = [equity_line(item) for item in items]
    return figure(traces, style.time_axis(items[0].run), style.log_axis(traces))


def equity_and_floor(item: Drawn) -> Figure:
    periods, curve = item.run.columns("periods"), positive(item.run.columns("snapshots")["equity"])
    ends = judged_losses(item.run)[0][periods["breached"].astype(bool)]
    ends = ends - np.isnan(curve[ends])  # ruin lies below any log scale, so it is marked a bar early
    traces = [
        floor_line(item),
        equity_line(item),
        style.crosses(times(item.run)[ends], curve[ends], "Budget broken", MONEY, 8),
    ]
    return figure(traces, whole_run(item.run), style.log_axis(traces))


def drawdowns(items: Sequence[Drawn]) -> Figure:
    return figure([drawdown_line(item) for item in items], style.time_axis(items[0].run), share_axis())


def exposure(item: Drawn) -> Figure:
    return figure([exposure_line(item, style.tint(item.colour, 0.18))], whole_run(item.run), share_axis())


def budget(item: Drawn) -> Figure:
    bars, x = item.run.columns("snapshots"), times(item.run)
    allowed, held = (
        np.asarray(ratio(bars[name], bars["initial_budget"])) for name in ("budget", item.run["measure"])
    )
    traces = [
        line(x, allowed, "Budget in force", PALE, fill=style.tint(PALE, 0.45), width=0),
        line(x, held, "Risk held", item.colour, width=1),
        line(x, np.maximum(bars["loss_usage"], 0), "Loss so far", INK, width=0.8),
    ]
    return figure(traces, whole_run(item.run), share_axis(), shapes=[style.rule("y", 1)])


def forecasts(item: Drawn, loss: Array, var: Array, cvar: Array, exceptions: NDArray[np.bool_]) -> Figure:
    """The arrays start at the second bar, and are shares of equity. Exceptions are never thinned."""
    x = times(item.run)[1:]
    traces = [
        line(x, np.maximum(loss, 0), "Loss", PALE, ".2%", width=0.8),
        line(x, cvar, "CVaR", style.tint(item.colour, 0.45), ".2%", width=1),
        line(x, var, "VaR", item.colour, ".2%", width=1.2),
    ]
    crowded = exceptions.sum() > 400  # then the marks go behind the forecasts, which they would hide
    marks = style.crosses(x[exceptions], loss[exceptions], "Exception", ".2%", 3 if crowded else 5)
    traces.insert(1 if crowded else len(traces), marks)
    return figure(traces, whole_run(item.run), share_axis())


def period_pnl(item: Drawn) -> Figure:
    periods, x = item.run.columns("periods"), times(item.run)
    starts, ends = x[periods["first_bar"]], x[periods["last_bar"]]
    invested = invested_by_period(item.run)
    pnl, limit = periods["pnl"] / invested, -periods["budget"] / invested
    broken, middles = periods["breached"].astype(bool), starts + (ends - starts) / 2
    lengths = (ends - starts) / (np.timedelta64(1, "ms") if item.run["first_time"] else 1)
    traces = [
        style.bars(middles, pnl, "P&L", item.colour, SHARE, line={"width": 0}) | {"width": 0.8 * lengths},
        line(np.r_[starts, ends[-1:]], np.r_[limit, limit[-1:]], "Budget", INK, width=1, shape="hv"),
        style.crosses(middles[broken], -judged_losses(item.run)[2][broken], "Budget broken"),
    ]
    return figure(traces, style.time_axis(item.run), share_axis())

"""What `Run.plot()` and `Results.plot()` draw."""

from collections.abc import Sequence
from itertools import cycle

from riskbudget.backtest.engine.recording.record import RunTables
from riskbudget.backtest.errors import InputError
from riskbudget.charts import replay, simulation, style
from riskbudget.charts.style import COLOURS, GRID, Drawn, Figure, Trace, share_axis

_PANELS = {"y": "equity", "y2": "drawdown", "y3": "weight"}


def _traces(item: Drawn, alone: bool) -> list[Trace]:
    """A run's traces for the three panels, under one entry of the legend."""
    if item.run.has("snapshots"):
        floor = [replay.floor_line(item) | {"showlegend": True}] if alone else []
        panels = [
            [*floor, replay.equity_line(item)],
            [replay.drawdown_line(item)],
            [replay.exposure_line(item)],
        ]
    elif item.run.has("bands"):
        bands = simulation.BANDS if alone else simulation.BANDS[1:2]
        panels = [simulation.fan_traces(item, series, bands) for series in _PANELS.values()]
    else:
        raise InputError(f"{item.name} has no bars to plot: it failed, or was stored with its figures only.")
    panels[0][-1] |= {"showlegend": True, "name": style.as_text(item.name)}
    return [
        {"yaxis": axis, "legendgroup": item.name, "showlegend": False} | trace
        for axis, traces in zip(_PANELS, panels, strict=True)
        for trace in traces
    ]


def overview(runs: Sequence[RunTables], names: Sequence[str]) -> Figure:
    if not runs:
        raise InputError("There are no runs to plot.")
    if len({bool(run["first_time"]) for run in runs}) > 1:
        raise InputError("Runs with dates and runs without share no time axis. Plot them apart.")
    items = map(Drawn, runs, names, cycle(COLOURS))
    traces = [trace for item in items for trace in _traces(item, len(runs) == 1)]
    equity = [trace for trace in traces if trace["yaxis"] == "y"]
    scale = simulation.money_axis(equity) if any(run["paths"] > 1 for run in runs) else style.log_axis(equity)
    return style.figure(
        traces,
        style.time_axis(runs[0]) | {"anchor": "y3"},
        scale | {"domain": [0.5, 1], "title": {"text": "Equity", "standoff": 14}},
        yaxis2=share_axis(domain=[0.25, 0.46], title="Drawdown", gridcolor=GRID),
        yaxis3=share_axis(domain=[0, 0.21], title="Exposure", gridcolor=GRID),
        height=640,
        margin={"l": 70, "r": 16, "t": 40, "b": 40},
        showlegend=True,
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    )

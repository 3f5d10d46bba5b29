"""Charts of many paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riskbudget.backtest.engine.recording.record import RunTables
from riskbudget.charts import style
from riskbudget.charts.style import MONEY, SHARE, Drawn, Figure, Trace, figure, line, share_axis

BANDS = (("q01", "q99", 0.12), ("q05", "q95", 0.2), ("q25", "q75", 0.32))
_BINS = 60
_TRIMMED = 0.001  # of the paths at each end, which the outermost bins take in


def fan_traces(item: Drawn, series: str, bands: tuple[tuple[str, str, float], ...] = BANDS) -> list[Trace]:
    """Bands between quantiles, then the median. Drawdowns hang below zero."""
    table = item.run.columns("bands")
    rows = np.flatnonzero(table["series"] == series)
    sign, hover = -1.0 if series == "drawdown" else 1.0, MONEY if series == "equity" else SHARE
    kept = np.union1d(style.thinned(table["q01"][rows]), style.thinned(table["q99"][rows]))

    def edge(quantile: str, name: str, width: float) -> Trace:
        values = sign * table[quantile][rows] + 0.0
        return line(table["bar"][rows], values, name, item.colour, hover, kept=kept, width=width)

    traces = []
    for low, high, opacity in bands:
        fill = {"fill": "tonexty", "fillcolor": style.tint(item.colour, opacity)}
        traces += [edge(low, f"{int(low[1:])}%", 0), edge(high, f"{int(high[1:])}%", 0) | fill]
    return [*traces, edge("q50", "Median", 1.8)]


def money_axis(traces: list[Trace]) -> dict[str, Any]:
    """A log scale, unless ruin takes a band to zero."""
    if not any((trace["y"] <= 0).any() for trace in traces):
        return style.log_axis(traces)
    return {"range": style.span_with_zero([trace["y"] for trace in traces])}


def fan(item: Drawn, series: str, among: Sequence[Drawn]) -> Figure:
    """On the scale that the fans of all the runs `among` need."""
    every = [trace for other in among for trace in fan_traces(other, series)]
    low, high = style.span_with_zero([trace["y"] for trace in every])
    y, marks = share_axis(range=[low, high]), []
    if series == "equity":
        y = money_axis(every)
    elif series == "loss_usage":  # gains would crowd out the losses, which are the point
        y, marks = share_axis(range=[max(low, -0.5), max(high, 1.1)]), [style.rule("y", 1)]
    return figure(fan_traces(item, series), style.time_axis(item.run), y, shapes=marks)


def outlook(items: Sequence[Drawn]) -> Figure:
    """Each run's median equity and its 5% quantile, on one chart."""
    traces = []
    for run, name, colour in items:
        table = run.columns("bands")
        rows = table["series"] == "equity"
        years = table["bar"][rows] / run["bars_per_year"]
        traces += [
            line(years, table["q50"][rows], name, colour, MONEY, width=1.8),
            line(years, table["q05"][rows], f"{name}, 1 in 20", colour, MONEY, width=1.2, dash="dash"),
        ]
    return figure(
        traces, {"title": {"text": "Years", "standoff": 4}, "hoverformat": ".2f"}, money_axis(traces)
    )


def _paid_in(run: RunTables) -> float:
    """The base of the run's terminal VaR, from which 0.1.0 left out the contributions."""
    return float(run["capital"] + (0.0 if run["excess_pnl"] is None else max(run["flows"], 0.0)))


def distributions(items: Sequence[Drawn]) -> list[Figure]:
    """Whole-run P&L as a share of the money paid in, on the same bins for all."""
    gains = [item.run.columns("paths")["pnl"] / _paid_in(item.run) for item in items]
    low = min(
        min(np.quantile(values, _TRIMMED), -item.run["terminal_cvar"])
        for item, values in zip(items, gains, strict=True)
    )
    high = max(np.quantile(values, 1 - 5 * _TRIMMED) for values in gains)
    edges = np.linspace(low, max(high, low + 0.01), _BINS + 1)
    figures = []
    for item, values in zip(items, gains, strict=True):
        shares = np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0] / len(values)
        traces = [style.bars((edges[:-1] + edges[1:]) / 2, shares, "Share of paths", item.colour, ".2%")]
        marks = [
            style.rule("x", -item.run["terminal_var"]),
            style.rule("x", -item.run["terminal_cvar"], "solid"),
        ]
        x = {"tickformat": ".1~%", "title": {"text": "P&amp;L / capital", "standoff": 4}}
        figures.append(figure(traces, x, share_axis(), shapes=marks, bargap=0.08))
    return figures


def breaches_by_period(item: Drawn) -> Figure:
    periods = item.run.columns("periods")
    rates = periods["breach_rate"]
    bars = style.bars(periods["period"] + 1, rates, "Paths that broke the budget", item.colour, ".2%")
    x = {"title": {"text": "Period", "standoff": 4}, "dtick": 1 + len(periods["period"]) // 12}
    return figure([bars], x, share_axis())

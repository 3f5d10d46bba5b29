"""The look that every chart shares, and the traces it is built from."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from riskbudget.backtest.engine.recording.record import RunTables, iso_text
from riskbudget.backtest.lanes import Array

# Okabe and Ito's colours, which stay apart under colour blindness; wine stands in for their pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#6B6B6B")
INK, PALE, GRID = "#1B1F24", "#B4BAC2", "#E9ECEF"
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"
STRETCHES = 700  # about one to a pixel
MONEY, SHARE = ",.0f", ".1%"

Trace: TypeAlias = dict[str, Any]
Figure: TypeAlias = Any


class Drawn(NamedTuple):
    """A run, with the name and the colour that it has in every chart."""

    run: RunTables
    name: str
    colour: str


def as_text(text: str) -> str:
    """Plotly reads tags, %{fields} and $maths$ in its labels, but shows entities as the characters they name."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("{", "&#123;")


def tint(colour: str, opacity: float) -> str:
    return f"rgba({', '.join(str(byte) for byte in bytes.fromhex(colour[1:]))}, {opacity})"


def thinned(values: Array) -> NDArray[np.intp]:
    """The positions worth drawing: the first, last, lowest and highest of each stretch, and a gap if it has one."""
    count = len(values)
    if count <= 4 * STRETCHES:
        return np.arange(count)
    size = -(-count // STRETCHES)
    table = np.pad(values, (0, -count % size), mode="edge").reshape(-1, size)
    gaps = np.isnan(table)
    offsets = [np.where(gaps, np.inf, table).argmin(axis=1), np.where(gaps, -np.inf, table).argmax(axis=1)]
    firsts = np.arange(len(table)) * size
    kept = np.concatenate([firsts + offset for offset in (0, size - 1, gaps.argmax(axis=1), *offsets)])
    return np.unique(np.minimum(kept, count - 1))


def points(x: NDArray[Any], y: Array, name: str, style: str) -> Trace:
    return {
        "x": iso_text(x) if x.dtype.kind == "M" else x,
        "y": y,
        "name": as_text(name),
        "yhoverformat": style,
        "hoverlabel": {"namelength": -1},
    }


def line(
    x: NDArray[Any],
    y: Array,
    name: str,
    colour: str,
    style: str = SHARE,
    *,
    fill: str | None = None,
    kept: NDArray[np.intp] | None = None,
    **pen: Any,
) -> Trace:
    """A thinned line. `fill` colours the area between it and zero, and `pen` holds its width, dash and shape."""
    kept = thinned(y) if kept is None else kept
    trace = points(x[kept], y[kept], name, style) | {"type": "scatter", "mode": "lines"}
    area = {"fill": "tozeroy", "fillcolor": fill} if fill else {}
    return trace | area | {"line": {"color": colour, "width": 1.4} | pen}


def bars(x: NDArray[Any], y: Array, name: str, colour: str, style: str, **marker: Any) -> Trace:
    return points(x, y, name, style) | {"type": "bar", "marker": {"color": colour} | marker}


def crosses(x: NDArray[Any], y: Array, name: str, style: str = SHARE, size: int = 7) -> Trace:
    marker = {"symbol": "x-thin", "size": size, "line": {"color": INK, "width": size / 5}}
    return points(x, y, name, style) | {
        "type": "scatter",
        "mode": "markers",
        "marker": marker,
        "cliponaxis": False,
    }


def log_axis(traces: Sequence[Trace]) -> dict[str, Any]:
    """A log scale for money, labelled in full: Plotly's own labels the steps within a decade by one digit."""
    values = np.concatenate([trace["y"] for trace in traces])
    low, high = np.log10([np.nanmin(values), np.nanmax(values)]) if np.isfinite(values).any() else (0, 0)
    margin = max(0.04 * (high - low), 0.002)
    axis = {"type": "log", "range": [low - margin, high + margin]}
    if high - low < 0.5:
        span = 10 ** (high + margin) - 10 ** (low - margin)
        unit = 10 ** np.floor(np.log10(span / 5))
        return axis | {
            "dtick": f"L{next(unit * size for size in (1, 2, 5, 10) if unit * size >= span / 6):g}"
        }
    steps = (1, 1.5, 2, 3, 5, 7) if high - low < 1.2 else (1, 2, 5) if high - low < 2.5 else (1,)
    decades = range(int(np.floor(low)), int(np.ceil(high)) + 1, 1 + int(high - low) // 8)
    return axis | {"tickvals": [step * 10.0**decade for decade in decades for step in steps]}


def share_axis(**more: Any) -> dict[str, Any]:
    return {"tickformat": ".2~%", "rangemode": "tozero"} | more


def span_with_zero(series: Sequence[Array]) -> list[float]:
    """An axis range that holds zero and all the series, so that charts side by side can share it."""
    values = np.concatenate([[0.0], *series])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.06 * (high - low)
    return [low - margin * (low < 0), high + margin * (high > 0)] if margin else [0.0, 0.01]


def time_axis(run: RunTables) -> dict[str, Any]:
    return {"type": "date"} if run["first_time"] else {"title": {"text": "Bar", "standoff": 4}}


def figure(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    axis = {
        "gridcolor": GRID,
        "zerolinecolor": PALE,
        "automargin": True,
        "exponentformat": "B",
        "minexponent": 2,
    }
    return go.Figure(
        traces,
        {
            "template": "none",
            "font": {"family": FONT, "size": 12, "color": INK},
            "margin": {"l": 48, "r": 12, "t": 8, "b": 26},
            "showlegend": False,
            "hovermode": "x unified",
            "xaxis": axis | {"showgrid": False, "zeroline": False, "ticks": "outside", "tickcolor": PALE} | x,
            "yaxis": axis | {"ticklabelstandoff": 4} | y,
        }
        | layout,
    )


def rule(axis: str, at: float, dash: str = "dash") -> dict[str, Any]:
    """A line across the chart, where the `x` or `y` axis reads `at`."""
    other = "y" if axis == "x" else "x"
    ends = {f"{axis}0": at, f"{axis}1": at, f"{other}0": 0, f"{other}1": 1, f"{other}ref": "paper"}
    return {"type": "line", "line": {"color": INK, "width": 1, "dash": dash}} | ends

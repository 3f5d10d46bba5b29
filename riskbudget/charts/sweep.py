"""Charts of a grid of settings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array
from riskbudget.charts.style import INK, PALE, Figure, Trace, as_text, figure

EXCLUDED = "#D9DCE0"
# One hue that darkens, as that reads in grey and under colour blindness; no strategy's colour is like it.
SHADES = ("#FBF8FF", "#A184DB")
QUALIFIED = "#4B2E83"
_MOST_WRITTEN = (8, 14)  # columns and rows whose cells still hold their text on a phone
_LONGEST_TICK = 14
_MOST_POINTS = 3000


class Axis(NamedTuple):
    name: str
    labels: list[str]


def _categories(axis: Axis) -> list[str]:
    """Each is led by a space of no width. Plotly would take position 2 for a category named 2, wherever that is."""
    return [f"\u200b{as_text(label)}" for label in axis.labels]


def _ticks(axis: Axis) -> dict[str, object]:
    places = range(0, len(axis.labels), 1 + (len(axis.labels) - 1) // 10)
    labels = [axis.labels[place] for place in places]
    return {
        "title": {"text": as_text(axis.name), "standoff": 6},
        "type": "category",
        "tickvals": list(places),
        "ticktext": [as_text(t if len(t) <= _LONGEST_TICK else f"{t[: _LONGEST_TICK - 1]}…") for t in labels],
        "showgrid": False,
        "zeroline": False,
        "ticks": "",
    }


def heat_map(
    across: Axis,
    up: Axis,
    values: Array,
    texts: NDArray[np.object_],
    style: str,
    winner: tuple[int, int] | None,
) -> Figure:
    """Arrays are (up, across). A cell without a value is grey, and shows its text all the same."""
    written = len(across.labels) <= _MOST_WRITTEN[0] and len(up.labels) <= _MOST_WRITTEN[1]
    gap = 2 if max(values.shape) <= 30 else 0
    shared = {"type": "heatmap", "xgap": gap, "ygap": gap, "hoverongaps": False}
    shared |= {"x": _categories(across), "y": _categories(up)}
    shared |= {
        "hovertemplate": "%{x}, %{y}: %{text}<extra></extra>",
        "texttemplate": "%{text}" if written else "",
    }
    blank = np.isnan(values)
    scale = {"thickness": 10, "outlinewidth": 0, "tickformat": style, "xpad": 4}
    layers: list[tuple[NDArray[np.bool_], Trace]] = [
        (blank, {"z": np.where(blank, 0.0, np.nan), "colorscale": [EXCLUDED] * 2, "showscale": False}),
        (~blank, {"z": values, "colorscale": SHADES, "showscale": not written, "colorbar": scale}),
    ]
    traces = [
        shared | layer | {"text": np.where(cells, texts, "").tolist(), "textfont": {"size": 10, "color": INK}}
        for cells, layer in layers
        if cells.any()
    ]
    shapes = []
    if winner is not None:
        row, column = winner
        corners = {"x0": column - 0.5, "x1": column + 0.5, "y0": row - 0.5, "y1": row + 0.5}
        shapes.append({"type": "rect", "line": {"color": INK, "width": 3}, "opacity": 1} | corners)
    return figure(traces, _ticks(across), _ticks(up), shapes=shapes, hovermode="closest")


def efficient(risks: Array, costs: Array) -> NDArray[np.intp]:
    """The points that no other beats on both counts, from the least risky to the cheapest."""
    order = np.lexsort((costs, risks))
    cheapest_before = np.minimum.accumulate(np.r_[np.inf, costs[order][:-1]])
    return np.asarray(order[costs[order] < cheapest_before])


def frontier(
    risks: Array,
    costs: Array,
    names: Sequence[str],
    qualifies: NDArray[np.bool_],
    *,
    risk_title: str,
    winner: int | None,
    joined: NDArray[np.bool_],
    risk_name: str = "CVaR",
) -> Figure:
    """A vast grid is sampled, but its winner, and the frontier of the `joined` points, come from all of it."""

    def some(places: NDArray[np.intp], **look: object) -> Trace:
        places = places[
            np.unique(np.linspace(0, len(places) - 1, min(len(places), _MOST_POINTS)).astype(int))
        ]
        return {
            "type": "scatter",
            "mode": "markers",
            "x": risks[places],
            "y": costs[places],
            "text": [as_text(names[place]) for place in places],
            "hovertemplate": "%{text}<br>" + risk_name + " %{x:.2%}, cost %{y:.2%}<extra></extra>",
        } | look

    size = 8 if len(risks) < 300 else 4
    best = np.flatnonzero(joined)[efficient(risks[joined], costs[joined])]
    traces = [some(best, mode="lines", line={"color": INK, "width": 1})] if len(best) else []
    traces += [
        some(np.flatnonzero(~qualifies), marker={"color": PALE, "size": size, "symbol": "diamond"}),
        some(np.flatnonzero(qualifies), marker={"color": QUALIFIED, "size": size}),
    ]
    if winner is not None:
        ring = {"symbol": "circle-open", "size": 18, "color": INK, "line": {"width": 2}}
        traces.append(some(np.array([winner]), marker=ring))
    x = {"title": {"text": risk_title, "standoff": 6}, "tickformat": ".2~%"}
    y = {"title": {"text": "Cost a year", "standoff": 6}, "tickformat": ".2~%"}
    return figure(traces, x, y, hovermode="closest")

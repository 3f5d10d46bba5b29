"""Charts of a portfolio's holdings over time."""

from collections.abc import Sequence

import numpy as np

from riskbudget.backtest.engine.recording.record import RunTables
from riskbudget.backtest.lanes import Array
from riskbudget.charts.replay import times, whole_run
from riskbudget.charts.style import SHARE, Figure, figure, points, share_axis, tint

_STRETCHES = 240  # about two pixels each
_TALLEST = 3.0


def stacked(run: RunTables, layers: Sequence[tuple[str, str, Array]], *, clipped: bool = False) -> Figure:
    """Each layer is a name, a colour and a share by bar. Shares pile up above zero, and negative ones below it.

    A long run is drawn as means over short stretches. If `clipped`, rare peaks do not set the scale.
    """
    x, values = times(run), np.nan_to_num([shares for _, _, shares in layers])
    edges = np.unique(np.linspace(0, len(x), _STRETCHES + 1).astype(int))
    values = np.add.reduceat(values, edges[:-1], axis=1) / np.diff(edges)
    x, values = x[np.r_[edges[:-1], -1]], np.hstack([values, values[:, -1:]])
    parts, traces = {"long": np.maximum(values, 0.0), "short": np.minimum(values, 0.0)}, []
    for side, part in parts.items():
        for (name, colour, _), own, whole in zip(layers, part, values, strict=True):
            if own.any():
                area = {
                    "type": "scatter",
                    "mode": "none",
                    "stackgroup": side,
                    "fillcolor": tint(colour, 0.85),
                }
                hover = {"customdata": whole, "hovertemplate": f"%{{customdata:{SHARE}}}"}
                twice = side == "short" and whole.max() > 0
                hover = {"hoverinfo": "skip"} if twice else hover
                traces.append(points(x, own, name, SHARE) | area | hover | {"line": {"shape": "hv"}})
    axis = share_axis()
    if clipped and (tops := parts["long"].sum(axis=0)).max() > _TALLEST:
        top = max(float(np.quantile(tops, 0.9)), _TALLEST)
        axis["range"] = [1 - top, top]
    return figure(traces, whole_run(run), axis)

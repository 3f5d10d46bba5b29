"""One figure of a sweep across its grid, for `Sweep.plot()` and for the report."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.backtest.params import spec_text
from riskbudget.charts.style import Figure
from riskbudget.charts.sweep import Axis, heat_map
from riskbudget.results.describe import figure_text
from riskbudget.results.run import Run


def grid_text(value: Any) -> str:
    """A value of the grid as `--grid` takes it."""
    return spec_text(tuple(value) if isinstance(value, list) else value)


def short_text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else grid_text(value)


def _labels(values: Sequence[object]) -> list[str]:
    """Rounded, unless two would then read the same."""
    short = [short_text(value) for value in values]
    return short if len(set(short)) == len(short) else [grid_text(value) for value in values]


def cell_text(run: Run, figure: str, style: str = "") -> str:
    broke_part = figure in ("breach_rate", "breach_count") and run["partial_breach_count"]
    return figure_text(figure, run[figure], style) + (" + part" if broke_part else "")


class GridMap:
    """On the two longest axes. Where the grid has more, a cell shows the best of the settings that fall in it.

    Settings go by their place in the grid, and `ranking` holds those that qualify, best first.
    """

    def __init__(
        self, grid: Mapping[str, Sequence[Any]], best_first: Sequence[int], ranking: Sequence[int]
    ) -> None:
        axes = [Axis(key.replace("_", "-"), _labels(values)) for key, values in grid.items()]
        drawn = sorted(sorted(range(len(axes)), key=lambda at: -len(axes[at].labels))[:2])
        self.flat = len(drawn) == 1
        self.hidden = [axis.name for at, axis in enumerate(axes) if at not in drawn]
        self._across, self._up = axes[drawn[0]], Axis("", [" "]) if self.flat else axes[drawn[1]]
        self._cells: dict[tuple[int, int], int] = {}
        for place in best_first:
            point = np.unravel_index(place, [len(axis.labels) for axis in axes])
            self._cells.setdefault((0 if self.flat else int(point[drawn[1]]), int(point[drawn[0]])), place)
        self._qualified = set(ranking)
        self.winner = next((cell for cell, place in self._cells.items() if place in ranking[:1]), None)

    def draw(self, figure: str, run_at: Callable[[int], Run], only_qualified: bool) -> Figure:
        style = FIGURES[figure].style.replace(".2%", ".1%" if figure != "cagr" else ".2%")
        values = np.full((len(self._up.labels), len(self._across.labels)), np.nan)
        texts = np.full(values.shape, "", dtype=object)
        for cell, place in self._cells.items():
            run = run_at(place)
            texts[cell] = cell_text(run, figure, style) if run["status"] == "ok" else run["status"]
            shaded = place in self._qualified or not only_qualified
            if run["status"] == "ok" and run[figure] is not None and shaded:
                values[cell] = run[figure]
        return heat_map(self._across, self._up, values, texts, style, self.winner)

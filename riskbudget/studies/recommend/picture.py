"""The frontier of cost against the chance of a breach, for `Recommendation.plot()` and for the report."""

from typing import Any

import numpy as np

from riskbudget.charts.style import INK, Figure
from riskbudget.charts.sweep import frontier
from riskbudget.results.describe import spaced
from riskbudget.studies.recommend.rows import CHOSEN, DEARER, TIE


def candidates_frontier(summary: dict[str, Any]) -> Figure:
    rows = [row for row in summary["candidates"] if not row["error"]]
    names = summary.get("names", {})  # the report gives plain ones
    figure = frontier(
        np.array([row["breach_probability"] for row in rows]),
        np.array([row["cost"] for row in rows]),
        [f"{names.get(row['spec']) or spaced(row['label'])} ({row['verdict']})" for row in rows],
        np.array([row["verdict"] in (CHOSEN, TIE, DEARER) for row in rows]),
        risk_title="Chance of breaking the budget",
        risk_name="chance",
        winner=0 if rows[0]["recommended"] else None,
        joined=np.array([not row["estimated"] for row in rows]),
    )
    figure.add_vline(summary["tolerance"], line={"color": INK, "width": 1, "dash": "dash"}, opacity=1)
    return figure

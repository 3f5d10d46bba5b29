"""How each run came through the named crises."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from riskbudget.backtest.engine.recording.record import RunTables
from riskbudget.backtest.engine.recording.returns import snapshot_returns
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY
from riskbudget.charts.style import Drawn, Trace, figure, line, share_axis
from riskbudget.inputs.crises import TITLES, WINDOWS
from riskbudget.report.parts import Block, Chart, Line, Section
from riskbudget.report.sections import name_keys
from riskbudget.studies.compare.words import MISSING, Cell, number


def through_window(run: RunTables, start: str, end: str) -> tuple[slice, Array] | None:
    """The bars from the last one by `start` to the last one by `end`, and the return since the first, net of flows.

    None unless the run is alive as the window opens and has bars near both ends: part of a fall would pass for a
    milder one.
    """
    bars = run.columns("snapshots")
    days, ends = bars["time"].astype("datetime64[D]"), np.array([start, end], dtype="datetime64[D]")
    first, last = np.searchsorted(days, ends + DAY) - 1
    if first < 0 or first == last or run["last_time"][:10] < end:
        return None
    early, late = ends - days[[first, last]] > (ends[1] - ends[0]) / 10
    if early or (late and run["status"] != "ruined"):
        return None
    returns = snapshot_returns(bars, run["capital"])[first + 1 : last + 1]
    return slice(first, last + 1), np.r_[1.0, 1 + returns].cumprod() - 1


def crisis_section(replays: Sequence[Drawn]) -> Section:
    items = [item for item in replays if item.run["first_time"]]
    charts, cells = [], {item.name: list[Cell]() for item in items}
    headings = []
    for key, (start, end) in WINDOWS.items():
        found = [through_window(item.run, start, end) for item in items]
        if not any(found):
            continue
        traces: list[Trace] = []
        used = start, end
        for item, window in zip(items, found, strict=True):
            cells[item.name].append(Cell(number(window[1][-1], ".1%") if window else MISSING))
            if window:
                times = item.run.columns("snapshots")["time"][window[0]]
                used = (str(times[0])[:10], str(times[-1])[:10]) if not traces else used
                traces.append(line(times, window[1], item.name, item.colour))
        x = {"type": "date", "nticks": 5}
        months = " to ".join(f"{date.fromisoformat(day):%b %Y}" for day in used)
        charts.append(
            Chart(figure(traces, x, share_axis()), months, caption=f"{TITLES[key]}: {used[0]} to {used[1]}")
        )
        headings.append(f"{TITLES[key]}\n{months}")
    if not charts:
        text = (
            f"The runs span none of the named crises ({', '.join(WINDOWS)}), or their bars are too far apart."
        )
        return Section("Crisis windows", [Block(text=text)] if items else [])
    block = Block(
        text="Each run's return while the S&P 500 fell from its peak to its trough, or between the last bars by those "
        "days. A window may span several budget periods, each with a fresh budget, so a loss here can exceed the "
        "budget without breaking it.",
        headings=headings,
        lines=[Line(item.name, item.colour, cells[item.name]) for item in items],
        keys=name_keys(items),
        charts=charts,
        layout="small",
    )
    return Section("Crisis windows", [block])

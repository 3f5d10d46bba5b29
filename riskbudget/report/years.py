"""Each run's return in each of the mandate's years."""

from calendar import month_abbr
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.engine.recording.record import RunTables, judged_losses, judged_on_touch
from riskbudget.backtest.engine.recording.returns import fold_opening_costs, snapshot_returns
from riskbudget.backtest.market.clock import PERIOD_NAMES, ends_early, starts_late
from riskbudget.charts.style import Drawn
from riskbudget.report.parts import Block, Line, Section
from riskbudget.studies.compare.words import MISSING, Cell, number

_ROUNDING = 1e-9


class Year(NamedTuple):
    gain: float  # net of flows
    part: str  # what the run covers of it, if not all
    breaches: int  # of the budget periods that are judged in it


def _first_month(run: RunTables) -> int | None:
    """January is 0. A run without dates has none."""
    mandate = Mandate(year_starts=run["settings"].get("year_starts") or "january")
    return mandate.first_month if run["first_time"] else None


def yearly_returns(run: RunTables) -> dict[int, Year]:
    """By the calendar year in which each starts; without dates, from 1."""
    bars, periods, month = run.columns("snapshots"), run.columns("periods"), _first_month(run)
    frequency = run["bars_per_year"]
    if month is None:
        years = np.ceil(bars["bar"] / frequency - _ROUNDING).astype(int)
        start, end = "", f"to bar {bars['bar'][-1]:,}"
        late, early = False, (bars["bar"][-1] + 1) / frequency <= years[-1] + _ROUNDING
    else:
        days = bars["time"].astype("datetime64[D]")
        years = 1970 + (days.astype("datetime64[M]").astype(int) - month) // 12
        start, end = f"from {days[0]}", f"to {days[-1]}"
        late = starts_late("yearly", days[0], frequency, month)
        early = ends_early("yearly", days[-1], frequency, month)
    returns = fold_opening_costs(snapshot_returns(bars, run["capital"]))
    judged = judged_losses(run)[0] if run["reset"] == "never" else periods["last_bar"]
    broken = Counter(years[np.clip(judged[periods["breached"].astype(bool)], 1, len(years) - 1)].tolist())
    return {
        year: Year(
            float(np.prod(1 + returns[years[1:] == year]) - 1),
            " ".join([start] * bool(late and year == years[0]) + [end] * bool(early and year == years[-1])),
            broken[year],
        )
        for year in np.unique(years[1:]).tolist()
    }


def _year_name(year: int, month: int | None) -> str:
    if not month:
        return f"Year {year}" if month is None else str(year)
    return f"{month_abbr[month + 1]} {year} to {month_abbr[month]} {year + 1}"


def _cell(run: RunTables, year: Year | None, part_is_said: bool) -> Cell:
    if year is None:
        return Cell(MISSING)
    remarks = [f"part, {year.part}"] * bool(year.part and not part_is_said)
    if year.breaches:
        periods = f"{year.breaches} {PERIOD_NAMES.get(run['reset'], 'period')}{'s' * (year.breaches > 1)}"
        remarks.append("broken" if run["reset"] in ("yearly", "never") else f"{periods} broken")
    return Cell(number(year.gain, ".1%"), "; ".join(remarks))


def _table(items: Sequence[Drawn], month: int | None) -> Block:
    runs = [item.run for item in items]
    found, lines = [yearly_returns(run) for run in runs], []
    for year in sorted({year for own in found for year in own}):
        row = [own.get(year) for own in found]
        parts = {one.part for one in row if one}
        part = parts.pop() if len(parts) == 1 else ""
        cells = [_cell(run, one, bool(part)) for run, one in zip(runs, row, strict=True)]
        broken = [at for at, one in enumerate(row) if one and one.breaches]
        lines.append(Line(_year_name(year, month) + " (part)" * bool(part), None, cells, part, broken))
    text = "Net of costs, and of money paid in or out. Red marks a year in which the budget was broken"
    text += " at any close, even if the loss was then recovered." if any(map(judged_on_touch, runs)) else "."
    note = "A part of a year is shown as it was, not scaled to a whole one."
    note += (
        " A return bears the cost of the trades at its year's last close, which the budget counts in the next."
    ) * any(run["costs"] for run in runs)
    return Block(
        text=text,
        corner="Year",
        headings=[item.name for item in items],
        colours=[item.colour for item in items],
        lines=lines,
        note=note,
        layout="years",
    )


def years_section(replays: Sequence[Drawn]) -> Section:
    """A table for each kind of year."""
    groups: dict[int | None, list[Drawn]] = {}
    for item in replays:
        groups.setdefault(_first_month(item.run), []).append(item)
    return Section("Returns by year", [_table(items, month) for month, items in groups.items()])

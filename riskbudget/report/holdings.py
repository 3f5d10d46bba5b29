"""The report's section on who uses the budget."""

from collections.abc import Sequence

from riskbudget.charts.holdings import stacked
from riskbudget.charts.style import COLOURS, Drawn, tint
from riskbudget.report.parts import Block, Chart, Key, Line, Section
from riskbudget.results.holdings import holding_columns, holding_rows, holdings_legend, holdings_of
from riskbudget.studies.compare.words import Cell, number

# Paul Tol's muted colours, so that an asset is not taken for a strategy.
_PAINTS = ("#332288", "#44AA99", "#DDCC77", "#AA4499", "#88CCEE", "#999933", "#CC6677", COLOURS[-1])
_MOST_ROWS = 20


def _block(item: Drawn, paints: dict[str, str]) -> Block:
    drawn, rows = holdings_of(item.run, len(_PAINTS)), holding_rows(item.run, _MOST_ROWS)
    # A holding keeps its colour from run to run, while there are enough of them.
    if len(paints.keys() | {held.name for held in drawn}) > len(_PAINTS):
        paints.clear()
    for held in drawn:
        paints.setdefault(held.name, _PAINTS[len(paints) % len(_PAINTS)])
    weights = stacked(item.run, [(held.name, paints[held.name], held.weight) for held in drawn])
    shares = stacked(
        item.run, [(held.name, paints[held.name], held.risk_share) for held in drawn], clipped=True
    )
    columns = holding_columns(rows)
    return Block(
        item.name,
        corner="Holding",
        headings=[heading.replace("\n", " ") for heading, _ in columns.values()],
        lines=[
            Line(row["name"], None, [Cell(number(row[key], style)) for key, (_, style) in columns.items()])
            for row in rows
        ],
        keys=[Key(held.name, "area", tint(paints[held.name], 0.85)) for held in drawn],
        charts=[Chart(weights, "Weights, as shares of equity"), Chart(shares, "Shares of the risk")],
    )


def holdings_section(replays: Sequence[Drawn]) -> Section:
    items, paints = [item for item in replays if item.run.has("positions")], dict[str, str]()
    lead = [Block(text=holdings_legend([item.run for item in items]))] if items else []
    return Section("Who uses the budget", lead + [_block(item, paints) for item in items])

"""The first screen of a report on runs: the decision, one table and the equity chart; then what each run does."""

from collections.abc import Mapping, Sequence

from riskbudget.charts import replay, simulation
from riskbudget.charts.style import Drawn
from riskbudget.report.parts import Block, Chart, Item, Line, Section
from riskbudget.results.describe import (
    breach_legend,
    broken_cell,
    figure_text,
    part_legend,
    spaced,
    worst_legend,
)
from riskbudget.results.naming import Named
from riskbudget.results.run import Run
from riskbudget.studies.compare.comparison import Comparison, is_buy_hold
from riskbudget.studies.compare.conclusion import conclusion
from riskbudget.studies.compare.words import MISSING, Cell, Row, common_period, number, shown_name


def _cells(run: Run, row: Row) -> list[Cell]:
    return [
        Cell(broken_cell(run), run["status"] * (run["status"] != "ok")),
        *(Cell(figure_text(key, run[key])) for key in ("worst_period_loss", "cagr")),
        Cell(MISSING if is_buy_hold(run) else number(row["cost"], ".2%")),
        *(Cell(figure_text(key, run[key])) for key in ("volatility", "max_drawdown")),
    ]


def _table(comparison: Comparison, colours: Mapping[int, str]) -> Block:
    runs, period = comparison.runs, common_period(comparison)
    note = (
        f"{breach_legend(runs, period)} {worst_legend(runs, period)} Cost: growth given up against buy-and-hold. "
        "Volatility: the usual size of a year's swings. Drawdown: the deepest fall from a peak, over any span."
    )
    if any(run["paths"] > 1 for run in runs):
        note += " In a simulation, the worst loss is that of any path; volatility and drawdown are the paths' means."
    pricing = dict.fromkeys(run["pricing"] for run in runs if run["pricing"])
    return Block(
        headings=[
            f"{period.title()}s broken",
            f"Worst {period}'s loss",
            "Growth a year",
            "Cost a year",
            "Volatility",
            "Drawdown",
        ],
        lines=[
            Line(
                shown_name(row), colours.get(at), _cells(run, row), broken=[0] * (row["kept_budget"] is False)
            )
            for at, (run, row) in enumerate(comparison.pairs)
        ],
        note=" ".join([note + part_legend(runs, period), *pricing]),
    )


def _charts(replays: Sequence[Drawn], simulations: Sequence[Drawn]) -> list[Block]:
    """Runs with dates, runs without and simulations share no axis. The table beside them is their legend."""
    blocks = []
    for dated in (True, False):
        if group := [item for item in replays if bool(item.run["first_time"]) is dated]:
            flows = any(item.run["flows"] for item in group)
            caption = "The account's value" + ", with the money paid in or out" * flows
            caption += ". Equal heights are equal percentages."
            blocks.append(Block(charts=[Chart(replay.equity(group), "Equity", caption=caption)]))
    if simulations:
        caption = (
            "The account's value. Solid: the middle of the simulated paths. Dashed: 1 path in 20 is below it."
        )
        blocks.append(
            Block(charts=[Chart(simulation.outlook(simulations), "Simulated equity", caption=caption)])
        )
    return blocks


def summary_section(
    comparison: Comparison,
    words: Sequence[Named],
    colours: Mapping[int, str],
    replays: Sequence[Drawn],
    simulations: Sequence[Drawn],
) -> Section:
    items = [
        Item(
            own.name,
            colours.get(at),
            own.sentence,
            spaced(own.spec) + f", run {run.run_id}" * bool(run.run_id),
        )
        for at, (run, own) in enumerate(zip(comparison.runs, words, strict=True))
    ]
    return Section(
        "Summary",
        [Block("What each strategy does" if len(items) > 1 else "What it does", items=items)],
        conclusion=conclusion(comparison),
        left=[_table(comparison, colours)],
        right=_charts(replays, simulations),
    )

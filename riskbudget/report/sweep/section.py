"""The report's section on a sweep: the leaders, the heat maps and the frontier."""

import numpy as np

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.charts.style import PALE
from riskbudget.charts.sweep import EXCLUDED, QUALIFIED, frontier
from riskbudget.report.parts import Block, Chart, Item, Key, Line, Section
from riskbudget.report.sweep.reported import ReportedSweep
from riskbudget.results.describe import broken_words, kept_budget, percent, period_name, spaced
from riskbudget.results.naming import run_words
from riskbudget.studies.compare.comparison import unprotected_growth
from riskbudget.studies.compare.words import Cell, number
from riskbudget.studies.sweep.picture import GridMap, cell_text, short_text
from riskbudget.studies.sweep.verdict import TIE

_LEADERS = 10
_USUAL = ("cagr", "breach_rate", "worst_period_loss", "max_drawdown")


def _in_a_sentence(heading: str) -> str:
    return heading if heading.startswith(("Sharpe", "RAROC", "P&L")) else heading[0].lower() + heading[1:]


def _goal(sweep: ReportedSweep) -> str:
    """With the figures' headings for their keys."""
    words = str(sweep.goal).replace("<=", "at most").replace(">=", "at least").split()
    return " ".join(_in_a_sentence(FIGURES[word].heading) if word in FIGURES else word for word in words)


def _point(sweep: ReportedSweep, place: int) -> list[int]:
    return [int(at) for at in np.unravel_index(place, [len(values) for values in sweep.grid.values()])]


def _setting(sweep: ReportedSweep, place: int) -> str:
    pairs = zip(sweep.grid.items(), _point(sweep, place), strict=True)
    return " ".join(f"{key.replace('_', '-')}={short_text(values[at])}" for (key, values), at in pairs)


def sweep_caveat(sweep: ReportedSweep) -> str:
    """For the summary: whoever reads about a sweep's winner must hear how it was picked."""
    count = int(np.prod([len(values) for values in sweep.grid.values()]))
    tried = f"{sweep.title} tried {count:,} settings for the {_goal(sweep)}"
    if not sweep.ranking:
        return f"{tried}, and none qualifies."
    winner = sweep.members.get(sweep.ranking[0])
    broke = (
        f", though it broke the budget in {broken_words(winner)}"
        if winner and kept_budget(winner) is False
        else ""
    )
    return (
        f"{tried}; {_setting(sweep, sweep.ranking[0])} won{broke}. A setting picked in hindsight looks better "
        "than it will do, and the intervals make no allowance for that. "
        f"{sweep.verdict.partition('. ')[0].rstrip('.')}." + f" {TIE}" * (TIE in sweep.verdict)
    )


def _leaders(sweep: ReportedSweep) -> Block:
    figures = list(dict.fromkeys([*sweep.goal.figures, *_USUAL]))[: max(4, len(sweep.goal.figures))]
    lines = [
        Line(
            f"{rank}. {_setting(sweep, place)}" + (f" (run {run.run_id})" if run.run_id else ""),
            None,
            [Cell(cell_text(run, key)) for key in figures],
            broken=[
                at for at, key in enumerate(figures) if key == "breach_rate" and kept_budget(run) is False
            ],
        )
        for rank, place in enumerate(sweep.ranking[:_LEADERS], 1)
        if (run := sweep.members.get(place))
    ]
    failed = [run for run in sweep.members.values() if run["status"] == "failed"]
    text = f"Settings that qualify: {len(sweep.ranking):,}. {sweep.verdict}"
    text += f" Settings that failed: {len(failed):,}. The first: {failed[0]['error']}" if failed else ""
    note = ""
    if walked := sweep.walk_forward:
        period, stored = period_name(walked), f" (run {walked.run_id})" if walked.run_id else ""
        note = (
            f"Out of sample{stored}: choosing each {period}'s setting on earlier ones, from {walked['first_time']}, "
            f"grew {number(walked['cagr'], '.2%')} a year and broke the budget in {broken_words(walked)}."
        )
    headings = [FIGURES[key].heading for key in figures]
    return Block(text=note, headings=headings, lines=lines, note=text, corner="Setting")


def _heat_maps(sweep: ReportedSweep) -> Block:
    grid = GridMap(sweep.grid, sweep.best_first, sweep.ranking)
    charts = [
        Chart(grid.draw(key, sweep.members.__getitem__, only_qualified=not at), FIGURES[key].heading)
        for at, key in enumerate(list(dict.fromkeys([*sweep.goal.figures, "breach_rate", "cagr"]))[:2])
    ]
    text = "Darker is higher. A broad plateau round the winner is a better sign than a lone peak."
    text += f" Each cell shows its best setting over {', '.join(grid.hidden)}." if grid.hidden else ""
    keys = [
        Key("Does not qualify, or has no figure", "area", EXCLUDED),
        *[Key("Winner", "frame")] * bool(grid.winner),
    ]
    return Block("Across the grid", text, keys=keys, charts=charts, layout="flat" if grid.flat else "tall")


def _frontier(sweep: ReportedSweep) -> list[Block]:
    many = sweep.leader["paths"] != 1
    risk = "terminal_cvar" if many else "realized_cvar"
    finished = {
        place: run for place, run in sweep.members.items() if run["status"] == "ok" and run[risk] is not None
    }
    benchmarks = dict(zip(finished, unprotected_growth(list(finished.values())), strict=True))
    costs = {
        place: growth - run["cagr"]
        for place, run in finished.items()
        if (growth := benchmarks[place]) is not None and run["cagr"] is not None
    }
    if not costs:
        return []
    places = list(costs)
    levels = {run["level"] for run in finished.values()}
    alike = (
        len(levels) == 1 and len({run["data_hash"] or run.plan().data_hash for run in finished.values()}) == 1
    )
    level = f"{percent(levels.pop())} " if len(levels) == 1 else ""
    winner = next((places.index(place) for place in sweep.ranking[:1] if place in costs), None)
    figure = frontier(
        np.array([finished[place][risk] for place in places]),
        np.array(list(costs.values())),
        [_setting(sweep, place) for place in places],
        np.isin(places, sweep.ranking),
        risk_title=f"{level}CVaR of " + ("the whole run's loss" if many else "one-bar returns"),
        winner=winner,
        joined=np.full(len(places), alike),
    )
    text = (
        "Each point is a setting. Cost is the growth given up against buy-and-hold, so low and left is best. "
        + (
            "The frontier joins the settings that no other beats on both counts."
            if alike
            else "The settings differ in their market or their level, so no frontier joins them."
        )
    )
    keys = [Key("Qualifies", "point", QUALIFIED), Key("Does not", "diamond", PALE)]
    keys += [Key("Winner", "ring")] * (winner is not None) + [Key("Frontier", "thin")] * alike
    return [Block("Cost against CVaR", text, keys=keys, charts=[Chart(figure)])]


def sweep_section(sweep: ReportedSweep) -> Section:
    name, sentence = run_words(sweep.leader)
    won = sweep.ranking[:1] == sweep.best_first[:1]
    what = Item(name + ", as it won" * won, None, sentence, spaced(sweep.leader["label"]))
    return Section(
        sweep.title,
        _frontier(sweep),
        conclusion=sweep_caveat(sweep),
        left=[Block(items=[what]), _leaders(sweep)],
        right=[_heat_maps(sweep)],
    )

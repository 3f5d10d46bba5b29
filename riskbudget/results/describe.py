"""A run's market and mandate in plain words."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING

from riskbudget.backtest.engine.recording.figures import FIGURES, WORST_LOSSES
from riskbudget.backtest.engine.recording.record import RunTables, judged_on_touch
from riskbudget.backtest.market.clock import PERIOD_NAMES
from riskbudget.backtest.params import percent as percent
from riskbudget.inputs.sources import as_number, split_source

if TYPE_CHECKING:
    from riskbudget.results.run import Run

_MOST_NAMED = 6


def period_name(run: Run) -> str:
    return PERIOD_NAMES.get(run["reset"], "period")


def withdraws(run: RunTables) -> bool:
    return bool(run["settings"].get("withdrawal") or run["settings"].get("withdrawal_rate"))


def breach_legend(runs: Iterable[Run], period: str) -> str:
    touch = {judged_on_touch(run) for run in runs if run["status"] != "failed"}
    if True not in touch:
        return f"Broken: a {period} that ended with a loss above the budget."
    when = (
        "at any bar's close" if len(touch) == 1 else "when its mandate judges it: at its end, or at any close"
    )
    return f"Broken: a {period} whose loss was above the budget {when}."


def worst_legend(runs: Iterable[Run], period: str) -> str:
    touch = {judged_on_touch(run) for run in runs}
    deepest = ", at its deepest" + " under --breach touch" * (False in touch) if True in touch else ""
    return f"Worst loss: of any {period}{deepest}."


def kept_budget(run: Run) -> bool | None:
    """None for a run that failed, or that broke nothing but has no whole period yet."""
    if run["breach_count"] or run["partial_breach_count"] or run["ruin_rate"]:
        return False
    return True if run["period_count"] else None


def broken_cell(run: Run) -> str:
    """For a table: the whole periods that broke the budget, and beside them the parts that did."""
    if run["status"] == "failed":
        return "-"
    parts = run["partial_breach_count"]
    if not run["period_count"]:
        whole = "no whole one"
    elif run["paths"] == 1:
        whole = f"{run['breach_count']:,} of {run['period_count']:,}"
    else:
        whole = rate_text(run["breach_rate"])
    return f"{whole}\n+ {parts:,} part{'s' * (parts > 1)}" if parts else whole


def broken_words(run: Run) -> str:
    """What follows "broke the budget in"."""
    period, parts, found = period_name(run), run["partial_breach_count"], []
    if run["breach_count"] or (run["period_count"] and not parts):
        whole = broken_cell(run).partition("\n")[0]
        found.append(f"{whole} {period}s" if run["paths"] == 1 else f"{whole} of simulated {period}s")
    if parts and run["paths"] > 1:
        found.append(f"the part {period} at the end of {parts:,} of {run['paths']:,} paths")
    elif parts or not found:
        found.append(f"a part of a {period}" if parts == 1 else f"{parts or 'no'} part {period}s")
    return " and in ".join(found)


def part_legend(runs: Iterable[Run], period: str) -> str:
    """What a table with `broken_cell` must add, if anything."""
    if not any(run["partial_breach_count"] or run["period_count"] == 0 for run in runs):
        return ""
    return f" A {period} that the data covers only in part is not counted; its breach is shown as a part."


def rate_text(rate: float) -> str:
    return "<0.01%" if 0 < rate < 0.00005 else f"{rate:.2%}"


def lost_nothing(figure: str, value: float | None) -> bool:
    """Whether the figure is a worst loss that is a gain, which is shown as "none"."""
    return figure in WORST_LOSSES and value is not None and value < 0


def figure_text(figure: str, value: float | None, style: str = "") -> str:
    if value is None:
        return "-"
    return "none" if lost_nothing(figure, value) else format(value, "z" + (style or FIGURES[figure].style))


def doubt_sentences(runs: Sequence[Run], names: Sequence[str]) -> list[str]:
    """Each doubt once, led by the strategies that it touches."""
    touched: dict[str, list[str]] = {}
    for run, name in zip(runs, names, strict=True):
        for doubt in dict.fromkeys(run["doubts"] or ()):
            touched.setdefault(doubt, []).append(spaced(name))
    return [f"In doubt, for {and_list(own)}: {doubt}" for doubt, own in touched.items()]


def doubted_clause(runs: Iterable[Run], names: Iterable[str]) -> str:
    """What a conclusion that crowns these runs must add, if anything."""
    doubted = [spaced(name) for run, name in zip(runs, names, strict=True) if run["doubts"]]
    return f" But the figures of {and_list(doubted)} are in doubt." if doubted else ""


def spaced(spec: str) -> str:
    """A spec with spaces between its parts, so that it wraps well."""
    return re.sub(r"[:,](?=[\w-]+=)", " ", spec)


def run_heading(run: Run) -> str:
    return f"Run {run.run_id}" + (f" ({run['name']})" if run["name"] else "")


def and_list(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def _market_name(run: Run) -> str:
    """A portfolio by its assets' names and weights, without the options that say how to read their files."""
    settings = run["settings"]
    sources = [split_source(source) for source in settings.get("data") or ()]
    weights = settings.get("weights") or [options.get("weight") for _, options in sources]
    if settings["market"] or not (len(sources) > 1 or any("name" in options for _, options in sources)):
        return str(run["market"])
    names = [
        str(options.get("name") or options.get("column") or PurePath(path).name) for path, options in sources
    ]
    if any("=" in str(weight) for weight in weights):
        names, _, weights = map(list, zip(*(weight.rpartition("=") for weight in weights), strict=True))
    parity = str(settings.get("mix")).startswith("risk-parity")
    if all(weights) and len(weights) == len(names) > 1 and not parity:
        shares = (as_number(weight, "--weights") or 0.0 for weight in weights)
        names = [f"{percent(share)} {name}" for share, name in zip(shares, names, strict=True)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    return "Risk parity of " * parity + and_list(names)


def market_sentence(run: Run) -> str:
    frequency, gap = f"{run['bars_per_year']:.5g} a year", run["settings"].get("gap")
    shock = f" A one-bar fall of {percent(gap)} is added." if gap else ""
    if run["first_time"]:
        dates = f"{run['first_time']} to {run['last_time']}"
        return f"{_market_name(run)}, {dates}: {run['bars'] + 1:,} bars, {frequency}.{shock}"
    seed = "" if run["seed"] is None else f", seed {run['seed']}"
    paths = "1 path" if run["paths"] == 1 else f"{run['paths']:,} paths"
    return f"{run['market']}: {paths} of {run['bars']:,} bars, {frequency}{seed}.{shock}"


def mandate_sentence(run: Run) -> str:
    settings = run["settings"]
    if amount := settings.get("budget_amount"):
        budget = f"{amount:,.12g}"
    else:
        budget = (
            f"{percent(run['budget'])} of equity" if run["budget"] else "the risk of being fully invested"
        )
    period = "over the whole run" if run["reset"] == "never" else f"in a {period_name(run)}"
    measure = {"var": "VaR", "cvar": "CVaR"}[run["measure"]]
    horizon = "1 bar" if run["horizon"] == 1 else f"{run['horizon']:.5g} bars"
    month = settings.get("year_starts", "january")
    if month != "january" and run["first_time"] and run["reset"] in ("yearly", "quarterly"):
        period += f" (years start in {month.title()})"
    period += ", judged at every bar's close" * judged_on_touch(run)
    flows = " The budget does not grow with contributions." * bool(settings.get("contribution"))
    flows += " A withdrawal is no loss." * withdraws(run)
    return f"Budget: lose at most {budget} {period}. Risk is {percent(run['level'])} {measure} over {horizon}.{flows}"

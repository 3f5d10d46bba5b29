"""What the runs assumed, and the commands that repeat them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from riskbudget.inputs.sources import as_number
from riskbudget.report.sweep.reported import ReportedSweep
from riskbudget.results.commands import command_line
from riskbudget.results.describe import and_list, mandate_sentence, market_sentence, percent
from riskbudget.results.run import Run
from riskbudget.studies.sweep.picture import grid_text

_OWN_DIVIDENDS = re.compile(r"[:,] ?(dividends|dividend.yield|total.return)[=:]")


class Assumptions(NamedTuple):
    """Of runs with the same settings."""

    names: str
    facts: list[tuple[str, str]]
    notes: list[str]
    warnings: list[str]
    command: str | None
    reruns: list[str]


def _command(name: str, runs: Sequence[Run], extra: Sequence[list[str]] = ()) -> str | None:
    settings = runs[0]["settings"] | ({} if any(run["pricing"] for run in runs) else {"pricing": None})
    return command_line(name, settings, [run["spec"] for run in runs], extra)


def sweep_command(sweep: ReportedSweep) -> str | None:
    """The grid overrides the leader's own values of whatever it varies."""
    extra = [["--grid", f"{key}={','.join(map(grid_text, values))}"] for key, values in sweep.grid.items()]
    extra.append(["--rank", f"{sweep.goal.figure}:{'max' if sweep.goal.highest else 'min'}"])
    extra += [["--where", str(constraint)] for constraint in sweep.goal.constraints]
    if sweep.walk_periods:
        extra.append(["--walk-forward", str(sweep.walk_periods), *["--anchored"] * sweep.anchored])
    return _command("sweep", [sweep.leader], extra)


def _series(value: Any) -> str:
    constant = as_number(value, "The value")
    return f"From {value}" if constant is None else f"{percent(constant)} a year"


def _own_dividends(notes: Sequence[str], settings: dict[str, Any]) -> str:
    if any(map(_OWN_DIVIDENDS.search, [*notes, *(settings["data"] or ())])):
        return "Each asset's own, as the market and the notes say"
    return "None beyond any that the prices include"


def _facts(runs: Sequence[Run]) -> list[tuple[str, str]]:
    run, settings = runs[0], runs[0]["settings"]
    dividends = settings["dividend_yield"] or settings["dividends"] or settings["total_return"]
    fills = (
        f"Filled {settings['lag']} bar(s) after the decision"
        if settings["lag"]
        else "Filled at the same close"
    )
    paid = settings["contribution"] and ", ".join(f"{amount:,.12g}" for amount in settings["contribution"])
    every = settings["contribute_every"]
    own_costs = any(re.search(r"[:,]cost.bps=", source) for source in settings["data"] or ())
    schedule = every if isinstance(every, str) else f"every {every} bars"
    amount, rate = settings.get("withdrawal"), settings.get("withdrawal_rate")
    withdrawn = [f"{amount:,.12g} each time"] if amount else []
    withdrawn += [f"{percent(rate)} of equity a year"] if rate else []
    files = settings["data"] or ()
    facts = {
        "Market": market_sentence(run),
        "Files": and_list(files)
        if not settings["market"] and run["market"] not in market_sentence(run)
        else None,
        "Resampled from": settings["market"] and and_list(settings["data"] or ()),
        "Mandate": mandate_sentence(run),
        "Mix": None if settings.get("mix") == "held" else settings.get("mix"),
        "Risk forecast": settings["risk_model"],
        "Capital": f"{run['capital']:,.12g}" + (f", then {paid}, paid in {schedule}" if paid else ""),
        "Withdrawals": withdrawn and f"{and_list(withdrawn)}, paid out {schedule}",
        "Alerts": settings.get("alerts")
        and f"At {and_list(list(map(percent, settings['alerts'])))} of the budget",
        "Trading": f"{fills}, at a cost of {settings['cost_bps']:g} basis points"
        + ", or an asset's own" * own_costs,
        "Interest on cash": _series(settings["rate"]) if settings["rate"] else "None added",
        "Dividends": _series(dividends) if dividends else _own_dividends(run["notes"], settings),
        "Currency": settings.get("currency"),
        "Exchange rates": and_list(settings.get("fx") or ()),
        "Interest abroad": and_list(settings.get("foreign_rate") or ()),
        "Currency hedge": settings.get("currency_hedge") and percent(settings["currency_hedge"]),
        "Index": settings.get("index"),
        "Overlay": settings.get("overlay"),
        "Safe asset": settings.get("safe_asset"),
        "Options": " ".join(dict.fromkeys(run["pricing"] for run in runs if run["pricing"])),
        "Tags": ", ".join(sorted({tag for run in runs for tag in run["tags"]})),
        "Run by": f"riskbudget {run['version']}, {run['created_at'][:10]}",
        "Data hash": run["data_hash"] and run["data_hash"][:16],
    }
    return [(name, text) for name, text in facts.items() if text]


def _shared(runs: Sequence[Run], names: Sequence[str]) -> Assumptions:
    notes, warnings = (
        list(dict.fromkeys(t for run in runs for t in run[key])) for key in ("notes", "warnings")
    )
    reruns = [f"riskbudget rerun {run.run_id}" for run in runs if run.run_id]
    return Assumptions(and_list(names), _facts(runs), notes, warnings, _command("run", runs), reruns)


def assumptions(runs: Sequence[Run], names: Sequence[str]) -> list[Assumptions]:
    groups: dict[str, list[int]] = {}
    for place, run in enumerate(runs):
        if run["status"] != "failed":
            groups.setdefault(repr((run["settings"], run["data_hash"], run["version"])), []).append(place)
    return [_shared([runs[at] for at in group], [names[at] for at in group]) for group in groups.values()]

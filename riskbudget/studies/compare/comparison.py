"""Runs side by side: who kept the budget, at what cost, and whether holding less would have done as well."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from riskbudget.backtest.errors import InputError, RiskBudgetError
from riskbudget.results.corrections import older_meanings
from riskbudget.results.describe import doubt_sentences, kept_budget
from riskbudget.results.run import Run, distinct_names
from riskbudget.results.settings import differing_settings, given_text, settings_words
from riskbudget.running.arguments import issue_warnings
from riskbudget.running.execute import execute, short_run_caution
from riskbudget.running.plan import Plan
from riskbudget.running.settings import MANDATE, OPTION_TERMS, TERMS, Settings
from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Progress, Workers
from riskbudget.strategies.baseline import BuyHold, ConstantMix
from riskbudget.studies.compare.intervals import FEWEST, PAIRED, Draws, draws_of, is_resampled, years_of
from riskbudget.studies.compare.mixes import FEWEST_LANES, mixes_in_lanes
from riskbudget.version import VERSION

if TYPE_CHECKING:
    import pandas as pd

_BREACHES = (
    "breach_count",
    "partial_breach_count",
    "period_count",
    "breach_rate",
    "worst_period_loss",
    "worst_loss_usage",
)
_OTHERS = ("raroc", "cagr", "max_drawdown", "terminal_cvar", "mean_exposure")
_OF_MIX = ("breach_count", "breach_rate", "worst_period_loss", "cagr", "max_drawdown", "raroc")
_SHARED_SETTINGS = {"mandate": MANDATE, "terms": TERMS}


@dataclass(frozen=True)
class Comparison:
    runs: list[Run]
    rows: list[dict[str, Any]]  # one a run
    first: int | None  # the position of the run that the others are set against
    warnings: list[str]
    draws: dict[int, Draws]  # by position, of the runs that finished
    mixes: dict[int, Run]  # likewise, the constant mix of each run that has one

    @property
    def names(self) -> list[str]:
        return [row["label"] for row in self.rows]

    @property
    def mixes_differ(self) -> bool:
        """Whether the portfolios' --mix differs, and with it each run's buy-and-hold."""
        return len({held_mix(self.runs[place]) for place in self.draws}) > 1

    @property
    def pairs(self) -> list[tuple[Run, dict[str, Any]]]:
        return list(zip(self.runs, self.rows, strict=True))


def compare(runs: Run | Iterable[Run]) -> pd.DataFrame:
    """One row a run, led by the decision: the budget kept or not, the worst loss, the cost and RAROC.

    `cost` is the growth a year given up against buy-and-hold. The `mix_` columns describe a constant mix with
    the run's mean exposure. Both are run afresh on the same market, terms and mandate. The `_vs_mix` and
    `_vs_first` columns are differences, and `_low` and `_high` bound their paired 95% intervals. `differs` says
    why a run is not paired with the first, and `differing_settings` has its values of the settings on which the
    runs disagree. `older_meaning` names the figures that an earlier version defined
    otherwise; no difference is taken across two meanings. `doubts` are the warnings that could change the verdict.

    Growth, losses, rates and exposure are fractions, and RAROC is a ratio. Losses, drawdown and CVaR are positive.
    `cost` is positive where the run grew less, and a difference is the run's figure less the other's.
    """
    import pandas as pd

    comparison = make_comparison(runs)
    issue_warnings(doubt_sentences(comparison.runs, comparison.names) + comparison.warnings)
    frame = pd.DataFrame(comparison.rows).set_index("label")
    figures = frame.columns.difference(
        ["run_id", "kept_budget", "status", "differs", "differing_settings", "older_meaning", "doubts"]
    )
    return frame.astype(dict.fromkeys(figures, float) | {"kept_budget": "boolean", "run_id": "Int64"})


def make_comparison(
    given: Run | Iterable[Run], progress: Progress | None = None, names: Sequence[str] = ()
) -> Comparison:
    runs = checked_runs(given)
    names = names or distinct_names(runs)
    # How options are priced does not set apart a run that holds none.
    priced = next((run for run in runs if run["pricing"]), runs[0])["settings"]
    setups = {
        place: _setup(run)
        | ({} if run["pricing"] or run["futures_pnl"] else {key: priced.get(key) for key in OPTION_TERMS})
        for place, run in enumerate(runs)
        if run["status"] != "failed"
    }
    draws = dict(zip(setups, draws_of(runs[place] for place in setups), strict=True))
    first = next(iter(setups), None)
    warnings: list[str] = []
    differing = differing_settings(runs, parameters=False)
    yardsticks: dict[int, tuple[Draws | None, Draws | None]] = {}
    for place, setup in setups.items():
        if place not in yardsticks:
            group = [other for other in setups if setups[other] == setup]
            found = _yardsticks([draws[member] for member in group], Workers(progress=progress), warnings)
            yardsticks |= zip(group, found, strict=True)
    mixes = {place: mix.run for place, (_, mix) in yardsticks.items() if mix}
    # The yardsticks are run today, so they too can have a newer meaning.
    made = [found.run for pair in yardsticks.values() for found in pair if found]
    older, rows = older_meanings([*runs, *made], (*_BREACHES, *_OTHERS)), []
    for place, (run, name) in enumerate(zip(runs, names, strict=True)):
        differs, reference = None, None
        if first is not None and place in setups and place != first:
            differs = _mismatch(setups[place], setups[first])
            reference = None if differs else draws[first]
            if differs:
                warnings.append(
                    f"{name} is not comparable with {names[first]}, and is not paired with it. They differ in "
                    f"{differs}.{_values_against(run, runs[first])}"
                )
        unprotected, mix = yardsticks.get(place, (None, None))
        remarks = {
            "differs": differs,
            "differing_settings": settings_words(differing[place]) or None,
            "older_meaning": ", ".join(older[place]) or None,
            "doubts": " ".join(run["doubts"] or ()) or None,
        }
        rows.append(_row(run, name, draws.get(place), unprotected, mix, reference) | remarks)
        warnings += _cautions(run, name)
    return Comparison(runs, rows, first, list(dict.fromkeys(warnings)), draws, mixes)


def checked_runs(given: Any) -> list[Run]:
    runs = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not runs:
        raise InputError("Give at least one run.")
    for run in runs:
        if not isinstance(run, Run):
            raise InputError(
                f"Expected runs, not {type(run).__name__}. Pass what riskbudget.run() or Database().load(1, 2) gives."
            )
    return runs


def held_mix(run: Run) -> str:
    return str(run["settings"].get("mix") or "held")


def _setup(run: Run) -> dict[str, Any]:
    """What two runs must share to have one yardstick. To be paired, they need not share the mix or overlay."""
    # A run from before a setting existed had its default.
    settings = {key: declared.default for key, declared in Settings.params.items()} | run["settings"]
    settings["risk_model"] = given_text(run, "risk_model")
    own = {"mix": held_mix(run), "overlay": settings["overlay"]}
    return {"data": run["data_hash"] or run.plan().data_hash, **own} | {
        key: settings.get(key) for keys in _SHARED_SETTINGS.values() for key in keys
    }


def _mismatch(setup: dict[str, Any], other: dict[str, Any]) -> str | None:
    parts = ["data"] if setup["data"] != other["data"] else []
    for part, keys in _SHARED_SETTINGS.items():
        flags = [f"--{key.replace('_', '-')}" for key in keys if setup[key] != other[key]]
        parts += [f"{part} ({', '.join(flags)})"] if flags else []
    return "; ".join(parts) or None


def _values_against(run: Run, first: Run) -> str:
    own, others = differing_settings([run, first], parameters=False)
    return f" It has {settings_words(own)}, against {settings_words(others)}." if own else ""


def is_buy_hold(run: Run) -> bool:
    return bool(run["spec"] == BuyHold().spec)


def _mix_weight(run: Run) -> float | None:
    weight, bounds = run["mean_exposure"], ConstantMix.params["weight"]
    if run["status"] != "ok" or weight is None or is_buy_hold(run):
        return None
    return float(weight) if bounds.minimum <= weight <= bounds.maximum else None


def _yardsticks(
    group: list[Draws], workers: Workers, warnings: list[str]
) -> list[tuple[Draws | None, Draws | None]]:
    """Buy-and-hold and the constant mix for each of the runs, which share their market, mandate and terms."""
    weights = [_mix_weight(member.run) for member in group]
    mixes = list(dict.fromkeys(weight for weight in weights if weight is not None))
    stored = [member for member in group if is_buy_hold(member.run) and member.run.has("periods")]
    given = [next((one for one in stored if _alike("cagr", one.run, member.run)), None) for member in group]
    in_lanes = len(mixes) >= FEWEST_LANES and group[0].run["paths"] == 1
    alone = [] if in_lanes else [Entry(ConstantMix(weight=weight)) for weight in mixes]
    alone += [] if all(given) else [Entry(BuyHold())]
    made: list[Draws] = []
    try:
        if in_lanes or alone:
            plan = _without_futures(group[0].run.plan())
        if in_lanes:
            made += mixes_in_lanes(plan, mixes, any(is_resampled(member.run) for member in group), workers)
        if alone:
            made += draws_of(Run(record.row, record.tables.get) for record in execute(plan, alone, workers))
    except RiskBudgetError as error:
        missing = "the constant mix" if all(given) else "the cost and the constant mix"
        warnings.append(f"The market cannot be run again, which leaves out {missing}. {error}")
        return [(unprotected, None) for unprotected in given]
    by_weight: dict[float | None, Draws] = dict(zip(mixes, made, strict=False))
    return [(one or made[-1], by_weight.get(weight)) for one, weight in zip(given, weights, strict=True)]


def _without_futures(plan: Plan) -> Plan:
    """A yardstick simply holds less, whatever the run sells in its place."""
    return replace(plan, job=replace(plan.job, account=replace(plan.job.account, futures=None)))


def _alike(figure: str, one: Run, other: Run) -> bool:
    """Whether the figure means the same in both."""
    return not any(older_meanings([one, other], [figure]))


def unprotected_growth(runs: Sequence[Run]) -> list[float | None]:
    """Buy-and-hold's growth on each run's market and terms; None where it cannot be had in the run's meaning."""
    known: dict[str, Run | None] = {}
    idle = set(MANDATE) - {"year_starts"}  # which dates the flows
    keys = [repr([value for key, value in _setup(run).items() if key not in idle]) for run in runs]
    for key, run in zip(keys, runs, strict=True):
        if key not in known:
            try:
                known[key] = Run(execute(run.plan(), [Entry(BuyHold())], Workers())[0].row)
            except RiskBudgetError:
                known[key] = None
    return [
        held["cagr"] if (held := known[key]) and _alike("cagr", held, run) else None
        for key, run in zip(keys, runs, strict=True)
    ]


def _difference(key: str, figure: str, one: Draws | None, other: Draws | None) -> dict[str, float | None]:
    """A ruined run stops early, so its figures and another's do not cover the same bars."""
    value, interval = None, None
    if (
        one
        and other
        and all(d.run["status"] == "ok" and d.run[figure] is not None for d in (one, other))
        and _alike(figure, one.run, other.run)
    ):
        value, interval = one.run[figure] - other.run[figure], one.interval(figure, other)
    low, high = interval or (None, None)
    return {key: value, f"{key}_low": low, f"{key}_high": high}


def _row(
    run: Run, name: str, own: Draws | None, unprotected: Draws | None, mix: Draws | None, first: Draws | None
) -> dict[str, Any]:
    row = {"label": name, "run_id": run.run_id, "kept_budget": kept_budget(run)} | {
        key: run[key] for key in _BREACHES
    }
    row |= _difference("cost", "cagr", unprotected, own) | {key: run[key] for key in _OTHERS}
    row |= {f"mix_{key}": mix.run[key] if mix else None for key in _OF_MIX}
    for suffix, other in (("mix", mix), ("first", first)):
        for figure in PAIRED:
            row |= _difference(f"{figure}_vs_{suffix}", figure, own, other)
    return row | {"status": run["status"]}


def _cautions(run: Run, name: str) -> list[str]:
    if run["status"] == "failed":
        return [f"{name} failed, and has no figures: {run['error']}"]
    cautions = short_run_caution(years_of(run))
    if run["status"] != "ok":
        cautions.append(
            f"{name} was {run['status']}. Its figures end there, so it is given no cost and no differences."
        )
    elif run["ruin_rate"]:
        cautions.append(f"{name} was ruined on {run['ruin_rate']:.2%} of paths; each counts as -100% a year.")
    if run["paths"] > 1 and run["exhaustion_rate"]:
        cautions.append(f"Withdrawals exhausted {name} on {run['exhaustion_rate']:.2%} of paths.")
    if not (run.has("snapshots") or run.has("paths")):
        cautions.append(
            f"{name} was stored with its figures only, so it has no intervals and no charts by bar."
        )
    elif (run["bars"] if run["paths"] == 1 else run["paths"]) < FEWEST:
        cautions.append(f"Intervals need at least {FEWEST} {'bars' if run['paths'] == 1 else 'paths'}.")
    if run["version"] != VERSION:
        cautions.append(f"{name} was run by riskbudget {run['version']}, but its yardsticks by {VERSION}.")
    return cautions

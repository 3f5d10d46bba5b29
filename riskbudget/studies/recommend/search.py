"""The search, from arguments to a recommendation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Annotated, Any

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.backtest.errors import InputError, RiskBudgetError
from riskbudget.backtest.params import Flags, param
from riskbudget.results.commands import command_line
from riskbudget.results.run import fresh_run
from riskbudget.running.arguments import Arguments, issue_warnings
from riskbudget.running.execute import execute
from riskbudget.running.plan import IDLE_INDEX, Plan
from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Workers
from riskbudget.studies.recommend.choice import choose
from riskbudget.studies.recommend.field import BUY_HOLD, Field
from riskbudget.studies.recommend.markets import FEWEST_YEARS, history_of, markets_of
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.studies.recommend.rows import Row, candidate_rows, history_columns, is_finalist
from riskbudget.studies.recommend.walk_forward import schedule_of, walk_forward
from riskbudget.studies.recommend.words import decision, method, walk_words

FIRST_YEARS = 5
_STEPS = 1000


class RecommendOptions(Flags):
    tolerance: float = param(
        0.05, "Chance of breaking the budget in a period that is accepted", minimum=0.0001, maximum=0.5
    )
    walk_forward: Annotated[Any, "bool | int"] = param(
        None,
        f"Also choose anew each year on the past alone, after the first N years; {FIRST_YEARS} without N",
    )

    @property
    def first_years(self) -> int | None:
        given = str(self.walk_forward).lower()
        if given.isdecimal() and int(given) >= FEWEST_YEARS:
            return int(given)
        if given not in ("none", "false", "true"):
            raise InputError(f"--walk-forward takes whole years, {FEWEST_YEARS} or more, not {given}.")
        return FIRST_YEARS if given == "true" else None


def _stages(workers: Workers, weights: Sequence[float]) -> Iterator[Workers]:
    """The same workers for each stage, whose progress is told as a part of the whole."""
    for start, stop in pairwise(accumulate(weights, initial=0.0)):

        def report(done: int, total: int, start: float = start, stop: float = stop) -> None:
            if workers.progress:
                workers.progress(
                    round(_STEPS * (start + (stop - start) * done / total) / sum(weights)), _STEPS
                )

        yield replace(workers, progress=report)


def _field(arguments: Arguments, cautions: list[str]) -> Field:
    settings, tolerance, markets = arguments.settings, arguments.own.tolerance, {}
    for raw in (False, True):
        try:
            markets[raw] = markets_of(settings, history_of(settings, raw), raw, tolerance)
        except RiskBudgetError as error:
            if not raw or any(entry.strategy.uses_options for entry in arguments.entries):
                raise
            cautions.append(f"No option hedge was tried: {error}")
    return Field(markets, arguments.entries, tolerance)


def _run_alone(task: tuple[Plan, Entry]) -> RunRecord:
    return execute(task[0], [task[1]], Workers(1))[0]


def _records(field: Field, rows: dict[int, Row], stages: Iterator[Workers]) -> dict[int, RunRecord]:
    """Each candidate's run on the history: a finalist's with its tables, and the others' as figures."""
    ran = {
        n: (field.markets_for(n).recorded, field.entries[n]) for n, row in rows.items() if not row["error"]
    }
    finalists = [number for number in ran if is_finalist(rows[number])]
    whole = next(stages).map(_run_alone, [ran[number] for number in finalists])
    records = dict(zip(finalists, whole, strict=True))
    others = [number for number in ran if number not in records]
    measured = field.measure("recorded", others, next(stages)).measured
    return records | {n: RunRecord(measured.row(n, *ran[n])) for n in others if n not in measured.errors}


def run_search(arguments: Arguments) -> Recommendation:
    cautions: list[str] = []
    years = arguments.own.first_years
    field = _field(arguments, cautions)
    schedule = schedule_of(field, years) if years else []
    location = None
    if arguments.db is not None:
        from riskbudget.running.storing import writable

        location = writable(arguments.db)

    stages = _stages(arguments.workers, [4, 1, 4, 2, 1, 3 * len(schedule)])
    tried = field.measure("choosing", field.numbers, next(stages))
    ran = [number for number in field.numbers if number not in tried.measured.errors]
    sturdiness = field.sturdiness(ran, next(stages))
    fresh = field.measure("fresh", ran, next(stages))
    choice = choose(field, tried, sturdiness, lambda number: fresh.keeps(number, field.tolerance))
    rows = candidate_rows(field, tried, fresh, sturdiness, choice)
    records = _records(field, rows, stages)
    walk = walk_forward(field, arguments.settings, schedule, next(stages)) if schedule else None

    markets, lead = field.markets[False], BUY_HOLD if choice.number is None else choice.number
    for number, row in rows.items():
        row |= history_columns(records[number].row if markets.history and number in records else None)
        row |= {"run_id": None, "sweep_id": None}
    plan, entry = field.markets_for(lead).recorded, field.entries[lead]
    leader = fresh_run(records[lead], plan)
    spec = entry.spec if entry.file else entry.strategy.short_spec
    summary = {
        "tolerance": field.tolerance,
        "candidates": list(rows.values()),
        "decision": decision(field, rows, choice, leader),
        "method": method(field, list(rows.values()), leader),
        "command": None if choice.number is None else command_line("run", plan.settings.stored(), [spec]),
        "walk_forward": walk and walk.summary | {"run_id": None, "words": walk_words(walk.summary, leader)},
    }
    places = {number: place for place, number in enumerate(rows)}
    made = {places[n]: fresh_run(records[n], field.markets_for(n).recorded, arguments.tags) for n in records}
    finalists = [made[place] for place, row in enumerate(rows.values()) if is_finalist(row)]
    found = Recommendation(
        summary, finalists, walk and fresh_run(walk.record, walk.plan, arguments.tags), made
    )
    if location is not None:
        from riskbudget.studies.recommend.storing import store

        found = store(found, location)
    cautions += [f"{row['label']} was left out: {row['error']}" for row in rows.values() if row["error"]]
    on_paths = fresh.measured.row(lead, field.markets_for(lead).fresh, entry)
    said = [*leader["warnings"], *on_paths["warnings"], *cautions]
    issue_warnings([warning for warning in said if warning != IDLE_INDEX])  # other candidates did trade it
    return found

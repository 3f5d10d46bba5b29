"""The whole search done again each year on the past alone, and its choices run as one account."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.engine.recording.record import RunRecord
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import write_spec
from riskbudget.running.execute import execute
from riskbudget.running.plan import Plan
from riskbudget.running.settings import Settings
from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Workers
from riskbudget.strategies.baseline import BuyHold
from riskbudget.studies.recommend.choice import choice_alone
from riskbudget.studies.recommend.field import Field
from riskbudget.studies.recommend.markets import is_enough, markets_of
from riskbudget.studies.sweep.walk_forward import Switching, between, check_walkable


class Walk(NamedTuple):
    plan: Plan
    record: RunRecord
    summary: dict[str, Any]


def choice_bars(history: Plan, years: int) -> list[int]:
    """The bars on which a budget period ends, one a year, once `years` have passed."""
    clock, mandate = history.job.clock, history.job.mandate
    ends = np.flatnonzero(clock.period_ends(mandate.reset)).tolist()
    usable = [bar for bar in ends if clock.years[bar] > years - 0.1 and is_enough(clock, bar)]
    if not usable:
        raise InputError(
            f"--walk-forward makes its first choice after {years} years, which leaves nothing to test on: the "
            f"history has {clock.years[-1]:.1f}. Give a longer one, or fewer years, as in --walk-forward 3."
        )
    return usable[:: round(clock.bars_per_year / mandate.period_bars(clock.bars_per_year))]


def schedule_of(field: Field, years: int) -> list[int]:
    """Raise `InputError` unless this search can be walked forward."""
    check_walkable(history := field.markets[False].recorded)
    return choice_bars(history, years)


@dataclass(frozen=True)
class _Chooser:
    settings: Settings
    histories: Mapping[bool, Plan]
    own: Sequence[Entry]
    tolerance: float

    def __call__(self, time: str) -> tuple[Entry, float] | None:
        """The choice on that day, and its stated chance of a breach. What cannot win is not run."""
        markets = {
            raw: markets_of(self.settings, between(plan, raw, 0, _bar_at(plan, time)), raw, self.tolerance)
            for raw, plan in self.histories.items()
        }
        field = Field(markets, self.own, self.tolerance)
        priced = [number for number in field.numbers if not field.by_estimate(number)]
        return choice_alone(field, field.measure("choosing", priced, Workers(1)), priced)


def _bar_at(plan: Plan, time: str) -> int:
    times = plan.job.clock.times
    assert times is not None
    return int(np.searchsorted(times, np.datetime64(time), side="right")) - 1


def walk_forward(field: Field, settings: Settings, bars: list[int], workers: Workers) -> Walk:
    histories = {raw: markets.recorded for raw, markets in field.markets.items()}
    times = [histories[False].job.clock.label(bar) for bar in bars]
    own = [field.entries[number] for number in sorted(field.own)]
    chosen = list(workers.map(_Chooser(settings, histories, own, field.tolerance), times))
    entries = [found and found[0] for found in chosen]
    raw = any(entry.strategy.uses_options for entry in entries if entry)
    whole = histories[raw]
    plan = between(whole, raw, _bar_at(whole, times[0]), whole.job.clock.last_bar)
    starts, specs = [_bar_at(plan, time) for time in times], [entry and entry.spec for entry in entries]
    switches = {
        bar: entry.strategy if entry else None
        for place, (bar, entry) in enumerate(zip(starts, entries, strict=True))
        if not place or specs[place] != specs[place - 1]
    }
    switching = Switching(switches, plan.job.clock)
    vars(switching)["uses_options"] = raw
    record, held = execute(plan, [Entry(switching), Entry(BuyHold())], Workers(1))
    periods = record.tables["periods"]
    under = np.searchsorted(starts, periods["first_bar"], side="right") - 1  # each period's choice
    whole_ones, broken = ~periods["partial"], periods["breached"]
    losses = -periods["pnl"] / periods["opening_equity"]
    choices = [
        {
            "time": time,
            "spec": specs[place],
            "label": found and found[0].strategy.short_spec,
            "breach_probability": found and found[1],
            "periods": int((whole_ones & (under == place)).sum()),
            "breaches": int((broken & whole_ones & (under == place)).sum()),
            "partial_breaches": int((broken & ~whole_ones & (under == place)).sum()),
            "worst_loss": float(max(losses[under == place], default=0.0)),
        }
        for place, (time, found) in enumerate(zip(times, chosen, strict=True))
    ]
    record.row |= {
        "label": "recommend walk-forward",
        "spec": write_spec(Switching.name, {"of": "recommend"}),
        "parameters": {"choices": choices},
        "strategy_source": next((entry.source for entry in entries if entry and entry.source), None),
    }
    record.row["notes"].append("A walk forward: each year's strategy was recommended on the bars before it.")
    return Walk(plan, record, _summary(choices, field.tolerance, record.row, held.row))


def _summary(
    choices: list[dict[str, Any]], tolerance: float, row: dict[str, Any], held: dict[str, Any]
) -> dict[str, Any]:
    """A year without a choice was spent in cash, and promised nothing."""
    from scipy.special import bdtrc

    promised = [choice for choice in choices if choice["spec"]]
    periods, breaches = (sum(choice[key] for choice in promised) for key in ("periods", "breaches"))
    return {
        "choices": choices,
        "periods": periods,
        "breaches": breaches,
        "expected_breaches": sum(choice["periods"] * choice["breach_probability"] for choice in promised),
        "p_value": float(bdtrc(breaches - 1, periods, tolerance)) if breaches else 1.0,
        "worst_loss": row["worst_period_loss"],
        "cagr": row["cagr"],
        "buy_hold_cagr": held["cagr"],
        "buy_hold_breaches": held["breach_count"],
    }

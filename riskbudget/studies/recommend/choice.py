"""The rule of the choice: the cheapest that keeps the tolerance twice, and of equal costs the sturdiest."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Workers
from riskbudget.studies.recommend.field import BUY_HOLD, Field, Outcomes
from riskbudget.studies.recommend.sturdiness import Sturdiness

LEAST_EXPOSURE = 0.10  # to hold less on average is to leave the market, not to protect a holding in it


class Choice(NamedTuple):
    number: int | None
    ties: list[int]  # the others whose cost cannot be told from the cheapest
    dropped: list[int]  # those that were picked first, and failed on the fresh paths


def choose(
    field: Field, tried: Outcomes, sturdiness: Mapping[int, Sturdiness], confirmed: Callable[[int], bool]
) -> Choice:
    """Among those in `sturdiness`. `tried` sets the order. The fresh paths can only strike a pick out."""
    pool = [
        number
        for number in sturdiness
        if tried.keeps(number, field.tolerance)
        and not field.by_estimate(number, tried)
        and abs(sturdiness[number].mean_exposure) >= LEAST_EXPOSURE
    ]
    pool.sort(key=lambda number: (tried.cost(number), number))
    dropped: list[int] = []
    while pool:
        # Where no protection is needed, one that happened to gain is a bet on timing.
        level = [BUY_HOLD] if BUY_HOLD in pool else [number for number in pool if tried.ties(number, pool[0])]
        pick = max(level, key=lambda number: round(sturdiness[number].breaking_fall_low, 3))
        if confirmed(pick):
            return Choice(pick, [number for number in level if number != pick], dropped)
        pool.remove(pick)
        dropped.append(pick)
    return Choice(None, [], dropped)


def choice_alone(field: Field, tried: Outcomes, among: Iterable[int]) -> tuple[Entry, float] | None:
    """The same choice, and its stated chance of a breach, without measuring what cannot change it."""
    alone, fresh = Workers(1), dict[int, Outcomes]()

    def confirmed(number: int) -> bool:
        fresh[number] = field.measure("fresh", [number], alone)
        return fresh[number].keeps(number, field.tolerance)

    kept = [number for number in among if tried.keeps(number, field.tolerance)]
    number = choose(field, tried, field.sturdiness(kept, alone), confirmed).number
    if number is None:
        return None
    return field.entries[number], float(fresh[number].measured["breach_rate"][number])

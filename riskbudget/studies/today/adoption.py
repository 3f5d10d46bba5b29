"""Making the options that a rule believes it holds into those that the account does hold."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

from riskbudget.backtest.engine.state import RunState
from riskbudget.backtest.market.calendar import DAY
from riskbudget.backtest.pricing.contracts import Leg, Option
from riskbudget.backtest.pricing.expiries import expiry_on
from riskbudget.studies.today.holdings import Listed

_DIGITS = 9  # a strike that went through a file is still the same strike


class Adopted(NamedTuple):
    quantities: dict[Option, float]  # of every option that is still open
    pairs: list[tuple[Listed, Listed]]  # the rule's contract, and the real one that took its place
    missing: list[Listed]  # the rule holds them, and the account does not
    extra: list[Listed]


def listed(option: Option, state: RunState) -> Listed:
    """An expiry that is counted in bars may lie beyond the clock's dates."""
    clock, expiry = state.feed.clock, option.expiry
    assert clock.days is not None
    date = clock.days[0] + round(expiry.years * 365) * DAY if expiry.date is None else expiry.date
    return Listed(
        option.right, float(f"{option.listed.strike:.{_DIGITS + 3}g}"), date.astype("datetime64[D]")
    )


def adopt(named: Sequence[Leg], real: Mapping[Listed, float], state: RunState) -> Adopted:
    """Each real contract takes the place of the nearest of its kind and side among the legs last `named`."""
    groups: dict[Listed, list[Leg]] = defaultdict(list)  # a statement nets equal contracts
    for leg in named:
        if leg.option.expiry.bar >= state.bar:
            groups[listed(leg.option, state)].append(leg)
    nets = {contract: sum(leg.ratio for leg in legs) for contract, legs in groups.items()}
    possible = [
        (own, it) for own, it in product(groups, real) if own.right == it.right and nets[own] * real[it] >= 0
    ]
    possible.sort(key=lambda two: (abs(two[0].expiry - two[1].expiry), abs(two[0].strike - two[1].strike)))
    pairs: dict[Listed, Listed] = {}
    quantities: dict[Option, float] = defaultdict(float)
    for own, it in possible:
        if own not in pairs and it not in pairs.values():
            pairs[own] = it
            for option, ratio in groups[own]:
                _become(option, it, state)
                share = ratio / nets[own] if nets[own] else 1 / len(groups[own])
                quantities[option] += _count(option, real[it] * share)
    extra = [
        it
        for it in real
        if it not in pairs.values() and expiry_on(state.feed.clock, it.expiry).bar > state.bar
    ]
    for it in extra:
        due = expiry_on(state.feed.clock, it.expiry)
        option = state.ledger.book.pricer.option(state.bar, it.right, state.ledger.price, due)
        _become(option, it, state)
        quantities[option] = _count(option, real[it])
    held = {listed(position.option, state) for position in state.ledger.book.positions}
    return Adopted(
        {option: count for option, count in quantities.items() if option.expiry.bar > state.bar},
        list(pairs.items()),
        [own for own in groups if own in held and own not in pairs and nets[own]],
        extra,
    )


def _count(option: Option, units: float) -> float:
    return float(units / option.contracts) if option.contracts else 0.0


def _become(option: Option, real: Listed, state: RunState) -> None:
    """In place, so that whatever the strategy keeps of the option follows."""
    own, factor = listed(option, state), real.strike / option.listed.strike
    expiry = expiry_on(state.feed.clock, real.expiry)._replace(date=real.expiry)
    for one in {option, option.listed}:
        object.__setattr__(one, "strike", real.strike if one is option.listed else one.strike * factor)
        if own.expiry != real.expiry:
            object.__setattr__(one, "expiry", expiry)

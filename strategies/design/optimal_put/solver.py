"""What the put, basket and bond designs share: the goal, the solution and its explanation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.distortion import MEASURES, Distortion, Law, distortion
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.params import param
from riskbudget.strategies.design.optimal_put.choice import OBJECTIVES, PutChoice, choose_put, relief
from riskbudget.strategies.design.optimal_put.search import Curve, StrikeSearch
from riskbudget.strategies.design.problem import Problem
from riskbudget.strategies.design.result import Design

_VISIBLE = 1e-6  # of the position's value: a smaller difference deserves no note
_WIDEST = 2.5  # deviation of the log value


class Goal(Problem):
    """How risk is measured, and what the hedge must achieve."""

    years: float = param(1.0, "Horizon, and the put's life", minimum=1e-4, maximum=50)
    measure: str = param("cvar", "var, cvar (or tvar), wang or weighted-var", choices=MEASURES)
    level: tuple[float, ...] | None = param(
        None, "Confidence, 0.95 unless given; several for weighted-var", minimum=0.5, below=1
    )
    level_weights: tuple[float, ...] | None = param(None, "Weights of weighted-var's levels; else equal")
    wang_lambda: float | None = param(
        None, "Wang's shift; else the level's normal score", minimum=0, maximum=6
    )
    spend: float | None = param(None, "Money for puts, for each unit held", minimum=0)
    target_risk: float | None = param(None, "Find the least spend that brings the risk to this, in money")
    budget: float | None = param(None, "The same, as a share of the position's value", minimum=0, below=1)
    minimise: str = param("bound", "The paper's bound, or the actual risk", choices=OBJECTIVES)
    frontier: int = param(0, "Also solve for this many spends, from 0 up", minimum=0, maximum=1000)

    def validate(self) -> None:
        goals = [key for key in ("spend", "target_risk", "budget") if getattr(self, key) is not None]
        if len(goals) > 1:
            named = " or ".join(map(self.describe_key, goals))
            raise InputError(f"Give {named}, not {'both' if len(goals) == 2 else 'all of them'}.")
        if self.frontier == 1:
            raise InputError("A frontier needs at least 2 spends.")

    @cached_property
    def distortion(self) -> Distortion:
        return distortion(self.measure, self.level, self.level_weights, self.wang_lambda)


class Quotes(NamedTuple):
    strikes: Array
    prices: Array


@dataclass(frozen=True)
class Position:
    """One unit to hedge. `law` measures its risk; `offers` prices the puts, and need not agree with it."""

    value: float
    forward: float
    discount: float
    law: Law
    offers: Curve | Quotes
    pricing: str  # how the puts are priced, in words


@dataclass(frozen=True)
class PutHedge:
    """Puts for one unit held, and the risk that is left. Money throughout; a positive risk is a loss."""

    strike: float | None  # None if no put is bought
    ratio: float  # puts for each unit, at most 1
    premium: float | None  # of one put
    spend: float
    risk: float
    bound: float  # the paper's upper bound on the risk


@dataclass(frozen=True)
class PutDesign(PutHedge, Design):
    """The best hedge, and what it is measured against.

    `ratio` is puts for each unit held. The other figures are money for that unit; a positive risk is a loss.
    """

    unhedged_risk: float
    floor: float  # the risk-adjusted value at the horizon
    value: float
    forward: float
    measure: str
    pricing: str
    notes: tuple[str, ...]  # why the hedge is what it is, and where its inputs came from
    frontier: tuple[PutHedge, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints when no frontier is asked for."""
        return {key: value for key, value in super().to_dict().items() if key != "frontier"}


class Solver:
    """Solves one position for one goal."""

    def __init__(self, position: Position, goal: Goal) -> None:
        self.position, self.goal, self.measure = position, goal, goal.distortion
        self.floor = float(self.measure.floor(position.law))
        self.unhedged = position.value - self.floor
        self.target = goal.target_risk if goal.budget is None else goal.budget * position.value
        self._searches: dict[str, StrikeSearch] = {}

    def design(self, warnings: Sequence[str] = (), notes: Sequence[str] = ()) -> PutDesign:
        position, hedge = self.position, self.hedge()
        return PutDesign(
            **vars(hedge),
            unhedged_risk=self.unhedged,
            floor=self.floor,
            value=position.value,
            forward=position.forward,
            measure=str(self.measure),
            pricing=position.pricing,
            notes=tuple(notes) if self.goal.frontier else (*self._explain(hedge), *notes),
            warnings=tuple(warnings),
            frontier=self._frontier(hedge.spend),
        )

    def hedge(self) -> PutHedge:
        if self.target is not None:
            return self._for_target(self.target, self.goal.minimise)
        return self._for_spend(self._allowance, self.goal.minimise)

    @cached_property
    def _allowance(self) -> float:
        """The spend asked for; without one, the price of one put at the paper's optimal strike."""
        spend, offers = self.goal.spend, self.position.offers
        if spend is None and isinstance(offers, Quotes):
            return float(offers.prices[np.argmax((offers.strikes - self.floor) / offers.prices)])
        if spend is None:
            search = self._search("bound")
            if search.most_efficient() == search.highest:
                raise self._no_optimum()
            return search.price(search.most_efficient())
        if spend > self.position.value:
            raise InputError(
                f"spend is money for each unit held, and {spend:g} is more than the unit's whole value, "
                f"{self.position.value:.6g}."
            )
        return spend

    def _search(self, minimise: str) -> StrikeSearch:
        position = self.position
        assert not isinstance(position.offers, Quotes)
        if minimise == "bound" and self.floor >= position.forward:
            raise self._no_optimum()
        if minimise not in self._searches:
            self._searches[minimise] = StrikeSearch(
                position.law, self.measure, position.offers, position.forward, position.discount, minimise
            )
        return self._searches[minimise]

    def _no_optimum(self) -> InputError:
        return InputError(
            f"No optimal strike exists: under {self.measure} the position is worth {self.floor:.6g} at the "
            f"horizon, which is not clearly below the forward, {self.position.forward:.6g}. A higher strike "
            "always looks better, and gains only the interest on its premium. Use a stricter measure or a "
            "lower drift."
        )

    def _for_spend(self, spend: float, minimise: str) -> PutHedge:
        return _as_hedge(self._choose(minimise, spend, None))

    def _for_target(self, target: float, minimise: str) -> PutHedge:
        if self.unhedged <= target:
            return PutHedge(None, 0.0, None, 0.0, self.unhedged, self.unhedged)
        choice = self._choose(minimise, self.position.value, target)
        if not choice.met:
            least = choice.bound if minimise == "bound" else choice.risk
            raise InputError(
                f"No put brings the risk down to {target:.6g}: the least within reach is {least:z.6g}, for a "
                f"spend of {choice.ratio * choice.premium:.6g}. Allow more risk."
            )
        return _as_hedge(choice)

    def _choose(self, minimise: str, spend: float, target: float | None) -> PutChoice:
        position, endless = self.position, None
        if isinstance(position.offers, Quotes):
            quotes = position.offers
        else:
            search = self._search(minimise)
            strikes = search.for_spend(spend) if target is None else search.for_gain(self.unhedged - target)
            quotes = Quotes(np.array(strikes), np.array([search.price(strike) for strike in strikes]))
            endless = search.highest
        choice = choose_put(
            *quotes, position.law, self.measure, position.value, spend=spend, target=target, minimise=minimise
        )
        if choice.met and choice.strike == endless and 0 < choice.ratio < 1:
            raise self._no_optimum()
        return choice

    def _frontier(self, spend: float) -> tuple[PutHedge, ...]:
        """Spends from nothing to one put at the forward, or to `spend` if that is more."""
        if not self.goal.frontier:
            return ()
        offers, forward = self.position.offers, self.position.forward
        if isinstance(offers, Quotes):
            dearest = offers.prices[np.argmin(np.abs(offers.strikes - forward))]
        else:
            dearest = offers(forward)
        spends = np.linspace(0, max(dearest, spend), self.goal.frontier)
        return tuple(self._for_spend(amount, self.goal.minimise) for amount in spends.tolist())

    def _explain(self, hedge: PutHedge) -> list[str]:
        goal, position, visible = self.goal, self.position, _VISIBLE * self.position.value
        if hedge.strike is None:
            if self.target is not None:
                return ["The position meets the target without a put."]
            return [] if goal.spend == 0 else ["No put takes more off the risk than it costs."]
        notes = []
        if self.target is None and goal.spend is None:
            notes.append("No spend or target was given: this spends the price of one put at the best strike.")
        elif goal.spend is not None and hedge.spend < goal.spend - visible:
            notes.append(
                f"{goal.spend - hedge.spend:.4g} is left unspent: no one strike makes better use of it."
            )
        elif hedge.ratio == 1 and not isinstance(position.offers, Quotes):
            notes.append("One put covers the whole unit, so further money goes into a higher strike.")
        if hedge.strike > position.forward and position.discount < 1:
            interest = hedge.spend * (1 / position.discount - 1)
            notes.append(
                f"The put is in the money. The risk leaves out {interest:.4g} of interest on the spend."
            )
        if goal.minimise == "bound" and hedge.bound > hedge.risk + visible:
            notes += self._better_actual(hedge)
        if isinstance(position.offers, Quotes):
            notes += self._better_mix(hedge, position.offers)
        return notes

    def _better_actual(self, hedge: PutHedge) -> list[str]:
        best = self._for_spend(hedge.spend, "actual")
        if best.risk > hedge.risk - _VISIBLE * self.position.value:
            return []
        return [
            f"This strike minimises the bound. For the same spend, minimising the actual risk gives "
            f"{best.risk:.6g}, at the strike {best.strike:.6g}."
        ]

    def _better_mix(self, hedge: PutHedge, quotes: Quotes) -> list[str]:
        """Once the ratio reaches 1, two quoted strikes can do what a strike between them would."""
        spend = hedge.spend if self.goal.spend is None else self.goal.spend
        cheap, dear = np.nonzero((quotes.prices[:, None] < spend) & (quotes.prices > spend))
        if not cheap.size:
            return []
        reliefs = relief(self.position.law, self.measure, quotes.strikes, "actual")
        shares = (spend - quotes.prices[cheap]) / (quotes.prices[dear] - quotes.prices[cheap])
        risks = self.unhedged + spend - (1 - shares) * reliefs[cheap] - shares * reliefs[dear]
        best = int(np.argmin(risks))
        if risks[best] > hedge.risk - _VISIBLE * self.position.value:
            return []
        return [
            f"Two strikes do better for {spend:.6g}: {1 - shares[best]:.4f} puts at "
            f"{quotes.strikes[cheap[best]]:g} and {shares[best]:.4f} at {quotes.strikes[dear[best]]:g} "
            f"leave a risk of {risks[best]:.6g}."
        ]


def model_position(value: float, discount: float, law: Law, pricing_law: Law, pricing: str) -> Position:
    """A position whose puts cost their discounted mean payoff under `pricing_law`."""
    return Position(
        value,
        float(pricing_law.mean),
        discount,
        law,
        lambda strike: discount * pricing_law.put(strike),
        pricing,
    )


def _as_hedge(choice: PutChoice) -> PutHedge:
    ratio = 1.0 if choice.ratio > 1 - 1e-9 else float(choice.ratio)  # a solved strike is a rounding error off
    premium = float(choice.premium)
    hedge = PutHedge(
        float(choice.strike), ratio, premium, ratio * premium, float(choice.risk), float(choice.bound)
    )
    return hedge if ratio else replace(hedge, strike=None, premium=None)


def check_deviation(vol: float, years: float) -> None:
    if vol * years**0.5 > _WIDEST:
        raise InputError(
            f"A volatility of {vol:.0%} over {years:g} years leaves almost nothing in the tail to insure. "
            f"Keep volatility times the root of the years at or below {_WIDEST}."
        )

"""The put that minimises the risk of one lognormal asset."""

import math
from collections.abc import Sequence

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.formulas.sums import LognormalSum
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.params import from_spec, param
from riskbudget.backtest.pricing.surfaces.registry import SURFACES
from riskbudget.strategies.design.optimal_put.search import Curve
from riskbudget.strategies.design.optimal_put.solver import (
    Goal,
    Position,
    PutDesign,
    Quotes,
    Solver,
    check_deviation,
)

Offers = tuple[Curve | Quotes, str]  # what puts cost, and in words how they are priced


class PutProblem(Goal):
    name = "design put"
    spot: float = param(100.0, "The asset's price today", above=0)
    drift: float | None = param(
        None, "Drift of the price, for the risk; else the rate less the yield", minimum=-1, maximum=1
    )
    vol: float = param(0.2, "Volatility, for the risk and by default the prices", minimum=1e-4, maximum=3)
    rate: float = param(0.0, "Interest rate, continuous", above=-1, below=1)
    dividend_yield: float = param(0.0, "Dividend yield, continuous", above=-1, below=1)
    implied_vol: float | None = param(
        None, "Price the puts on a surface, from this 30-day index such as VIX", minimum=1e-4, maximum=3
    )
    pricing: str | None = param(
        None, "That surface: smile (unless given), term-smile or flat, with its parameters"
    )
    date: str | None = param(None, "The chain's day; else its last")
    expiry: str | None = param(None, "The expiry of the chain's puts")

    def validate(self) -> None:
        super().validate()
        check_deviation(max(self.vol, self.implied_vol or 0), self.years)
        if self.pricing is not None and self.implied_vol is None:
            raise InputError("pricing needs implied-vol, the index that scales its surface.")


def solve_put(problem: PutProblem, offers: Offers | None, warnings: Sequence[str] = ()) -> PutDesign:
    """Without `offers`, puts are priced on the problem's surface, or by Black-Scholes."""
    years, carry = problem.years, problem.rate - problem.dividend_yield
    forward, discount = problem.spot * math.exp(carry * years), math.exp(-problem.rate * years)
    mean = forward if problem.drift is None else problem.spot * math.exp(problem.drift * years)
    law = LognormalSum.single(mean, problem.vol * math.sqrt(years))
    position = Position(
        problem.spot, forward, discount, law, *(offers or _on_surface(problem, forward, discount))
    )
    dividends = ["Dividends are left out of the loss."] if problem.dividend_yield else []
    return Solver(position, problem).design([*dividends, *warnings])


def quoted_offers(strikes: Array, prices: Array, origin: str) -> Offers:
    if strikes.min() <= 0 or prices.min() < 0 or prices.max() == 0:
        raise InputError("Quotes need strikes above 0, no negative price, and at least one price above 0.")
    offered = prices > 0
    unused = "" if offered.all() else f" ({(~offered).sum()} priced at 0 left out)"
    pricing = f"{offered.sum()} quoted strikes{unused} {origin}".strip()
    return Quotes(strikes[offered], prices[offered]), pricing


def _on_surface(problem: PutProblem, forward: float, discount: float) -> Offers:
    spec = "flat" if problem.implied_vol is None else problem.pricing or "smile"
    surface, index = from_spec(spec, SURFACES, "pricing model"), problem.implied_vol or problem.vol

    def ask(strike: float) -> float:
        vol = surface.vol(math.log(strike / forward), problem.years, index)
        mid = discount * lognormal.expected_put(forward, vol * math.sqrt(problem.years), strike)
        return float(mid + surface.half_spread(mid, problem.spot))

    name = "Black-Scholes" if problem.implied_vol is None else f"the surface {surface.short_spec} at the ask,"
    return ask, f"{name} with volatility {100 * index:g}%"

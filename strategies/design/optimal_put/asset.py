"""The put that minimises the risk of one lognormal asset."""

import math
from collections.abc import Callable
from typing import Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.formulas.sums import LognormalSum
from riskbudget.backtest.params import from_spec, param
from riskbudget.backtest.pricing.surfaces.models import SURFACES
from riskbudget.inputs.design.pairs import number_pairs
from riskbudget.strategies.design.optimal_put.search import Curve
from riskbudget.strategies.design.optimal_put.solver import (
    Goal,
    Position,
    PutDesign,
    Quotes,
    Solver,
    check_deviation,
)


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
    pricing: str | None = param(None, "That surface: smile (unless given) or flat, with its parameters")
    date: str | None = param(None, "The chain's day; else its last")
    expiry: str | None = param(None, "The expiry of the chain's puts")

    def validate(self) -> None:
        super().validate()
        check_deviation(max(self.vol, self.implied_vol or 0), self.years)
        if self.pricing is not None and self.implied_vol is None:
            raise InputError("pricing needs implied-vol, the index that scales its surface.")


def design_put(
    *, price: Callable[[float], float] | None = None, quotes: Any = None, chain: Any = None, **settings: Any
) -> PutDesign:
    """The strike and number of puts that minimise one asset's risk (Deelstra, Vanmaele and Vyncke).

    The keywords are the flags of `riskbudget design put`:
    - the asset: `spot`, `drift`, `vol`, `rate`, `dividend_yield`, `years`;
    - the measure: `measure`, `level`, `level_weights`, `wang_lambda`, `minimise`;
    - the goal: one of `spend`, `target_risk` and `budget`; `frontier`;
    - the puts' prices: Black-Scholes at `vol`, or one of `implied_vol` (with `pricing`), `quotes` (strike to
      price, or a file), `chain` (with `date`, `expiry`) and `price` (a function of the strike).
    """
    problem = PutProblem(**settings)
    sources = {"price": price, "quotes": quotes, "chain": chain, "implied-vol": problem.implied_vol}
    given = [name for name, source in sources.items() if source is not None]
    if len(given) > 1:
        raise InputError(f"The puts are priced one way, so give only one of {' and '.join(given)}.")
    origin = ""
    if chain is not None:
        from riskbudget.inputs.design.puts import chain_puts

        if settings.keys() & {"spot", "years"}:
            raise InputError("A chain sets spot and years itself: leave them out, and give date and expiry.")
        spot, years, quotes, origin = chain_puts(chain, problem.date, problem.expiry)
        problem = problem.replace(spot=spot, years=years)
    elif problem.date or problem.expiry:
        raise InputError("date and expiry select puts from a chain, but none was given.")
    years, carry = problem.years, problem.rate - problem.dividend_yield
    forward, discount = problem.spot * math.exp(carry * years), math.exp(-problem.rate * years)
    mean = forward if problem.drift is None else problem.spot * math.exp(problem.drift * years)
    offers: Curve | Quotes
    if price is not None:
        offers, pricing = price, "your function"
    elif quotes is not None:
        offers, pricing = _quotes(quotes, origin)
    else:
        offers, pricing = _on_surface(problem, forward, discount)
    law = LognormalSum.single(mean, problem.vol * math.sqrt(years))
    warnings = ["Dividends are left out of the loss."] if problem.dividend_yield else []
    if "vol" not in settings:
        warnings.append(f"No vol was given, so the risk is measured at {problem.vol:.0%}.")
    return Solver(Position(problem.spot, forward, discount, law, offers, pricing), problem).design(warnings)


def _quotes(source: Any, origin: str) -> tuple[Quotes, str]:
    strikes, prices = number_pairs(source, "strike", "price")
    if strikes.min() <= 0 or prices.min() < 0 or prices.max() == 0:
        raise InputError("Quotes need strikes above 0, no negative price, and at least one price above 0.")
    offered = prices > 0
    unused = "" if offered.all() else f" ({(~offered).sum()} priced at 0 left out)"
    return Quotes(
        strikes[offered], prices[offered]
    ), f"{offered.sum()} quoted strikes{unused} {origin}".strip()


def _on_surface(problem: PutProblem, forward: float, discount: float) -> tuple[Curve, str]:
    spec = "flat" if problem.implied_vol is None else problem.pricing or "smile"
    surface, index = from_spec(spec, SURFACES, "pricing model"), problem.implied_vol or problem.vol

    def ask(strike: float) -> float:
        vol = surface.vol(math.log(strike / forward), problem.years, index)
        mid = discount * lognormal.expected_put(forward, vol * math.sqrt(problem.years), strike)
        return float(mid + surface.half_spread(mid, problem.spot))

    name = "Black-Scholes" if problem.implied_vol is None else f"the surface {surface.short_spec} at the ask,"
    return ask, f"{name} with volatility {100 * index:g}%"

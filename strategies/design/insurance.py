"""Portfolio insurance: a position that pays max(assets, strike) at the horizon.

Hürlimann, "On the economic risk capital of portfolio insurance".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.lanes import norm_cdf, norm_quantile
from riskbudget.backtest.market.models.spearman import SpearmanSum
from riskbudget.backtest.params import NEEDED, param
from riskbudget.strategies.design.problem import HIGHEST_LEVEL, Problem, strike_warnings, takes
from riskbudget.strategies.design.result import Design, quotient

ROUTES = ("put", "call")
_PARITY_SLACK = 0.001  # of the spot: about what spreads explain
_ROUNDING = 1e-9  # of the spot
_Prices = Annotated[tuple[float, ...], "float | str | Sequence[float | str]"]
_Premia = Annotated[tuple[float, ...] | None, "float | str | Sequence[float | str]"]


class InsuranceProblem(Problem):
    spot: tuple[float, ...] = param(NEEDED, "Price today; for two assets, the money in each", above=0)
    drift: tuple[float, ...] = param(NEEDED, "Arithmetic drift, a year, continuous", minimum=-1, maximum=1)
    vol: tuple[float, ...] = param(NEEDED, "Volatility, a year", above=0, maximum=3)
    rate: float = param(0.0, "Risk-free rate, a year, continuous", minimum=-1, maximum=1)
    years: float = param(1.0, "Horizon, and life of the option", above=0, maximum=100)
    strike: _Prices = param(NEEDED, "Prices: 90,95,100. May repeat", above=0)
    # Low levels show where CVaR stops being constant.
    level: float = param(0.95, "Confidence of VaR and CVaR", minimum=0.01, maximum=HIGHEST_LEVEL)
    theta: float | None = param(None, "Rank correlation of two assets, from -1 to 1", minimum=-1, maximum=1)
    put: _Premia = param(None, "Quoted put premia, one for each strike", minimum=0)
    call: _Premia = param(None, "Quoted call premia, one for each strike", minimum=0)
    route: str | None = param(None, "By default the quoted routes, or put", choices=(*ROUTES, "both"))

    def validate(self) -> None:
        super().validate()
        spots, drifts, vols = len(self.spot), len(self.drift), len(self.vol)
        if not spots == drifts == vols <= 2:
            raise InputError(
                "spot, drift and vol take one value each, or two each for two assets; "
                f"they have {spots}, {drifts} and {vols}."
            )
        if spots == 2 and self.theta is None:
            raise InputError("Two assets need theta, their rank correlation from -1 to 1; 0 is independence.")
        if spots == 1 and self.theta is not None:
            raise InputError("theta ties two assets together. Give two values each of spot, drift and vol.")


@dataclass(frozen=True)
class Insurance(Design):
    """One strike by one route. The strike, `premium` and `cost` are money.

    Return, VaR and CVaR are fractions of `cost`, over the whole horizon; a positive VaR or CVaR is a loss.
    """

    strike: float
    route: str  # put: assets and a put; call: cash and a call
    pricing: str  # model or quoted
    premium: float
    cost: float
    expected_return: float
    var: float
    cvar: float
    raroc: float | None  # None where CVaR is not positive
    constant_from_level: float  # from this level up, VaR = CVaR = 1 - strike / cost
    constant_up_to_drift: float | None  # the same holds at `level` up to this drift; None for two assets


@dataclass(frozen=True)
class _OneAsset:
    mean: float
    deviation: float

    def cdf(self, value: float) -> float:
        return float(norm_cdf(lognormal.score_of(self.mean, self.deviation, value)))

    def expected_put(self, strike: float) -> float:
        return float(lognormal.expected_put(self.mean, self.deviation, strike))

    def quantile(self, probability: float) -> float:
        return float(lognormal.quantile(self.mean, self.deviation, probability))


@takes(InsuranceProblem.params)
def design_insurance(**settings: Any) -> list[Insurance]:
    """Cost and risk of insuring one lognormal asset, or the sum of two, at each `strike`.

    Spots, strikes and premia are money. `drift`, `rate` and `vol` are annual fractions. In the result, a
    positive VaR or CVaR is a loss. For two assets, `spot`, `drift` and `vol` hold two values, and `theta` is
    their rank correlation under the linear Spearman copula. A route without quotes is priced by the model.
    """
    problem = InsuranceProblem(**settings)
    spots, drifts, vols, strikes = problem.spot, problem.drift, problem.vol, problem.strike
    rate, years, theta, tail = problem.rate, problem.years, problem.theta, 1 - problem.level
    doubts = [f"level is a confidence: for the worst {1 - tail:.4g} give {tail:.4g}."] if tail > 0.5 else []
    quotes = {name: _quotes(name, premia, strikes) for name in ROUTES if (premia := getattr(problem, name))}
    routes = tuple(quotes) or ("put",)
    if problem.route is not None:
        routes = ROUTES if problem.route == "both" else (problem.route,)

    def law(growth_rates: Sequence[float]) -> _OneAsset | SpearmanSum:
        means = [value * math.exp(growth * years) for value, growth in zip(spots, growth_rates, strict=True)]
        deviations = [value * math.sqrt(years) for value in vols]
        if theta is None:
            return _OneAsset(means[0], deviations[0])
        return SpearmanSum((means[0], means[1]), (deviations[0], deviations[1]), theta)

    real, pricing = law(drifts), law([rate] * len(spots))
    assets, discount = sum(spots), math.exp(-rate * years)
    mean = sum(value * math.exp(growth * years) for value, growth in zip(spots, drifts, strict=True))
    quantile = real.quantile(tail)
    faults = list(_arbitrages(quotes, assets, discount))
    rows = []
    for name in routes:
        for floor in strikes:
            held = assets if name == "put" else discount * floor
            if name in quotes:
                premium = quotes[name][floor]
            else:
                premium = max(discount * float(pricing.expected_put(floor)) + (assets - held), 0.0)
            cost, shortfall = held + premium, float(real.expected_put(floor))
            at_risk = max(quantile, floor)
            cvar = 1 - (at_risk - (float(real.expected_put(at_risk)) - shortfall) / tail) / cost
            expected_return = (mean + shortfall) / cost - 1
            warnings = [text for routed, at, text in faults if name in routed and floor in at]
            rows.append(
                Insurance(
                    strike=floor,
                    route=name,
                    pricing="quoted" if name in quotes else "model",
                    premium=premium,
                    cost=cost,
                    expected_return=expected_return,
                    var=1 - at_risk / cost,
                    cvar=cvar,
                    raroc=quotient(expected_return, cvar if cvar > _ROUNDING else 0.0),
                    constant_from_level=1 - float(real.cdf(floor)),
                    constant_up_to_drift=(
                        _highest_drift(floor / assets, vols[0], years, tail) if theta is None else None
                    ),
                    warnings=(*strike_warnings(floor, assets), *doubts, *warnings),
                )
            )
    return rows


def _highest_drift(moneyness: float, vol: float, years: float, tail: float) -> float:
    """The drift at which the asset ends below the strike with probability `tail`."""
    return float(vol**2 / 2 - norm_quantile(tail) * vol / math.sqrt(years) + math.log(moneyness) / years)


def _quotes(name: str, values: tuple[float, ...], strikes: tuple[float, ...]) -> dict[float, float]:
    if len(values) != len(strikes):
        raise InputError(f"{name} needs one premium for each strike: {len(strikes)}, not {len(values)}.")
    if len(set(strikes)) < len(strikes):
        raise InputError("A strike is given twice. Give each strike once, with its quote.")
    return dict(sorted(zip(strikes, values, strict=True)))


def _arbitrages(
    quotes: dict[str, dict[float, float]], spot: float, discount: float
) -> Iterator[tuple[Sequence[str], Sequence[float], str]]:
    """The routes, the strikes and a description of each static arbitrage in European quotes."""
    for name, premia in quotes.items():
        for strikes, fault in _ladder_faults(1 if name == "call" else -1, premia, spot, discount):
            listed = ", ".join(f"{strike:g}" for strike in strikes)
            yield (name,), strikes, f"The {name} quotes allow arbitrage at {listed}: {fault}."
    if len(quotes) == 2:
        gaps = {k: abs(spot + put - discount * k - quotes["call"][k]) for k, put in quotes["put"].items()}
        if broken := [strike for strike, gap in gaps.items() if gap > _PARITY_SLACK * spot]:
            yield (
                ROUTES,
                broken,
                f"The quotes break put-call parity at {len(broken)} of {len(gaps)} strikes, by up to "
                f"{max(gaps.values()):.4g}: an arbitrage, unless dividends or spreads explain it.",
            )


def _ladder_faults(
    sign: int, premia: dict[float, float], spot: float, discount: float
) -> Iterator[tuple[tuple[float, ...], str]]:
    slack, strikes = _ROUNDING * spot, list(premia)
    for strike, premium in premia.items():
        least, most = sign * (spot - discount * strike), spot if sign > 0 else discount * strike
        if premium < least - slack:
            yield (strike,), f"{premium:g} is below the least it can be worth, {least:.6g}"
        if premium > most + slack:
            yield (strike,), f"{premium:g} is above the most it can be worth, {most:.6g}"
    for low, high in pairwise(strikes):
        spread = sign * (premia[low] - premia[high])
        if spread < -slack:
            yield (low, high), "the option that pays more costs less"
        if spread > discount * (high - low) + slack:
            yield (low, high), f"the premia differ by {spread:.6g}, more than the discounted strikes do"
    for low, middle, high in zip(strikes, strikes[1:], strikes[2:], strict=False):
        share = (middle - low) / (high - low)
        if premia[middle] > (1 - share) * premia[low] + share * premia[high] + slack:
            yield (low, middle, high), "the butterfly has a negative price"

"""The put that minimises the risk of a basket of lognormal assets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.correlation import correlation_matrix
from riskbudget.backtest.formulas.distortion import Law
from riskbudget.backtest.formulas.sums import APPROXIMATIONS, approximation, sampled_law
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.params import param, parse_number
from riskbudget.strategies.design.optimal_put.solver import (
    Goal,
    PutDesign,
    Solver,
    check_deviation,
    model_position,
)

_BATCHES = 10


class BasketProblem(Goal):
    name = "design basket"
    spot: float = param(100.0, "The basket's value today", above=0)
    names: Any = param(None, "The assets' names, with commas between")
    weights: tuple[float, ...] | None = param(None, "Each asset's share of that value; else equal", above=0)
    vol: tuple[float, ...] | None = param(None, "Each asset's volatility", minimum=1e-4, maximum=3)
    correlation: Annotated[Any, "float | ArrayLike"] = param(
        None, "One for all pairs, or the upper triangle by rows"
    )
    pricing_vol: tuple[float, ...] | None = param(
        None, "Volatilities that price the puts; else the same", minimum=1e-4, maximum=3
    )
    drift: tuple[float, ...] | None = param(
        None, "Drifts of the prices, for the risk; else the rate less the yields", minimum=-1, maximum=1
    )
    dividend_yield: tuple[float, ...] = param((0.0,), "Dividend yields, continuous", above=-1, below=1)
    rate: float = param(0.0, "Interest rate, continuous", above=-1, below=1)
    method: str = param("mc", "mc (Monte Carlo), tb, ga, mv, mcte or ub", choices=("mc", *APPROXIMATIONS))
    paths: int = param(10_000, "Monte Carlo paths", minimum=1000, maximum=1_000_000)
    seed: int = param(0, "Monte Carlo seed", minimum=0)
    start: str | None = param(None, "First date of the histories to use")
    end: str | None = param(None, "Last date of the histories to use")
    return_bars: int = param(5, "Estimate from returns over this many bars", minimum=1)


@dataclass(frozen=True)
class BasketDesign(PutDesign):
    """A `PutDesign`, the basket that it is for, and Monte Carlo's standard errors (else None).

    Prices, risks and their errors are money for one basket, and a positive risk is a loss. `weights` are
    fractions of its value, and `vols` are annual fractions.
    """

    method: str
    names: tuple[str, ...]
    weights: tuple[float, ...]
    vols: tuple[float, ...]
    correlation: tuple[tuple[float, ...], ...]
    strike_se: float | None = None
    premium_se: float | None = None
    risk_se: float | None = None
    floor_se: float | None = None


class Basket:
    def __init__(self, problem: BasketProblem, names: Any, vols: Array, correlation: Any) -> None:
        self.problem, self.vols, self.correlation = problem, vols, correlation_matrix(correlation, len(vols))
        size = len(vols)
        names = names if names is None or isinstance(names, list | tuple) else str(names).split(",")
        self.names = tuple(f"asset {i + 1}" for i in range(size)) if names is None else tuple(map(str, names))
        if len(self.names) != size:
            raise InputError(f"There are {size} assets, but {len(self.names)} names.")
        self.weights = self._each("weights", np.full(size, 1 / size))
        if abs(self.weights.sum() - 1) > 1e-6:
            raise InputError(f"weights are shares that add up to 1; these add up to {self.weights.sum():g}.")
        self.carry = problem.rate - self._each("dividend_yield", np.zeros(size))
        self.drifts, self.pricing_vols = self._each("drift", self.carry), self._each("pricing_vol", vols)
        check_deviation(max(*vols, *self.pricing_vols), problem.years)

    @classmethod
    def stated(cls, problem: BasketProblem) -> Self:
        """The basket whose volatilities and correlations are in the problem itself."""
        correlation = problem.correlation
        if problem.vol is None or (correlation is None and len(problem.vol) > 1):
            raise InputError(
                "A basket needs each asset's vol and a correlation, or price histories (data) to estimate them."
            )
        if not problem.vol:
            raise InputError("A basket needs at least one asset.")
        if isinstance(correlation, str):
            correlation = [parse_number(text, "correlation") for text in correlation.split(",")]
        return cls(problem, problem.names, np.array(problem.vol), 1.0 if correlation is None else correlation)

    def design(self, warnings: list[str], notes: list[str]) -> BasketDesign:
        problem, normals = self.problem, None
        if problem.method == "mc":
            normals = np.random.default_rng(problem.seed).standard_normal((problem.paths, len(self.vols))).T
        elif problem.method == "ub":
            warnings.append(
                "ub takes the assets to move as one, so it overstates both the risk and the prices."
            )
        else:
            warnings.append(
                f"{problem.method} understates the tail and the prices a little; mc shows how much."
            )
        if any(problem.dividend_yield):
            warnings.append("Dividends are left out of the loss.")
        design = self._solver(normals).design(warnings, notes)
        errors: dict[str, Any] = {} if normals is None else self._standard_errors(normals)
        return BasketDesign(
            **vars(design),
            method=problem.method,
            names=self.names,
            weights=tuple(self.weights.tolist()),
            vols=tuple(self.vols.tolist()),
            correlation=tuple(map(tuple, self.correlation.tolist())),
            **errors,
        )

    def _each(self, key: str, default: Array) -> Array:
        """A setting with one number for each asset, or one for all."""
        values, size = getattr(self.problem, key), len(self.vols)
        if values is not None and len(values) not in (1, size):
            raise InputError(
                f"There are {size} assets, but {len(values)} values of {self.problem.describe_key(key)}."
            )
        return default if values is None else np.resize(values, size)

    def _law(self, drifts: Array, vols: Array, normals: Array | None) -> Law:
        problem = self.problem
        means = problem.spot * self.weights * np.exp(drifts * problem.years)
        covariance = self.correlation * np.outer(vols, vols) * problem.years
        if normals is not None:
            return sampled_law(means, covariance, normals)
        score = problem.distortion.score
        return approximation(problem.method, means, covariance, self.weights, score, self.names, "mc")

    def _solver(self, normals: Array | None) -> Solver:
        problem = self.problem
        law, pricing_law = (
            self._law(self.drifts, self.vols, normals),
            self._law(self.carry, self.pricing_vols, normals),
        )
        way = (
            f"the approximation {problem.method}"
            if normals is None
            else f"{problem.paths:,} Monte Carlo paths"
        )
        discount = math.exp(-problem.rate * problem.years)
        return Solver(
            model_position(problem.spot, discount, law, pricing_law, f"lognormal assets, {way}"), problem
        )

    def _standard_errors(self, normals: Array) -> dict[str, float | None]:
        """From the spread of the answers that separate batches of the paths give."""
        solvers = [self._solver(batch) for batch in np.array_split(normals, _BATCHES, axis=1)]
        errors = {"floor_se": _standard_error([solver.floor for solver in solvers])}
        try:
            hedges = [solver.hedge() for solver in solvers]
        except InputError:  # the goal is at the edge of what can be reached, and a batch fell beyond it
            return errors
        keys = ("strike", "premium", "risk")
        return errors | {f"{key}_se": _standard_error([getattr(h, key) for h in hedges]) for key in keys}


def _standard_error(values: Sequence[float | None]) -> float | None:
    if None in values:
        return None
    return round(float(np.std(np.array(values), ddof=1)) / math.sqrt(len(values)), 12)

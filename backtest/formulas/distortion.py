"""Distortion risk measures of a position's value X at the horizon, on lane values.

A distortion Psi turns the distribution function F into Psi(F), which weighs bad outcomes more. `floor` is the
mean of X under it, so a position bought at X0 has the risk X0 - floor. `put_value` is the mean of (K - X)+
under it: what each put takes off that risk, up to one put for each unit held.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.lanes import Lane, maximum, minimum, norm_quantile

MEASURES = ("var", "cvar", "tvar", "wang", "weighted-var")
_DEFAULT_LEVEL = 0.95


class Outcomes(Protocol):
    @property
    def mean(self) -> Lane: ...

    def put(self, strike: Lane) -> Lane:
        """E[(strike - X)+], not discounted."""


class Law(Outcomes, Protocol):
    """The distribution of a positive, continuous X."""

    def quantile(self, probability: float) -> Lane: ...

    def wang(self, shift: float) -> Outcomes:
        """The distribution N(N^-1(F) + shift)."""


class Distortion(Protocol):
    @property
    def score(self) -> float:
        """The standard normal score around which the measure looks."""

    def floor(self, law: Law) -> Lane: ...

    def put_value(self, law: Law, strike: Lane) -> Lane: ...


@dataclass(frozen=True)
class _AtLevel:
    level: float

    @property
    def score(self) -> float:
        return float(norm_quantile(1 - self.level))

    def __str__(self) -> str:
        return f"{type(self).__name__} {100 * self.level:g}%"


class VaR(_AtLevel):
    def floor(self, law: Law) -> Lane:
        return law.quantile(1 - self.level)

    def put_value(self, law: Law, strike: Lane) -> Lane:
        return maximum(strike - self.floor(law), 0.0)


class CVaR(_AtLevel):
    def floor(self, law: Law) -> Lane:
        edge = law.quantile(1 - self.level)
        return edge - law.put(edge) / (1 - self.level)

    def put_value(self, law: Law, strike: Lane) -> Lane:
        edge = law.quantile(1 - self.level)
        return law.put(minimum(strike, edge)) / (1 - self.level) + maximum(strike - edge, 0.0)


@dataclass(frozen=True)
class Wang:
    """Wang's transform: every normal score moves down by `shift`, his lambda."""

    shift: float

    @property
    def score(self) -> float:
        return -self.shift

    def floor(self, law: Law) -> Lane:
        return law.wang(self.shift).mean

    def put_value(self, law: Law, strike: Lane) -> Lane:
        return law.wang(self.shift).put(strike)

    def __str__(self) -> str:
        return f"Wang {self.shift:.4g}"


@dataclass(frozen=True)
class WeightedVaR:
    """Cherny's weighted VaR, which despite its name is a mixture of CVaRs."""

    parts: tuple[tuple[float, CVaR], ...]

    @property
    def score(self) -> float:
        return sum(weight * part.score for weight, part in self.parts)

    def floor(self, law: Law) -> Lane:
        return sum(weight * part.floor(law) for weight, part in self.parts)

    def put_value(self, law: Law, strike: Lane) -> Lane:
        return sum(weight * part.put_value(law, strike) for weight, part in self.parts)

    def __str__(self) -> str:
        return " + ".join(f"{weight:.3g} {part}" for weight, part in self.parts)


def distortion(
    measure: str,
    levels: Sequence[float] | None = None,
    weights: Sequence[float] | None = None,
    wang_lambda: float | None = None,
) -> Distortion:
    """The measure of that name. Wang's lambda defaults to the level's normal score, weights to equal ones."""
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    if wang_lambda is not None:
        if measure != "wang" or levels or weights:
            raise InputError("wang-lambda goes with the measure wang, and takes the place of a level.")
        return Wang(wang_lambda)
    levels = levels or (_DEFAULT_LEVEL,)
    if measure == "weighted-var":
        return _weighted(levels, weights or [1 / len(levels)] * len(levels))
    if len(levels) > 1 or weights:
        raise InputError(f"The measure {measure} takes one level and no weights. To mix, use weighted-var.")
    if measure == "wang":
        return Wang(norm_quantile(levels[0]))
    return VaR(levels[0]) if measure == "var" else CVaR(levels[0])


def _weighted(levels: Sequence[float], weights: Sequence[float]) -> WeightedVaR:
    if len(weights) != len(levels):
        raise InputError(f"Give one weight for each level, not {len(weights)} for {len(levels)}.")
    total = sum(weights)
    if min(weights) < 0 or abs(total - 1) > 1e-6:
        raise InputError(f"level-weights must be at least 0 and add up to 1; these add up to {total:g}.")
    return WeightedVaR(tuple((w / total, CVaR(level)) for w, level in zip(weights, levels, strict=True)))

"""Solving for a strike on a simulated default curve, which is noisy and need not be monotone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

from riskbudget.results.describe import percent

STRIKES = (0.01, 0.25, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0)
_DIGITS = 4
_CLOSE = 0.1  # standard errors: to solve more finely than this would only follow the noise
_MOST_ROUNDS = 12
_ROUNDS_AT_EXTREME = 2


class Point(NamedTuple):
    strike: float
    probability: float
    error: float


Evaluate = Callable[[Iterable[float]], list[Point]]
Bracket = tuple[Point, Point]


@dataclass(frozen=True)
class Found:
    points: list[Point]  # by rising strike
    root: Point | None
    interval: tuple[float | None, float | None]
    nearest: Point
    within_noise: bool  # whether `nearest` could be on the target
    monotone: bool

    def words(self, target: float, per: str, confidence: float) -> str:
        wanted = f"a default probability of {percent(target)} a {per}"
        if self.root:
            low, high = self.interval
            text = f"A strike of {self.root.strike:g} gives {wanted} ({confidence:.0%} interval {low:g} to {high:g})."
            if low == STRIKES[0] or high == STRIKES[-1]:
                text += " The interval reaches the end of the strikes: more paths may show that none gives the target."
            return text + (
                "" if self.monotone else " The curve is not monotone; this is the highest such strike."
            )
        probabilities = [point.probability for point in self.points]
        text = (
            f"No strike gives {wanted}: strikes from {STRIKES[0]:g} to {STRIKES[-1]:g} give "
            f"{100 * min(probabilities):.3g}% to {100 * max(probabilities):.3g}%"
            f"{'' if self.monotone else ', on a curve that is not monotone'}. "
        )
        if self.within_noise:
            return (
                text + f"At {self.nearest.strike:g} the miss is within the noise, so more paths may reach it."
            )
        if self.nearest.probability < target:
            return text + "Every strike is safer than that."
        return (
            text
            + "Every strike defaults more often. Try a longer --horizon, a higher --level or rule=compound."
        )


class _Curve:
    def __init__(self, evaluate: Evaluate) -> None:
        self._evaluate = evaluate
        self.points: list[Point] = []
        self.add(STRIKES)

    def add(self, strikes: Iterable[float]) -> bool:
        """Whether any was new."""
        new = {round(strike, _DIGITS) for strike in strikes} - {point.strike for point in self.points}
        if new:
            self.points = sorted(self.points + self._evaluate(sorted(new)))
        return bool(new)

    def nearest(self, target: float) -> Point:
        return min(reversed(self.points), key=lambda point: abs(point.probability - target))

    def highest_crossing(self, level: float) -> Bracket | None:
        pairs = reversed(list(pairwise(self.points)))
        return next((p for p in pairs if (p[0].probability - level) * (p[1].probability - level) <= 0), None)

    def edge(self, root: Point, side: int, target: float, width: float) -> tuple[Bracket, float] | None:
        """Where the curve first leaves the band around the target, on one side of the root, and at what level."""
        for inside, outside in pairwise(self.points[self.points.index(root) :: side]):
            if abs(outside.probability - target) > width:
                return (inside, outside), target + (width if outside.probability > target else -width)
        return None


def _interpolated(bracket: Bracket, level: float) -> float:
    first, second = bracket
    rise = second.probability - first.probability
    share = min(max((level - first.probability) / rise, 0.0), 1.0) if rise else 0.5
    return first.strike + share * (second.strike - first.strike)


def _probes(bracket: Bracket, level: float) -> list[float]:
    """The strikes to try next; the middle one makes sure that the bracket shrinks."""
    if any(abs(point.probability - level) <= _CLOSE * point.error for point in bracket):
        return []
    return [_interpolated(bracket, level), (bracket[0].strike + bracket[1].strike) / 2]


def _root(curve: _Curve, target: float) -> Point | None:
    for _ in range(_ROUNDS_AT_EXTREME):  # a peak or a dip may lie between the first strikes
        place = curve.points.index(nearest := curve.nearest(target))
        if curve.highest_crossing(target) or nearest.strike in (STRIKES[0], STRIKES[-1]):
            break
        curve.add((nearest.strike + curve.points[place + side].strike) / 2 for side in (-1, 1))
    for _ in range(_MOST_ROUNDS):
        bracket = curve.highest_crossing(target)
        if bracket is None or not curve.add(_probes(bracket, target)):
            break
    bracket = curve.highest_crossing(target)
    return min(reversed(bracket), key=lambda point: abs(point.probability - target)) if bracket else None


def _interval(curve: _Curve, root: Point, target: float, width: float) -> tuple[float, float]:
    """The strikes around the root that a test would not reject: their estimate is within `width` of the target."""
    for _ in range(_MOST_ROUNDS):
        edges = filter(None, (curve.edge(root, side, target, width) for side in (-1, 1)))
        if not curve.add(strike for edge in edges for strike in _probes(*edge)):
            break
    low, high = (curve.edge(root, side, target, width) for side in (-1, 1))
    return (
        round(_interpolated(*low), _DIGITS) if low else STRIKES[0],
        round(_interpolated(*high), _DIGITS) if high else STRIKES[-1],
    )


def _is_monotone(points: list[Point], score: float) -> bool:
    """False if the curve both rises and falls by more than its noise."""
    directions = {
        second.probability > first.probability
        for first, second in combinations(points, 2)
        if abs(second.probability - first.probability) > score * (first.error**2 + second.error**2) ** 0.5
    }
    return len(directions) < 2


def search(evaluate: Evaluate, target: float, score: float) -> Found:
    """The highest strike on the target, with an interval of `score` standard errors."""
    curve = _Curve(evaluate)
    root = _root(curve, target)
    interval = _interval(curve, root, target, score * root.error) if root else (None, None)
    nearest = curve.nearest(target)
    within_noise = abs(nearest.probability - target) <= score * nearest.error
    return Found(curve.points, root, interval, nearest, within_noise, _is_monotone(curve.points, score))

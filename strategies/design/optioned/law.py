"""The joint law of a lognormal price's minimum and its end, and the risk of piecewise linear payoffs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from riskbudget.strategies.design.optioned.position import Payoff, Position


@dataclass(frozen=True)
class Stock:
    """Geometric Brownian motion up to the horizon; `drift` is arithmetic and continuous."""

    spot: float
    drift: float
    vol: float
    years: float

    def above(self, order: int, price: float, barrier: float | None = None) -> float:
        """E[S**order; S > price], over the paths that never fall below `barrier` if one is given."""
        if barrier is None or barrier <= 0:
            return self._above(order, price, 0.0)
        if barrier >= self.spot:
            return 0.0
        price = max(price, barrier)
        return self._above(order, price, 0.0) - self._above(order, price, 2 * math.log(barrier / self.spot))

    def _above(self, order: int, price: float, mirror: float) -> float:
        """`mirror` moves the start, in logarithms, and weights the paths as the reflection principle does."""
        from scipy.special import log_ndtr

        if price == math.inf:
            return 0.0
        variance = self.vol**2 * self.years
        trend = self.drift * self.years - variance / 2
        centre = math.log(self.spot) + mirror + trend
        # In logarithms: at low volatility the weight alone overflows.
        exponent = mirror * trend / variance + order * centre + order**2 * variance / 2
        if price > 0:
            exponent += float(log_ndtr((centre - math.log(price) + order * variance) / math.sqrt(variance)))
        return math.exp(exponent)


@dataclass(frozen=True)
class Event:
    """Some of the paths that end between `low` and `high`. `above(order, price)` is as `Stock.above`."""

    above: Callable[[int, float], float]
    low: float = 0.0
    high: float = math.inf
    scale: float = 1.0

    def moment(self, order: int, low: float = 0.0, high: float = math.inf) -> float:
        """E[S**order; this event, low < S < high]."""
        low, high = max(low, self.low), min(high, self.high)
        return self.scale * max(self.above(order, low) - self.above(order, high), 0.0) if low < high else 0.0

    def expected_put(self, strike: float) -> float:
        return strike * self.moment(0, high=strike) - self.moment(1, high=strike)

    def expected_call(self, strike: float) -> float:
        return self.moment(1, strike) - strike * self.moment(0, strike)


def exact_event(stock: Stock, position: Position, puts_assigned: bool, calls_assigned: bool) -> Event:
    def above(order: int, price: float) -> float:
        untouched = stock.above(order, price, position.put_barrier)
        return stock.above(order, price) - untouched if puts_assigned else untouched

    if calls_assigned:
        return Event(above, low=position.call_barrier)
    return Event(above, high=position.call_barrier)


def shortcut_event(stock: Stock, exact: Event) -> Event:
    """The paper's approximation: the right probability, spread as if the minimum told nothing of the end."""
    side = Event(stock.above, exact.low, exact.high).moment(0)
    return Event(stock.above, exact.low, exact.high, exact.moment(0) / side if side > 0 else 0.0)


@dataclass(frozen=True)
class Line:
    """In `event`, for an end between `low` and `high`, the return is intercept + slope * S; slope >= 0."""

    event: Event
    low: float
    high: float
    intercept: float
    slope: float

    def moment(self, order: int) -> float:
        """E[return**order; this line]."""
        return sum(
            math.comb(order, k)
            * self.intercept ** (order - k)
            * self.slope**k
            * self.event.moment(k, self.low, self.high)
            for k in range(order + 1)
        )

    def beyond(self, loss: float) -> tuple[float, float]:
        """The probability of a greater loss on this line, and the expected excess."""
        room = -loss - self.intercept
        cut = room / self.slope if self.slope else math.inf if room > 0 else 0.0
        mass, mean = (self.event.moment(order, self.low, min(self.high, cut)) for order in (0, 1))
        return mass, room * mass - self.slope * mean


def lines_of(event: Event, holding: Payoff, outlay: float) -> Iterator[Line]:
    for low, high in pairwise([0.0, *sorted(set(holding.strikes)), math.inf]):
        intercept, slope = holding.line_above(low)
        yield Line(event, low, high, intercept / outlay - 1, slope / outlay)


def mean_and_variance(lines: Sequence[Line]) -> tuple[float, float]:
    mean, square = (sum(line.moment(order) for line in lines) for order in (1, 2))
    return mean, max(square - mean**2, 0.0)


def tail_risk(lines: Sequence[Line], level: float) -> tuple[float, float]:
    """VaR and CVaR of the return. A flat line is an atom: the search then ends on the jump."""
    from scipy.optimize import brentq

    def surplus(loss: float) -> float:
        return sum(line.beyond(loss)[0] for line in lines) - (1 - level)

    worst, reach = 1 - min(line.intercept + line.slope * line.low for line in lines), 2.0
    while surplus(worst - reach) <= 0:
        reach *= 2
    var = float(brentq(surplus, worst - reach, worst, xtol=1e-13, maxiter=500))
    return var, var + sum(line.beyond(var)[1] for line in lines) / (1 - level)

"""Hürlimann's optioned stock: m shares and four option legs, held to end with n shares.

"On optioned portfolio selection under option strategies". Interest on premia and dividends are ignored.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Lane, maximum
from riskbudget.backtest.params import NEEDED, param
from riskbudget.strategies.design.problem import HIGHEST_LEVEL, Problem

# Events 1 to 4: whether the short puts are assigned, and whether the short calls are.
EVENTS = ((True, False), (False, False), (False, True), (True, True))
_MOST_SHARES = 10**12


class PerLeg(NamedTuple):
    """One number for each leg."""

    short_put: float
    short_call: float
    long_call: float
    long_put: float

    def dot(self, other: "PerLeg") -> float:
        return sum(a * b for a, b in zip(self, other, strict=True))


SIGNS = PerLeg(-1.0, 1.0, 1.0, -1.0)  # 1 for a call


@dataclass(frozen=True)
class Payoff:
    """Shares and options at expiry; a negative count is short."""

    shares: float
    counts: PerLeg
    strikes: PerLeg

    def value(self, price: Lane) -> Lane:
        legs = zip(self.counts, SIGNS, self.strikes, strict=True)
        return self.shares * price + sum(
            n * maximum(sign * (price - strike), 0.0) for n, sign, strike in legs
        )

    def line_above(self, price: float) -> tuple[float, float]:
        """The intercept and slope of `value` from `price` up to the next strike."""
        legs = zip(self.counts, SIGNS, self.strikes, strict=True)
        live = [(n * sign, strike) for n, sign, strike in legs if (price >= strike) == (sign > 0)]
        return -sum(n * strike for n, strike in live), self.shares + sum(n for n, _ in live)


class Structure(Problem):
    """The paper's (m, n, p, q). It adds n long calls and m - q long puts."""

    shares: int = param(NEEDED, "Shares held today (m)", minimum=1, maximum=_MOST_SHARES)
    target: int = param(NEEDED, "Shares to end with, and long calls (n)", minimum=1, maximum=_MOST_SHARES)
    short_puts: int = param(NEEDED, "Puts sold (p)", minimum=1, maximum=_MOST_SHARES)
    short_calls: int = param(NEEDED, "Calls sold (q); m - q puts are bought", minimum=1, maximum=_MOST_SHARES)

    @classmethod
    def read(cls, shares: int, target: int, short_puts: int, short_calls: int) -> "Structure":
        return cls(shares=shares, target=target, short_puts=short_puts, short_calls=short_calls)

    def validate(self) -> None:
        super().validate()
        m, n, p, q = self.shares, self.target, self.short_puts, self.short_calls
        if n <= m:
            raise InputError(f"target ({n}) must exceed shares ({m}): the structure builds up a holding.")
        if p > n:
            raise InputError(f"short-puts ({p}) must not exceed target ({n}), or assignment overshoots it.")
        if q > m:
            raise InputError(f"short-calls ({q}) must not exceed shares ({m}), or the calls are uncovered.")

    @property
    def counts(self) -> PerLeg:
        return PerLeg(-self.short_puts, -self.short_calls, self.target, self.shares - self.short_calls)

    def exercised(self, puts_assigned: bool, calls_assigned: bool) -> PerLeg:
        """The part of `counts` that the paper's rules exercise, in or out of the money."""
        m, n, p, q = self.shares, self.target, self.short_puts, self.short_calls
        if not puts_assigned:
            return PerLeg(0, -q * calls_assigned, n - m + q * calls_assigned, 0)
        if not calls_assigned:
            return PerLeg(-p, 0, max(n - p - q, 0), m - q)
        return PerLeg(-p, -q, max(n - p - m + q, 0), max(m - q - (n - p), 0))

    def fixed_cost_strikes(self, long_call: float) -> PerLeg | None:
        """The strikes that make the outlay the same in all four events (Theorem 1.1), if any do."""
        m, n, p, q, d = self.shares, self.target, self.short_puts, self.short_calls, long_call
        if p + q <= n:
            return PerLeg(d, d, d, d)
        if n - p >= m - q > 0:
            return PerLeg(d, d, d, d * (1 + (p + q - n) / (m - q)))
        if 0 < n - p < m - q:
            return PerLeg(d * (n - m + q * (m - q) / (n - p)) / p, d, d, q * d / (n - p))
        return None


class OptionedStock(Structure):
    spot: float = param(NEEDED, "Price today", above=0, maximum=1e12)
    vol: float = param(NEEDED, "Volatility, a year", minimum=0.001, maximum=3)


class Horizon(Problem):
    """What assessing one stock and choosing among several share."""

    rate: float = param(0.0, "Risk-free rate, a year, continuous", minimum=-1, maximum=1)
    years: float = param(1.0, "Life of the options", minimum=1e-4, maximum=30)
    level: float = param(0.95, "Confidence of VaR and CVaR", minimum=0.5, maximum=HIGHEST_LEVEL)


def model_premia(spot: float, vol: float, rate: float, years: float, strikes: PerLeg) -> PerLeg:
    """European Black-Scholes premia."""
    growth = math.exp(rate * years)
    legs = zip(SIGNS, strikes, strict=True)
    return PerLeg(
        *(black.price(sign, spot * growth, strike, years, vol, 1 / growth) for sign, strike in legs)
    )


@dataclass(frozen=True)
class Position:
    structure: Structure
    spot: float
    strikes: PerLeg
    premia: PerLeg

    @property
    def net_premium(self) -> float:
        """Received; the paper's W."""
        return -self.structure.counts.dot(self.premia)

    @property
    def capital(self) -> float:
        return self.structure.shares * self.spot - self.net_premium

    @property
    def put_barrier(self) -> float:
        """In the paper the short puts are assigned if the price ever falls below this."""
        return self.strikes.short_put - self.premia.short_put

    @property
    def call_barrier(self) -> float:
        """In the paper the short calls are assigned if the price ends at or above this."""
        return self.strikes.short_call + self.premia.short_call

    @property
    def ledger(self) -> Payoff:
        """Every option held to expiry and settled at its intrinsic value."""
        return Payoff(self.structure.shares, self.structure.counts, self.strikes)

    def settled(self, event: tuple[bool, bool]) -> tuple[Payoff, float]:
        """What the paper's rules leave in this event, and the outlay: capital plus net strike money."""
        counts, exercised = self.structure.counts, self.structure.exercised(*event)
        bought = PerLeg(*(n * sign for n, sign in zip(exercised, SIGNS, strict=True)))
        left = PerLeg(0, 0, counts.long_call - exercised.long_call, counts.long_put - exercised.long_put)
        outlay = self.capital + bought.dot(self.strikes)
        return Payoff(self.structure.shares + sum(bought), left, self.strikes), outlay

    def distortions(
        self, event: tuple[bool, bool], put_values: PerLeg, call_values: PerLeg
    ) -> tuple[float, float]:
        """The counterparties' gift and the forced loss in this event, given the payoffs at each strike."""
        done, (p, q, _, _) = (
            PerLeg(*map(abs, self.structure.exercised(*event))),
            map(abs, self.structure.counts),
        )
        gift = (
            done.short_put * call_values.short_put
            + (p - done.short_put) * put_values.short_put
            + (q - done.short_call) * call_values.short_call
        )
        return gift, done.long_call * put_values.long_call + done.long_put * call_values.long_put

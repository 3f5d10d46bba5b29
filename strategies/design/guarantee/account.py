"""An account whose return is floored each period: its liability, its exact moments, and its paths."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.models.frechet import MarkovChain

States = Iterable[NDArray[np.intp]]  # for each period, the state of each path


@dataclass(frozen=True)
class Outcomes:
    """One value a path."""

    surplus: Array  # the account less the liability, at the end
    notional: Array  # the balances that the puts must cover, each carried to the end at the risk-free rate
    underhedged: NDArray[np.bool_]  # in some period the balance exceeded the paper's notional


class Account:
    """Payments arrive at the start of each period. `chain` is already floored at `guaranteed`.

    The surplus over the liability is tracked, not the account, so that a floored path gives exactly zero.
    """

    def __init__(self, payments: Iterable[float], guaranteed: float, rate: float, chain: MarkovChain) -> None:
        self.chain = chain
        self.growth, self.excess = 1 + chain.returns, chain.returns - guaranteed
        # What is owed at the start of each period, its payment included, and at its end.
        self.owed = np.array(list(accumulate(payments, lambda owed, paid: owed * (1 + guaranteed) + paid)))
        self.liabilities = self.owed * (1 + guaranteed)
        self.periods = len(self.owed)
        self.carry = (1 + rate) ** np.arange(self.periods, 0, -1.0)

    def moments(self) -> tuple[float, float, float]:
        """The mean and deviation of the final surplus, and the mean notional. Exact at any length."""
        chance, transitions = self.chain.probabilities, self.chain.transitions
        mean = notional = 0.0
        # E[d; state] and E[d * d; state], d being the surplus less its mean: no large terms cancel.
        first = second = np.zeros_like(chance)
        for owed, carry in zip(self.owed, self.carry, strict=True):
            notional += (owed + mean) * carry
            first, second = first @ transitions, second @ transitions
            centre = mean * self.growth + owed * self.excess
            mean = float(chance @ centre + first @ self.growth)
            shift = centre - mean
            second = self.growth**2 * second + 2 * self.growth * shift * first + shift**2 * chance
            first = self.growth * first + shift * chance
        varies = len(chance) > 1
        return mean, float(np.sqrt(max(second.sum(), 0.0))) if varies else 0.0, float(notional)

    def settle(self, states: States) -> Outcomes:
        surplus = notional = np.zeros(1)
        underhedged = np.zeros(1, dtype=bool)
        for state, owed, liability, carry in zip(
            states, self.owed, self.liabilities, self.carry, strict=True
        ):
            balance = owed + surplus
            notional = notional + balance * carry
            underhedged = underhedged | (balance > liability)
            surplus = surplus * self.growth[state] + owed * self.excess[state]
        return Outcomes(*np.broadcast_arrays(surplus, notional, underhedged))

    def steady_paths(self) -> States:
        """The paths that never change state, from the worst to the best."""
        return [np.arange(len(self.growth))] * self.periods

    @property
    def path_count(self) -> int:
        return int(len(self.growth) ** (1 if self.chain.theta == 1 else self.periods))

    def every_path(self) -> tuple[States, Array]:
        """All paths that can occur, and their probabilities."""
        chance, count = self.chain.probabilities, len(self.growth)
        if self.chain.theta == 1:
            return self.steady_paths(), chance
        for _ in range(self.periods - 1):
            chance = (chance.reshape(-1, count, 1) * self.chain.transitions).ravel()
        digits = (
            np.tile(np.arange(count).repeat(count ** (self.periods - 1 - period)), count**period)
            for period in range(self.periods)
        )
        return digits, chance

    def random_paths(self, paths: int, seed: int) -> Iterator[NDArray[np.intp]]:
        """Drawn a period at a time, so that memory does not grow with the horizon."""
        generator = np.random.default_rng(seed)
        return self.chain.walk(generator.random(paths) for _ in range(self.periods))

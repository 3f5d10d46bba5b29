"""The mean-CVaR frontier when one alternative is chosen for each stock, without trying every combination.

A choice's worst paths give a bound on every other choice: on those same paths, no choice averages less than
on its own worst ones (a cutting plane). The bound is a sum over stocks. A linear program blends the bounds so
far into one such sum, which rules out all but a short list of choices. The most promising of those is
measured and adds its own bound, until none is left that could be better.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.formulas.measures import cvar_error, var_cvar
from riskbudget.backtest.lanes import Array

LONGEST_LIST = 20_000
_SLACK = 1e-10  # of a return: rounding error
_BASIS_POINT = 1e-4  # in this unit the solver's own tolerances are out of sight


@dataclass(frozen=True)
class Choice:
    rows: tuple[int, ...]  # one alternative for each stock
    outlay: float
    expected_return: float
    var: float
    cvar: float
    cvar_se: float
    cvar_gap: float = 0.0  # the most that a choice left off the short list could save


class Search:
    """Each row is one alternative: its stock's number, its outlay, and its final value's mean and sample."""

    def __init__(
        self, stock: NDArray[np.intp], outlays: Array, means: Array, values: Array, level: float
    ) -> None:
        self.outlays, self.means, self.values, self.level = outlays, means, values, level
        self.members = stock == np.unique(stock)[:, None]
        self.least_outlay = float(np.where(self.members, outlays, np.inf).min(axis=1).sum())
        self.measured: dict[tuple[int, ...], Choice] = {}
        self.bounds: dict[tuple[int, ...], Array] = {}

    def frontier(self, points: int) -> list[Choice]:
        """From least CVaR to highest return. Each is the safest choice a step or more above the last."""
        highest = self._highest_return().expected_return
        found = [self._safest(float((self.means / self.outlays).min()) - 1)]
        step = max((highest - found[0].expected_return) / (points - 1), 100 * _SLACK)
        while found[-1].expected_return < highest - _SLACK:
            choice = self._safest(min(found[-1].expected_return + step, highest))
            found = [earlier for earlier in found if earlier.cvar < choice.cvar] + [choice]
        return found

    def _measure(self, rows: tuple[int, ...]) -> Choice:
        if rows not in self.measured:
            outlay = float(self.outlays[list(rows)].sum())
            returns = sum((self.values[row] for row in rows), np.zeros(1)) / outlay - 1
            var, cvar = map(float, var_cvar(returns, self.level))
            mean = float(self.means[list(rows)].sum()) / outlay - 1
            self.measured[rows] = Choice(rows, outlay, mean, var, cvar, cvar_error(returns, var, self.level))
            tail = len(returns) * (1 - self.level)
            worst = np.argpartition(returns, int(tail))[: int(tail) + 1]
            self.bounds[rows] = self.values[:, worst] @ np.minimum(tail - np.arange(len(worst)), 1) / tail
        return self.measured[rows]

    def _pick(self, scores: Array) -> Choice:
        """The highest score for each stock."""
        return self._measure(tuple(np.where(self.members, scores, -np.inf).argmax(axis=1).tolist()))

    def _highest_return(self) -> Choice:
        best = self._pick(self.means / self.outlays)
        while True:
            rival = self._pick(self.means - (1 + best.expected_return) * self.outlays)
            if rival.expected_return <= best.expected_return:
                return best
            best = rival

    def _safest(self, least_return: float) -> Choice:
        while True:
            eligible = [c for c in self.measured.values() if c.expected_return >= least_return - _SLACK]
            best = min(eligible, key=lambda choice: choice.cvar)
            # Summed over a better choice, `earning` is not negative and every row of `margins` is positive.
            earning = (self.means - (1 + least_return - _SLACK / 2) * self.outlays) / self.least_outlay
            margins = np.array(list(self.bounds.values())) - (1 - best.cvar) * self.outlays
            margins /= self.least_outlay
            listed, gap = self._short_list(self._blend(earning, margins))
            listed = listed[earning[listed].sum(axis=1) >= 0]
            promise = np.min([margin[listed].sum(axis=1) for margin in margins], axis=0)
            if not (promise > _SLACK).any():
                return replace(best, cvar_gap=gap)
            self._measure(tuple(listed[promise.argmax()].tolist()))

    def _blend(self, earning: Array, margins: Array) -> Array:
        """Scores whose sum over an eligible choice is at least what it could save in CVaR.

        Any weights would do. The duals of the problem that may split a stock between alternatives give the
        tightest. (SciPy's integer solver could do the whole search, but it is slower and prints to stdout.)
        """
        from scipy.optimize import linprog

        rows = np.vstack([earning, margins])
        result = linprog(  # maximise the least margin, a last variable
            np.append(np.zeros(len(earning)), -1),
            A_ub=np.column_stack([-rows / _BASIS_POINT, np.arange(len(rows)) > 0]),
            b_ub=np.zeros(len(rows)),
            A_eq=np.column_stack([self.members, np.zeros(len(self.members))]),
            b_eq=np.ones(len(self.members)),
            bounds=[(0, None)] * len(earning) + [(None, None)],
        )
        weights = np.maximum(-result.ineqlin.marginals, 0) if result.success else np.ones(len(rows))
        return np.asarray(weights @ rows / weights[1:].sum())

    def _short_list(self, scores: Array) -> tuple[NDArray[np.intp], float]:
        """The choices with a positive total score, and the highest total among those that did not fit."""
        tops = np.where(self.members, scores, -np.inf).max(axis=1)
        totals, gap, stages = np.array([tops.sum()]), 0.0, []
        for members, top in zip(self.members, tops, strict=True):
            rows = np.flatnonzero(members)
            totals = (totals[:, None] + (scores[rows] - top)).ravel()  # with later stocks at their tops
            kept = np.flatnonzero(totals > 0)
            if len(kept) > LONGEST_LIST:
                kept = kept[np.argpartition(-totals[kept], LONGEST_LIST)]
                gap, kept = max(gap, float(totals[kept[LONGEST_LIST]])), kept[:LONGEST_LIST]
            totals = totals[kept]
            stages.append((kept // len(rows), rows[kept % len(rows)]))
        index, columns = np.arange(len(totals)), []
        for parents, rows in reversed(stages):
            columns.append(rows[index])
            index = parents[index]
        return np.array(columns[::-1]).T, gap

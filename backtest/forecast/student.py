"""Student-t tails around an exponentially weighted volatility."""

import math
from functools import cache

import numpy as np

from riskbudget.backtest.forecast.base import Ewma, Forecast
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.covariance import RunningCovariance
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.volatility import pieces
from riskbudget.backtest.params import param

_SLICES = 32


@cache
def _lower_tail(dof: float, tail: float) -> tuple[float, Array]:
    """For a t of variance 1: the tail's edge, and the mean of each of its equally likely slices."""
    from scipy.special import beta, stdtrit

    edges = stdtrit(dof, tail * np.arange(1, _SLICES + 1) / _SLICES)
    densities = (1 + edges**2 / dof) ** (-(dof + 1) / 2) / (math.sqrt(dof) * beta(dof / 2, 0.5))
    partial_means = -densities * (dof + edges**2) / (dof - 1)
    scale = math.sqrt((dof - 2) / dof)
    return scale * float(edges[-1]), scale * np.diff(partial_means, prepend=0.0) * (_SLICES / tail)


class StudentForecast(Forecast):
    """The lognormal forecast, with Student-t scores in place of the normal ones.

    exp of a t has no mean, so CVaR puts each slice of the tail at its mean score, which keeps it finite.
    """

    def __init__(
        self, market: Market, vols: Array, drift: float | None, dof: float, running: RunningCovariance | None
    ) -> None:
        super().__init__(market, vols, drift, running)
        self._dof = dof

    def tail_at(self, measure: str, means: Array, deviations: Array, level: float, upper: bool) -> Array:
        edge, slices = _lower_tail(self._dof, 1 - level)
        scores = (np.array([edge]) if measure == "var" else slices) * (-1 if upper else 1)
        column, growth = deviations.reshape(-1, 1), np.empty(deviations.size)
        for cells in pieces(len(growth), len(scores)):
            growth[cells] = lognormal.value_at(1.0, column[cells], scores).mean(axis=1)
        return growth.reshape(deviations.shape) * means


class StudentT(Ewma):
    """EWMA volatility with the fat tails of a Student-t."""

    name = "student-t"
    dof: float = param(5.0, "Degrees of freedom; fewer give fatter tails", above=2, maximum=1000)

    def forecast(self, market: Market) -> Forecast:
        vols, running = self._estimate(market)
        return StudentForecast(market, vols(), self.drift, self.dof, running)

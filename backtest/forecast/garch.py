"""GARCH(1,1) forecasts (Bollerslev, 1986), refitted by arch on past returns only."""

import warnings
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.forecast.base import PRIOR_HELP, Forecast, RiskModel
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.garch import ALPHA, BETA, check_persistence
from riskbudget.backtest.market.volatility import (
    DECAY,
    annual_vols,
    first_vols,
    reverting_vols,
    reweighting,
    smooth,
    usual_vol,
)
from riskbudget.backtest.params import param

FIRST_FIT = 500  # returns; fits on fewer often find a volatility that ignores the market
MAX_FITS = 2000  # about half a minute
_MAX_PERSISTENCE = 1 - 1e-6  # a fit may land on 1, where the formulas divide by zero


class Recursion(NamedTuple):
    """Next variance = omega + alpha * return**2 + beta * variance."""

    omega: float
    alpha: float
    beta: float

    def variances(self, returns: Array, first: Lane) -> Array:
        """The variance before each return, and after the last."""
        return smooth((self.omega + self.alpha * returns**2) / (1 - self.beta), self.beta, first)


def _fit(returns: Array) -> Recursion | None:
    """The Gaussian quasi-maximum-likelihood fit, or None if there is none."""
    from arch.univariate import GARCH, ZeroMean

    scale = float(returns.std())
    if scale == 0:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = ZeroMean(returns / scale, volatility=GARCH(), rescale=False)
        result = model.fit(disp="off", show_warning=False)
    if result.convergence_flag or not np.isfinite(result.params).all():
        return None
    omega, alpha, beta = np.maximum(result.params, 0).tolist()
    return Recursion(omega * scale**2, alpha, min(beta, _MAX_PERSISTENCE))


class GarchForecast(Forecast):
    """Lognormal, with the variance that the recursion expects on each bar of the horizon."""

    def __init__(
        self, market: Market, variances: Array, drift: float | None, omegas: Array, persistences: Array
    ) -> None:
        super().__init__(market, annual_vols(variances, market.bars_per_year), drift)
        self._reversions = 1 - np.minimum(persistences, _MAX_PERSISTENCE)
        self._long_run = omegas * market.bars_per_year / self._reversions

    def mean_vols(self, bars: float) -> Array:
        return reverting_vols(self.vols, self._long_run, self._reversions, bars)


class Garch(RiskModel):
    """GARCH(1,1): volatility that reacts to returns and reverts to a long-run level."""

    name = "garch"
    refit: int | str = param(250, "Bars between fits, or never", minimum=1, choices=("never",))
    window: int = param(2500, "Most past returns in a fit", minimum=FIRST_FIT)
    alpha: float = param(ALPHA, "Weight of the last squared return, until the first fit", minimum=0, below=1)
    beta: float = param(BETA, "Weight of the last variance, until the first fit", minimum=0, below=1)
    prior: float | None = param(
        None, f"First and long-run volatility, until the first fit; {PRIOR_HELP}", above=0, maximum=3
    )

    def validate(self) -> None:
        check_persistence(self.alpha, self.beta)

    def check_size(self, rows: int, paths: int) -> None:
        each = len(self._fit_rows(rows))
        if each * paths > MAX_FITS:
            raise InputError(
                f"garch would need {each * paths:,} fits ({each:,} a path), and the limit is {MAX_FITS:,}. "
                "Use fewer paths, a larger refit, or garch:refit=never with your own alpha, beta and prior."
            )

    def forecast(self, market: Market) -> Forecast:
        self.check_size(market.rows, market.paths)
        returns, fit_rows = market.log_returns(), self._fit_rows(market.rows)
        prior = (self.prior or usual_vol(market)) ** 2 / market.bars_per_year
        stated = Recursion(prior * (1 - self.alpha - self.beta), self.alpha, self.beta)
        variances = stated.variances(returns, (self.prior or first_vols(market)) ** 2 / market.bars_per_year)
        shape = variances.shape if fit_rows else (1, 1)
        omegas, persistences = np.full(shape, stated.omega), np.full(shape, self.alpha + self.beta)
        failures = 0
        for path in range(market.paths if fit_rows else 0):
            current = stated
            for row, stop in zip(fit_rows, [*fit_rows[1:], market.rows], strict=True):
                start = max(0, row - self.window)
                fitted = _fit(returns[start:row, path])
                failures += fitted is None
                current = fitted or current
                opening = float(np.mean(returns[start : start + 20, path] ** 2))
                filtered = current.variances(returns[start : stop - 1, path], opening)
                variances[row:stop, path] = filtered[row - start :]
                omegas[row:stop, path] = current.omega
                persistences[row:stop, path] = current.alpha + current.beta
        if market.rebalancing is not None:
            # The long-run level is fitted on years of returns, and the present one on weeks.
            variances *= reweighting(market, DECAY) ** 2
            omegas = omegas * reweighting(market, 1 - 2 / self.window) ** 2
        forecast = GarchForecast(market, variances, self.drift, omegas, persistences)
        forecast.notes += self._notes(market, failures)
        return forecast

    def _fit_rows(self, rows: int) -> range:
        return range(0) if isinstance(self.refit, str) else range(FIRST_FIT, rows, self.refit)

    def _notes(self, market: Market, failures: int) -> list[str]:
        notes = []
        unfitted = min(FIRST_FIT, market.rows) - market.warmup
        if self.refit != "never" and unfitted > 0:
            prior = self.prior or usual_vol(market)
            notes.append(
                f"garch needs {FIRST_FIT} earlier returns for a fit, so the first {unfitted:,} bars use "
                f"alpha={self.alpha:g}, beta={self.beta:g} and a long-run volatility of {prior:.3g}."
            )
        if failures:
            fits = len(self._fit_rows(market.rows)) * market.paths
            notes.append(f"{failures:,} of {fits:,} garch fits failed; each kept the parameters before it.")
        return notes

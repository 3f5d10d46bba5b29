"""Testing a run's one-bar risk forecasts against what followed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.recording.record import RunTables
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.forecast.gjr import GjrHistorical
from riskbudget.backtest.formulas.forecast_tests import Assessment, assess_forecasts
from riskbudget.backtest.lanes import Array
from riskbudget.results.run import Run

_ROUNDING = 1e-10  # of equity


class ForecastRecord(NamedTuple):
    """Element i holds the forecast made on bar i, and the P&L of bar i + 1."""

    pnl: Array
    var: Array
    cvar: Array


def forecast_record(run: RunTables) -> ForecastRecord:
    """The P&L is that of the position forecast: before the next trade's costs, less the risk-free return."""
    if not run.has("snapshots"):
        raise InputError(
            f"Run {run['run_id'] or run['label']} keeps no forecasts for each bar. "
            "Use a replay, or a simulation with --paths 1."
        )
    bars = run.columns("snapshots")
    pnl = bars["pnl"][1:] + bars["costs"][1:] - bars["equity"][:-1] * bars["cash_return"][1:]
    var, cvar, rounding = bars["var_1bar"][:-1], bars["cvar_1bar"][:-1], _ROUNDING * bars["equity"][:-1]
    # Options can fix the loss, so that it is VaR and CVaR at once, and only rounding tells the three apart.
    pnl = np.where(abs(pnl + var) <= rounding, -var, pnl)
    cvar = np.where(abs(cvar - var) <= rounding, np.maximum(cvar, var), cvar)
    # A position lost in rounding beside the account, as CPPI's is near its floor, is no position.
    held = abs(cvar) > rounding
    return ForecastRecord(pnl * held, var * held, cvar * held)


def validate(run: Run) -> Assessment:
    """Basel's traffic light, Kupiec, Christoffersen and Acerbi-Szekely, at the run's level.

    They test the one-bar VaR and CVaR, which are positive for a loss, against the next bar's P&L. The result has
    `rows`, one a test, the `verdict` in words, `passed`, and two counts: the `bars` with a position, and the
    `exceptions`, on which the loss exceeded VaR. The run must have snapshots.
    """
    found = assess_forecasts(*forecast_record(run), run["level"])
    if found.passed is False and not run["settings"]["risk_model"].startswith(GjrHistorical.name):
        advice = f"Try --risk-model {GjrHistorical.name}, which passes more of these tests on stock indices."
        return replace(found, verdict=f"{found.verdict} {advice}")
    return found

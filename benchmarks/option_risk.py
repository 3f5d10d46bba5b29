"""The error of forecast VaR and CVaR of option books, against brute force on 131,072 Sobol paths.

Run: python benchmarks/option_risk.py [LEVEL]
"""

import sys
from functools import cache

import numpy as np
from scipy.stats import norm, qmc

from riskbudget.backtest.forecast.base import Fixed
from riskbudget.backtest.forecast.revaluation import Book, LegArrays
from riskbudget.backtest.formulas import black
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.market.data import Market

SPOT, RATE, YIELD, DRIFT, VOL, BARS_A_YEAR = 100.0, 0.03, 0.02, 0.07, 0.2, 252.0
PUT, CALL = -1.0, 1.0
Legs = list[tuple[float, float, float, float]]  # sign, strike, life and quantity

# Shares, and legs whose lives are multiples of the first expiry.
BOOKS: dict[str, tuple[float, Legs]] = {
    "Protective put": (1, [(PUT, 95, 1, 1)]),
    "Three puts a share": (1, [(PUT, 95, 1, 3)]),
    "Long call": (0, [(CALL, 95, 1, 1)]),
    "Covered call": (1, [(CALL, 100, 1, -1)]),
    "Short put": (0, [(PUT, 100, 1, -1)]),
    "Collar of two tenors": (1, [(PUT, 95, 3, 1), (CALL, 110, 1, -1)]),
    "Put-spread collar": (1, [(PUT, 97.5, 1, 1), (PUT, 95, 1, -1), (CALL, 104, 1, -1)]),
    "Long straddle": (0, [(PUT, 100, 1, 1), (CALL, 100, 1, 1)]),
    "Short straddle": (0, [(PUT, 100, 1, -1), (CALL, 100, 1, -1)]),
    "Calendar spread": (0, [(PUT, 100, 1, -1), (PUT, 100, 3, 1)]),
}
# Bars to the first expiry, and to the horizon.
OUTLIVING = [(21, 1), (63, 21), (21, 21)]
EXPIRING = [(18, 21), (10, 21), (3, 21), (21, 252), (63, 252), (200, 252)]


def premium(sign: float, spot: np.ndarray | float, strike: float, years: float) -> np.ndarray:
    forward = spot * np.exp((RATE - YIELD) * years)
    return black.price(sign, forward, strike, years, VOL, np.exp(-RATE * years))


def forecast(shares: float, legs: Legs, horizon: int, level: float) -> np.ndarray:
    def cell(value: float) -> np.ndarray:
        return np.full((1, 1), float(value))

    market = Market(cell(SPOT), BARS_A_YEAR, rates=cell(RATE), dividend_yields=cell(YIELD))
    held = [
        LegArrays(*map(cell, (sign, strike, quantity, premium(sign, SPOT, strike, life), VOL, life)))
        for sign, strike, life, quantity in legs
    ]
    book = Book(
        cell(shares * SPOT), held, Fixed(vol=VOL, drift=DRIFT).forecast(market), lambda series: series
    )
    return np.ravel(book.risk(horizon, level))


@cache
def scores() -> np.ndarray:
    return norm.ppf(qmc.Sobol(3, seed=1).random(2**17)).T


def brute_force(shares: float, legs: Legs, horizon: int, level: float) -> np.ndarray:
    end = horizon / BARS_A_YEAR
    times = sorted({end, *(min(life, end) for _, _, life, _ in legs)})
    moves = (scores()[: len(times)] * np.sqrt(np.diff([0, *times]))[:, None]).cumsum(axis=0)
    prices = {
        time: SPOT * np.exp((DRIFT - YIELD - VOL**2 / 2) * time + VOL * move)
        for time, move in zip(times, moves, strict=True)
    }
    gains = shares * (prices[end] * np.exp(YIELD * end) - SPOT * np.exp(RATE * end))
    for sign, strike, life, quantity in legs:
        if life <= end:
            value = np.maximum(sign * (prices[life] - strike), 0) * np.exp(RATE * (end - life))
        else:
            value = premium(sign, prices[end], strike, life - end)
        gains = gains + quantity * (value - premium(sign, SPOT, strike, life) * np.exp(RATE * end))
    return np.array(var_cvar(gains, level))


def worst_errors(book: str, timings: list[tuple[int, int]], level: float) -> np.ndarray:
    """The largest relative error of VaR, and of CVaR."""
    shares, legs = BOOKS[book]
    errors = []
    for first, horizon in timings:
        timed = [
            (sign, strike, life * first / BARS_A_YEAR, quantity) for sign, strike, life, quantity in legs
        ]
        errors.append(
            forecast(shares, timed, horizon, level) / brute_force(shares, timed, horizon, level) - 1
        )
    return np.abs(errors).max(axis=0)


if __name__ == "__main__":
    chosen = float(sys.argv[1]) if sys.argv[1:] else 0.95
    print(
        "| Book | Outlives the horizon: VaR | CVaR | Expires within it: VaR | CVaR |\n|---|---|---|---|---|"
    )
    for name in BOOKS:
        worst = np.r_[worst_errors(name, OUTLIVING, chosen), worst_errors(name, EXPIRING, chosen)]
        print(f"| {name} | " + " | ".join(f"{error:.1%}" for error in worst) + " |")

"""The error of forecast VaR and CVaR of option books, against brute force on 131,072 Sobol paths.

Then forecasts of a year, against what the engine's simulated years realise.

Run: python benchmarks/option_risk.py [LEVEL]
"""

import sys
from functools import cache

import numpy as np
from scipy.stats import norm, qmc

import riskbudget
from riskbudget.backtest.forecast.base import Fixed
from riskbudget.backtest.forecast.revaluation.book import Book
from riskbudget.backtest.forecast.revaluation.cells import LegArrays, Package
from riskbudget.backtest.formulas import black
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.feed import Places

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
PROGRAMMES = ["protective-put", "covered-call", "put-write", "collar", "protective-put:tenor=3m"]


def premium(sign: float, spot: np.ndarray | float, strike: float, years: float) -> np.ndarray:
    forward = spot * np.exp((RATE - YIELD) * years)
    return black.price(sign, forward, strike, years, VOL, np.exp(-RATE * years))


def forecast(shares: float, legs: Legs, horizon: int, level: float, renewed: bool) -> np.ndarray:
    def cell(*values: float) -> np.ndarray:
        return np.array(values, dtype=float)[:, None]

    market = Market(cell(SPOT), BARS_A_YEAR, rates=cell(RATE), dividend_yields=cell(YIELD))
    held = [
        LegArrays(
            *cell(
                sign,
                strike,
                count,
                premium(sign, SPOT, strike, life),
                VOL,
                life,
                count,
                strike / SPOT,
                life,
                0,
                VOL,
            )
        )
        for sign, strike, life, count in legs
    ]
    places, package = Places(*np.zeros((2, 1), dtype=int)), Package(*cell(renewed, shares, 1, 0, 0))
    law = Fixed(vol=VOL, drift=DRIFT).forecast(market)
    return Book(law, places, *cell(SPOT, shares * SPOT), package, held, np.zeros_like, 0.0).risk(
        horizon, level
    )[:, 0]


@cache
def scores(steps: int = 3) -> np.ndarray:
    return norm.ppf(qmc.Sobol(steps, seed=1).random(2**17)).T


def brute_force_renewed(shares: float, legs: Legs, horizon: int, level: float) -> np.ndarray:
    """At each expiry, the position is again one package for each share's price of equity."""
    lives = [round(life * BARS_A_YEAR) for _, _, life, _ in legs]
    price, equity, strikes = SPOT, SPOT, [SPOT] * len(legs)

    def options(bar: int, bought: int) -> np.ndarray:
        left = [(bought - bought % life + life - bar) / BARS_A_YEAR for life in lives]
        return sum(
            count * premium(sign, price, strike, years)
            for (sign, _, _, count), strike, years in zip(legs, strikes, left, strict=True)
        )

    for step, bar in enumerate(range(0, horizon, min(lives))):
        end = min(bar + min(lives), horizon)
        years, size = (end - bar) / BARS_A_YEAR, equity / price
        strikes = [
            old if bar % life else leg[1] / SPOT * price
            for leg, life, old in zip(legs, lives, strikes, strict=True)
        ]
        cash = equity - size * (shares * price + options(bar, bar))
        price = price * np.exp((DRIFT - YIELD - VOL**2 / 2) * years + VOL * years**0.5 * scores(12)[step])
        equity = cash * np.exp(RATE * years) + size * (
            shares * price * np.exp(YIELD * years) + options(end, bar)
        )
    return np.array(var_cvar(equity - SPOT * np.exp(RATE * horizon / BARS_A_YEAR), level))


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


def worst_errors(
    book: str, timings: list[tuple[int, int]], level: float, renewed: bool = False
) -> np.ndarray:
    """The largest relative error of VaR, and of CVaR."""
    shares, legs = BOOKS[book]
    errors = []
    for first, horizon in timings:
        timed = [
            (sign, strike, life * first / BARS_A_YEAR, quantity) for sign, strike, life, quantity in legs
        ]
        exact = (brute_force_renewed if renewed else brute_force)(shares, timed, horizon, level)
        errors.append(forecast(shares, timed, horizon, level, renewed) / exact - 1)
    return np.abs(errors).max(axis=0)


def forecast_and_realised(spec: str, paths: int, level: float = 0.95) -> tuple[float, float]:
    """CVaR of one year against the risk-free outcome, as a share of the capital. Only the rolls need bars."""
    market = {"market": f"gbm:mu={RATE},sigma={VOL}", "rate": RATE, "risk_model": f"fixed:vol={VOL}"}
    settings = market | {"bars_per_year": 12, "bars": 12, "capital": 1.0, "level": level, "workers": 1}
    one, many = (riskbudget.run(spec, paths=count, **settings)[0] for count in (1, paths))
    return one.snapshots["cvar"].iloc[0], many["terminal_cvar"] + np.expm1(RATE)


if __name__ == "__main__":
    chosen = float(sys.argv[1]) if sys.argv[1:] else 0.95
    print("| Book | Outlives the horizon: VaR | CVaR | Renewed: VaR | CVaR | Not renewed: VaR | CVaR |")
    print("|---" * 7 + "|")
    for name in BOOKS:
        cases = ((OUTLIVING, False), (EXPIRING, True), (EXPIRING, False))
        worst = np.ravel([worst_errors(name, timings, chosen, renewed) for timings, renewed in cases])
        print(f"| {name} | " + " | ".join(f"{error:.1%}" for error in worst) + " |")
    print("\n| Strategy | Forecast CVaR | Realised |\n|---|---|---|")
    for name in PROGRAMMES:
        print("| `{}` | {:.1%} | {:.1%} |".format(name, *forecast_and_realised(name, 100_000, chosen)))

"""A history carried on past its last bar, by a bootstrap that starts from the volatility of that bar.

This is filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.forecast.garch import Recursion
from riskbudget.backtest.forecast.historical import MAX_SCORE
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times
from riskbudget.backtest.market.data import Basket, Market
from riskbudget.backtest.market.models.base import Draws, prices_from
from riskbudget.backtest.market.models.bootstrap import Bootstrap
from riskbudget.backtest.market.models.garch import ALPHA, BETA
from riskbudget.backtest.market.volatility import VOL_FLOOR
from riskbudget.backtest.pricing.expiries import may_be_monthly

ENOUGH_YEARS = 3  # a shorter history's mean return is mostly luck, and counts only in proportion
_DAILY = 252
_MOST_VOL = 2.0  # times the history's highest: redrawn crashes would otherwise feed on each other
_IMPLIED = ("implied_vols", "implied_vols_3m", "implied_vols_6m")


class Continuation:
    """`returns` are the log returns whose volatility scales the draws, one for each step of the history."""

    def __init__(self, returns: Array, bars_per_year: float, dates: Times, paths: int, seed: int) -> None:
        self.dates, self.paths = dates, paths
        self._trust = min(1.0, len(returns) / bars_per_year / ENOUGH_YEARS)
        sampler = Bootstrap(block=max(1.0, bars_per_year / 12))
        self._origins = sampler.positions(Draws(seed, 0, paths), len(dates), len(returns))
        surprises = returns - returns.mean()
        usual = max(float(surprises.var()), VOL_FLOOR**2 / bars_per_year)
        persistence = (ALPHA + BETA) ** max(1.0, _DAILY / bars_per_year)
        alpha = persistence * ALPHA / (ALPHA + BETA)
        law = Recursion(usual * (1 - persistence), alpha, persistence - alpha)
        past = law.variances(surprises, usual)
        known = np.maximum(past[:-1], (surprises / MAX_SCORE) ** 2)
        variances, highest = np.full((len(dates) + 1, paths), past[-1]), _MOST_VOL**2 * past.max()
        for row, squares in enumerate((surprises**2 / known)[self._origins]):
            variances[row + 1] = np.minimum(
                law.omega + (alpha * squares + law.beta) * variances[row], highest
            )
        self._scales = np.sqrt(variances[:-1] / known[self._origins])
        self._vol_changes = np.sqrt(variances[1:] / past[-1])

    def of(self, market: Market, first: int = 0) -> Market:
        """The rows from `first` on, and the paths after them. Rates and yields stay where they are."""
        assert market.times is not None
        series: dict[str, Any] = {
            name: self._joined(values, first, values[-1] * self._vol_changes if name in _IMPLIED else None)
            for name, values in vars(market).items()
            if isinstance(values, np.ndarray) and values.ndim == 2
        }
        if market.basket is None:
            basket, prices = None, self._prices(market.prices)
            dividends = self._dividends(market.prices, market.dividends, prices)
        else:
            basket = self._basket(market.basket, first, True)
            units = market.prices[-1, 0] * market.basket.weights[-1, 0] / market.basket.prices[-1, 0]
            prices = basket.prices[-len(self.dates) :] @ units
            dividends = self._dividends(market.prices, market.dividends, prices)
        series["prices"] = self._joined(market.prices, first, prices)
        if market.dividends is not None:
            series["dividends"] = self._joined(market.dividends, first, dividends)
        if market.fx is not None:
            series["fx"] = self._joined(market.fx, first, self._prices(market.fx, scaled=False))
        if self.paths > 1:  # both are of one path
            series |= {"settlements": None, "implied_vol_memory": None}
        elif market.settlements is not None:  # later options settle as the last monthly one did
            mornings = market.settlements[may_be_monthly(market.times.astype("datetime64[D]"))][-1:]
            series["settlements"] = self._joined(market.settlements, first, prices + 0 * mornings.sum())
        return replace(
            market,
            **series,
            times=np.r_[market.times[first:], self.dates],
            basket=basket,
            foreign_rates={code: self._joined(rates, first) for code, rates in market.foreign_rates.items()},
            index=market.index and self.of(replace(market.index, warmup=market.warmup), first),
            safe_asset=market.safe_asset and self._basket(market.safe_asset, first, False),
            warmup=market.warmup - first,
        )

    def _basket(self, old: Basket, first: int, scaled: bool) -> Basket:
        prices = self._prices(old.prices, scaled)
        values = prices * (old.weights[-1] / old.prices[-1])
        later = {
            "prices": prices,
            "weights": values / values.sum(axis=-1, keepdims=True),
            "dividends": self._dividends(old.prices, old.dividends, prices),
            "fx": None if old.fx is None else self._prices(old.fx, scaled),
        }
        series: dict[str, Any] = {
            name: self._joined(getattr(old, name), first, new)
            for name, new in later.items()
            if new is not None
        }
        return replace(old, **series)

    def _prices(self, old: Array, scaled: bool = True) -> Array:
        """Only the surprise is scaled, and not the mean return."""
        returns = np.diff(np.log(old[:, 0]), axis=0)
        mean = returns.mean(axis=0)
        drawn = (returns - mean)[self._origins]
        if scaled:
            drawn *= self._scales if drawn.ndim == 2 else self._scales[..., None]
        return prices_from(drawn + self._trust * mean, old[-1, 0])[1:]

    def _dividends(self, old_prices: Array, old: Array | None, prices: Array) -> Array | None:
        return None if old is None else prices * (old[1:, 0] / old_prices[1:, 0])[self._origins]

    def _joined(self, old: Array, first: int, later: Array | None = None) -> Array:
        later = np.repeat(old[-1:], len(self.dates), axis=0) if later is None else later
        return np.concatenate([np.broadcast_to(old[first:], (len(old) - first, *later.shape[1:])), later])

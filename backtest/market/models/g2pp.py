"""A coupon bond whose rates follow G2++."""

from functools import cached_property

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.correlation import matrix_root
from riskbudget.backtest.formulas.curve import ZeroCurve
from riskbudget.backtest.formulas.g2pp import SAME_TIME, G2pp, G2ppBond
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import Draws, Grid, MarketModel
from riskbudget.backtest.params import param


class G2ppMarket(MarketModel, G2ppBond):
    """A coupon bond's dirty price under two-factor Gaussian rates, risk-neutral."""

    name = "g2pp"
    own_pricing = "by the market's own G2++ model, on the dirty price and with no spread"
    zeros: tuple[float, ...] = param((0.04,), "Today's zero rates, continuous", above=-1, below=1)
    tenors: tuple[float, ...] = param((1.0,), "Their maturities, in years", above=0)

    def validate(self) -> None:
        ZeroCurve(self.tenors, self.zeros)

    @cached_property
    def rate_model(self) -> G2pp:
        return self.model(ZeroCurve(self.tenors, self.zeros))

    def draw(self, draws: Draws, grid: Grid) -> Market:
        step, flows = 1 / grid.bars_per_year, self.cash_flows()
        times = np.arange(grid.bars + 1) / grid.bars_per_year
        self._check_outlives(times[-1], "the last bar", "fewer bars")
        x, y = self._factors(draws, grid.bars, step)
        prices, rates = np.empty_like(x), np.empty_like(x)
        for row, time in enumerate(times):
            prices[row] = self.rate_model.values(flows.after(time), time, x[row], y[row]).sum(axis=0)
            rates[row] = -np.log(self.rate_model.zero_price(time, time + step, x[row], y[row])) / step
        paid_on = np.searchsorted(times + SAME_TIME, flows.times)  # the first bar on or after the date
        coupons = np.bincount(paid_on, flows.amounts)[: len(times), None].astype(float)
        return Market(
            prices,
            grid.bars_per_year,
            rates=rates,
            dividends=coupons,
            dividend_yields=self.face * self.coupon / prices,
            state={"x": x, "y": y, "price": prices},
            usual_vol=self._first_vol(step),
        )

    def _first_vol(self, step: float) -> float:
        """From what one deviation of each independent shock does to the price, over one bar."""
        x, y = np.pad(matrix_root(self.rate_model.factor_covariance(step)), ((0, 0), (1, 0)))
        prices = self.rate_model.values(self.cash_flows().after(0.0), 0.0, x, y).sum(axis=0)
        return float(np.linalg.norm(np.log(prices[1:] / prices[0])) / step**0.5)

    def option_price(self, market: Market, row: int, sign: float, strike: Lane, years: float) -> Array:
        """The strike is a dirty price. A coupon due on the expiry date goes to the bond's holder."""
        time = row / market.bars_per_year
        self._check_outlives(time + years, "the option's expiry", "a shorter option")
        x, y = market.state["x"][row], market.state["y"][row]
        kept = market.prices[row] / market.state["price"][row]  # a gap writes down every payment alike
        whole = self.rate_model.option_price(sign, self.cash_flows(), strike / kept, time + years, time, x, y)
        return np.asarray(kept * whole)

    def _check_outlives(self, time: float, what: str, mend: str) -> None:
        if self.maturity <= time + SAME_TIME:
            raise InputError(
                f"g2pp: the bond is repaid after {self.maturity:g} years, and {what} comes after {time:.4g}. "
                f"Use a later maturity or {mend}."
            )

    def _factors(self, draws: Draws, bars: int, step: float) -> tuple[Array, Array]:
        """Exact Ornstein-Uhlenbeck steps, whatever the bar's length."""
        root = matrix_root(self.rate_model.factor_covariance(step))
        first, second = draws.normal(bars), draws.normal(bars)
        factors = np.zeros((2, bars + 1, draws.paths))
        for factor, speed, mix in zip(factors, (self.a, self.b), root, strict=True):
            kept = np.exp(-speed * step)
            for row in range(bars):
                factor[row + 1] = kept * factor[row] + mix[0] * first[row] + mix[1] * second[row]
        return factors[0], factors[1]

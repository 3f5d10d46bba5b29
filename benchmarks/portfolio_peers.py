"""Portfolios in the peers. Each trades on the first bar it can, and then on each month's last, at the close."""

from typing import Any

import numpy as np
import pandas as pd
from peers import CAPITAL

WINDOW = 252  # returns that measure the covariance


def _run_bt(prices: pd.DataFrame, first_bar: int, weigh: Any) -> float:
    import bt

    monthly = bt.algos.RunMonthly(run_on_first_date=False, run_on_end_of_period=True)
    when = bt.algos.Or([bt.algos.RunOnDate(prices.index[first_bar]), monthly]) if first_bar else None
    algos = [when or bt.algos.RunMonthly(run_on_end_of_period=True), weigh, bt.algos.Rebalance()]
    test = bt.Backtest(bt.Strategy("mix", algos), prices, initial_capital=CAPITAL, integer_positions=False)
    test.run()
    return float(test.strategy.value)


def fixed_in_bt(prices: pd.DataFrame, weights: list[float]) -> float:
    import bt

    return _run_bt(prices, 0, bt.algos.WeighSpecified(**dict(zip(prices, weights, strict=True))))


def parity_in_bt(prices: pd.DataFrame) -> float:
    """bt's own `WeighERC` takes a calendar window, so this hands the returns to the same solver."""
    import ffn

    returns = prices.pct_change()

    def weigh(target: Any) -> bool:
        bar = returns.index.get_loc(target.now)
        if bar >= WINDOW:
            window = returns.iloc[bar + 1 - WINDOW : bar + 1]
            target.temp["weights"] = ffn.calc_erc_weights(window, covar_method="standard").to_dict()
        return bar >= WINDOW

    return _run_bt(prices, WINDOW, weigh)


def parity_in_skfolio(prices: pd.DataFrame) -> float:
    """Its own walk forward holds the weights constant between fits, so only the fits are skfolio's."""
    from skfolio.optimization import RiskBudgeting

    returns, closes = prices.pct_change(), prices.to_numpy()
    month_ends = np.flatnonzero(np.diff(prices.index.month))
    bars, equity = [WINDOW, *month_ends[month_ends > WINDOW]], CAPITAL
    for bar, until in zip(bars, [*bars[1:], -1], strict=True):
        weights = RiskBudgeting().fit(returns.iloc[bar + 1 - WINDOW : bar + 1]).weights_
        equity *= weights @ (closes[until] / closes[bar])
    return float(equity)

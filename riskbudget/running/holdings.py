"""What a run says of its holdings: a safe asset, and a basket that drifted."""

import numpy as np

from riskbudget.backtest.engine.recording.record import Columns
from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.market.data import FEWEST_OPENING_RETURNS
from riskbudget.backtest.market.mix import Mix, Rebalanced
from riskbudget.inputs.dataset import Dataset
from riskbudget.running.settings import Settings

_FAR = 0.10  # of the basket, moved from some assets to others
_MOST_NAMED = 4


def safe_asset_notes(dataset: Dataset | None, strategy: Strategy, replayed: bool) -> list[str]:
    if dataset is None or dataset.market.safe_asset is None or strategy.uses_options:
        return []
    market, name = dataset.market, dataset.market.safe_asset.names[0]
    held = f"What is left out of the market is held in {name}, which is no floor: its risk counts in the forecasts."
    if not strategy.steers_by_budget:
        return [held]
    cut = f"Rules that steer by the budget cut the market and {name} back towards cash, until their joint risk fits."
    if replayed and not market.knows_safe_asset(market.warmup):
        cut += f" They hold none of it until {FEWEST_OPENING_RETURNS} of its returns are known."
    return [held, cut]


def safe_asset_warnings(settings: Settings, strategy: Strategy) -> list[str]:
    if settings.safe_asset is None or not strategy.uses_options:
        return []
    return [
        f"--safe-asset is not bought beside {strategy.name}'s options: a package's cash is its floor or its "
        "collateral, and stays cash. To hold bonds with it, give them as --data."
    ]


def drift_notes(positions: Columns | None, dataset: Dataset | None, mix: Mix) -> list[str]:
    """Of a held basket that the account followed far from its first weights."""
    basket = dataset and dataset.market.basket
    if positions is None or dataset is None or not basket or isinstance(mix, Rebalanced):
        return []
    count, first = len(basket.names), basket.weights[dataset.market.warmup, 0]
    prices, values = (
        positions[name].reshape(-1, int(positions["place"].max()) + 1)[:, :count]
        for name in ("price", "value")
    )
    weights = first * prices / prices[0]
    weights /= weights.sum(axis=1, keepdims=True)
    if not np.allclose(values, weights * values.sum(axis=1, keepdims=True), rtol=0.01):
        return []  # the strategy sets weights of its own
    last = weights[-1]
    if np.abs(last - first).sum() / 2 < _FAR:
        return []
    moved = np.sort(np.argsort(-np.abs(last - first))[:_MOST_NAMED])
    changes = ", ".join(f"{basket.names[at]} from {first[at]:.0%} to {last[at]:.0%}" for at in moved)
    return [f"The basket was never rebalanced, and drifted: {changes}. --mix fixed keeps its weights."]

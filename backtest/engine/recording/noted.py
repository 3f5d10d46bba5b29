"""The raw values that the recorder notes on each bar, and their columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from riskbudget.backtest.engine.recording.package import NO_RENEWAL
from riskbudget.backtest.lanes import Array, Lane, packed

# The values that the recorder notes for each bar, in their order.
NOTED = (
    "equity", "cash", "units", "exposure", "interest", "dividends", "costs", "traded", "baseline",
    "initial_budget", "budget",
)  # fmt: skip
# Only flows, options and portfolios move these. Other accounts leave them as they are here, and do not note them.
AT_REST = {
    "flows": 0.0, "option_value": 0.0, "option_pnl": 0.0, "market_costs": 0.0, "positions": (),
    "renewal": NO_RENEWAL, "parts": None, "hedges": None,
}  # fmt: skip
_PLACES = {name: place for names in (NOTED, AT_REST) for place, name in enumerate(names)}
_WIDE_LANES = 2048  # from here on, a pass over the lanes costs more than a call


def stack(values: Sequence[Lane], lanes: int) -> Array:
    """Lane values as (bars, lanes), or as (bars, 1) if none is an array."""
    types = {float} if lanes == 1 else set(map(type, values))
    if np.ndarray not in types:
        return packed(values).reshape(-1, 1)
    if values[0] is values[-1] and len(set(map(id, values))) == 1:
        return np.broadcast_to(values[0], (len(values), lanes))
    if len(types) == 1:
        return np.concatenate(values).reshape(len(values), lanes)
    table = np.empty((len(values), lanes))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table


class Noted:
    """`always` has the values of `NOTED` for the bar before a stretch, and then for each of its bars, in one flat list.

    `others` has those of `AT_REST` in the same way, or nothing.
    """

    def __init__(self, always: list[Any], others: list[Any], lanes: int) -> None:
        self._always, self._others, self.lanes = always, others, lanes
        self.bars = len(always) // len(NOTED) - 1
        self._stacked: dict[str, Array] = {}

    def __contains__(self, name: str) -> bool:
        return name in _PLACES

    def values(self, name: str) -> list[Any]:
        """As they were noted, from the bar before. The list is empty if they were not."""
        if name not in AT_REST:
            return self._always[_PLACES[name] :: len(NOTED)]
        return self._others[_PLACES[name] :: len(AT_REST)]

    def column(self, name: str) -> Array:
        """From the bar before."""
        if name not in self._stacked:
            values = self.values(name)
            self._stacked[name] = stack(values, self.lanes) if values else np.zeros((self.bars + 1, 1))
        return self._stacked[name]

    def total(self, name: str) -> Lane:
        """Over the stretch's own bars."""
        if name in self._stacked:
            return self._stacked[name][1:].sum(axis=0)
        return sum(self.values(name)[1:], 0.0)  # one pass, where stacking would add another

    def total_of_shares(self, name: str, wholes: Array) -> Lane:
        """The same, with each value as a share of its bar's row in `wholes`."""
        if self.lanes < _WIDE_LANES:
            return (self.column(name)[1:] / wholes).sum(axis=0)
        total = np.zeros(self.lanes)
        for value, whole in zip(self.values(name)[1:], wholes, strict=True):
            if type(value) is np.ndarray or value:
                total += value / whole
        return total

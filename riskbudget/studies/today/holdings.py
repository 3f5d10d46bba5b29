"""Reading what the account holds: a row for each asset, futures position or option."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.errors import DataError, unknown
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.contracts import SIGNS
from riskbudget.inputs.sources import Remarks, file_options
from riskbudget.inputs.tables.layout import read_list
from riskbudget.inputs.tables.table import Table

_FUTURES = ("future", "futures")
_FAR_APART = 0.2  # more than a price moves in a day or two
_LAYOUT = "It needs a column asset, and one of units or value; options also need strike and expiry."


class Listed(NamedTuple):
    """An option as a statement names it."""

    right: str
    strike: float
    expiry: np.datetime64

    def __str__(self) -> str:
        return f"{self.right} at {self.strike:,.6g}, expiring {self.expiry}"


@dataclass
class Holdings:
    values: Array  # money, by asset
    futures: float = 0.0  # in units of the index
    options: dict[Listed, float] = field(default_factory=dict)  # in units of what they are written on


def read_holdings(
    source: Any, prices: dict[str, float], today: np.datetime64, multiplier: float | None, remarks: Remarks
) -> Holdings:
    """`prices` are today's, by asset. `multiplier` is that of futures whose row states none."""
    path, options = file_options(source)
    table = read_list(path, options)
    names, (units, values, strikes, multipliers) = _names(table), _numbers(table)
    _refuse_history(table)
    expiries = (
        table.dates("expiry").astype("datetime64[D]") if names and table.find("expiry") is not None else None
    )
    held, contracts = Holdings(np.zeros(len(prices))), defaultdict[Listed, float](float)
    places, strangers = {name.lower(): place for place, name in enumerate(prices)}, set()

    def refusal(row: int, problem: str) -> DataError:
        return DataError(f"{table.source}, {table.place(row)}: {problem}")

    for row, name in enumerate(names):
        kind = "" if name.lower() in places else name.lower()
        if kind == "cash":  # it is what the equity leaves
            continue
        usual = multiplier if kind in _FUTURES and multiplier else 1.0
        if multipliers[row] <= 0:
            raise refusal(row, "a multiplier must be above zero.")
        count = float(units[row] * (usual if np.isnan(multipliers[row]) else multipliers[row]))
        if np.isnan(count) and (kind in (*SIGNS, *_FUTURES) or np.isnan(values[row])):
            raise refusal(row, f"{name or 'the row'} has no units. Write 0 if none is held.")
        if kind in _FUTURES:
            held.futures += count
        elif kind in SIGNS:
            if expiries is None or np.isnat(expiries[row]) or not strikes[row] > 0:
                raise refusal(row, f"a {kind} needs a strike above zero, and an expiry.")
            if expiries[row] < today:
                raise refusal(
                    row, f"this {kind} expired on {expiries[row]}, before {today}. Update the file."
                )
            contracts[Listed(kind, float(strikes[row]), expiries[row])] += count
        else:
            if not np.isnan(strikes[row]):
                raise refusal(row, f"{name} has a strike. Name an option put or call.")
            if kind:
                strangers.add(kind)
                if len(prices) > 1:
                    raise refusal(row, str(unknown("asset", name, [*prices, *SIGNS, "futures", "cash"])))
                if len(strangers) > 1:
                    raise refusal(row, f"{name} is a second asset, and --data names one. Repeat --data.")
            place = places.get(name.lower(), 0)
            worth = count * list(prices.values())[place]
            held.values[place] += values[row] if np.isnan(worth) else worth
            if abs(worth - values[row]) > _FAR_APART * abs(values[row]):
                remarks.doubt(
                    f"{table.source}: the units of {name} are worth {worth:,.0f} at today's price, and its value "
                    f"says {values[row]:,.0f}. The units were taken. To take the value, leave them blank."
                )
    remarks.pass_on(table.source, table.warnings)
    held.options = {contract: count for contract, count in contracts.items() if count}
    return held


def _names(table: Table) -> list[str]:
    """A replay's tables say `instrument` for an option, and `asset` for the rest."""
    columns = [
        table.text(at) for key in ("instrument", "asset", "symbol") if (at := table.find(key)) is not None
    ]
    if not columns or table.find("units", "quantity", "value") is None:
        raise DataError(f"{table.source} is not a table of holdings. {_LAYOUT}")
    return [
        cells[0] if cells[0].lower() in (*SIGNS, *_FUTURES) else next(filter(None, cells[::-1]), "")
        for cells in zip(*columns, strict=True)
    ]


def _numbers(table: Table) -> list[Array]:
    found = (table.find(*keys) for keys in (("units", "quantity"), ("value",), ("strike",), ("multiplier",)))
    return [np.full(len(table), np.nan) if at is None else table.numbers(at) for at in found]


def _refuse_history(table: Table) -> None:
    if (at := table.find("time", "date")) is not None and len(set(table.text(at)) - {""}) > 1:
        raise DataError(f"{table.source} has holdings of several dates. Keep the rows of the last one.")

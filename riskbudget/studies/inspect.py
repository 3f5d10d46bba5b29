"""Showing how a market file is read."""

from typing import Any, Literal

from riskbudget.backtest.errors import unknown
from riskbudget.inputs.asset_options import split_asset
from riskbudget.inputs.series.choice import Kind
from riskbudget.inputs.series.inspection import describe_file
from riskbudget.inputs.sources import file_options
from riskbudget.inputs.tables.files import Source
from riskbudget.inputs.tables.options import ReadOptions

KINDS: dict[str, Kind] = {
    "price": "price",
    "rate": "rate",
    "dividend": "dividend",
    "dividend-yield": "dividend_yield",
    "implied-vol": "implied_vol",
}


def inspect_file(
    source: Source,
    column: str | int | None = None,
    *,
    kind: Literal["price", "rate", "dividend", "dividend-yield", "implied-vol"] | None = None,
    raw_close: bool = False,
    **read_options: str | int | None,
) -> dict[str, Any]:
    """How a file, Series or DataFrame is read, and what looks wrong in it: what `riskbudget inspect` prints.

    `first_price` and `last_price` are as the file has them, in its own unit; a percentage is not rescaled.
    `kind` says what the file holds, which decides the column that is taken. `raw_close` prefers the
    close that is not adjusted for dividends. The other keywords are those of `run` that say how to read a file,
    such as `date_format`.
    """
    if kind is not None and kind not in KINDS:
        raise unknown("kind of series", kind, KINDS)
    source, own = file_options(split_asset(source)[0], ReadOptions().replace(**read_options))
    name, options = own.column or (None if column is None else str(column)), own
    return describe_file(source, name, options, kind=kind and KINDS[kind], raw_close=raw_close)

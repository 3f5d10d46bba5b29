"""What a design takes inline or from a file: quotes, zero curves and dates."""

import os
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.params import parse_number
from riskbudget.inputs.tables.layout import read_table
from riskbudget.inputs.tables.numbers import is_number


def read_day(text: str, what: str) -> np.datetime64:
    try:
        return np.datetime64(datetime.fromisoformat(text).date())
    except ValueError:
        raise InputError(f"{what} must be a date such as 2024-12-31, not {text!r}.") from None


def number_pairs(source: Any, key: str, value: str) -> tuple[Array, Array]:
    """From a mapping, from text such as `90=1.08,95=2.12`, or from a table with those two columns."""
    pairs: list[Any]
    if isinstance(source, str) and "=" in source and not os.path.exists(source):
        pairs = [pair.partition("=")[::2] for pair in source.split(",")]
    elif isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        return _columns(source, key, value)
    else:
        pairs = list(source.items()) if hasattr(source, "items") else []
    if not pairs:
        raise InputError(f"Give a mapping from {key} to {value}, or a file with those columns.")
    keys = [parse_number(left, f"Each {key}") for left, _ in pairs]
    return np.array(keys), np.array([parse_number(right, f"The {value} at {left}") for left, right in pairs])


def _columns(source: Any, key: str, value: str) -> tuple[Array, Array]:
    table = read_table(source)
    # With no dates to go by, a first row that lacks one of its two numbers passes for part of the header.
    first, places = int(table.rows[0]), (table.position(key), table.position(value))
    while first and any(is_number(table.grid.full_row(first - 1)[at]) for at in places):
        first -= 1
    table = replace(table, rows=np.concatenate([np.arange(first, table.rows[0]), table.rows]))

    def column(name: str) -> Array:
        numbers = table.read_numbers(name, small=name == "rate")
        for blank in np.flatnonzero(np.isnan(numbers.values)):
            raise table.refusal(name, int(blank), "is blank. Fill it, or delete the line.")
        return numbers.values / 100 if numbers.percent_signs else numbers.values

    return column(key), column(value)

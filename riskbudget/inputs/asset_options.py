"""What may be said of one asset, and the forms in which a command, a study and Python say it."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import Configurable, Param, as_list, param, spec_text, with_underscores
from riskbudget.inputs.currency_codes import currency_code
from riskbudget.inputs.sources import FileOptions, WithOptions, is_pandas, source_text, split_source

DIVIDEND_KEYS = ("dividend_yield", "dividends", "total_return")
TABLE_SOURCES = ("data", "file")  # either key of an asset's table holds its prices
_WEIGHT = Param(None, above=0, kinds=frozenset({"float"}))


class AssetOptions(Configurable):
    """What may follow an asset's file, beside the options that say how to read it."""

    name = "asset"
    bond: float | None = param(None, above=0, maximum=100)
    currency: str | None = param(None)
    exposed_to: str | None = param(None)
    weight: float | None = param(None, above=0)
    cost_bps: float | None = param(None, minimum=0, maximum=5000)
    dividend_yield: Any = param(None)
    dividends: Any = param(None)
    total_return: Any = param(None)

    def validate(self) -> None:
        for key in ("currency", "exposed_to"):
            if (code := getattr(self, key)) is not None:
                setattr(self, key, currency_code(code, key.replace("_", "-")))
        payers = [key.replace("_", "-") for key in ("bond", *DIVIDEND_KEYS) if getattr(self, key) is not None]
        if len(payers) > 1:
            raise InputError(f"{' and '.join(payers)} would pay its income twice. Give one of them.")

    @property
    def income(self) -> dict[str, Any]:
        """The one setting that gives its dividends, if any does."""
        return {key: getattr(self, key) for key in DIVIDEND_KEYS if getattr(self, key) is not None}


def split_asset(source: Any) -> tuple[WithOptions, str | None, AssetOptions]:
    """The source with the options that say how to read it; the asset's name; and its other options."""
    path, written = split_source(source)
    options: dict[str, Any] = with_underscores(written)
    name = options.pop("name", None)
    reading = {key: options.pop(key) for key in FileOptions.params if key in options}
    try:
        for key in sorted(options.keys() - AssetOptions.params.keys()):
            raise FileOptions.unknown_key(key, "name", *AssetOptions.params)
        if name is not None and not (str(name).strip() and str(name).isprintable()):
            raise InputError("a name must be printable text, and not empty.")
        if "%" in str(options.get("cost_bps")):
            raise InputError("cost-bps is in basis points. For 0.1%, write 10.")
        own = AssetOptions(**options)
    except InputError as error:
        raise InputError(f"{source_text(path)}: {str(error).removeprefix('asset: ')}") from None
    return WithOptions(path, reading), None if name is None else str(name).strip(), own


def as_sources(given: Any) -> Any:
    """Assets given by name, as in `{"SPY": prices}`, or as tables of options, become sources with options."""
    if isinstance(given, Mapping) and not given.keys() & set(TABLE_SOURCES):
        given = [
            {**(item if isinstance(item, Mapping) else {"data": item}), "name": name}
            for name, item in given.items()
        ]
    return [as_source(item) for item in as_list(given)] or None


def as_source(table: Any) -> Any:
    """A table becomes the text that a flag takes, unless it holds a pandas object."""
    if not isinstance(table, Mapping):
        return table
    keys = [key for key in TABLE_SOURCES if key in table]
    if len(keys) != 1 or not (isinstance(table[keys[0]], str | os.PathLike) or is_pandas(table[keys[0]])):
        raise InputError('Each asset\'s table needs one file or pandas object, such as data = "spy.csv".')
    path, written = split_source(table[keys[0]])
    own = {key: as_source(value) for key, value in table.items() if key != keys[0] and value is not None}
    source = WithOptions(path, with_underscores(written) | with_underscores(own))
    has_objects = any(is_pandas(part) or isinstance(part, WithOptions) for part in (path, *own.values()))
    return source if has_objects else str(source)


@dataclass(frozen=True)
class Labelled:
    """A series of one currency or pair, as in `EURUSD=rates.csv`."""

    label: str
    source: Any

    def __str__(self) -> str:
        return f"{self.label}={source_text(self.source)}"


def labelled(given: Any, flag: str, example: str, read_label: Callable[[str, str], str]) -> list[Labelled]:
    """From a mapping, or from one or several `LABEL=FILE`."""
    found: dict[str, Labelled] = {}
    for item in given.items() if isinstance(given, Mapping) else as_list(given):
        if isinstance(item, Labelled):
            item = (item.label, item.source)
        elif isinstance(item, str) and (parts := re.fullmatch(r"\s*([A-Za-z/]+)\s*=(.+)", item)):
            item = (parts[1], parts[2].strip())
        if not (isinstance(item, tuple) and len(item) == 2):
            raise InputError(f"{flag} must say what it holds, as in {flag} {example}=FILE.")
        label = read_label(str(item[0]), flag)
        if label in found or label[3:] + label[:3] in found:
            raise InputError(f"{flag} {label} is given twice. Give one of them.")
        found[label] = Labelled(label, as_source(item[1]))
    return list(found.values())


def named_weights(given: Any) -> tuple[str, ...] | None:
    """Weights that go by name, each as `SPY=0.6`; None if they go by position."""
    if hasattr(given, "keys"):
        items = [f"{name}={weight}" for name, weight in given.items()]
    else:
        items = given.split(",") if isinstance(given, str) else as_list(given)
    if not any(isinstance(item, str) and "=" in item for item in items):
        return None
    pairs = [str(item).rpartition("=") for item in items]
    if not all(name.strip() for name, _, _ in pairs):
        raise InputError("--weights must name every asset or none: SPY=60%,UST=40% or 60%,40%.")
    return tuple(f"{name.strip()}={spec_text(_WEIGHT.read(value, '--weights'))}" for name, _, value in pairs)

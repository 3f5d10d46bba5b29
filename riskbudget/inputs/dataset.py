"""A run's input data as bytes, so that the run can be repeated from the database alone."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from riskbudget.backtest.market.data import Basket, Market
from riskbudget.backtest.pricing.chain import Chain

LARGEST_STORED = 200_000_000  # bytes
_SERIES = ("prices", "times", "rates", "dividends", "dividend_yields", "implied_vols")
_MEMORY = "implied_vol_memory"
_STORED = (*_SERIES, "implied_vols_3m", "implied_vols_6m", "skews", _MEMORY, "settlements", "fx")
_NOT_QUOTES = ("warnings", "closing_expiries")  # they name the file, or are in the market already


def _hash_of(arrays: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name, array in arrays.items():
        digest.update(f"{name}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def is_intact(payload: bytes, stored_hash: str) -> bool:
    try:
        return _hash_of(np.load(io.BytesIO(payload), allow_pickle=False)) == stored_hash
    except Exception:  # damage can trip the readers of zip and of NumPy's format in any way
        return False


@dataclass(frozen=True)
class Dataset:
    """What was read from the user's files and objects. A plain simulation has none."""

    market: Market
    chain: Chain | None = None

    def _arrays(self) -> dict[str, Any]:
        arrays = _market_arrays(self.market)
        if self.chain is not None:
            arrays |= {
                f"chain_{f.name}": getattr(self.chain, f.name)
                for f in fields(Chain)
                if f.name not in _NOT_QUOTES
            }
        return arrays

    @cached_property
    def hash(self) -> str:
        """SHA-256 of the values, whatever the layout of the files that held them."""
        return _hash_of(self._arrays())

    @cached_property
    def hash_of_bars(self) -> str:
        """The same, less what comes from rows of a file that lie before or between the bars."""
        if self.market.underlying.implied_vol_memory is None:
            return self.hash
        return _hash_of({name: array for name, array in self._arrays().items() if not name.endswith(_MEMORY)})

    def to_bytes(self) -> bytes | None:
        """NumPy's npz format; None if the data is too large to store."""
        arrays = self._arrays()
        if sum(array.nbytes for array in arrays.values()) > LARGEST_STORED:
            return None
        stream = io.BytesIO()
        np.savez(stream, **arrays)
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, payload: bytes) -> Self:
        arrays: Mapping[str, Any] = np.load(io.BytesIO(payload), allow_pickle=False)
        quotes = _under("chain_", arrays)
        return cls(_market_from(arrays), Chain(**quotes) if quotes else None)


def _market_arrays(market: Market) -> dict[str, Any]:
    """What a market lacks has no entry, so that a new field changes no earlier hash."""
    arrays = {name: getattr(market, name) for name in _STORED if getattr(market, name) is not None}
    arrays |= {"bars_per_year": np.float64(market.bars_per_year), "warmup": np.int64(market.warmup)}
    if market.currency is not None:
        arrays["currency"] = np.asarray(market.currency)
    parts: dict[str, Mapping[str, Any]] = {
        "basket_": vars(market.basket) if market.basket else {},
        "safe_": vars(market.safe_asset) if market.safe_asset else {},
        "foreign_rate_": dict(sorted(market.foreign_rates.items())),
        "index_": _market_arrays(market.index) if market.index else {},
    }
    for prefix, part in parts.items():
        arrays |= {prefix + name: np.asarray(value) for name, value in part.items() if value is not None}
    return arrays


def _under(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _basket_from(parts: dict[str, Any]) -> Basket | None:
    texts: dict[str, Any] = {
        name: tuple(part.tolist()) for name, part in parts.items() if part.dtype.kind == "U"
    }
    return Basket(**parts | texts) if parts else None


def _market_from(arrays: Mapping[str, Any]) -> Market:
    index = _under("index_", arrays)
    return Market(
        **{name: arrays[name] for name in _STORED if name in arrays},
        bars_per_year=float(arrays["bars_per_year"]),
        warmup=int(arrays["warmup"]),
        basket=_basket_from(_under("basket_", arrays)),
        currency=str(arrays["currency"]) if "currency" in arrays else None,
        foreign_rates=_under("foreign_rate_", arrays),
        index=_market_from(index) if index else None,
        safe_asset=_basket_from(_under("safe_", arrays)),
    )

"""A recording's bars, positions, trades, periods and bands as the columns of the stored tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.engine.contract import Deal
from riskbudget.backtest.engine.events import DUST, Expired, Fill
from riskbudget.backtest.engine.recording.figures import BAND_QUANTILES, BAND_SERIES, SNAPSHOT_COLUMNS
from riskbudget.backtest.engine.recording.record import Columns
from riskbudget.backtest.engine.recording.recorder import Detail, Recording
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.clock import Clock

ONE_PATH = Detail(tuple(name for name in SNAPSHOT_COLUMNS if name != "cum_pnl"), trades=True)


def _times(clock: Clock, bars: NDArray[np.intp]) -> NDArray[Any]:
    return np.full(len(bars), np.datetime64("NaT", "s")) if clock.times is None else clock.times[bars]


def snapshot_table(recording: Recording, clock: Clock) -> Columns:
    columns = {
        name: values[:, 0] + 0.0 for name, values in recording.columns.items()
    }  # + 0.0 drops minus zeros
    columns["cum_pnl"] = columns["pnl"].cumsum()
    bars = np.arange(len(columns["pnl"]))
    return {"bar": bars, "time": _times(clock, bars)} | {name: columns[name] for name in SNAPSHOT_COLUMNS}


def position_table(recording: Recording, snapshots: Columns, assets: Sequence[str]) -> Columns:
    """One row for each bar and asset, and for any futures and forwards."""
    series, assets = recording.positions, (*assets, *recording.contracts)
    series = series | {"weight": ratio(series["value"], snapshots["equity"][:, None])}
    bars, places = np.indices(series["units"].shape).reshape(2, -1)
    names = ("units", "price", "value", "weight", "pnl", "risk_share", "currency_pnl")
    return (
        {"bar": bars, "time": snapshots["time"][bars], "asset": np.array(assets, dtype=object)[places]}
        | {name: series[name].ravel() + 0.0 for name in names}
        | {"place": places}
    )


def _as_fill(trade: Fill | Expired) -> Fill:
    """A settlement is a closing trade at the payoff."""
    return (
        trade if isinstance(trade, Fill) else Fill(*trade[:2], -trade.quantity, trade.payoff, 0.0, "payoff")
    )


def trade_table(
    recording: Recording, snapshots: Columns, clock: Clock, fee: float, assets: Sequence[str] = ()
) -> Columns:
    """Market trades are the changes in the units held; those in options, futures and forwards were noted."""
    held = recording.positions or {name: snapshots[name][:, None] for name in ("units", "price")}
    change = np.diff(held["units"][:, : len(assets) or 1], axis=0, prepend=0.0)
    bars, places = np.nonzero(
        np.abs(change * held["price"][:, : change.shape[1]]) > DUST * np.abs(snapshots["equity"][:, None])
    )
    quantity, price = change[bars, places], held["price"][bars, places]
    options, count = [_as_fill(trade) for trade in recording.option_trades], len(bars)
    contracts = [trade.option for trade in options if trade.option]

    def both(market: Any, of_options: list[Any], dtype: Any = float) -> NDArray[Any]:
        column = np.empty(count + len(of_options), dtype)
        column[:count], column[count:] = market, np.array(of_options, dtype=dtype)
        return column

    # A ruined account is closed at its marks, free of costs. One that a withdrawal empties pays them.
    closed_out = (snapshots["equity"][bars] <= 0) & (snapshots["flows"][bars] >= 0)
    costs = held["costs"][bars, places] if assets else fee * np.abs(quantity * price) * ~closed_out
    table = {
        "bar": both(bars, [trade.bar for trade in options], np.intp),
        "instrument": both("market", [option.right for option in contracts], object),
        "strike": both(np.nan, [option.strike for option in contracts]),
        "expiry": both("NaT", [option.expiry.date for option in contracts], "datetime64[s]"),
        "quantity": both(quantity, [trade.quantity for trade in options]),
        "price": both(price, [trade.price for trade in options]),
        "cost": both(costs, [trade.cost for trade in options]),
        "price_source": both("close", [trade.source for trade in options], object),
        "asset": both(
            np.array(assets, dtype=object)[places] if assets else None, [None] * len(options), object
        ),
    }
    if recording.deals:
        of_deals = _deal_columns(recording.deals, clock)
        table = {name: np.concatenate([column, of_deals[name]]) for name, column in table.items()}
    settled = table["price_source"] == "payoff"
    table["action"] = np.array(["sell", "buy", "settle"], dtype=object)[
        np.where(settled, 2, table["quantity"] > 0)
    ]
    table["value"] = table["quantity"] * table["price"] + 0.0
    table["time"] = _times(clock, table["bar"])
    order = np.lexsort((~settled, table["bar"])) if len(settled) > count else slice(None)
    names = ("bar", "time", "action", "instrument", "strike", "expiry", "quantity", "price", "value", "cost")
    return {"trade": np.arange(len(settled))} | {
        name: table[name][order] for name in (*names, "price_source", "asset")
    }


def _deal_columns(deals: Sequence[Deal], clock: Clock) -> Columns:
    fills, kinds, years = zip(*deals, strict=True)
    bars, _, quantities, prices, costs, sources, names = zip(*fills, strict=True)
    first = np.datetime64("NaT", "s") if clock.times is None else clock.times[0]
    numbers = {"bar": bars, "quantity": quantities, "price": prices, "cost": costs}
    words = {"instrument": kinds, "price_source": sources, "asset": names}
    return (
        {name: np.array(values) for name, values in numbers.items()}
        | {name: np.array(values, dtype=object) for name, values in words.items()}
        | {"strike": np.full(len(deals), np.nan)}
        | {"expiry": first + np.rint(np.array(years) * 365 * 86_400).astype("timedelta64[s]")}
    )


def period_table(periods: dict[int, Array], clock: Clock, reset: str, paths: int) -> Columns:
    """One row a budget period; over many paths, the means of those not yet ruined."""
    rows = np.array([[first, *sums] for first, sums in sorted(periods.items()) if sums[1]]).reshape(-1, 7)
    first, last = rows[:, 0].astype(np.intp), rows[:, 1].astype(np.intp)
    equity, budget, pnl, breach_rate = (rows[:, 3:] / rows[:, 2:3]).T
    return {
        "period": np.arange(len(rows)),
        "start": _times(clock, first),
        "end": _times(clock, last),
        "first_bar": first,
        "last_bar": last,
        "opening_equity": equity,
        "budget": budget,
        "pnl": pnl,
        "breached": breach_rate > 0 if paths == 1 else np.full(len(rows), None),
        "breach_rate": breach_rate,
        "partial": np.isin(first, list(clock.stubs(reset))),
    }


def band_table(recording: Recording) -> Columns:
    """For each series and bar, its mean and quantiles over the paths that define it."""
    bands = [_band(recording.columns[name]) for name in BAND_SERIES]
    bars = len(bands[0]["mean"])
    return {
        "series": np.repeat(np.array(BAND_SERIES, dtype=object), bars),
        "bar": np.tile(np.arange(bars), len(BAND_SERIES)),
    } | {name: np.concatenate([band[name] for band in bands]) for name in bands[0]}


def _band(series: Array) -> Columns:
    values = np.sort(series, axis=1)  # NaN goes last
    undefined = np.isnan(values)
    defined, rows = values.shape[1] - np.count_nonzero(undefined, axis=1), np.arange(len(values))
    band = {}
    for name, probability in BAND_QUANTILES.items():
        position = probability * np.maximum(defined - 1, 0)
        low, high = values[rows, np.floor(position).astype(int)], values[rows, np.ceil(position).astype(int)]
        band[name] = low + (high - low) * (position % 1)
    values[undefined] = 0.0
    return {"mean": values.sum(axis=1) / np.where(defined, defined, np.nan)} | band

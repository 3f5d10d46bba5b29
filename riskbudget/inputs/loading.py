"""Everything that a run reads, as one dataset: a history, an array of paths, or a chain with its underlying."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.market.calendar import Times
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import MarketModel
from riskbudget.backtest.pricing.chain import Chain
from riskbudget.inputs.chains.reading import read_chain
from riskbudget.inputs.dataset import Dataset
from riskbudget.inputs.history import load_history, reviewed_span
from riskbudget.inputs.portfolio.assets import Asset, Portfolio, checked, pays_dividends, read_portfolio
from riskbudget.inputs.series import quality
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.series.splits import Split, share_factors
from riskbudget.inputs.settings import PORTFOLIO_KEYS, SERIES, SURFACE_SERIES, InputSettings
from riskbudget.inputs.settlements import read_settlements, with_settlements
from riskbudget.inputs.sources import Remarks, as_number, split_source
from riskbudget.inputs.tables.options import ReadOptions

_HISTORY_ONLY = (
    "column",
    "weights",
    "start",
    "end",
    "stress",
    "rate_before",
    "settlement_prices",
    *PORTFOLIO_KEYS,
    *ReadOptions.params,
)
_NEVER_NUMBERS = ("dividends", "total_return")
_DISAGREES, _OTHER_UNDERLYING = 0.005, 0.03  # gaps between the two prices: on one day, and on the median day


def load_inputs(settings: InputSettings, uses_options: bool, remarks: Remarks) -> Dataset | None:
    """None if the settings name no data. With `uses_options`, prices are the raw close."""
    if settings.chain is None and settings.data is None:
        return None
    if settings.chain is None and isinstance(settings.data[0], np.ndarray):
        return Dataset(_handed_paths(settings, remarks))
    mornings = read_settlements(settings, remarks)
    if settings.chain is None:
        portfolio = read_portfolio(settings, uses_options, reviewed_span(settings), remarks)
        market, chain = load_history(settings, portfolio, remarks), None
    else:
        market, chain = _with_chain(settings, mornings.times if mornings else None, remarks)
    if mornings is not None:
        settled = with_settlements(
            market.underlying, mornings, chain.closing_expiries if chain else None, remarks
        )
        market = replace(market, index=settled) if market.index else settled
    return Dataset(market, chain)


def refuse_dated_settings(settings: InputSettings, market: str) -> None:
    files = [key for key in SERIES if key in _NEVER_NUMBERS or as_number(getattr(settings, key), key) is None]
    for flag in settings.given(*_HISTORY_ONLY, *SURFACE_SERIES):
        raise InputError(f"{flag} is for a dated history, and has no meaning on {market}.")
    for flag in settings.given(*files):
        raise InputError(f"{flag} cannot be joined from a file, as {market} has no dates. Give a number.")


def _handed_paths(settings: InputSettings, remarks: Remarks) -> Market:
    refuse_dated_settings(settings, "an array of paths")
    prices = settings.data[0]
    if (
        len(settings.data) > 1
        or prices.ndim not in (1, 2)
        or len(prices) < 2
        or not prices.size
        or prices.dtype.kind not in "fiu"
    ):
        raise DataError(
            "Paths must be one array of numbers, with a row for each bar (two or more) and a column for each path."
        )
    if prices.size == len(prices) and (np.isfinite(prices) & (prices > 0)).all():  # one path is a history
        remarks.pass_on("the array", quality.move_warnings(prices.ravel().astype(float), prices=True))
    return Market(
        np.asarray(prices, dtype=float).reshape(len(prices), -1),
        settings.bars_per_year or MarketModel.usual_bars_per_year,
    )


def _with_chain(settings: InputSettings, mornings: Times | None, remarks: Remarks) -> tuple[Market, Chain]:
    """The price history, or else the chain's own underlying, with the quotes of the run's dates."""
    source, options = split_source(settings.chain)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "The chain"
    if settings.data is None:
        for flag in settings.given("column", "weights", *PORTFOLIO_KEYS):
            raise InputError(f"{flag} has no effect without --data.")
        chain = read_chain(source, settings.part(ReadOptions).replace(**options), mornings=mornings)
        market = _own_underlying(name, chain, settings, remarks)
    else:
        if isinstance(settings.data[0], np.ndarray):
            raise InputError("--chain needs dated prices, not an array of paths.")
        portfolio = read_portfolio(settings, True, reviewed_span(settings), remarks)
        market = load_history(settings, portfolio, remarks)
        splits, days = (portfolio.index or portfolio.assets[0]).series.splits, _traded_days(market)
        assert market.times is not None
        quoted = (market.underlying.prices[:, 0] * share_factors(splits, market.times))[market.warmup :]
        closes = dict(zip(days, quoted.tolist(), strict=True))
        chain = _in_new_shares(read_chain(source, ReadOptions().replace(**options), closes, mornings), splits)
        _compare(name, chain, market.underlying, "--index" if market.index else "--data", remarks)
    remarks.warnings += chain.warnings.tolist()
    days = _traded_days(market)
    return market, _between(chain, days[0], days[-1])


def _own_underlying(name: str, chain: Chain, settings: InputSettings, remarks: Remarks) -> Market:
    if len(chain.days) < 2:
        raise DataError(
            f"{name} has quotes of {chain.days[0]} only, which is no history. Add --data with the "
            f"underlying's prices, and --start {chain.days[0]}."
        )
    series = Series(
        chain.days.astype("datetime64[s]"), chain.underlying, name, "underlying", has_adjusted=True
    )
    some = slice(*np.searchsorted(series.times, reviewed_span(settings)))
    remarks.pass_on(name, quality.move_warnings(series.values[some], True, series.times[some]))
    asset = checked(Asset(series), True, pays_dividends(settings), False, remarks)
    return load_history(settings, Portfolio([asset]), remarks)


def _in_new_shares(chain: Chain, splits: Sequence[Split]) -> Chain:
    """As the exchange adjusts its contracts. Strikes are rounded, to meet those quoted after the split."""
    if not splits:
        return chain
    factors = share_factors([split.by_day() for split in splits], chain.row_days)
    return replace(
        chain,
        underlying=chain.underlying / share_factors([split.by_day() for split in splits], chain.days),
        row_strikes=np.where(factors == 1, chain.row_strikes, (chain.row_strikes / factors).round(2)),
        bids=chain.bids / factors,
        asks=chain.asks / factors,
    )


def _traded_days(market: Market) -> Times:
    assert market.times is not None
    return market.times[market.warmup :].astype("datetime64[D]")


def _compare(name: str, chain: Chain, market: Market, flag: str, remarks: Remarks) -> None:
    if market.basket is not None:
        raise InputError(
            "--chain holds options on one underlying, so it cannot go with a basket. "
            "Give that underlying as --index."
        )
    days = _traded_days(market)
    both = np.isin(chain.days, days)
    if not both.any():
        raise DataError(
            f"{name} has no date in common with the run: its quotes are of {chain.days[0]} to {chain.days[-1]}, "
            f"and the run is from {days[0]} to {days[-1]}. Check --data, --start and --end."
        )
    common, quoted = chain.days[both], chain.underlying[both]
    prices = market.prices[market.warmup + np.searchsorted(days, common, side="right") - 1, 0]
    gaps = np.abs(quoted / prices - 1)
    worst = int(gaps.argmax())
    example = f"on {common[worst]} the chain has {quoted[worst]:,.2f} and {flag} has {prices[worst]:,.2f}"
    if np.median(gaps) > _OTHER_UNDERLYING:
        raise DataError(
            f"{name} is on another underlying than {flag}: {example}. Give the raw close of the same "
            "underlying, or leave out --data to use the chain's own."
        )
    if gaps[worst] > _DISAGREES:
        remarks.warnings.append(
            f"{name} and {flag} differ by over {_DISAGREES:.1%} on {(gaps > _DISAGREES).sum():,} of {len(gaps):,} "
            f"days: {example}. Options and shares are then marked at different moments."
        )
    if days[0] < chain.days[0] or days[-1] > chain.days[-1]:
        remarks.warnings.append(
            f"{name} covers only {common[0]} to {common[-1]}; outside those dates the model prices the options. "
            "Set --start and --end to keep to the quotes."
        )


def _between(chain: Chain, first: np.datetime64, last: np.datetime64) -> Chain:
    days = (chain.days >= first) & (chain.days <= last)
    rows = slice(chain.rows(first).start, chain.rows(last).stop)
    columns = ("row_days", "row_expiries", "row_signs", "row_strikes", "bids", "asks")
    kept = {name: getattr(chain, name)[rows] for name in columns}
    return replace(chain, days=chain.days[days], underlying=chain.underlying[days], **kept)

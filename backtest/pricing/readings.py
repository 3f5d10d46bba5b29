"""What a surface reads from a market, bar by bar."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.feed import MarketFeed, Places
from riskbudget.backtest.market.memory import half_lives
from riskbudget.backtest.pricing.surfaces.models import Reading, Surface
from riskbudget.backtest.pricing.surfaces.term import (
    SIX_MONTHS,
    THREE_MONTHS,
    TermSmile,
    bridged,
    skew_score,
)
from riskbudget.backtest.pricing.vol_index import factored_index, index_memory, vol_index


def surface_states(feed: MarketFeed, surface: Surface) -> Callable[[int], Lane]:
    """For a bar, the last argument of the surface's `vol`."""
    if not isinstance(surface, TermSmile):
        factor, series = factored_index(feed.market, surface.premium)
        by_bar = feed.lanes(series)
        return lambda bar: factor * by_bar[bar]
    reading = market_reading(feed.market, surface)
    if feed.paths == 1:
        curves = surface.curve(Reading(*(feed.table(series)[:, 0] for series in reading)))
        return list(zip(*(field.tolist() for field in np.broadcast_arrays(*curves)), strict=True)).__getitem__
    lanes = [feed.lanes(series) for series in reading]  # whole curves of many paths would fill the memory
    return lru_cache(maxsize=2)(lambda bar: surface.curve(Reading(*(series[bar] for series in lanes))))


def surface_state_at(market: Market, surface: Surface, places: Places) -> Lane:
    """The same for many bars and paths at once."""
    if not isinstance(surface, TermSmile):
        factor, series = factored_index(market, surface.premium)
        return factor * places.of(series)
    return surface.curve(Reading(*map(places.of, market_reading(market, surface))))


def market_reading(market: Market, surface: TermSmile) -> Reading:
    """Each field is (rows, paths), or (rows, 1) where the paths agree."""
    key = ("skew and excesses", surface.spec)
    if key not in market.derived:
        if market.resampling is None:
            found = _skew_and_excesses(market, surface)
        else:
            history, resampled = market.resampling.history, market.resampling.levels
            found = [
                resampled(series) if series.any() else np.zeros((market.rows, 1))
                for series in market_reading(history, surface)[2:]
            ]
        market.derived[key] = np.stack(np.broadcast_arrays(*found))
    return Reading(
        vol_index(market, surface.premium), index_memory(market, surface.premium), *market.derived[key]
    )


def _skew_and_excesses(market: Market, surface: TermSmile) -> list[Array]:
    """The excesses are taken without any --gap, so that a gap lifts the longer tenors as the model says."""
    zero = market.or_zero(None)
    skew = zero if market.skews is None else np.nan_to_num(skew_score(market.skews))
    if market.implied_vols is None or (market.implied_vols_3m is None and market.implied_vols_6m is None):
        return [skew, zero, zero]
    memory = index_memory(replace(market, gap=None) if market.gap else market, surface.premium)
    three, six = (
        zero + np.nan if longer is None else surface.excess(years, longer, market.implied_vols, memory)
        for years, longer in ((THREE_MONTHS, market.implied_vols_3m), (SIX_MONTHS, market.implied_vols_6m))
    )
    ages = np.append(0.0, half_lives(market.times, market.rows, market.bars_per_year).cumsum())

    def held(excess: Array) -> Array:
        """Where a value is missing, the last one fades away. Before the first there is none."""
        last = np.maximum.accumulate(np.where(np.isnan(excess[:, 0]), 0, np.arange(market.rows)))
        return np.asarray(np.nan_to_num(excess[last] * 0.5 ** (ages - ages[last])[:, None]))

    return [skew, *bridged(three, six, held)]

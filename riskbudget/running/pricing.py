"""Choosing how a run's options are priced, and saying so."""

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.models.base import MarketModel
from riskbudget.backtest.pricing.chain import Chain
from riskbudget.backtest.pricing.pricers.base import CAUTION, DOUBT, MakePricer, Pricer
from riskbudget.backtest.pricing.pricers.chain import ChainPricer
from riskbudget.backtest.pricing.pricers.market import gives_vol, market_pricer
from riskbudget.backtest.pricing.surfaces.models import Smile, Surface
from riskbudget.backtest.pricing.surfaces.term import TermSmile
from riskbudget.inputs.settings import SURFACE_SERIES
from riskbudget.inputs.sources import Remarks
from riskbudget.running.settings import Settings

BY_ESTIMATE = "by estimate"
_COUNTS = ("chain fills", "model fills", "chain marks", "model marks")
_SETTLED = {
    "morning expiries": "on the morning's price",
    "unpriced expiries": "at the close for want of a morning price",
    "other expiries": "at the close by their terms",
}
_WIDEST_STEP = 0.25  # of the first price


class Pricing(NamedTuple):
    pricer: MakePricer
    words: str  # completes "Options are priced ..."; with a chain, it tells of the model that fills the gaps
    by_market: bool = False


def choose_surface(
    settings: Settings, asked: Surface | None, data: Market | None, remarks: Remarks
) -> Surface:
    """A dated history, replayed or resampled, has term-smile unless another is asked for; other markets, smile."""
    surface = asked or (Smile() if data is None or data.times is None else TermSmile())
    if not isinstance(surface, TermSmile) and (unread := settings.given(*SURFACE_SERIES)):
        remarks.doubt(
            f"--pricing {surface.name} does not read {', '.join(unread)}. Use --pricing term-smile, which does.",
            of_options=True,
        )
    return surface


def choose_pricing(
    settings: Settings,
    surface: Surface,
    model: MarketModel | None,
    sample: Market,
    implied_vol: float | None,
    chain: Chain | None,
    rebalanced: bool = False,
) -> Pricing:
    """A market that can price its own options does, unless the user has asked for a surface."""
    whose, sample = "the index's" if sample.index else "this asset's", sample.underlying
    step, price = settings.strike_step, sample.prices[sample.warmup].min()
    if step > _WIDEST_STEP * price:
        raise InputError(
            f"--strike-step {step:g} is too wide for a price that starts at {price:,.6g}. Lower it."
        )
    if implied_vol is not None:
        words = f"by the {surface.name} model at an implied volatility of {implied_vol:.1%}"
    elif sample.implied_vols is not None:
        words = f"by the {surface.name} model at each bar's implied volatility"
    else:
        words = f"{BY_ESTIMATE}: the {surface.name} model at {surface.premium:g} times recent volatility"
        if model is None or model.needs_history:
            words += f" (for better prices, give {whose} own implied volatility as --implied-vol)"
    if isinstance(surface, TermSmile) and (read := settings.given(*SURFACE_SERIES)):
        words += f", shaped by {', '.join(read)}"
    if settings.gap is not None:
        words += ", which --gap raises for a while" if implied_vol is None else ", which --gap does not move"
    if funding := settings.funding_spread or 0.0:
        words += f", with a funding spread of {funding:.2%}"
    if chain is not None:
        return Pricing(
            partial(ChainPricer, surface=surface, strike_step=step, chain=chain, funding=funding), words
        )
    if model is not None and model.own_pricing is not None:
        if not settings.given("pricing", "implied_vol"):
            if funding:
                raise InputError(
                    f"--market {model.name} prices its own options, at the rate. Leave out --funding-spread, "
                    "or add --pricing."
                )
            own = model.own_pricing + (
                "; for the mix, as a chain of held baskets" if rebalanced and gives_vol(model) else ""
            )
            return Pricing(partial(market_pricer, model=model, strike_step=step), own, True)
        words += ", not by the market's own model"
        if sample.dividends is not None:
            words += ", and with coupons as an even yield, which misprices short options"
    return Pricing(partial(Pricer, surface=surface, strike_step=step, funding=funding), words)


def pricing_columns(
    settings: Settings, strategy: Strategy, words: str, counts: Counter[str]
) -> dict[str, Any]:
    """How a run's options were priced: a sentence and, with a chain, how often each source was used."""
    on_chain = bool(counts) and settings.chain is not None
    columns: dict[str, Any] = {key.replace(" ", "_"): counts[key] if on_chain else None for key in _COUNTS}
    if not on_chain:
        return columns | {"pricing": f"Options are priced {words}." if counts else None}
    fills, marks = (counts[f"chain {kind}"] + counts[f"model {kind}"] for kind in ("fills", "marks"))
    text = f"The options of {strategy.short_spec} are priced from the chain: bought at the ask, sold at the bid. "
    if counts["model fills"] or counts["model marks"]:
        text += (
            f"For want of a usable quote, {counts['model fills']:,} of {fills:,} fills and "
            f"{counts['model marks']:,} of {marks:,} marks fell back on prices {words}."
        )
    else:
        text += f"All fills ({fills:,}) and marks ({marks:,}) had a quote."
    return columns | {"pricing": text}


def settlement_notes(strategy: Strategy, counts: Counter[str]) -> list[str]:
    """With settlement prices, how many options used them."""
    parts = [f"{counts[key]:,} {how}" for key, how in _SETTLED.items() if counts[key]]
    return [f"Expiries of {strategy.short_spec}: {', '.join(parts)}."] if parts else []


def pricing_warnings(settings: Settings, strategy: Strategy, counts: Counter[str]) -> list[str]:
    warnings = [key.removeprefix(DOUBT).removeprefix(CAUTION) for key in counts if key.startswith(CAUTION)]
    if settings.chain is not None and counts["model fills"] > counts["chain fills"]:
        warnings.append(f"Most option trades of {strategy.short_spec} found no quote, and rest on the model.")
    if settings.chain is None and counts["unpriced expiries"] > counts["morning expiries"]:
        warnings.append(
            f"Most monthly options of {strategy.short_spec} settled at the close, as --settlement-prices has no "
            "price for them. Give a file that covers the run's third Fridays."
        )
    return warnings

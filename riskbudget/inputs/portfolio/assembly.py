"""A portfolio's parts on their shared bars, as one market in the account's currency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Basket, Market, basket_market
from riskbudget.backtest.market.source import Overlay
from riskbudget.inputs.asset_options import DIVIDEND_KEYS
from riskbudget.inputs.dividends import check_gaps
from riskbudget.inputs.joins import Joiner
from riskbudget.inputs.plausibility import check_market
from riskbudget.inputs.portfolio.assets import Asset, Portfolio
from riskbudget.inputs.portfolio.basket import asset_names
from riskbudget.inputs.portfolio.currencies import Exchange, read_foreign_rates
from riskbudget.inputs.rates import CONSTANTS
from riskbudget.inputs.settings import VOL_SERIES, InputSettings
from riskbudget.inputs.sources import Remarks, as_number

_FEWEST_PAYMENTS, _STILL = 8, 1e-4


def assemble(
    portfolio: Portfolio, prices: Array, weights: Array, exchange: Exchange, joiner: Joiner
) -> Market:
    """`prices` are those of all the parts, (rows, parts), each in its own currency."""
    settings, assets = joiner.settings, list(portfolio.assets)
    is_basket = len(portfolio.parts) > 1 or bool(exchange.fx) or assets[0].options.cost_bps is not None
    if is_basket and len(assets) == 1 and settings.given(*DIVIDEND_KEYS) and not assets[0].options.bond:
        income = {key: getattr(settings, key) for key in ("dividends", "total_return")}
        if settings.dividend_yield is None:  # cash for a share is in that share's currency
            assets[0] = replace(assets[0], options=assets[0].options.replace(**income))
            settings = settings.copy_with(**dict.fromkeys(income))
    own = [_own_market(asset, column, joiner) for asset, column in zip(assets, prices.T, strict=False)]
    market = _basket_market(assets, own, weights, exchange) if is_basket else own[0]
    if portfolio.index:
        settings = settings.copy_with(**dict.fromkeys(VOL_SERIES))
    elif settings.implied_vol is not None and any(exchange.quoted_in(a) != exchange.home for a in assets):
        joiner.remarks.doubt(
            f"Options are on prices in {exchange.home}, whose volatility includes the currency's, which "
            "--implied-vol leaves out. To trade the options in their own currency, give the asset as --index too.",
            of_options=True,
        )
    market = joiner.with_settings(settings, market).joined()
    check_gaps([a.series for a in assets if not a.options.income], market, settings, joiner.remarks)
    if exchange.fx:
        market = replace(market, currency=exchange.home)
    market = replace(market, foreign_rates=read_foreign_rates(exchange, joiner))
    if portfolio.index:
        if portfolio.index.options.currency is None and exchange.home not in map(exchange.quoted_in, assets):
            joiner.remarks.doubt(
                f"--index is taken to be in {exchange.home}, though no asset is. Write currency= after its name."
            )
        market = replace(
            market, index=_index(portfolio.index, prices[:, len(assets)], market, exchange, joiner)
        )
    if safe := portfolio.safe_asset:
        held = _basket_market([safe], [_own_market(safe, prices[:, -1], joiner)], np.ones(1), exchange).basket
        assert held is not None and market.basket is not None
        market = replace(market, safe_asset=_named_apart(held, safe, market.basket))
    return market


def _own_market(asset: Asset, prices: Array, joiner: Joiner) -> Market:
    """One asset with its own dividends, in its own currency."""
    market = replace(joiner.market, prices=np.ascontiguousarray(prices)[:, None])
    if not asset.options.income:
        return market
    settings = InputSettings(**asset.options.income)
    flags = {key: f"{asset.title}: {key.replace('_', '-')}=" for key in DIVIDEND_KEYS}
    constant = Overlay()
    if as_number(settings.dividend_yield, flag := flags["dividend_yield"].rstrip("=")) is not None:
        constant = Overlay(dividend_yield=CONSTANTS["dividend_yield"].read(settings.dividend_yield, flag))
    unpaid, notes = market, len(joiner.remarks.notes)
    try:
        market = joiner.with_settings(settings, market, asset.series, **flags).joined()
    except DataError as error:
        raise DataError(str(error) if asset.title in str(error) else f"{asset.title}: {error}") from error
    if settings.dividends is not None and not asset.series.has_adjusted and _looks_adjusted(market):
        looks = f"{asset.title} does not fall on its ex-dates, so it looks adjusted"
        if asset.found_dividends:
            del joiner.remarks.notes[notes:]
            joiner.remarks.warnings.append(
                f"{looks}, and its column of dividends is left out. To pay them, name it with dividends=."
            )
            return unpaid
        joiner.remarks.doubt(f"{looks}. If it is, its dividends are counted twice: leave them out.")
    check_gaps([asset.series], market, settings, joiner.remarks)
    found = Remarks()
    check_market(market, constant, settings, False, found)
    for sentence in found.doubts:
        joiner.remarks.doubt(f"{asset.title}: {sentence.removeprefix('--')}")
    return constant.apply(market)


def _looks_adjusted(market: Market) -> bool:
    """Whether the price falls by much less than its dividends, and by more than chance explains."""
    moves = np.diff(np.log(market.prices[:, 0]))
    shares = (market.or_zero(market.dividends) / market.prices)[1:, 0]
    if np.count_nonzero(shares) < _FEWEST_PAYMENTS or moves.std() < _STILL:
        return False
    fall = -float((moves - moves.mean()) @ shares / (shares @ shares))
    return bool(fall < 0.5 and (1 - fall) * np.sqrt(shares @ shares) > 2.5 * moves.std())


def _basket_market(
    assets: Sequence[Asset], own: Sequence[Market], weights: Array, exchange: Exchange
) -> Market:
    first, home = own[0], np.ones(own[0].rows)

    def rates(codes: Sequence[str]) -> Array:
        return np.stack([exchange.fx.get(code, home) for code in codes], axis=-1)[:, None, :]

    conversion = rates([exchange.quoted_in(asset) for asset in assets])
    prices = np.stack([market.prices for market in own], axis=-1) * conversion
    level, basket = basket_market(asset_names(assets), prices, weights, first.warmup)
    market = Market(
        level if len(assets) > 1 else prices[..., 0], first.bars_per_year, first.times, first.warmup
    )
    if any(part.dividends is not None for part in own):
        dividends = np.stack([part.or_zero(part.dividends) for part in own], axis=-1) * conversion
        yields = np.stack([part.or_zero(part.dividend_yields) for part in own], axis=-1)
        basket = replace(basket, dividends=dividends)
        market = replace(
            market,
            dividends=market.prices * (basket.weights * dividends / prices).sum(axis=-1),
            dividend_yields=(basket.weights * yields).sum(axis=-1),
        )
    costs = [asset.options.cost_bps for asset in assets]
    if any(cost is not None for cost in costs):
        basket = replace(basket, fees=np.array(costs, dtype=float) / 10_000)
    currencies = tuple(exchange.exposed_to(asset) for asset in assets)
    if set(currencies) != {exchange.home}:
        basket = replace(basket, fx=rates(currencies), currencies=currencies)
    return replace(market, basket=basket)


def _index(index: Asset, prices: Array, market: Market, exchange: Exchange, joiner: Joiner) -> Market:
    """It stays in its own currency, in which its contracts are struck, and has that currency's rate."""
    vols = InputSettings(**{key: getattr(joiner.settings, key) for key in VOL_SERIES})
    own = joiner.with_settings(vols, _own_market(index, prices, joiner), index.series).joined()
    code = exchange.quoted_in(index)
    if code == exchange.home:
        return replace(own, rates=market.rates, currency=market.currency)
    if code not in market.foreign_rates:
        joiner.remarks.doubt(
            f"--index is in {code}, whose interest rate is taken to be 0, which misprices its futures and options. "
            f"Add --foreign-rate {code}=FILE."
        )
    return replace(own, rates=market.foreign_rates.get(code), currency=code, fx=exchange.fx[code][:, None])


def _named_apart(held: Basket, safe: Asset, basket: Basket) -> Basket:
    if held.names[0].lower() not in map(str.lower, basket.names):
        return held
    if safe.name:
        raise InputError(f"--safe-asset and an asset are both named {safe.name}. Give one another name=.")
    return replace(held, names=(f"{held.names[0]} (safe)",))

"""The account's currency, and what each other one costs and earns on every bar."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.data import Market
from riskbudget.inputs.asset_options import Labelled
from riskbudget.inputs.joins import Joiner
from riskbudget.inputs.portfolio.assets import Asset
from riskbudget.inputs.portfolio.directions import direction_doubt
from riskbudget.inputs.rates import CONSTANTS
from riskbudget.inputs.series import quality
from riskbudget.inputs.series.dated import Series, Span
from riskbudget.inputs.series.reading import OpenTables, open_table
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, WithOptions, as_number, file_options, read_source
from riskbudget.inputs.tables.cells import day_text, listed

USUAL_CURRENCY = "USD"
_FEWEST_YEN = 20  # for one euro


@dataclass(frozen=True)
class Exchange:
    home: str
    fx: Mapping[str, Array] = field(default_factory=dict)  # home money for a unit of each other; (rows,)

    def quoted_in(self, asset: Asset) -> str:
        return asset.options.currency or self.home

    def exposed_to(self, asset: Asset) -> str:
        return asset.options.exposed_to or self.quoted_in(asset)

    @property
    def first_row(self) -> int:
        """The first on which every rate is known."""
        return max((int(np.isnan(rates).sum()) for rates in self.fx.values()), default=0)

    def from_row(self, row: int) -> "Exchange":
        return replace(self, fx={code: rates[row:] for code, rates in self.fx.items()})


def read_exchange(
    parts: Sequence[Asset], joiner: Joiner, settings: InputSettings, remarks: Remarks
) -> Exchange:
    stated = {asset.options.currency for asset in parts}
    shared = next(iter(stated)) if len(stated) == 1 and not settings.fx else None
    home = settings.currency or shared or USUAL_CURRENCY
    pairs = {item.label: item for item in settings.exchange_rates}
    routes, fx, joined = _routes(home, list(pairs)), {}, dict[str, Array]()
    tables: OpenTables = {}
    for asset in parts:
        for code in (asset.options.currency, asset.options.exposed_to):
            if code is None or code == home or code in fx:
                continue
            if code not in routes:
                raise InputError(
                    f"{asset.title} needs an exchange rate between {code} and the account's currency, {home}. Add "
                    f"--fx {code}{home}=FILE for the price of one {code} in {home}, or {home}{code}=FILE for the "
                    f"reverse{'' if settings.currency else '; or give another --currency'}."
                )
            for pair, _ in routes[code]:
                if pair not in joined:
                    series = _read_pair(pairs[pair], joiner.span, tables, remarks)
                    joined[pair] = joiner.carried(f"--fx {pair}", series, f"one {pair[:3]} in {pair[3:]}")
            fx[code] = np.prod([joined[pair] ** power for pair, power in routes[code]], axis=0)
    for pair in sorted(pairs.keys() - joined.keys()):
        (remarks.warnings.append if fx else remarks.doubt)(
            f"--fx {pair} has no effect: no asset needs it. An asset is taken to be in {home} unless currency= or "
            "exposed-to= follows its file's name."
        )
    if fx or settings.currency:
        unstated = [asset.title for asset in parts if asset.options.currency is None]
        also = f" So are the prices of {listed(unstated)}, as no currency= is given." if unstated else ""
        remarks.notes.append(f"The account is in {home}.{also}")
    return Exchange(home, fx)


def _routes(home: str, pairs: Sequence[str]) -> dict[str, list[tuple[str, int]]]:
    """For each currency, the fewest pairs that give its price in `home`, each with its power."""
    routes: dict[str, list[tuple[str, int]]] = {home: []}
    reached = [home]
    for known in reached:
        for pair in pairs:
            for other, through, power in ((pair[:3], pair[3:], 1), (pair[3:], pair[:3], -1)):
                if through == known and other not in routes:
                    routes[other] = [*routes[known], (pair, power)]
                    reached.append(other)
    return routes


def _read_pair(given: Labelled, span: Span, tables: OpenTables, remarks: Remarks) -> Series:
    pair, base, quote = given.label, given.label[:3], given.label[3:]
    if as_number(given.source, f"--fx {pair}") is not None:
        raise InputError(f"--fx {pair} must be a history: a constant rate would hide the currency's risk.")
    path, options = file_options(given.source)
    if options.unit:
        raise InputError(f"--fx {pair}: unit is for rates, yields and implied volatility. Leave it out.")
    table = open_table(path, options, tables)
    names = {name.upper().replace("/", "").removesuffix("=X"): name for name in table.names}
    # The ECB's file has a column for each currency, with its units for one euro.
    is_ecb = {"USD", "JPY"} <= names.keys() and "EUR" not in names
    is_ecb = is_ecb and bool((table.numbers(names["JPY"]) > _FEWEST_YEN).any())

    def read(column: str | None) -> Series:
        source = WithOptions(path, options.parameters | {"column": column})
        (series,), _ = read_source(source, "value", remarks, span=span, tables=tables)
        if (wrong := series.values <= 0).any():
            raise DataError(
                f"--fx {pair}: {series.title} is {series.values[wrong][0]:g} on {day_text(series.times[wrong][0])}, "
                "which is no exchange rate. Check its column, or empty the cell."
            )
        some = slice(*np.searchsorted(series.times, span))
        remarks.pass_on(series.source, quality.move_warnings(series.values[some], True, series.times[some]))
        return series

    if is_ecb and not options.column:
        return _through_the_euro(base, quote, read)
    series = read(options.column or next((names[key] for key in (pair, quote, base) if key in names), None))
    if doubt := direction_doubt(pair, series, is_ecb):
        remarks.doubt(doubt)
    return series


def _through_the_euro(base: str, quote: str, read: Callable[[str], Series]) -> Series:
    if base == "EUR":
        return read(quote)
    below = read(base)
    if quote == "EUR":
        return replace(below, values=1 / below.values, column=f"{base}, inverted")
    above = read(quote)
    times, ups, downs = np.intersect1d(above.times, below.times, return_indices=True)
    if not len(times):
        raise DataError(f"--fx {base}{quote}: {above.source} never has both on one date.")
    values = above.values[ups] / below.values[downs]
    return replace(above, times=times, values=values, column=f"{quote} over {base}")


def read_foreign_rates(exchange: Exchange, joiner: Joiner) -> dict[str, Array]:
    rates: dict[str, Array] = {}
    for given in joiner.settings.foreign_rates:
        flag = f"--foreign-rate {given.label}"
        if given.label == exchange.home:
            raise InputError(f"{flag} is the account's own currency. Give its rate as --rate.")
        if given.label not in exchange.fx:
            joiner.remarks.warnings.append(f"{flag} has no effect: no asset is in that currency.")
        elif as_number(given.source, flag) is None:
            own: Any = joiner.with_settings(InputSettings(rate=given.source), rate=f"{flag}=").joined().rates
            rates[given.label] = own
        else:
            rates[given.label] = np.full((joiner.market.rows, 1), CONSTANTS["rate"].read(given.source, flag))
    return rates


def check_hedge(share: float | None, market: Market | None, has_rate: bool, remarks: Remarks) -> None:
    """A forward's price rests on both currencies' rates."""
    rates = market.foreign_rates if market else {}
    if not share:
        index_currency = market.index.currency if market and market.index else None
        for code in sorted(rates.keys() - {index_currency}) if share is None else ():
            remarks.warnings.append(f"--foreign-rate {code} has no effect without --currency-hedge.")
        return
    foreign = market.foreign_currencies if market else ()
    if not foreign:
        raise InputError(
            "--currency-hedge has nothing to hedge: no asset is exposed to another currency. Write currency= or "
            "exposed-to= after an asset's file."
        )
    for code in foreign:
        if code not in rates:
            raise InputError(
                f"--currency-hedge needs the interest rate of {code}, as the gap between two rates is a hedge's "
                f"cost. Add --foreign-rate {code}=FILE, or a number such as {code}=2%."
            )
    if not has_rate:
        remarks.doubt(
            "--currency-hedge takes the account's own interest rate to be 0, which misprices every forward. "
            "Add --rate."
        )

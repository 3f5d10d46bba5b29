"""The settings that name a run's data, and say how to read it."""

from typing import Annotated, Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import param
from riskbudget.inputs.asset_options import Labelled, as_source, as_sources, labelled, named_weights
from riskbudget.inputs.crises import WINDOWS
from riskbudget.inputs.currency_codes import currency_code, currency_pair
from riskbudget.inputs.sources import as_number
from riskbudget.inputs.tables.options import ReadOptions

REPEATED = ("data", "column", "fx", "foreign_rate")  # these take one value or a list
SURFACE_SERIES = ("skew", "implied_vol_3m", "implied_vol_6m")  # only term-smile reads these
VOL_SERIES = ("implied_vol", *SURFACE_SERIES)  # with an index, these are its own
SERIES = ("rate", "dividend_yield", "dividends", "total_return", *VOL_SERIES)
PORTFOLIO_KEYS = ("currency", "fx", "foreign_rate", "index", "index_total_return", "safe_asset")

# What a caller may give. A Table is a file's path, a pandas Series or a DataFrame.
OneTable = Annotated[Any, "Table"]
NumberOrTable = Annotated[Any, "float | Table"]
Histories = Annotated[Any, "Table | Sequence[Table | dict[str, Any]] | dict[str, Any] | NDArray[Any]"]
OneAsset = Annotated[Any, "Table | dict[str, Any]"]
ByCurrency = Annotated[Any, "str | Sequence[str] | dict[str, Any]"]
Columns = Annotated[Any, "str | int | Sequence[str | int]"]
Date = Annotated[str | None, "str | int | date"]


class InputSettings(ReadOptions):
    data: Histories = param(
        None,
        "Price history: a file, or sample:sp500. Repeat it for a portfolio, as in FILE:name=UST,bond=10",
    )
    column: Columns = param(
        None, "Column of prices, if not the one detected. Repeat it for a portfolio; * takes all"
    )
    weights: tuple[float, ...] | None = param(
        None, "A portfolio's weights at the start, such as 0.6,0.4 or SPY=60%,UST=40%", above=0
    )
    start: Date = param(None, "First date. Earlier bars still warm up the forecast")
    end: Date = param(None, "Last date")
    stress: str | None = param(None, "Replay only this crisis", choices=tuple(WINDOWS))
    bars_per_year: float | None = param(None, "From the dates, or 252, if not given", above=0, maximum=4e7)
    rate: NumberOrTable = param(None, "Interest on cash: a number or a file; 0 if not given")
    rate_basis: str | None = param(
        None,
        "How the rate is quoted; continuous if not given, but discount for Treasury bills",
        choices=("continuous", "annual", "discount"),
    )
    rate_before: float | None = param(None, "The rate before its file starts", above=-0.2, below=1)
    dividend_yield: NumberOrTable = param(None, "Dividend yield: a number or a file")
    dividends: OneTable = param(None, "File of cash dividends for each share, by ex-date")
    total_return: OneTable = param(None, "File of the matching total-return index, to derive dividends from")
    implied_vol: NumberOrTable = param(None, "This asset's own 30-day implied volatility: a number or a file")
    implied_vol_3m: OneTable = param(None, "File of its 3-month implied volatility, such as VIX3M")
    implied_vol_6m: OneTable = param(None, "File of its 6-month implied volatility, such as VIX6M")
    skew: OneTable = param(None, "File of Cboe's SKEW index, which shapes the smile")
    settlement_prices: OneTable = param(
        None, "File of the morning prices on which monthly options settle, such as Cboe's SET"
    )
    chain: OneTable = param(None, "File of real option quotes. Without --data, its underlying is the history")
    currency: str | None = param(
        None, "The account's currency; USD if not given, unless all assets state one other"
    )
    fx: ByCurrency = param(
        None, "Exchange rates: EURUSD=FILE holds the price of one euro in dollars. May be repeated"
    )
    foreign_rate: ByCurrency = param(
        None, "Interest in another currency: EUR=FILE, or EUR=2%. May be repeated"
    )
    index: OneAsset = param(None, "Prices of the index that futures and options are written on")
    index_total_return: OneTable = param(
        None, "File of that index's total return, to derive its dividends from"
    )
    safe_asset: OneAsset = param(None, "Prices of what the rules hold in place of cash")

    def __init__(self, **values: Any) -> None:
        by_name = named_weights(values.get("weights"))
        super().__init__(**values | ({"weights": None} if by_name else {}))
        if by_name:
            vars(self)["weights"] = by_name

    @property
    def weights_by_name(self) -> list[tuple[str, float]]:
        """Empty if the weights go by position."""
        pairs = (str(item).rpartition("=") for item in self.weights or ())
        return [(name, float(weight)) for name, _, weight in pairs if name]

    @property
    def exchange_rates(self) -> list[Labelled]:
        return labelled(self.fx, "--fx", "EURUSD", currency_pair)

    @property
    def foreign_rates(self) -> list[Labelled]:
        return labelled(self.foreign_rate, "--foreign-rate", "EUR", currency_code)

    def validate(self) -> None:
        super().validate()
        self.data, self.index, self.safe_asset = (
            as_sources(self.data),
            as_source(self.index),
            as_source(self.safe_asset),
        )
        self.fx, self.foreign_rate = self.exchange_rates, self.foreign_rates
        if self.currency is not None:
            self.currency = currency_code(self.currency, "--currency")
        if self.index_total_return is not None and self.index is None:
            raise InputError("--index-total-return has no effect without --index.")
        for key in REPEATED:
            value = getattr(self, key)
            if value is not None:
                several = isinstance(value, list | tuple)
                setattr(self, key, (list(value) or None) if several else [value])
        sources = self.given("dividend_yield", "dividends", "total_return")
        if len(sources) > 1:
            raise InputError(f"{' and '.join(sources)} would pay dividends twice. Give one of them.")
        for key in SURFACE_SERIES:
            flag = self.describe_key(key)
            if as_number(getattr(self, key), flag) is not None:
                raise InputError(f"{flag} must be a history, such as Cboe's file, not a number.")
        for flag in self.given("implied_vol_3m", "implied_vol_6m"):
            if self.implied_vol is None or as_number(self.implied_vol, "--implied-vol") is not None:
                raise InputError(f"{flag} needs the 30-day index's history too: give --implied-vol FILE.")
        if self.stress and self.given("start", "end"):
            raise InputError("--stress sets the dates. Leave out --start and --end.")
        for flag in () if self.given("rate") else self.given("rate_basis", "rate_before"):
            raise InputError(f"{flag} has no effect without --rate.")

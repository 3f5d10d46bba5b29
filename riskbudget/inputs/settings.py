"""The settings that name a run's data, and say how to read it."""

from typing import Annotated, Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import param
from riskbudget.inputs.crises import WINDOWS
from riskbudget.inputs.sources import as_number
from riskbudget.inputs.tables.options import ReadOptions

REPEATED = ("data", "column")  # these take one value or a list
SURFACE_SERIES = ("skew", "implied_vol_3m", "implied_vol_6m")  # only term-smile reads these
SERIES = ("rate", "dividend_yield", "dividends", "total_return", "implied_vol", *SURFACE_SERIES)

# What a caller may give. A Table is a file's path, a pandas Series or a DataFrame.
OneTable = Annotated[Any, "Table"]
NumberOrTable = Annotated[Any, "float | Table"]
Histories = Annotated[Any, "Table | Sequence[Table] | NDArray[Any]"]
Columns = Annotated[Any, "str | int | Sequence[str | int]"]
Date = Annotated[str | None, "str | int | date"]


class InputSettings(ReadOptions):
    data: Histories = param(None, "Price history: a file, or sample:sp500. Repeat it for a basket")
    column: Columns = param(None, "Column of prices, if not the one detected. Repeat it for a basket")
    weights: tuple[float, ...] | None = param(
        None, "A basket's weights at the start, such as 0.6,0.4", above=0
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

    def validate(self) -> None:
        super().validate()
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

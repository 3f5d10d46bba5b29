"""Rates, dividends and implied volatility from files, joined as of each bar."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.lanes import Array, Lane, log
from riskbudget.backtest.market.calendar import DAY, Times, midnights
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.source import with_dividend_yields
from riskbudget.inputs.align import as_of, is_intraday, known_at
from riskbudget.inputs.series.reading import Series
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, as_number, read_source, with_option
from riskbudget.inputs.tables.cells import counted, day_text
from riskbudget.inputs.yields import trailing_yields

# FRED's Treasury bill series are quoted in percent on a discount basis; the value is the bill's days.
FRED_BILLS = {"DTB4WK": 28, "DTB3": 91, "DTB6": 182, "DTB1YR": 364, "WTB3MS": 91, "TB3MS": 91, "TB6MS": 182}
_FRED_IN_PERCENT = ("DGS", "DFF", "EFFR", "SOFR", "FEDFUNDS", "DTB", "TB3MS", "TB6MS", "WTB")
# A file's largest value is a fraction up to the first figure, in percent above the second, and unclear between.
_UNIT_BOUNDS = {"rate": (0.0, 1.0), "dividend_yield": (0.15, 1.0), "implied_vol": (2.0, 4.0)}
_STALE_DAYS = 10
_HIGH_FRACTION = 0.15  # a rate or yield above this, in a pandas object, may well be in percent
_LEAST_YIELD, _PRICE_ROUNDING = (
    1e-4,
    2e-3,
)  # of what a total-return index gains on the price: a year, and in all


def continuous_rate(quoted: Lane, basis: str | None, bill_days: int = 91) -> Lane:
    if basis == "discount":
        return -log(1 - quoted * bill_days / 360) * 365 / bill_days
    return log(1 + quoted) if basis == "annual" else quoted


class Joiner:
    """Adds the series that the settings give as files to a dated market."""

    def __init__(self, market: Market, settings: InputSettings, remarks: Remarks) -> None:
        assert market.times is not None
        self.market, self.settings, self.remarks = market, settings, remarks
        self.times: Times = market.times
        self.first = market.warmup

    def joined(self) -> Market:
        market = self.market
        if self._is_data("rate"):
            market = replace(market, rates=self._rates()[:, None])
        if self._is_data("implied_vol"):
            market = replace(market, implied_vols=self._implied_vols()[:, None])
        if self._is_data("dividend_yield"):
            series, yields = self._join("dividend_yield")
            self._refuse_late(series, yields, "--dividend-yield")
            market = with_dividend_yields(market, np.nan_to_num(yields)[:, None])
        if self.settings.total_return is not None:
            market = self._paying(market, "total_return", *self._implied_dividends())
        if self.settings.dividends is not None:
            market = self._paying(market, "dividends", *self._cash_dividends())
        return market

    def _is_data(self, key: str) -> bool:
        value = getattr(self.settings, key)
        return value is not None and as_number(value, self.settings.describe_key(key)) is None

    def _read(self, key: str, kind: Any) -> tuple[Series, str | None]:
        span = (self.times[self.first], self.times[-1] + DAY)
        (series,), options = read_source(getattr(self.settings, key), kind, self.remarks, span=span)
        if series.dated_at_start:
            self.remarks.warnings.append(
                f"{series.source} dates each bar at its start, so {self.settings.describe_key(key)} shows the run "
                "values from the future. Use daily data; if it is not so, add bar-dates=end after its name."
            )
        return series, options.unit

    def _note(self, key: str, series: Series, how: str) -> None:
        self.remarks.notes.append(
            f"{self.settings.describe_key(key)}: {series.source}, column {series.column}, {how}."
        )

    def _join(self, key: str) -> tuple[Series, Array]:
        """The series as a fraction on every row; NaN before it starts."""
        series, unit = self._read(key, key)
        unit = unit or self._detect_unit(key, series)
        basis = f", {self._basis(series)} basis" if key == "rate" else ""
        self._note(key, series, f"read as {'percent' if unit == 'percent' else 'fractions'}{basis}")
        rows = as_of(series.times, self.times)
        self._warn_if_stale(series, rows, "its last value is carried forward")
        return series, np.where(rows >= 0, series.values[rows] / (100 if unit == "percent" else 1), np.nan)

    def _detect_unit(self, key: str, series: Series) -> str:
        largest = float(np.abs(series.values).max())
        fraction_up_to, percent_above = _UNIT_BOUNDS[key]
        # FRED quotes two decimals. With more, the series was divided by 100 and has only kept its name.
        as_downloaded = np.allclose(series.values, series.values.round(2), rtol=0, atol=1e-6)
        from_fred = series.column.upper().startswith(_FRED_IN_PERCENT) and as_downloaded
        if series.percent_signs or largest > percent_above or from_fred:
            return "percent"
        if largest <= fraction_up_to:
            return "fraction"
        flag, source = self.settings.describe_key(key), getattr(self.settings, key)
        doubt = (
            f"{series.source}: its largest value, {largest:g}, could mean {largest:g}% or {100 * largest:g}%."
        )
        if not hasattr(source, "ndim"):
            example = with_option(str(source), "unit=percent")
            raise DataError(f"{doubt} Write {flag} {example}, or unit=fraction.")
        if largest > _HIGH_FRACTION:
            self.remarks.warnings.append(
                f"{flag}: {doubt} It was read as fractions; for percent, divide it by 100."
            )
        return "fraction"

    def _warn_if_stale(self, series: Series, rows: Any, consequence: str) -> None:
        bars, rows = self.times[self.first :], rows[self.first :]
        spacing = float(np.median(np.diff(series.times) / DAY)) if len(series.times) > 1 else 0.0
        ages = np.where(rows >= 0, (bars - series.times[rows]) / DAY, 0.0)
        stale = np.flatnonzero(ages > max(_STALE_DAYS, 2 * spacing))
        if len(stale):
            self.remarks.warnings.append(
                f"{series.source} is stale on {counted(len(stale), 'bar')}, by up to {ages.max():.0f} days, "
                f"first after {day_text(series.times[rows[stale[0]]])}: {consequence}."
            )

    def _late(self, series: Series) -> str:
        start, first_bar = day_text(series.times[0]), day_text(self.times[self.first])
        return f"{series.source} starts on {start}, after the first bar ({first_bar})"

    def _refuse_late(self, series: Series, values: Array, flag: str, other_mend: str = "") -> None:
        if np.isnan(values[self.first]):
            covered = np.flatnonzero(~np.isnan(values))
            mend = (
                f"Add --start {day_text(self.times[covered[0]])}"
                if len(covered)
                else "Give a file that covers the run"
            )
            raise DataError(f"{flag}: {self._late(series)}. {mend}{other_mend}.")

    def _basis(self, series: Series) -> str:
        return self.settings.rate_basis or (
            "discount" if series.column.upper() in FRED_BILLS else "continuous"
        )

    def _rates(self) -> Array:
        series, quoted = self._join("rate")
        basis = self._basis(series)
        if np.nanmax(np.abs(quoted), initial=0) >= (1 if basis == "discount" else 10) or (quoted <= -1).any():
            raise DataError(
                f"--rate: {series.source} holds values that are no interest rate. Check its column and unit."
            )
        rates: Array = continuous_rate(quoted, basis, FRED_BILLS.get(series.column.upper(), 91))
        before = self.settings.rate_before
        if before is None:
            self._refuse_late(series, rates, "--rate", ", or give the earlier rate with --rate-before")
        elif np.isnan(rates[self.first]):
            self.remarks.notes.append(f"--rate: {self._late(series)}; until then it is {before:.2%}.")
        return np.nan_to_num(rates, nan=continuous_rate(before or 0.0, self.settings.rate_basis))

    def _implied_vols(self) -> Array:
        series, vols = self._join("implied_vol")
        wrong = np.flatnonzero((vols <= 0) | (vols > 5))
        if len(wrong):
            raise DataError(
                f"--implied-vol: {series.source} gives {vols[wrong[0]]:.1%} on {day_text(self.times[wrong[0]])}; "
                "it must be above 0 and at most 500%. Check its column and unit."
            )
        if np.isnan(vols[self.first]):
            self.remarks.warnings.append(
                f"{self._late(series)}: on {np.isnan(vols[self.first :]).sum():,} bars option prices are estimates "
                "from the volatility forecast."
            )
        return vols

    def _implied_dividends(self) -> tuple[Series, Array]:
        """Whatever the total-return index gained beyond the price, between the dates that both have."""
        series, _ = self._read("total_return", "price")
        rows = as_of(series.times, self.times)
        self._refuse_late(series, np.where(rows >= 0, 0.0, np.nan), "--total-return")
        stamps = self.times if is_intraday(self.times) else midnights(self.times)
        both = np.flatnonzero((rows >= 0) & (known_at(series.times, self.times)[rows] == stamps))
        if np.count_nonzero(both >= self.first) < 2:
            raise DataError(
                f"--total-return: {series.source} shares fewer than two dates with the run's prices."
            )
        self._warn_if_stale(series, rows, "dividends wait for its next value, and none follow its last")
        prices, index = self.market.prices[both, 0], series.values[rows[both]]
        paid = prices[:-1] * index[1:] / index[:-1] - prices[1:]
        shares = paid / prices[1:]
        if len(shares) > 20 and np.mean(shares < -0.001) > 0.1:
            raise DataError(
                f"--total-return: {series.source} does not follow the prices: it implies negative dividends on "
                f"{np.mean(shares < -0.001):.0%} of bars. Give the total-return version of the same index."
            )
        earned, years = shares.sum(), (self.times[both[-1]] - self.times[both[0]]) / DAY / 365
        if earned < -_PRICE_ROUNDING - _LEAST_YIELD * years:
            raise DataError(
                f"--total-return: {series.source} grows more slowly than the prices. Give the price index as "
                "--data, and its total-return version here."
            )
        if earned < _LEAST_YIELD * years:
            self.remarks.warnings.append(f"{series.source} implies no dividends: it may be a price index.")
        odd = both[1:][(shares < -0.005) & (both[1:] > self.first)]
        if len(odd):
            self.remarks.warnings.append(
                f"{series.source} implies a dividend below -0.5% of the price on {counted(len(odd), 'bar')}, first on "
                f"{day_text(self.times[odd[0]])}: one of the two files may hold a bad value."
            )
        dividends = np.zeros(len(self.times))
        dividends[both[1:]] = paid
        return series, dividends

    def _cash_dividends(self) -> tuple[Series, Array]:
        """Each is paid on the first bar on or after its date."""
        if self.market.basket is not None:
            raise InputError(
                "--dividends is cash for one share, and a basket has none. Give --dividend-yield."
            )
        series, _ = self._read("dividends", "dividend")
        rows = np.searchsorted(self.times, midnights(series.times))
        inside = (rows > 0) & (rows < len(self.times))
        dividends = np.bincount(rows[inside], series.values[inside], len(self.times)).astype(float)
        wrong = np.flatnonzero((dividends < 0) | (dividends > 0.5 * self.market.prices[:, 0]))
        if len(wrong):
            raise DataError(
                f"--dividends: {series.source} pays {dividends[wrong[0]]:g} on {day_text(self.times[wrong[0]])}, "
                "which is negative or over half the price. Check its column."
            )
        if not dividends[self.first + 1 :].any():
            self.remarks.warnings.append(f"{series.source} has no dividend within the run.")
        return series, dividends

    def _paying(self, market: Market, key: str, series: Series, dividends: Array) -> Market:
        years, shares = market.years, dividends / market.prices[:, 0]
        ex_dates = (series.times[series.values > 0] - self.times[0]) / DAY / 365
        yields = trailing_yields(years, shares, ex_dates if key == "dividends" else None)
        earned = np.log1p(shares).cumsum()
        mean = (earned[-1] - earned[self.first]) / (years[-1] - years[self.first])
        self._note(key, series, f"pays {math.expm1(mean):z.2%} a year")
        return replace(market, dividends=dividends[:, None], dividend_yields=yields[:, None])

"""Rates, dividends and implied volatility from files, joined as of each bar."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, Times, infer_bars_per_year, midnights
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.source import with_dividend_yields
from riskbudget.inputs.align import (
    Rows,
    as_of,
    closing_days,
    note_missing_zone,
    same_periods,
)
from riskbudget.inputs.dividends import cash_dividends, implied_dividends
from riskbudget.inputs.plausibility import check_quotes
from riskbudget.inputs.rates import (
    bar_return_unit,
    bill_days,
    continuous_rate,
    quoted_basis,
)
from riskbudget.inputs.series.dated import Series, Span
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks, as_number, read_source
from riskbudget.inputs.tables.cells import counted, day_text
from riskbudget.inputs.units import detect_unit
from riskbudget.inputs.vol_indices import check_vols, in_fractions, memory_from_file, read_skew
from riskbudget.inputs.yields import trailing_yields

_CLOCK = ("times", "instants", "dated_at_start", "bar_dates")  # what says when a series' bars close
_MADE_YEARLY = " a bar, and made yearly"
_STALE_DAYS, _OFTEN_STALE = 10, 0.05  # days of age; the share of bars


class Joiner:
    """Adds the series that the settings give as files to a dated market."""

    def __init__(
        self, market: Market, bars: Series, asked: int, settings: InputSettings, remarks: Remarks
    ) -> None:
        """`asked` is the first row within the dates. A run on returns opens on the row before it."""
        self.market, self.bars, self.asked, self.settings, self.remarks = (
            market,
            bars,
            asked,
            settings,
            remarks,
        )
        self.times: Times = bars.times
        self.first = market.warmup
        self.span: Span = (self.times[self.first], self.times[-1] + DAY)
        self.flags: dict[str, str] = {}  # what the user wrote before a file, where that is not the key's flag

    def with_settings(
        self,
        settings: InputSettings,
        market: Market | None = None,
        own: Series | None = None,
        /,
        **flags: str,
    ) -> "Joiner":
        """One for other series, or for another market on the same bars, whose prices were read as `own`."""
        market = market or self.market
        clock: dict[str, Any] = {key: getattr(self.bars, key) for key in _CLOCK}
        bars = replace(own or self.bars, values=market.prices[:, 0], **clock)
        joiner = Joiner(market, bars, self.asked, settings, self.remarks)
        joiner.flags = flags
        return joiner

    def carried(self, flag: str, series: Series, meaning: str) -> Array:
        """A series that the run cannot do without, as written, on every row; NaN before it starts."""
        note_missing_zone(series, self.bars, self.remarks)
        self.flags[flag] = flag
        self._note(flag, series, f"read as {meaning}")
        rows = self._rows(flag, series)
        values = np.where(rows >= 0, series.values[rows], np.nan)
        self._refuse_late(series, values, flag)
        self._warn_if_stale(series, rows, "its last value is carried forward")
        return values

    def _flag(self, key: str) -> str:
        return self.flags.get(key, self.settings.describe_key(key)).rstrip("=")

    def joined(self) -> Market:
        market = self.market
        if self._is_data("rate"):
            market = replace(market, rates=self._rates()[:, None])
        if self._is_data("implied_vol"):
            market = self._with_implied_vols(market)
        if self.settings.skew is not None:
            market = replace(market, skews=self._skews()[:, None])
        if self._is_data("dividend_yield"):
            series, unit = self._read("dividend_yield", "dividend_yield")
            yields = self._join("dividend_yield", series, unit)
            self._refuse_late(series, yields, self._flag("dividend_yield"))
            market = with_dividend_yields(market, np.nan_to_num(yields)[:, None])
        if self.settings.total_return is not None:
            market = self._paying(market, "total_return", *self._implied_dividends())
        if self.settings.dividends is not None:
            series, dividends, prices = self._cash_dividends()
            market = self._paying(replace(market, prices=prices[:, None]), "dividends", series, dividends)
        return market

    def _is_data(self, key: str) -> bool:
        value = getattr(self.settings, key)
        return value is not None and as_number(value, self._flag(key)) is None

    def _read(self, key: str, kind: Any) -> tuple[Series, str | None]:
        (series,), options = read_source(getattr(self.settings, key), kind, self.remarks, span=self.span)
        note_missing_zone(series, self.bars, self.remarks)
        return series, options.unit

    def _rows(self, key: str, series: Series) -> Rows:
        """The series' row for each bar; -1 before it starts."""
        if series.dated_at_start and not same_periods(series, self.bars):
            self.remarks.doubt(
                f"{series.source} dates each bar at its start, so {self._flag(key)} shows the run "
                "values from the future. Use daily data; if it is not so, add bar-dates=end after its name."
            )
        rows = as_of(series, self.bars)
        if rows[self.first] < 0 <= rows[self.asked]:
            rows[self.first] = 0
        return rows

    def _note(self, key: str, series: Series, how: str) -> None:
        self.remarks.notes.append(f"{self._flag(key)}: {series.source}, column {series.column}, {how}.")

    def _join(self, key: str, series: Series, unit: str | None, how: str = "") -> Array:
        """The series as a fraction on every row; NaN before it starts."""
        unit = unit or self._detect_unit(key, series)
        self._note(key, series, f"read as {'percent' if unit == 'percent' else 'fractions'}{how}")
        if key != "implied_vol" and how != _MADE_YEARLY:
            check_quotes(series, self._flag(key), unit, self.remarks)
        rows = self._rows(key, series)
        self._warn_if_stale(series, rows, "its last value is carried forward")
        return np.where(rows >= 0, series.values[rows] / (100 if unit == "percent" else 1), np.nan)

    def _detect_unit(self, key: str, series: Series) -> str:
        kind = "implied_vol" if key.startswith("implied_vol") else key
        flag = self.flags.get(key) or self._flag(key)
        return detect_unit(kind, series, flag, getattr(self.settings, key), self.remarks)

    def _warn_if_stale(self, series: Series, rows: Any, consequence: str) -> None:
        bars, rows = self.times[self.first :], rows[self.first :]
        spacing = float(np.median(np.diff(series.times) / DAY)) if len(series.times) > 1 else 0.0
        ages = np.where(rows >= 0, (bars - series.times[rows]) / DAY, 0.0)
        self.remarks.last_values[series.source] = series.times[max(rows[-1], 0)], spacing
        stale = np.flatnonzero(ages > max(_STALE_DAYS, 2 * spacing))
        if len(stale):
            (self.remarks.doubt if len(stale) > _OFTEN_STALE * len(bars) else self.remarks.warnings.append)(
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

    def _yearly(self, series: Series, unit: str) -> Series:
        """A bill's return is fixed when its bar opens, so it is the rate from the close before."""
        scale, per_year = 100 if unit == "percent" else 1, infer_bars_per_year(series.times)
        closes = closing_days(series)
        opens = np.concatenate(
            [[min(series.times[0], closes[0] - (closes[1] - closes[0])) - DAY], closes[:-1]]
        )
        values = scale * per_year * np.log1p(np.maximum(series.values / scale, -0.5))
        return replace(series, times=opens, values=values, dated_at_start=False)

    def _rates(self) -> Array:
        series, unit = self._read("rate", "rate")
        basis = self.settings.rate_basis or quoted_basis(series)
        how = f", {basis} basis" + f" of a {bill_days(series)}-day bill" * (basis == "discount")
        if not self.settings.rate_basis and (own_unit := bar_return_unit(series, unit)):
            series, unit, how = self._yearly(series, own_unit), own_unit, _MADE_YEARLY
        quoted = self._join("rate", series, unit, how)
        if np.nanmax(np.abs(quoted), initial=0) >= (1 if basis == "discount" else 10) or (quoted <= -1).any():
            raise DataError(
                f"{self._flag('rate')}: {series.source} holds values that are no interest rate. "
                "Check its column and unit."
            )
        rates: Array = continuous_rate(quoted, basis, bill_days(series))
        before = self.settings.rate_before
        if before is None:
            other_mend = "" if self.flags else ", or give the earlier rate with --rate-before"
            self._refuse_late(series, rates, self._flag("rate"), other_mend)
        elif np.isnan(rates[self.first]):
            self.remarks.notes.append(f"--rate: {self._late(series)}; until then it is {before:.2%}.")
        return np.nan_to_num(rates, nan=continuous_rate(before or 0.0, self.settings.rate_basis))

    def _with_implied_vols(self, market: Market) -> Market:
        series, unit = self._read("implied_vol", "implied_vol")
        unit = unit or self._detect_unit("implied_vol", series)
        vols = self._join("implied_vol", series, unit)
        check_vols("--implied-vol", series, vols, self.times)
        if np.isnan(vols[self.first]):
            self.remarks.warnings.append(
                f"{self._late(series)}: on {np.isnan(vols[self.first :]).sum():,} bars option prices are estimates "
                "from recent volatility."
            )
        memory = memory_from_file(in_fractions(series, unit), self.bars, vols)
        days = midnights(series.times)[np.maximum(as_of(series, self.bars), 0)]
        three, six = (self._longer_vols(key, days) for key in ("implied_vol_3m", "implied_vol_6m"))
        return replace(
            market,
            implied_vols=vols[:, None],
            implied_vol_memory=memory,
            implied_vols_3m=three,
            implied_vols_6m=six,
        )

    def _longer_vols(self, key: str, index_days: Times) -> Array | None:
        """A value that is older than the 30-day index's is left out: the two would not be one curve."""
        if getattr(self.settings, key) is None:
            return None
        series, unit = self._read(key, "implied_vol")
        unit, flag = unit or self._detect_unit(key, series), self._flag(key)
        self._note(key, series, f"read as {'percent' if unit == 'percent' else 'fractions'}")
        rows = self._rows(key, series)
        stale = (rows >= 0) & (midnights(series.times)[rows] < index_days) & (index_days <= self.times)
        vols = np.where((rows < 0) | stale, np.nan, in_fractions(series, unit).values[rows])
        check_vols(flag, series, vols, self.times)
        self._remark_if_late(key, series, rows)
        if count := int(stale[self.first :].sum()):
            often = count > min(self.market.bars_per_year / 4, (len(rows) - self.first) / 3)
            (self.remarks.warnings if often else self.remarks.notes).append(
                f"{flag}: {series.source} is stale on {counted(count, 'bar')}, the last being "
                f"{day_text(self.times[stale][-1])}: there the model follows the other indices."
            )
        return vols[:, None]

    def _skews(self) -> Array:
        series = read_skew(self.settings.skew, self.remarks, (self.times[self.first], self.times[-1] + DAY))
        self._note("skew", series, "read as index points")
        rows = self._rows("skew", series)
        self._warn_if_stale(series, rows, "its last value is carried forward")
        self._remark_if_late("skew", series, rows)
        return np.where(rows >= 0, series.values[rows], np.nan)

    def _remark_if_late(self, key: str, series: Series, rows: Rows) -> None:
        """Of an index that the surface can do without."""
        flag = self._flag(key)
        if rows[-1] < 0:
            self.remarks.warnings.append(
                f"{flag} has no effect: {series.source} starts on {day_text(series.times[0])}, after the last bar."
            )
        elif rows[self.first] < 0:
            self.remarks.notes.append(f"{flag}: {self._late(series)}; until then the model does without it.")

    def _implied_dividends(self) -> tuple[Series, Array]:
        series, _ = self._read("total_return", "price")
        rows = self._rows("total_return", series)
        self._refuse_late(series, np.where(rows >= 0, 0.0, np.nan), self._flag("total_return"))
        self._warn_if_stale(series, rows, "dividends wait for its next value, and none follow its last")
        return series, implied_dividends(series, rows, self.bars, self.first, self.remarks)

    def _cash_dividends(self) -> tuple[Series, Array, Array]:
        if self.market.basket is not None:
            raise InputError(
                "--dividends is cash for one share, and a basket has none. Give each asset its own, as in "
                "--data spy.csv:dividends=FILE, or give --dividend-yield."
            )
        series, _ = self._read("dividends", "dividend")
        return series, *cash_dividends(series, self.bars, self.first, self.remarks)

    def _paying(self, market: Market, key: str, series: Series, dividends: Array) -> Market:
        years, shares = market.years, dividends / market.prices[:, 0]
        ex_dates = (series.times[series.values > 0] - self.times[0]) / DAY / 365
        yields = trailing_yields(years, shares, ex_dates if key == "dividends" else None)
        earned = np.log1p(shares).cumsum()
        mean = (earned[-1] - earned[self.first]) / (years[-1] - years[self.first])
        self._note(key, series, f"pays {math.expm1(mean):z.2%} a year")
        return replace(market, dividends=dividends[:, None], dividend_yields=yields[:, None])

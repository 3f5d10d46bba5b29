"""How a series of interest rates is quoted."""

import re
from pathlib import Path

import numpy as np

from riskbudget.backtest.lanes import Lane, log
from riskbudget.backtest.market.calendar import infer_bars_per_year
from riskbudget.backtest.params import Param
from riskbudget.inputs.series.dated import Series

HIGHEST_RATE = 0.25  # a year; no major currency has paid more for long
_NUMBER = frozenset({"float"})
CONSTANTS = {  # the bounds of a number that is given in place of a series
    "rate": Param(None, above=-0.2, below=1, kinds=_NUMBER),
    "dividend_yield": Param(None, minimum=0, below=0.5, kinds=_NUMBER),
    "implied_vol": Param(None, above=0, maximum=3, kinds=_NUMBER),
}
_USUAL_BILL = 91
# The names of Treasury bill series at FRED, in the Federal Reserve's H.15, and at Yahoo, around their term.
_BILL = re.compile(r"(?:[DW]?TB|RIFSGFS)(4WK|3|3MS|6|6MS|1YR|W04|M03|M06|Y01)(?:_.*)?|\^?(IRX)")
_BILL_DAYS = {"4WK": 28, "W04": 28, "6": 182, "6MS": 182, "M06": 182, "1YR": 364, "Y01": 364}
_DISCOUNT = re.compile(r"(?i)discount[ _]basis|bank[ _]discount")
_NO_DISCOUNT = re.compile(r"(?i)coupon[ _]equivalent|investment[ _]basis|constant[ _]maturit")
_TERM = re.compile(r"(?i)(\d+)[- _]?(d(?=ay)|w(?=ee?k|k)|m(?=o)|y(?=ear|r))")
_TERM_DAYS = {"d": 1, "w": 7, "m": 91 / 3, "y": 364}
_FRED_IN_PERCENT = ("DGS", "DFF", "EFFR", "SOFR", "FEDFUNDS", "DTB", "WTB", "RIF")


def continuous_rate(quoted: Lane, basis: str | None, bill_days: int | None = None) -> Lane:
    if basis == "discount":
        days = bill_days or _USUAL_BILL
        return -log(1 - quoted * days / 360) * 365 / days
    return log(1 + quoted) if basis == "annual" else quoted


def _bill(series: Series) -> re.Match[str] | None:
    """Some downloads name the series only in the file's name."""
    plain = series.column.upper() in ("VALUE", "CLOSE", "ADJ CLOSE")
    names = [*series.headings, Path(series.source).stem] if plain else series.headings
    return next(filter(None, (_BILL.fullmatch(name.upper()) for name in (series.column, *names))), None)


def quoted_basis(series: Series) -> str:
    text = " ".join(series.headings)
    is_discount = _bill(series) or (_DISCOUNT.search(text) and not _NO_DISCOUNT.search(series.headings[0]))
    return "discount" if is_discount else "continuous"


def bill_days(series: Series) -> int:
    if bill := _bill(series):
        return _BILL_DAYS.get(bill[1], _USUAL_BILL)
    term = _TERM.search(" ".join(series.headings))
    days = round(int(term[1]) * _TERM_DAYS[term[2].lower()]) if term else 0
    return days if 0 < days <= 366 else _USUAL_BILL


def _has_two_decimals(series: Series) -> bool:
    return bool(np.allclose(series.values, series.values.round(2), rtol=0, atol=1e-6))


def is_published_in_percent(series: Series) -> bool:
    """FRED quotes two decimals. With more, the series was divided by 100 and has only kept its name."""
    named = series.column.upper().startswith(_FRED_IN_PERCENT) or _bill(series) is not None
    return named and _has_two_decimals(series)


def bar_return_unit(series: Series, unit: str | None) -> str | None:
    """The unit of Ken French's `RF`, which is what a bill returns in one bar; None for any other series."""
    beside = {re.sub(r"\W|_", "", name).lower() for name in series.beside}
    if series.column.upper() != "RF" or not beside & {"mktrf", "smb"} or len(series.times) < 2:
        return None
    yearly = float(np.abs(series.values).max()) * infer_bars_per_year(series.times)
    unit = unit or ("percent" if _has_two_decimals(series) or yearly > HIGHEST_RATE else "fraction")
    is_yearly_already = yearly / (100 if unit == "percent" else 1) > HIGHEST_RATE
    return None if is_yearly_already else unit

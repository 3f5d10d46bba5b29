"""Evidence that a file of exchange rates is quoted the other way round than its pair says."""

import re
from pathlib import Path

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.inputs.series.dated import Series

# FRED's DEXUSEU is dollars for one euro.
_FRED = re.compile(r"(?<![A-Z])[DA]?EX([A-Z]{2})([A-Z]{2})(?![A-Z])")
_FRED_COUNTRIES = {
    "US": "USD", "EU": "EUR", "UK": "GBP", "JP": "JPY", "SZ": "CHF", "CA": "CAD", "AL": "AUD", "NZ": "NZD",
    "CH": "CNY", "HK": "HKD", "SD": "SEK", "NO": "NOK", "DN": "DKK", "KO": "KRW", "IN": "INR", "MX": "MXN",
    "BZ": "BRL", "SF": "ZAR", "SI": "SGD", "TA": "TWD", "TH": "THB", "MA": "MYR",
}  # fmt: skip
# Generous bounds on the units that one dollar has bought since currencies began to float.
_PER_DOLLAR = {
    "USD": (1, 1), "EUR": (0.6, 1.5), "GBP": (0.37, 0.98), "JPY": (70, 370), "CHF": (0.7, 4.4),
    "CAD": (0.9, 1.7), "AUD": (0.65, 2.2), "NZD": (0.65, 2.7), "CNY": (1.4, 9), "HKD": (4.5, 9),
    "SEK": (3.5, 13), "NOK": (4.5, 13), "DKK": (4.5, 13), "KRW": (300, 2100), "INR": (7, 130),
    "SGD": (1.15, 3.2), "TWD": (24, 42), "THB": (19, 58), "PLN": (1.9, 5.2), "CZK": (14, 43),
}  # fmt: skip
# Pairs near 1 need tighter bounds, which hold from a year on.
_NEAR_ONE = {
    "EURUSD": ("2003", 0.94, 1.65), "EURGBP": ("1999", 0.55, 1.0), "EURCHF": ("1999", 0.85, 1.75),
    "USDCHF": ("2011", 0.68, 1.05), "USDCAD": ("2014", 1.04, 1.7), "AUDUSD": ("2014", 0.5, 0.97),
    "NZDUSD": ("1984", 0.37, 0.92),
}  # fmt: skip
_OFTEN, _FAR = 0.05, 2.0


def direction_doubt(pair: str, series: Series, is_ecb: bool) -> str | None:
    reverse = pair[3:] + pair[:3]
    known = _known_pair(series, is_ecb)
    if known == pair:
        return None
    usual = float(np.median(series.values))
    says = f"--fx {pair} says that one {pair[:3]} costs about {usual:.4g} {pair[3:]}"
    if known:
        return f"{says}, but {series.title} is published as {known}. Write --fx {known}=..."
    low, high = _bounds(pair, series)
    outside, inverse = (np.mean((v < low) | (v > high)) for v in (series.values, 1 / series.values))
    if outside > _OFTEN and inverse < outside / 5:
        return f"{says}, so {series.title} looks inverted. If it is, write --fx {reverse}=..."
    if not low.min() / _FAR < usual < high.max() * _FAR:
        return (
            f"{says}, which it never has. Check the column of {series.source}, and that it is for one unit."
        )
    return None


def _known_pair(series: Series, is_ecb: bool) -> str | None:
    if is_ecb:
        return f"EUR{series.column.upper()}"
    is_plain = series.column.upper() in ("VALUE", "CLOSE")  # then only the file's name tells the series
    found = _FRED.search((Path(series.source).stem if is_plain else series.column).upper())
    if found and {found[1], found[2]} <= _FRED_COUNTRIES.keys():
        return _FRED_COUNTRIES[found[2]] + _FRED_COUNTRIES[found[1]]
    return None


def _bounds(pair: str, series: Series) -> tuple[Array, Array]:
    """For each of the series' dates."""
    low, high = np.zeros(len(series.times)), np.full(len(series.times), np.inf)
    base, quote = _PER_DOLLAR.get(pair[:3]), _PER_DOLLAR.get(pair[3:])
    if base and quote:
        low[:], high[:] = quote[0] / base[1], quote[1] / base[0]
    for name, (year, least, most) in _NEAR_ONE.items():
        if pair in (name, name[3:] + name[:3]):
            since = series.times >= np.datetime64(year)
            low[since], high[since] = (least, most) if pair == name else (1 / most, 1 / least)
    return low, high

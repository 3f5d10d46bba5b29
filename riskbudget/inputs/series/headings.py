"""The headings of rates, yields, volatilities and dividends, for a file that holds several of them."""

import re

from riskbudget.inputs.tables.words import fold, words

_UNIT = re.compile(
    r"\b(?:\d+|%|in|pct|percent|bps?|basis points?|annual|annuali[sz]ed|p a|[dwmy]|mo|yr|(?:day|month|year)s?)(?= |$)"
)
_YIELD = "yield|yld|rendite|rendement|rendimiento|rendimento|rentabilidad|avkastning|доходность|利回り|收益率|수익률"
_DIVIDEND_YIELD = (
    rf"^(?=.*(?:\bdiv|\bdvd|distribution|дивиденд|配当|배당)).*(?:{_YIELD})"
    r"|^dy$|direktavkastning|股息率|殖利率"
)
# For each setting, the surest pattern first. A word as common as `rate` must be the whole heading.
_FITTING = {
    "rate": (
        r"interest rate|risk ?free|\bt ?bill|^(?:rf|r|interest|(?:short |cash )?rate|zins|zinsen|zinssatz|taux"
        r"|taux interet|tasa|tasso|taxa|rente|ränta|stopa|faiz|ставка|金利|利率|금리)$",
        r"^(?:sofr|effr|estr|sonia|euribor|libor|fed ?funds|dff|[dw]?(?:gs|tb)(?: ms| wk)?)(?: rate)?$",
        rf"^(?:treasury |bond )?(?:{_YIELD})$",
    ),
    "dividend_yield": (_DIVIDEND_YIELD, rf"^(?:{_YIELD}|q)$"),
    "implied_vol": (
        r"\b(?:iv|ivol|impl|implied|impliedvol\w*|impvol|implizite|implicite|implicita)\b|隐含波动|내재변동",
        r"\b(?:vix|vixcls|vxn|vxo|rvx|vstoxx|vdax)\b",
        r"^(?:atm )?(?:volatility|volatilität|volatilité|volatilidad|volatilità|vola|sigma|波动率|변동성)$",
    ),
}
VALUE_SETTINGS = tuple(_FITTING)
_DERIVED = re.compile(r"\b(?:rank|percentile|change|chg|growth|open|high|low|volume|ratio|frequency|cover)\b")
_AMOUNT = re.compile(
    fold(
        r"amount|\bdps\b|\bcash\b|betrag|montant|importe|importo|bedrag|belopp|kwota|tutar|сумма|金額|金额|금액"
    )
)


def _bare(heading: str) -> str:
    """A heading's words without its tenor and unit."""
    return " ".join(_UNIT.sub("", " ".join(words(heading))).split())


def fitting(setting: str, headings: dict[int, str]) -> list[int]:
    """The columns whose headings say best that they hold what the setting asks for."""
    bare = {column: text for column, name in headings.items() if not _DERIVED.search(text := _bare(name))}
    for pattern in _FITTING.get(setting, ()):
        if found := [column for column, text in bare.items() if re.search(fold(pattern), text)]:
            return found
    return []


def in_basis_points(heading: str) -> bool:
    return bool(re.search(r"\b(?:bps?|basis ?points?|basispunkte?n?)\b", " ".join(words(heading))))


def money_unit(heading: str) -> str | None:
    """`cents`, `pence`, or `whole` for a currency's main unit. Shares that pay in `pence` are often priced so."""
    text = " ".join(words(heading))
    if re.search(r"GBp|ZAc|\(p\)", heading) or re.search(r"\b(?:pence|gbx|zac|ila|agorot)\b", text):
        return "pence"
    if "¢" in heading or re.search(r"(?<!per )\b(?:(?:euro ?)?cents?|cps|centimes|rappen)\b", text):
        return "cents"
    if re.search("[£$€]", heading) or re.search(r"\b(?:gbp|pounds?|usd|dollars?|eur|zar|ils)\b", text):
        return "whole"
    return None


def is_amount(heading: str) -> bool:
    return bool(_AMOUNT.search(_bare(heading)))


def is_ratio(heading: str) -> bool:
    """Whether a column of a file of dividends holds a yield, a growth rate or the like, and so no cash."""
    text = _bare(heading)
    return "%" in heading or bool(
        _DERIVED.search(text) or re.search(fold(f"{_YIELD}|{_DIVIDEND_YIELD}"), text)
    )

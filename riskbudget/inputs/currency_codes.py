"""The codes of currencies, as in ISO 4217."""

from difflib import get_close_matches

from riskbudget.backtest.errors import InputError

_IN_USE = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CHF CLP
CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR
ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT
MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD
SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV
WST XAF XAG XAU XCD XDR XOF XPF YER ZAR ZMW ZWG
"""
_REPLACED = "ATS BEF CYP DEM EEK ESP FIM FRF GRD HRK IEP ITL LTL LUF LVL MTL NLG PTE ROL SIT SKK TRL"
_CODES = frozenset(f"{_IN_USE} {_REPLACED} CNH".split())  # CNH is the market's name for the offshore yuan
_COMMON = ("USD", "EUR", "GBP", "JPY", "CHF", "CAD", "AUD")


def currency_code(text: str, where: str) -> str:
    code = text.strip().upper()
    if code not in _CODES:
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(code, _COMMON, n=1))
        raise InputError(f"{where}: unknown currency '{text}'. Give its ISO code, such as USD or EUR.{hint}")
    return code


def currency_pair(text: str, where: str) -> str:
    """Such as EURUSD, the price of one euro in dollars."""
    letters = text.replace("/", "").strip()
    if len(letters) != 6 or letters[:3].upper() == letters[3:].upper():
        raise InputError(
            f"{where}: '{text}' is no pair of currencies. Write EURUSD=FILE for the price of one euro in dollars."
        )
    return currency_code(letters[:3], where) + currency_code(letters[3:], where)

"""What headers and month names mean, in the languages that vendors export in."""

import re
import unicodedata
from enum import Enum, auto
from functools import cache, lru_cache

_UNDECOMPOSED = str.maketrans("ıłøđ", "ilod")
_WORD = re.compile(r"[^\W\d_]+|\d+|%")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_FIRST_UNSPACED = "\u1100"  # Korean, Japanese and Chinese join their words, so they match as substrings


class Role(Enum):
    """What a column holds. Of several that a header names, the first here wins: `Open Price` is RANGE."""

    RANGE = auto()
    DIVIDEND = auto()
    TOTAL_RETURN = auto()
    RETURN = auto()
    DATE = auto()
    TIME = auto()
    OTHER = auto()
    SYMBOL = auto()
    ADJUSTED = auto()
    CLOSE = auto()
    PRICE = auto()
    UNKNOWN = auto()


_HEADERS = {
    Role.RANGE: """open opening high low highest lowest max min eröffnung eröffnungskurs erster hoch tief
        tageshoch tagestief höchstkurs tiefstkurs ouv ouverture haut bas apertura abertura máximo máxima
        mínimo mínima massimo hoog laag hoogste laagste otwarcie najwyższy najniższy откр открытие макс мин
        açılış yüksek düşük öppen öppning högst högsta lägst lägsta 始値 高値 安値 开盘 開盤 最高 最低 高 低
        시가 고가 저가""",
    Role.DIVIDEND: """dividend dividends div dividende dividenden dividendo dividendos dividendi dywidenda
        distribution ausschüttung utdelning temettü дивиденд дивиденды 配当 分配金 股息 分红 배당""",
    Role.TOTAL_RETURN: "tr totalreturn performanceindex",
    Role.RETURN: """return returns ret rendite rendement rendimiento rendimento retorno rentabilidad getiri
        avkastning доходность リターン 수익률""",
    Role.DATE: """date dates datetime timestamp quotedate tradedate datadate caldt datum data
        fecha dato päivä tarih tanggal дата 日付 年月日 基準日 日期 날짜 일자 تاريخ""",
    Role.TIME: "time unix epoch zeit uhrzeit heure hora ora tijd tid czas saat время 時刻 時間 时间 시간",
    Role.OTHER: """volume vol tickvol turnover change chg var prev previous bid ask spread split splits factor
        openint shares trades avg average vwap volumen umsatz stücke vortag veränderung variation variación
        variação variazione veille anterior wolumen zmiana объём изм hac hacim fark volym omsättning
        出来高 前日 変化 成交 交易量 涨跌 漲跌 前收 昨收 거래량 변동 대비 등락""",
    Role.SYMBOL: """symbol ticker isin permno ric secid símbolo symbole тикер
        銘柄コード 代码 代碼 종목코드""",
    Role.ADJUSTED: """adj adjusted adjclose ajusté ajustée ajustado ajustada bereinigt bereinigter
        rettificata aggiustata aangepast justerad düzeltilmiş скорр 調整後 调整后 复权 수정""",
    Role.CLOSE: """close closing closeprice schluss schlusskurs clôture fermeture cierre fechamento fecho
        chiusura slot slotkoers zamknięcie закрытие закрытия kapanış stängning stängningskurs slutkurs
        sluttkurs lukkekurs päätös 終値 收盘 收盤 收市 종가""",
    Role.PRICE: """price last value level nav settle settlement prc kurs zuletzt letzter preis wert dernier
        cours prix valeur último última precio valor preço cotação prezzo valore laatste koers prijs ostatnio
        cena цена значение şimdi son fiyat senaste senast siste sidste viimeisin terakhir 価格 基準価額 价格
        净值 현재가 가격""",
}
_PERIODS = "day period month year tag monat jahr jour mois année día mes año mese anno"  # unlike "10 Year"
_EX_DATE = (
    r"\b(?:ex|xd|ex(?:date|div\w*|tag|datum|dag))\b|détachement|stacco|odcięcia|権利落|除息|除权|除權|배당락"
)
_SIDE_DATE = (
    r"expir|matur|pay|paid|record|declar|announce|settle|updat|download|zahl|valuta|ankündig|paiement|versement"
    r"|annonce|\bpago\b|pagamento|registro|anuncio|betaal|betal|avstämning|wypłat|ödeme|выплат|支払|发放|派息|登记|지급"
)
_FILLERS = "px index of de di del du la obs usd eur gbp chf jpy 价 價"
_MONTHS = (
    "january januar jänner janvier enero janeiro gennaio januari styczeń stycznia январь января ocak",
    "february februar février febrero fevereiro febbraio februari luty lutego февраль февраля şubat",
    "march märz maerz mrz mars marzo março maart mrt marts maret marzec marca март марта mart",
    "april avril abril aprile kwiecień kwietnia апрель апреля nisan",
    "may mai mayo maio maggio mei maj maja май мая mayıs",
    "june juni juin junio junho giugno czerwiec czerwca июнь июня haziran",
    "july juli juillet julio julho luglio lipiec lipca июль июля temmuz",
    "august août agosto augustus augusti agustus sierpień sierpnia август августа ağustos",
    "september septembre septiembre setembro settembre wrzesień września сентябрь сентября eylül",
    "october oktober octobre octubre outubro ottobre październik października октябрь октября ekim",
    "november novembre noviembre novembro listopad listopada ноябрь ноября kasım",
    "december dezember décembre diciembre dezembro dicembre desember grudzień grudnia декабрь декабря aralık",
)
_WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag
    freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves
    viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato domenica maandag dinsdag woensdag
    donderdag vrijdag zaterdag zondag måndag tisdag onsdag torsdag fredag lördag söndag"""
_DATE_FILLERS = "de del of st nd rd th er m г года r 年 月 日 년 월 일"


def fold(text: str) -> str:
    """Lower case, without accents or full-width forms."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold()).translate(_UNDECOMPOSED)
    return unicodedata.normalize("NFC", "".join(c for c in parts if not unicodedata.combining(c)))


def words(text: str) -> list[str]:
    return _WORD.findall(fold(_CAMEL_HUMP.sub(" ", text)))


@cache
def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


@cache
def _header_words() -> dict[str, Role]:
    return {word: role for role, text in _HEADERS.items() for word in fold(text).split()}


@lru_cache(maxsize=4096)
def _roles_in(word: str) -> frozenset[Role]:
    known = _header_words()
    if word in known:
        return frozenset([known[word]])
    if max(word) < _FIRST_UNSPACED:
        return frozenset()
    return frozenset(
        role for part, role in known.items() if len(part) > 1 and part[0] >= _FIRST_UNSPACED and part in word
    )


def role_of(header: str) -> Role:
    parts = words(header)
    if len(parts) == 1 and parts[0] in _vocabulary(_PERIODS):
        return Role.DATE
    roles = {role for word in parts for role in _roles_in(word)}
    if Role.RETURN in roles and {"total", "tot", "index"} & set(parts):
        return Role.TOTAL_RETURN
    if Role.ADJUSTED in roles and Role.CLOSE in roles:  # "Close adjusted for dividends and splits"
        return Role.ADJUSTED
    if Role.CLOSE in roles and "date" not in parts:  # "Close data"
        roles.discard(Role.DATE)
    return min(roles, key=lambda role: role.value, default=Role.UNKNOWN)


def is_ex_date(header: str) -> bool:
    return bool(re.search(fold(_EX_DATE), " ".join(words(header))))


def is_side_date(header: str) -> bool:
    """Whether a date is that of something beside the row's own event, such as a payment or an expiry."""
    return bool(re.search(fold(_SIDE_DATE), " ".join(words(header)))) and not is_ex_date(header)


def subject_of(header: str) -> str:
    """What is left of a header without its field and unit: `aapl` of `AAPL.Close (USD)`."""
    fillers = _vocabulary(_FILLERS)
    return " ".join(
        w for w in words(header) if not (_roles_in(w) or w in fillers or (w.isdigit() and len(w) < 2))
    )


@lru_cache(maxsize=4096)
def month_of(word: str) -> int | None:
    """The month that a folded name or abbreviation stands for."""
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in _vocabulary(names))
    ]
    return months[0] if len(months) == 1 else None


def is_weekday(word: str) -> bool:
    return len(word) >= 2 and any(name.startswith(word) for name in _vocabulary(_WEEKDAYS))


def is_date_filler(word: str) -> bool:
    return word in _vocabulary(_DATE_FILLERS)


def familiarity(word: str) -> int:
    """Evidence that text was decoded rightly: 1 for a header or a month, 2 if its accents are right too."""
    known = all(_roles_in(part) or month_of(part) for part in words(word))
    return known + any(word.lower() in text.split() for text in (*_HEADERS.values(), *_MONTHS))

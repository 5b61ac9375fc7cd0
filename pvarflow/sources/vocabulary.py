"""What column names mean, in the languages and spellings that providers use."""

import re
import unicodedata
from functools import lru_cache

_NAMES_KEPT = 20_000  # a file may have a column for each of thousands of stations


def fold(text: str) -> str:
    """The text without case, accents or stray spaces."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = (char for char in unicodedata.normalize("NFKD", text) if unicodedata.category(char) not in ("Mn", "Cf"))
    return " ".join(unicodedata.normalize("NFC", "".join(letters)).casefold().split())


@lru_cache(maxsize=_NAMES_KEPT)
def words(name: str) -> tuple[str, ...]:
    """The folded words of a name, whether spaces, punctuation or camel case part them."""
    return tuple(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name))))


@lru_cache(maxsize=_NAMES_KEPT)
def stem(name: str) -> str:
    """A name's letters and digits, without a bracketed remark: ``Adj. Close (EUR)`` gives ``adjclose``."""
    return "".join(words(re.sub(r"\s*[(\[].*[)\]]\s*$", "", name)) or words(name))


def contains(label: str, part: str) -> bool:
    """Whether the label has the part's words, in a row. A bare number could be a part of anything."""
    wanted = " ".join(words(part))
    return not wanted.replace(" ", "").isdecimal() and bool(wanted) and f" {wanted} " in f" {' '.join(words(label))} "


def mentions(name: str, terms: frozenset[str]) -> bool:
    """Whether the name, or one of its words, is among the terms."""
    return stem(name) in terms or not terms.isdisjoint(words(name))


def _terms(text: str) -> frozenset[str]:
    """The words folded, for matching names, and as spelled, for recognising a code page."""
    return frozenset(fold(text).split() + text.split())


DATE = _terms(
    "date dates datetime timestamp datum data fecha dato päivämäärä tarih tanggal ngày дата 日期 日付 年月日 날짜 일자 "
    "period période periodo zeitpunkt zeitstempel yyyymmdd yyyymm ds dt tradedate"
)
TIME = _terms("time zeit uhrzeit heure hora ora tijd tid czas godzina saat время 时间 時間 時刻 시간")
DATE_PARTS = {
    "year": _terms("year yr yyyy yy jahr année an año anno jaar år rok год 年"),
    "quarter": _terms("quarter qtr quartal trimestre kwartaal квартал"),
    "month": _terms("month mon mo mm monat mois mes mese maand månad miesiąc месяц 月"),
    "day": _terms("day dd dy tag jour día giorno dag dzień день 日"),
    "hour": _terms("hour hr hh hourending hourbeginning stunde heure hora ora uur godzina час 时 時"),
    "minute": _terms("minute minuto minuut minuta 分"),
}
CALENDAR = DATE.union(TIME, *DATE_PARTS.values())
START = _terms("from start begin beginning début von beginn inicio inizio desde")
END = _terms("to end ending fin bis ende fine hasta")
UTC = _terms("utc gmt")
BOOKKEEPING = _terms("change changed updated update modified created retrieved realtime result expiry maturity")

# In order of preference.
CLOSES = (
    _terms(
        "close closelast closeprice closingprice closing pxlast schluss schlusskurs clôture fermeture cierre chiusura "
        "fechamento slot slotkoers zamknięcie закрытие kapanış 收盘 收盘价 收盤價 終値 종가"
    ),
    _terms("last lastprice price dernier zuletzt letzter último ostatnio laatste kurs cours precio prezzo preço цена"),
    _terms("adjclose adjustedclose"),
)
VALUES = _terms(
    "value obsvalue concentration arithmeticmean samplemeasurement wert messwert valeur valor valore waarde значение"
)
MARKET = _terms("open ohlc bid ask ticker isin nav").union(*CLOSES)
BESIDE_A_CLOSE = _terms(
    "open high low volume vol adj adjusted change chg turnover vwap bid ask dividends splits trades"
)
NOT_THE_CLOSE = _terms("adj adjusted prev previous prior change chg return time")
RETURNS = _terms("return returns ret logret rendement rendite change chg pct growth")
CURRENCIES = _terms(
    "usd eur gbp jpy chf cad aud nzd cny cnh hkd sgd inr krw sek nok dkk isk pln czk huf ron bgn try rub brl mxn zar "
    "ils idr myr php thb twd"
)
POLLUTION = _terms(
    "so2 no2 nox o3 co pm10 pm25 pm2 pm1 nh3 c6h6 ozone dioxide monoxide particulate benzene pollutant concentration "
    "aqi"
)

# Columns that say which series a row belongs to. A change in a SUBJECT is another series even if no date repeats;
# a VARIANT may change over the life of one series.
SUBJECT = _terms(
    "site station location parameter pollutant symbol ticker isin series variable specie species samplingpoint "
    "estación stazione messstation polluant schadstoff contaminante inquinante magnitud 測站 測項"
)
VARIANT = _terms("poc sensor sensors monitor instrument process duration standard event method id code num key name")
METADATA = _terms("latitude longitude lat lon lng elevation altitude id code poc num verification unnamed weekday")
COVERAGE = _terms("count hours coverage complete")
ROW_NUMBER = _terms("no n nr index row rownames obs x")
UNIT = _terms("unit units uom einheit unité unidad unità eenheid currency währung devise")
VALIDITY = _terms("validity valid validité validez gültig")
FLAG = VALIDITY | _terms("status flag flags qc qa quality qualifier invalid")
SUMMARY = _terms("total sum average mean avg median min max minimum maximum highest lowest count summe moyenne source")
KNOWN = (CALENDAR | MARKET | VALUES | POLLUTION | SUBJECT | UNIT | FLAG) - {"yyyymmdd", "yyyymm"}

MISSING = frozenset(
    fold(
        "|.|..|...|-|--|---|----|–|—|?|:|*|na|n/a|n.a.|n.a|#n/a|#n/a n/a|#na|<na>|nan|-nan|nat|null|\\n|none|nil|"
        "no data|nodata|missing|not available|nd|n/d|n.d.|#nv|k.a.|s/d"
    ).split("|")
)

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTH_TERMS = [_terms(names) for names in _MONTH_NAMES]


@lru_cache(maxsize=1024)
def month_number(name: str) -> int:
    """The month that a name or an abbreviation stands for; 0 if it fits none, or two."""
    start = fold(name).rstrip(".")
    fits = [n for n, names in enumerate(_MONTH_TERMS, 1) if any(full.startswith(start) for full in names)]
    return fits[0] if len(fits) == 1 and len(start) >= 3 else 0

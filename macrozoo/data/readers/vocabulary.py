"""What publishers and people call their columns. Each list is in order of preference."""

import re
from collections.abc import Iterable
from functools import lru_cache

DATE = [
    "timeperiod", "date", "observationdate", "obsdate", "sasdate", "refdate", "datum", "fecha", "dates",
    "datetime", "timestamp", "dateq", "qdate", "datem", "mdate", "yearquarter", "yearq", "yearmonth", "yq",
    "ym", "period", "periode", "periodo", "time", "timecode", "quarter", "qtr", "month", "week", "day",
    "year", "jahr", "annee", "année", "año", "ano", "yr", "fiscalquarter", "fiscalyear", "fyearq", "fyear",
    "fy",
]  # fmt: skip
DATE_VECTOR = ["datevec", "datenum", "datenums", "daten", "timevec", "years"]  # in MATLAB and R files
QUARTER = ["quarter", "qtr", "quartal", "trimestre", "q", "fiscalquarter", "fqtr"]
MONTH = ["month", "monat", "mois", "mes", "m"]
CALENDAR = ["year", "quarter", "month", "day"]
# Columns in which Stata's users count quarters and months from 1960.
STATA_QUARTER = ["qdate", "dateq", "yq", "tq", "yearq", "yearquarter", "quarter", "qtr"]
STATA_MONTH = ["mdate", "datem", "ym", "tm", "yearmonth", "modate", "month"]
ROW_NUMBER = ["", "t", "obs", "index", "row", "n", "no", "unnamed0"]
COUNTRY = [
    "refarea", "countrycode", "iso3", "iso3c", "isocode", "iso", "iso2", "iso2c", "location", "cou", "geo",
    "borrowerscty", "country", "countryname", "referencearea", "economy", "geocodes", "geolabels", "nation",
    "land", "pays", "pais", "país", "countries",
]  # fmt: skip
VARIABLE = [
    "variable", "indicatorcode", "indicator", "weosubjectcode", "seriescode", "seriesid", "series",
    "variablecode", "variablename", "indicatorname", "seriesname", "naitem", "transaction", "subject",
    "measure",
]  # fmt: skip
VALUE = ["obsvalue", "value", "observationvalue", "values", "val", "wert", "valeur", "valor"]
FREQUENCY = ["freq", "frequency"]
TICKER = ["ticker", "tickers", "symbol", "symbols", "security"]
IDENTIFIER = [*COUNTRY, *VARIABLE, "id", "code", "ccode", "ifscode", "countryid", "unit", "entity", "region"]
UNIT = [
    "unit", "units", "unitmeasure", "unitofmeasure", "uom", "unitmult", "unitmultiplier", "scale",
    "scalarfactor",
]  # fmt: skip
# Columns whose values must not be mixed within one series, even on different dates.
MEASURE = [
    "measure", *UNIT, "unittype", "adjustment", "sadj", "seasonaladjustment", "transformation", "pricebase",
]  # fmt: skip
# Columns that number the series of a publisher, and say nothing of what they measure.
SERIAL = ["vector", "coordinate", "dguid", "line", "linenumber", "no"]
# Rows above a wide table, by the label in their first cell.
CODE_ROW = ["label", "code", "mnemonic", "ticker", "seriesid", "serieskey", "variable"]
TRANSFORM_ROW = ["transform", "tcode", "tcodes"]
IGNORED_ROW = [
    *TRANSFORM_ROW, *UNIT, "factors", "source", "frequency", "multiplier", "decimals", "noobs",
    "collectionmonth",
]  # fmt: skip

IGNORED_COLUMNS = "columns that are neither values nor labels of a series were ignored"

_ATTRIBUTE = re.compile(
    r"obs(status|conf|flag|prebreak).*|observationstatus|confstatus|flag.*|status|decimals|(foot)?notes?"
    r"|comments?|remarks?|lastupdate.*|structure(id|name)?|action|terminated"
)
_ABOUT_DATES = re.compile(
    r"(series|data|sample|obs|observation|date|estimates)?(start|end|begin|first|last|from|to)s?"
    r"(date|obs|observation|period|year|after)?|.*(update|release|publi[sc]|revis|download).*"
)
_NOTES_TITLE = re.compile(
    r"(tableof)?contents?|notes?|readme|meta(data)?|info(rmation)?|about|sources?|legend|descriptions?"
    r"|(series|variable)?definitions?|documentation|cover|changelog|revisions?|catalog(ue)?"
)
_PRICE_FIELD = re.compile(r"(adj)?(open|high|low|close|volume)|(last|mid|bid|ask)(price)?|price|px[a-z]+")
_TOTAL = re.compile(
    r"\b(totals?|sum|subtotal|averages?|avg|ave|mean|annual|year|change|m13|q05|half ?[12]"
    r"|insgesamt|moyenne)\b",
    re.IGNORECASE,
)
_UNIT_TEXT = re.compile(
    r"[(\[]?(in )?(%.*|per ?cent.*|pct|index( numbers?)?|(index,? )?\(?\d{4}\S* ?= ?100\)?|points|persons"
    r"|(\S{1,3} )?(bn|mn|[bm]illions?|thousands?|[bm]il\.)( .*)?|\w{0,2}[$€£¥]\w?(/\w+)?)[)\]]?",
    re.IGNORECASE,
)
_CODE_AND_LABEL = re.compile(r"([A-Z][A-Z0-9_]+): ?\S.*")


def coded_header(header: str) -> str | None:
    """FREQ from "FREQ:Frequency", the SDMX style in which the cells are also "code:label"."""
    match = _CODE_AND_LABEL.fullmatch(header)
    return match[1] if match else None


def plain(header: str) -> str:
    """A header without case, spaces and punctuation."""
    return "".join(filter(str.isalnum, header.casefold()))


@lru_cache(maxsize=2**14)
def word(header: str) -> str:
    """The form of a header that the lists above use."""
    code = plain(coded_header(header) or "")
    known = code in (*DATE, *COUNTRY, *VARIABLE, *VALUE, *FREQUENCY, *MEASURE) or _ATTRIBUTE.fullmatch(code)
    return code if code and known else plain(header)


def is_attribute(header: str) -> bool:
    """Whether a column comments on observations without identifying them."""
    return bool(_ATTRIBUTE.fullmatch(word(header)))


def is_about_dates(header: str) -> bool:
    """Whether a row or column says when series start, end or were released, and does not date values."""
    name = plain(header)
    return name.isalpha() and len(name) < 25 and bool(_ABOUT_DATES.fullmatch(name))


def is_notes_title(title: str) -> bool:
    return bool(_NOTES_TITLE.fullmatch(plain(title)))


def is_total(label: str) -> bool:
    """Whether a row or column sums up others: "Total", "2019 average"."""
    return bool(_TOTAL.search(label))


def are_price_fields(names: Iterable[str]) -> bool:
    """Whether most of the distinct names are such as Close, Volume or PX_LAST."""
    distinct = set(names) - {""}
    return 2 * sum(bool(_PRICE_FIELD.fullmatch(plain(name))) for name in distinct) > len(distinct)


def are_units(names: Iterable[str]) -> bool:
    """Whether most of the names are such as %, "Index" or "$ million"."""
    filled = list(filter(None, names))
    return 2 * sum(bool(_UNIT_TEXT.fullmatch(name)) for name in filled) > len(filled)


def preferred(headers: list[str], names: list[str]) -> int | None:
    """The position of the header that comes earliest in `names`."""
    words = [word(header) for header in headers]
    return next((words.index(name) for name in names if name in words), None)

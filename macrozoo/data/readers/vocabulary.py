"""What publishers and people call their columns. Each list is in order of preference."""

import re

DATE = [
    "timeperiod", "date", "observationdate", "obsdate", "sasdate", "datum", "fecha", "dates", "dateq",
    "datem", "yearquarter", "yearmonth", "yq", "ym", "period", "periode", "periodo", "time", "timecode",
    "quarter", "qtr", "month", "week", "day", "year", "jahr", "annee", "année", "año", "ano", "yr",
]  # fmt: skip
QUARTER = ["quarter", "qtr", "quartal", "trimestre", "q"]
MONTH = ["month", "monat", "mois", "mes", "m"]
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
IDENTIFIER = [*COUNTRY, *VARIABLE, "id", "code", "ccode", "ifscode", "countryid", "unit", "entity", "region"]
# Columns whose values must not be mixed within one series, even on different dates.
MEASURE = [
    "measure", "unit", "units", "unitmeasure", "unittype", "unitmult", "unitmultiplier", "scale",
    "adjustment", "sadj", "seasonaladjustment", "transformation", "pricebase",
]  # fmt: skip
# Rows above a wide table, by the label in their first cell.
CODE_ROW = ["label", "code", "mnemonic", "ticker", "seriesid", "serieskey", "variable"]
TRANSFORM_ROW = ["transform", "tcode", "tcodes"]
IGNORED_ROW = [*TRANSFORM_ROW, "factors", "unit", "units", "source", "frequency"]

_ATTRIBUTE = re.compile(
    r"obs(status|conf|flag|prebreak).*|observationstatus|confstatus|flag.*|status|decimals|(foot)?notes?"
    r"|comments?|remarks?|lastupdate.*|structure(id|name)?|action"
)
_CODE_AND_LABEL = re.compile(r"([A-Z][A-Z0-9_]+): ?\S.*")


def coded_header(header: str) -> str | None:
    """FREQ from "FREQ:Frequency", the SDMX style in which the cells are also "code:label"."""
    match = _CODE_AND_LABEL.fullmatch(header)
    return match[1] if match else None


def plain(header: str) -> str:
    """A header without case, spaces and punctuation."""
    return "".join(filter(str.isalnum, header.casefold()))


def word(header: str) -> str:
    """The form of a header that the lists above use."""
    code = plain(coded_header(header) or "")
    known = code in (*DATE, *COUNTRY, *VARIABLE, *VALUE, *FREQUENCY, *MEASURE) or _ATTRIBUTE.fullmatch(code)
    return code if code and known else plain(header)


def is_attribute(header: str) -> bool:
    """Whether a column comments on observations without identifying them."""
    return bool(_ATTRIBUTE.fullmatch(word(header)))


def preferred(headers: list[str], names: list[str]) -> int | None:
    """The position of the header that comes earliest in `names`."""
    words = [word(header) for header in headers]
    return next((words.index(name) for name in names if name in words), None)

"""Recognise countries by name or ISO code."""

from collections.abc import Iterable
from functools import cache

_OTHER_NAMES = {
    "CZE": "czech republic",
    "EA": "ea|ea19|ea20|euro area|eurozone|xm",
    "GBR": "uk|united kingdom|great britain|britain",
    "GRC": "el",
    "HKG": "hong kong sar",
    "KOR": "korea|south korea|korea, rep.|korea, republic of",
    "RUS": "russia",
    "SVK": "slovak republic",
    "TUR": "turkey|turkiye",
    "USA": "united states|u.s.",
    "VNM": "vietnam",
}


@cache
def _codes() -> dict[str, str]:
    from iso3166 import countries

    codes = {
        name.casefold(): country.alpha3
        for country in countries
        for name in (country.name.partition(",")[0], country.name, country.alpha2, country.alpha3)
    }
    return codes | {name: code for code, names in _OTHER_NAMES.items() for name in names.split("|")}


def country_code(name: str) -> str:
    """The three-letter code of a country, or "" if `name` is not one."""
    return _codes().get(name.casefold().replace("_", " "), "")


def are_countries(names: Iterable[str]) -> bool:
    """Whether most of the distinct names are countries. Lists of countries often include aggregates."""
    distinct = set(names) - {""}
    return sum(bool(country_code(name)) for name in distinct) > 0.6 * len(distinct)

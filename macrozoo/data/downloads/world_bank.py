"""The World Bank's Global Economic Monitor and commodity prices, each as dates by series."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from macrozoo.data.countries import country_code
from macrozoo.data.downloads.sheets import by_country, dated, labelled, sheet

# In the order of footnotes 4 and 5 of Wu (2022).
_WU_ADVANCED = "AUS BEL CAN DNK FIN FRA DEU GRC HKG IRL ISR ITA LVA LTU NLD PRT SVK KOR ESP SWE CHE GBR USA"
_WU_EMERGING = "BOL BRA CHN HUN IDN MEX PHL RUS ZAF THA TUR"
_WU_SAMPLE = slice("1995Q2", "2018Q1")

_REGIONS = {
    "north_america": "CAN USA",
    "latin_america": "ARG BRA CHL COL MEX PER VEN",
    "europe": "AUT BEL BGR BIH CHE CZE DEU DNK ESP EST FIN FRA GBR GRC HRV HUN IRL ISL ITA LTU LUX LVA MKD "
    "MLT NLD NOR POL PRT ROU RUS SVK SVN SWE TUR UKR",
    "asia_pacific": "CHN HKG IDN IND JPN KAZ KOR LKA MYS PAK PHL SGP THA TWN VNM",
    "australia": "AUS NZL",
    "middle_east_africa": "ARE BHR EGY IRN ISR JOR KEN KWT LBN MAR MWI NGA OMN QAT SAU TUN UGA ZAF",
}
_LAST_WHOLE_MONTH = "2018-07"
_OWN_SPELLINGS = {
    "Egypt, Arab Rep.": "EGY",
    "Hong Kong SAR, China": "HKG",
    "Iran, Islamic Rep.": "IRN",
    "Macedonia, FYR": "MKD",
    "Taiwan, China": "TWN",
    "Venezuela, RB": "VEN",
}


def wu(cpi_path: Path, gdp_path: Path, oecd_path: Path) -> pd.DataFrame:
    monthly_cpi = _monitor(cpi_path, "monthly")
    cpi = monthly_cpi.groupby(monthly_cpi.index.asfreq("Q")).mean()
    cpi = cpi.join(_oecd_cpi(oecd_path, "AUS"))  # the monitor has no CPI for Australia
    levels = {"inflation": cpi, "gdp_growth": _monitor(gdp_path, "quarterly")}
    countries = f"{_WU_ADVANCED} {_WU_EMERGING}".split()
    changes = {name: 400 * np.log(table[countries]).diff() for name, table in levels.items()}
    return by_country(changes).loc[_WU_SAMPLE]


def equities(path: Path) -> pd.DataFrame:
    prices = _monitor(path, "monthly").loc[:_LAST_WHOLE_MONTH].replace(0, np.nan)
    return labelled(
        {(region, code): prices[code] for region, codes in _REGIONS.items() for code in codes.split()}
    )


def commodities(path: Path) -> pd.DataFrame:
    table = sheet(path, "Monthly Prices", skiprows=[0, 1, 2, 3, 5], index_col=0, na_values=["…", "..."])
    prices = dated(table, "M")
    return labelled({("commodities", _plain(header)): prices[header] for header in prices})


def _monitor(path: Path, frequency: str) -> pd.DataFrame:
    """A sheet of the monitor, with codes in place of the countries' names."""
    table = sheet(path, frequency, skiprows=[1], index_col=0)
    named = table.rename(columns=lambda name: _OWN_SPELLINGS.get(name) or country_code(name) or name)
    return dated(named, frequency[0].upper())


def _oecd_cpi(path: Path, country: str) -> pd.Series:
    rows = pd.read_csv(path, index_col="ccode").loc[country]
    quarters = pd.PeriodIndex.from_fields(year=rows["target_year"], quarter=rows["quarter"])
    return pd.Series(rows["value"].to_numpy(), quarters, name=country)


def _plain(header: str) -> str:
    """A name that needs no quotes on a command line: "Crude oil, Brent" becomes crude_oil_brent."""
    return "_".join(re.findall(r"[a-z0-9]+", header.lower()))

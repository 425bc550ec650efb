"""The workbooks that papers' authors published, each as dates by series."""

from pathlib import Path

import numpy as np
import pandas as pd

from macrozoo.data.countries import country_code
from macrozoo.data.downloads.sheets import by_country, dated, labelled, sheet

_CESA_BIANCHI_FACTORS = {
    "fn": "real_factor",
    "gn": "financial_factor",
    "ywbar": "average_growth",
    "vwbar": "average_volatility",
}
_CESA_BIANCHI_US = {"VIX": "vix", "EBP": "ebp", "LMN": "financial_uncertainty"}
_GLOBAL_FACTORS = {
    "GLOBAL FACTOR 1975-2010": "factor_1975_2010",
    "GLOBAL FACTOR 1990-2012": "factor_1990_2012",
}
_GVAR_VARIABLES = ("y", "Dp", "eq", "ep", "r", "lr")
_GVAR_WORLD = "DOMINANT UNIT"  # the one sheet that is not a country
_MONNET_PUY = {
    "gdp": "ifs_r_gdp",
    "cpi": "ifs_prices",
    "credit": "ifs_n_credit",
    "share_price": "ifs_n_shares",
    "long_rate": "ifs_n_bonds",
}
_GERTLER_KARADI_MISSING = 123456789


def cesa_bianchi(path: Path) -> pd.DataFrame:
    log_gdp = dated(sheet(path, "GDP", index_col=0), "Q")
    rv = dated(sheet(path, "VEQ", index_col=0), "Q")
    return by_country(
        {"growth": 100 * log_gdp.diff(), "volatility": np.log(rv), "log_gdp": log_gdp, "rv": rv}
    )


def cesa_bianchi_factors(path: Path) -> pd.DataFrame:
    factors = dated(sheet(path, "Factors", index_col=0), "Q")
    return factors[list(_CESA_BIANCHI_FACTORS)].rename(columns=_CESA_BIANCHI_FACTORS)


def cesa_bianchi_us(path: Path) -> pd.DataFrame:
    table = dated(sheet(path, "MACRO", index_col=0), "Q")
    return table[list(_CESA_BIANCHI_US)].rename(columns=_CESA_BIANCHI_US)


def cesa_bianchi_weights(path: Path) -> pd.DataFrame:
    """The sample's averages, dated at its end."""
    gdp = sheet(path, "weights", index_col="Code").iloc[:, -1]
    return by_country({"ppp_gdp": dated(gdp.to_frame("2016Q4").T, "Q")})


def miranda_agrippino(path: Path) -> pd.DataFrame:
    tables = [dated(sheet(path, name, header=1, index_col=0), "M") for name in ("DATA", "IV")]
    return pd.concat(tables, axis=1)


def miranda_agrippino_factor(path: Path) -> pd.DataFrame:
    factors = sheet(path, "FACTOR", header=2, index_col=1)
    return dated(factors[list(_GLOBAL_FACTORS)], "M").rename(columns=_GLOBAL_FACTORS)


def gvar(path: Path) -> pd.DataFrame:
    series: dict[tuple[str, str], pd.Series] = {}
    for title, cells in sheet(path, None, index_col=0).items():
        if title != _GVAR_WORLD:
            country, table = country_code(title), dated(cells, "Q")
            series |= {(country, name): table[name] for name in _GVAR_VARIABLES if name in table}
    return labelled(series)


def gvar_commodities(path: Path) -> pd.DataFrame:
    return dated(sheet(path, _GVAR_WORLD, index_col=0), "Q")[["poil", "pmat", "pmetal"]]


def monnet_puy(path: Path) -> pd.DataFrame:
    wide = dated(
        sheet(path, "Sheet1").pivot(index="qdate", columns="isocode", values=[*_MONNET_PUY.values()]), "Q"
    )
    variables = {name: wide[header] for name, header in _MONNET_PUY.items()}
    variables["share_price"] = variables["share_price"].replace(0, np.nan)
    return by_country(variables).dropna(axis=1, how="all")


def gertler_karadi(path: Path) -> pd.DataFrame:
    tables = [sheet(path, name, index_col=[0, 1]) for name in ("VAR_data", "IV_data")]
    table = pd.concat(tables, axis=1).replace(_GERTLER_KARADI_MISSING, np.nan)
    return dated(table.set_axis([f"{year}-{month:02}" for year, month in table.index]), "M")

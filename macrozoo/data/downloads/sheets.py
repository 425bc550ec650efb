"""Reading workbooks whose layout is known, because their bytes are."""

from pathlib import Path
from typing import Any

import pandas as pd


def sheet(path: Path, name: str | None, **options: Any) -> Any:
    """One sheet, or with None a dictionary of all. `options` go to `pandas.read_excel`."""
    return pd.read_excel(path, name, engine="calamine", **options)


def dated(table: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """The numbers of a table whose index holds days, 1995Q1 or 1995M01, by quarter ("Q") or month ("M")."""
    dates = pd.PeriodIndex([str(label).replace("M", "-") for label in table.index], freq=frequency)
    return table.set_axis(dates).astype(float)


def by_country(variables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Tables with a column for each country, as one with the columns (country, variable)."""
    countries = dict.fromkeys(country for table in variables.values() for country in table)
    series = {
        (country, name): table[country]
        for country in countries
        for name, table in variables.items()
        if country in table
    }
    return labelled(series)


def labelled(series: dict[tuple[str, str], pd.Series]) -> pd.DataFrame:
    """One table from series keyed by (country, variable)."""
    return pd.DataFrame(series).rename_axis(columns=["country", "variable"])

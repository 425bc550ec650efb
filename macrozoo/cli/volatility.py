"""The data option --volatility-from: realized volatility from a file of daily prices."""

from collections.abc import Mapping
from typing import Any

from macrozoo.analysis.realized import realized_volatility
from macrozoo.data import Panel, periods, read
from macrozoo.data.countries import are_countries
from macrozoo.data.readers.merging import merge
from macrozoo.data.text import listing
from macrozoo.errors import InputError

VARIABLE = "volatility"
# The reader options that the prices share
SPELLINGS = ("date_order", "decimal", "delimiter", "encoding", "missing", "timezone")


def with_volatility(panel: Panel, path: str, options: Mapping[str, Any]) -> Panel:
    """`panel` and each country's realized volatility, at the panel's frequency."""
    _require_room(panel)
    prices = read(path, **{name: options[name] for name in SPELLINGS if name in options})
    keys = [(country, VARIABLE) for country in _countries(prices)]
    found = realized_volatility(prices, panel.frequency)
    named = Panel(found.values, found.ordinals, found.frequency, keys, found.transforms)
    merged = merge([(panel.source, panel), (prices.source, named)])
    return merged.with_values(merged.values, source=f"{panel.source}, {prices.source}")


def _require_room(panel: Panel) -> None:
    if panel.frequency == periods.UNDATED:
        raise InputError(f"--volatility-from needs dates, and {panel.source} has none. Add a date column.")
    if any(name.casefold() == VARIABLE for name in panel.variables):
        raise InputError(f"{panel.source} already has {VARIABLE}. Rename it, or drop --volatility-from.")
    if panel.countries == [""] and are_countries(panel.variables):
        raise InputError(
            f"The columns of {panel.source} are countries, so its variable has no name to set it apart from "
            f"{VARIABLE}. Pass --column variable=file to name it after the file."
        )


def _countries(prices: Panel) -> list[str]:
    """The country of each price series. A plain header is taken for one."""
    names = [country or header for country, header in zip(prices.country_of, prices.variable_of, strict=True)]
    if several := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(
            f"--volatility-from takes one price a country, and {prices.source} has several for "
            f"{listing(several)}. Pick one with `macrozoo data {prices.source} --variables NAME --csv`."
        )
    return names

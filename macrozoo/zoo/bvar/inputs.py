"""Options of the Bayesian VAR that take files, series or small languages.

Each `read_` function returns JSON data, which is stored with the run, and accepts that data again.
"""

import math
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import Panel, as_panel, periods, read
from macrozoo.data.dates import span
from macrozoo.data.names import matching, rank_by_name
from macrozoo.data.text import listing
from macrozoo.errors import InputError, unknown

_RESTRICTION = re.compile(
    r"(?P<name>.+?)\s*(?P<sign>>\s*0|<\s*0|=\s*[0+-])\s*(?:@\s*(?P<first>\d+)\s*(?:-\s*(?P<last>\d+))?)?"
)
_SIGNS = {">0": 1, "=+": 1, "<0": -1, "=-": -1, "=0": 0}
_SIGN_WORDS = {"+": ">0", "1": ">0", "+1": ">0", "-": "<0", "-1": "<0", "0": "=0"}
_SIGNS_EXAMPLE = "'policy: rate>0@0-3, prices<0@0-3, output=0; demand: ...'"
_FURTHEST_CONDITION = 400  # periods ahead


def columns_of(panel: Panel, names: str, kind: str) -> list[int]:
    """The columns that a list of names picks, in the list's order."""
    ranks = rank_by_name(kind, names, panel.series, panel.variable_of)
    return sorted(ranks, key=lambda column: (ranks[column], column))


def column_of(panel: Panel, name: str, kind: str) -> int:
    found = matching(name, panel.series, panel.variable_of)
    if not found:
        raise unknown(kind, name, panel.series)
    if len(found) > 1:
        raise InputError(f"{name} could be {listing(panel.series[j] for j in found)}. Name one of them.")
    return found[0]


def period_numbers(panel: Panel) -> np.ndarray:
    return periods.index_ordinals(panel.frame.index)


def number(given: Any, what: str) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a number, not {given!r}.")
    return value


def _blank(given: Any) -> bool:
    return given is None or (isinstance(given, str | Mapping) and not given)


def _is_file(given: Any) -> bool:
    """Whether an option's value is meant as a path, be the file there or not."""
    if not isinstance(given, str):
        return isinstance(given, PathLike)
    suffix = re.search(r"\.(csv|tsv|txt|xlsx?|dta|parquet)$", given, re.IGNORECASE)
    return bool(suffix)


def _path_and_name(given: Any) -> tuple[Path, str]:
    """PATH or PATH:NAME, split at the first colon that follows a path that exists."""
    text = str(given)
    for end in (len(text), *(match.start() for match in re.finditer(":", text))):
        if end > 1 and Path(text[:end]).expanduser().exists():
            return Path(text[:end]).expanduser(), text[end + 1 :]
    return Path(text), ""


def read_numbers(given: Any) -> Any:
    """{name: value}, from that or from "lambda=0.2,soc=1"."""
    if _blank(given):
        return ""
    if not isinstance(given, Mapping):
        given = dict(part.partition("=")[::2] for part in str(given).split(","))
    return {
        str(name).strip(): number(value, f"The value of {name} (write lambda=0.2)")
        for name, value in given.items()
    }


def read_factor(given: Any) -> Any:
    """A path variable's posterior mean, from a run folder, a result or its draws; or any dated series."""
    if _blank(given):
        return ""
    if isinstance(given, str | PathLike):
        path, name = _path_and_name(given)
        if _is_file(str(path)):
            return _stored(read(path), name, "factor")
        given = _path_draws(_open_posterior(path), name or "global_factor")
    elif hasattr(given, "posterior"):
        given = _path_draws(given.posterior, "global_factor")
    if hasattr(given, "dims"):
        given = given.mean([dim for dim in ("chain", "draw") if dim in given.dims])
        if given.dims != ("date",):
            raise InputError(f"Option factor needs one value per date, and {given.name} has {given.dims}.")
        given = given.to_series().rename(given.name or "factor")
    return _stored(given, "", "factor")


def _open_posterior(path: Path) -> Any:
    import xarray as xr

    file = path / "posterior.nc" if path.is_dir() else path
    try:
        return xr.open_dataset(file, group="posterior", engine="h5netcdf")
    except (OSError, ValueError, KeyError):
        raise InputError(f"Option factor: there is no finished run in {path}.") from None


def _path_draws(posterior: Any, name: str) -> Any:
    paths = [str(key) for key, values in posterior.items() if values.dims[2:] == ("date",)]
    with posterior:
        if name not in paths:
            raise unknown("path in the run of option factor:", name, paths)
        return posterior[name].load()


def read_instrument(given: Any) -> Any:
    """The name of a series of the data, or a stored series from a file or from pandas."""
    if _blank(given):
        return ""
    if not isinstance(given, str | PathLike):
        return _stored(given, "", "instrument")
    path, name = _path_and_name(given)
    return _stored(read(path), name, "instrument") if _is_file(str(path)) else str(given).strip()


def _stored(given: Any, name: str, option: str) -> dict[str, Any]:
    if isinstance(given, Mapping) and set(given) == {"name", "frequency", "periods", "values"}:
        return dict(given)
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if isinstance(given, pd.Series) and given.name is None:
        given = given.rename(option)
    panel = as_panel(given)
    if not name and len(panel.series) > 1:
        raise InputError(f"Option {option} takes one series of {listing(panel.series)}. Write FILE:NAME.")
    column = column_of(panel, name, option) if name else 0
    if np.isinf(panel.values[:, column]).any():
        raise InputError(f"Option {option}: {panel.series[column]} has infinite values.")
    return {
        "name": panel.series[column],
        "frequency": panel.frequency,
        "periods": period_numbers(panel).tolist(),
        "values": [None if math.isnan(value) else value for value in panel.values[:, column].tolist()],
    }


def aligned(stored: dict[str, Any], panel: Panel, how: str) -> np.ndarray:
    """A stored series on the panel's dates, aggregated to its frequency. NaN where it has no value."""
    name, values = stored["name"], np.array(stored["values"], dtype=float)[:, None]
    series = Panel(values, np.array(stored["periods"]), stored["frequency"], [("", name)])
    if series.frequency != panel.frequency:
        try:
            series = series.aggregate(panel.frequency, how)
        except InputError as error:
            raise InputError(f"{name} does not fit the dates of the VAR. {error}") from None
    found = pd.Series(series.values[:, 0], series.dates).reindex(panel.dates).to_numpy()
    if np.isnan(found).all():
        raise InputError(
            f"{name} runs from {series.dates[0]} to {series.dates[-1]}, and has no value in the sample "
            f"of the VAR, {panel.dates[0]} to {panel.dates[-1]}."
        )
    return found


def read_signs(given: Any) -> str:
    """Restrictions as text, from text, from {shock: {variable: "+@0-3"}} or from a table or its file."""
    if _blank(given):
        return ""
    if _is_file(given):
        try:
            given = pd.read_csv(given, dtype=str, skipinitialspace=True, keep_default_na=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Option signs: cannot read {given} as CSV. {error}") from None
    if isinstance(given, pd.DataFrame):
        given = _signs_of_table(given)
    elif isinstance(given, Mapping) and all(isinstance(rules, Mapping) for rules in given.values()):
        given = "; ".join(f"{shock}: {_rule(*rule)}" for shock in given for rule in given[shock].items())
    parse_signs(str(given))
    return str(given).strip()


def _rule(variable: Any, sign: Any) -> str:
    word, at, horizons = str(sign).strip().partition("@")
    return f"{variable}{_SIGN_WORDS.get(word.strip(), word)}{at}{horizons}"


def _signs_of_table(table: pd.DataFrame) -> str:
    if not {"shock", "variable", "sign"} <= set(table) or table.empty:
        raise InputError("A table of signs has rows under shock, variable, sign and optionally horizons.")
    rules = []
    for row in table.fillna("").to_dict("records"):
        horizons = f"@{row['horizons']}" if row.get("horizons") else ""
        rules.append(f"{row['shock']}: {_rule(row['variable'], str(row['sign']) + horizons)}")
    return "; ".join(rules)


def parse_signs(text: str) -> list[tuple[str, str, int, int, int]]:
    """Each restriction as (shock, variable, sign, first horizon, last horizon)."""
    found = []
    for clause in filter(str.strip, text.split(";")):
        shock, _, rules = clause.partition(":")
        for rule in rules.split(","):
            match = _RESTRICTION.fullmatch(rule.strip())
            if not (match and shock.strip()):
                raise InputError(f"Option signs: cannot read {clause.strip()!r}. Write {_SIGNS_EXAMPLE}.")
            first = int(match["first"] or 0)
            if (last := int(match["last"] or first)) < first:
                raise InputError(f"Option signs: the horizons of {rule.strip()!r} run backwards.")
            found.append((shock.strip(), match["name"], _SIGNS["".join(match["sign"].split())], first, last))
    if not found:
        raise InputError(f"Option signs holds no restriction. Write {_SIGNS_EXAMPLE}.")
    return found


def read_conditions(given: Any) -> Any:
    """{variable: values from the first forecast date on, or {date: value}}. None leaves a date free."""
    if _blank(given):
        return ""
    if _is_file(given):
        given = read(given)
    if isinstance(given, Panel):
        given = pd.DataFrame(given.values, given.dates, given.series)
    if isinstance(given, pd.Series):
        given = given.to_frame()
    if not isinstance(given, Mapping | pd.DataFrame):
        clauses = [clause.partition("=") for clause in str(given).split(";") if clause.strip()]
        given = {name.strip(): values.split(",") for name, _, values in clauses}
    return {str(name): _future_values(str(name), values) for name, values in given.items()}


def _future_values(name: str, values: Any) -> Any:
    def parsed(value: Any) -> float | None:
        free = pd.isna(value) is True or str(value).strip().lower() in ("", "na", "nan")
        return None if free else number(value, f"A condition on {name}")

    if isinstance(values, Mapping) or (
        isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex)
    ):
        dated = {str(date).removesuffix(" 00:00:00"): parsed(value) for date, value in values.items()}
        known: Any = {date: value for date, value in dated.items() if value is not None}
    else:
        known = [parsed(value) for value in np.atleast_1d(np.asarray(values, dtype=object))]
    if all(value is None for value in known):
        raise InputError(f"Option conditions gives {name} no value. Write 'rate=4,4,3.5; oil=80'.")
    return known


def condition_table(conditions: Any, sample: Panel, steps: int) -> np.ndarray:
    """(date, series) over the forecast, NaN where free. It is lengthened to hold every condition."""
    table = np.full((max(steps, _FURTHEST_CONDITION), len(sample.series)), np.nan)
    ahead = periods.following(period_numbers(sample), sample.frequency, _FURTHEST_CONDITION).tolist()
    for name, values in (conditions or {}).items():
        column = column_of(sample, name, "variable in option conditions")
        dated = isinstance(values, Mapping)
        for when, value in values.items() if dated else enumerate(values):
            first, last = span(when, sample.frequency) if dated else (ahead[0], ahead[0])
            if first != last or first not in ahead or (not dated and when >= len(ahead)):
                raise InputError(
                    f"The condition on {name} at {when} is not at one of the {len(ahead)} dates that follow "
                    f"the sample, from {sample.future_dates(1)[0]} on."
                )
            row = ahead.index(first) if dated else when
            table[row, column], steps = np.nan if value is None else value, max(steps, row + 1)
    return table[:steps]

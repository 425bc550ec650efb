"""Options of a VAR that take files, series or small languages.

Each `read_` function returns JSON data, which is stored with the run, and accepts that data again.
"""

import math
import re
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.analysis.var.identification import LONG_RUN
from macrozoo.analysis.var.narratives import CONTRIBUTIONS, SIGNS
from macrozoo.data import Panel, as_panel, periods, read
from macrozoo.data.names import matching, rank_by_name
from macrozoo.data.text import listing
from macrozoo.data.transforms import steps_applied
from macrozoo.errors import DataWarning, InputError, unknown
from macrozoo.zoo.var import events

_RESTRICTION = re.compile(
    r"(?P<name>.+?)\s*(?P<sign>>\s*0|<\s*0|=\s*[0+-])\s*"
    r"(?:@\s*(?:(?P<long>long)|(?P<first>\d+)\s*(?:-\s*(?P<last>\d+))?))?"
)
_NARRATIVE = re.compile(
    rf"(?:(?P<sign>{'|'.join(SIGNS)})|(?P<size>{'|'.join(CONTRIBUTIONS)})\s+for\s+(?P<name>.+))"
    r"\s+in\s+(?P<first>\S+)(?:\s+to\s+(?P<last>\S+))?"
)
_SIGNS = {">0": 1, "=+": 1, "<0": -1, "=-": -1, "=0": 0}
_SIGN_WORDS = {"+": ">0", "1": ">0", "+1": ">0", "-": "<0", "-1": "<0", "0": "=0"}
_SIGNS_EXAMPLE = "'policy: rate>0@0-3, prices<0@0-3, output=0@long, positive in 1979Q4; demand: ...'"
_SIGN_COLUMNS = ("shock", "variable", "sign", "horizons")
_STORED = {"name", "frequency", "periods", "values"}  # and "doubt", for a path of an unconverged run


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


def steps_of(data: Panel, name: str) -> list[str]:
    """The transforms that a series has been through. None are known of one that joined the data later."""
    return dict(zip(data.series, steps_applied(data), strict=True)).get(name, [])


def number(given: Any, what: str) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a number, not {given!r}.")
    return value


def is_blank(given: Any) -> bool:
    return given is None or (isinstance(given, str | Mapping) and not given)


def is_file(given: Any) -> bool:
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
    if is_blank(given):
        return ""
    if isinstance(given, Mapping):
        clauses = list(given.items())
    else:
        clauses = [part.partition("=")[::2] for part in str(given).split(",")]
    values: dict[str, float] = {}
    for written, text in clauses:
        name = str(written).strip()
        value = number(text, f"The value of {name} (write lambda=0.2)")
        if values.setdefault(name, value) != value:
            raise InputError(f"{name} is given two values: {values[name]:g} and {value:g}. Keep one.")
    return values


def read_factor(given: Any) -> Any:
    """A path variable's posterior mean, from a run folder, a result or its draws; or any dated series.

    The verdict of a run that did not converge is stored with it, as `doubt`.
    """
    if is_blank(given):
        return ""
    doubt = ""
    if isinstance(given, str | PathLike):
        path, name = _path_and_name(given)
        if is_file(str(path)):
            return _stored(read(path), name, "factor")
        doubt = _doubt(_open_run(path, None))
        given = _path_draws(_open_run(path, "posterior"), name or "global_factor")
    elif hasattr(given, "posterior"):
        doubt = _doubt(getattr(given, "tree", given))
        given = _path_draws(given.posterior, "global_factor")
    if hasattr(given, "dims"):
        doubt = doubt or _doubt(given)
        given = given.mean([dim for dim in ("chain", "draw") if dim in given.dims])
        if given.dims != ("date",):
            raise InputError(f"Option factor needs one value per date, and {given.name} has {given.dims}.")
        given = given.to_series().rename(given.name or "factor")
    return _stored(given, "", "factor") | ({"doubt": doubt} if doubt else {})


def _doubt(run: Any) -> str:
    """The verdict in the attributes of a run or of its draws, if it is a bad one."""
    attrs = getattr(run, "attrs", {})
    return "" if attrs.get("converged", True) else str(attrs["verdict"])


def _open_run(path: Path, group: str | None) -> Any:
    import xarray as xr

    file = path / "posterior.nc" if path.is_dir() else path
    try:
        open_group = xr.open_dataset if group else xr.load_dataset  # the root holds attributes alone
        return open_group(file, group=group, engine="h5netcdf")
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
    if is_blank(given):
        return ""
    if _is_stored(given):
        return dict(given)
    if not isinstance(given, str | PathLike):
        series = _named_series(given, "instrument")
        return events.read_events(series, "") or _stored(series, "", "instrument")
    path, name = _path_and_name(given)
    if not is_file(str(path)):
        return str(given).strip()
    return events.read_events(path, name) or _stored(read(path), name, "instrument")


def _is_stored(given: Any) -> bool:
    return isinstance(given, Mapping) and set(given) - {"doubt"} == _STORED


def _named_series(given: Any, option: str) -> Any:
    if isinstance(given, Mapping):
        given = pd.Series(given)
    return given.rename(option) if isinstance(given, pd.Series) and given.name is None else given


def _stored(given: Any, name: str, option: str) -> dict[str, Any]:
    if _is_stored(given):
        return dict(given)
    panel = as_panel(_named_series(given, option))
    if not name and len(panel.series) > 1:
        raise InputError(f"Option {option} takes one series of {listing(panel.series)}. Write FILE:NAME.")
    column = column_of(panel, name, option) if name else 0
    if np.isinf(panel.values[:, column]).any():
        raise InputError(f"Option {option}: {panel.series[column]} has infinite values.")
    return {
        "name": panel.series[column],
        "frequency": panel.frequency,
        "periods": panel.ordinals.tolist(),
        "values": [None if math.isnan(value) else value for value in panel.values[:, column].tolist()],
    }


def aligned(stored: dict[str, Any], panel: Panel, how: str) -> np.ndarray:
    """A stored series on the panel's dates, aggregated to its frequency. NaN where it has no value."""
    if stored["frequency"] == events.FREQUENCY and panel.frequency in periods.MONTHS_IN:
        series = events.summed(stored, panel.frequency)
    else:
        series = _at_frequency(stored, panel.frequency, how)
    found = series.reindex(panel.dates).to_numpy()
    if np.isnan(found).all():
        raise InputError(
            f"{stored['name']} runs from {series.index[0]} to {series.index[-1]}, and has no value in the "
            f"sample of the VAR, {panel.dates[0]} to {panel.dates[-1]}."
        )
    return found


def _at_frequency(stored: dict[str, Any], frequency: str, how: str) -> pd.Series:
    name, values = stored["name"], np.array(stored["values"], dtype=float)[:, None]
    own = "daily" if stored["frequency"] == events.FREQUENCY else stored["frequency"]
    series = Panel(values, np.array(stored["periods"]), own, [("", name)])
    if own != frequency:
        try:
            series = series.aggregate(frequency, how)
        except InputError as error:
            raise InputError(f"{name} does not fit the dates of the VAR. {error}") from None
    return pd.Series(series.values[:, 0], series.dates)


def read_signs(given: Any) -> str:
    """Restrictions as text, from text, from {shock: {variable: "+@0-3"}} or from a table or its file."""
    if is_blank(given):
        return ""
    if is_file(given):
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
    if others := [str(column) for column in table if column not in _SIGN_COLUMNS]:
        warnings.warn(
            f"Option signs: these columns are not used: {listing(others)}. "
            f"Those that are: {', '.join(_SIGN_COLUMNS)}.",
            DataWarning,
            stacklevel=2,
        )
    rules = []
    for row in table.to_dict("records"):
        shock, variable, sign, horizons = (_cell_text(row.get(column)) for column in _SIGN_COLUMNS)
        rules.append(f"{shock}: {_rule(variable, f'{sign}@{horizons}' if horizons else sign)}")
    return "; ".join(rules)


def _cell_text(cell: Any) -> str:
    """pandas holds whole numbers as floats in a column that has an empty cell."""
    if pd.isna(cell) is True:
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def parse_signs(text: str) -> list[tuple[str, str, int, int, int]]:
    """Each restriction on a response as (shock, variable, sign, first horizon, last horizon)."""
    found = []
    for clause in filter(str.strip, text.split(";")):
        shock, _, rules = clause.partition(":")
        for rule in rules.split(","):
            match = _RESTRICTION.fullmatch(rule.strip())
            if not match and shock.strip() and _NARRATIVE.fullmatch(rule.strip()):
                continue
            if not (match and shock.strip()):
                raise InputError(f"Option signs: cannot read {clause.strip()!r}. Write {_SIGNS_EXAMPLE}.")
            first = LONG_RUN if match["long"] else int(match["first"] or 0)
            if (last := int(match["last"] or first)) < first:
                raise InputError(f"Option signs: the horizons of {rule.strip()!r} run backwards.")
            found.append((shock.strip(), match["name"], _SIGNS["".join(match["sign"].split())], first, last))
    if not found:
        raise InputError(f"Option signs holds no restriction on a response. Write {_SIGNS_EXAMPLE}.")
    return found


def parse_narratives(text: str) -> list[tuple[str, re.Match[str]]]:
    """With its shock, each as a `sign`, or a `size` and a variable's `name`, from `first` to `last`."""
    clauses = [clause.partition(":") for clause in text.split(";")]
    rules = [(shock.strip(), rule.strip()) for shock, _, listed in clauses for rule in listed.split(",")]
    matches = [
        (shock, _NARRATIVE.fullmatch(rule)) for shock, rule in rules if not _RESTRICTION.fullmatch(rule)
    ]
    return [(shock, match) for shock, match in matches if match]

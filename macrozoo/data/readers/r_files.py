"""The objects of an R file: .rds, .rda or .RData."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.readers.arrays import is_from
from macrozoo.data.readers.table import cell_from

Attributes = Mapping[str, Any]
_WORKSPACE = re.compile(rb"RD[XAB][23]\r?\n")
_SINGLE_OBJECT = re.compile(rb"X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n")
_FREQUENCIES = {1: "annual", 4: "quarterly", 12: "monthly"}


def is_r_file(data: bytes) -> bool:
    return bool(_WORKSPACE.match(data) or _SINGLE_OBJECT.match(data))


def _floats(numbers: Any) -> np.ndarray:
    """R's integers come as masked arrays."""
    return np.ma.filled(np.ma.asanyarray(getattr(numbers, "values", numbers)).astype(float), np.nan)


def _days(numbers: Any, attributes: Attributes) -> np.ndarray:
    return pd.to_datetime(_floats(numbers), unit="D").to_numpy()


def _stamps(seconds: Any, attributes: Attributes) -> np.ndarray:
    """As text, on the clock of the zone that R recorded. Without one, they stay in UTC, and say so."""
    stamps = pd.to_datetime(_floats(seconds), unit="s", utc=True)
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
    return np.array([cell_from(stamp) for stamp in stamps.tz_convert(zone)], dtype=str)


def _periods(years: np.ndarray, per_year: float) -> np.ndarray:
    """Years and their fractions as text. At other frequencies the rows are numbered."""
    if per_year not in _FREQUENCIES or np.nanmin(years) < 1000:
        return np.arange(1, len(years) + 1)
    ordinals = np.rint((np.nan_to_num(years) - 1970) * per_year).astype(np.int64)
    return np.where(np.isnan(years), "", periods.labels(ordinals, _FREQUENCIES[int(per_year)]))


def _quarters(years: Any, attributes: Attributes) -> np.ndarray:
    return _periods(_floats(years), 4)


def _months(years: Any, attributes: Attributes) -> np.ndarray:
    return _periods(_floats(years), 12)


def _dated(values: Any, dates: Any, attributes: Attributes) -> pd.DataFrame:
    matrix = _floats(values).reshape(len(dates), -1)
    dimnames = attributes.get("dimnames") or [None]
    names = list(dimnames.values() if isinstance(dimnames, Mapping) else dimnames)[-1]
    if names is None and matrix.shape[1] == 1:
        names = ["value"]
    return pd.DataFrame(matrix, pd.Index(dates, name="date"), names)


def _ts(values: Any, attributes: Attributes) -> pd.DataFrame:
    start, _, per_year = attributes["tsp"]
    years = start + np.arange(len(values)) / per_year
    return _dated(values, _periods(years, per_year), attributes)


def _zoo(values: Any, attributes: Attributes) -> pd.DataFrame:
    return _dated(values, attributes["index"], attributes)


def _xts(values: Any, attributes: Attributes) -> pd.DataFrame:
    """xts keeps its dates as seconds in UTC."""
    return _dated(values, _stamps(attributes["index"], attributes), attributes)


def _plain(value: Any) -> Any:
    """A matrix with names as a DataFrame, and any list as a dict."""
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if is_from("xarray", value, "DataArray") and value.ndim <= 2:
        named = pd.DataFrame(value.to_pandas()).rename_axis(index=None, columns=None)
        return named.set_axis(["value"], axis=1) if value.ndim == 1 else named
    return _floats(value) if np.ma.isMaskedArray(value) else value


def objects(data: bytes) -> dict[str, Any]:
    """The objects in unpacked `data`. The single object of an .rds file has the name ""."""
    from rdata.conversion import DEFAULT_CLASS_MAP, convert
    from rdata.parser import parse_data

    constructors = dict(DEFAULT_CLASS_MAP)
    constructors.update(Date=_days, POSIXct=_stamps, yearqtr=_quarters, yearmon=_months)
    constructors.update(ts=_ts, zoo=_zoo, xts=_xts)
    converted = _plain(convert(parse_data(data), constructors, default_encoding="utf-8"))
    return converted if _WORKSPACE.match(data) else {"": converted}

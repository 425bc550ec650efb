"""Data held by NumPy, polars, Arrow or xarray, as a DataFrame. Nothing is imported to recognise them."""

from __future__ import annotations

import sys
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from macrozoo.data.countries import are_countries
from macrozoo.data.readers import vocabulary
from macrozoo.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

KINDS = "a DataFrame or Series of pandas or polars, an Arrow table, or a NumPy or xarray array"


def is_from(library: str, data: object, *classes: str) -> bool:
    """Whether `data` is of one of the `classes` of `library`. If so, that library is imported already."""
    module = sys.modules.get(library)
    return module is not None and isinstance(data, tuple(getattr(module, name) for name in classes))


def _from_numpy(array: np.ndarray) -> pd.DataFrame | pd.Series:
    if array.ndim not in (1, 2):
        raise InputError(f"The array has the shape {array.shape}. Give one of (dates,) or (dates, series).")
    return pd.DataFrame(array) if array.ndim == 2 or array.dtype.names else pd.Series(array)


def _time_dimension(data: xr.Dataset) -> str:
    """The dimension that holds dates, or is named for them, or else the first."""
    names = [str(name) for variable in data.data_vars.values() for name in variable.dims]
    if not names:
        raise InputError("The xarray data have no dimension. Give values along a dimension of dates.")
    timed = [name for name in names if isinstance(data.indexes.get(name), pd.DatetimeIndex | pd.PeriodIndex)]
    return timed[0] if timed else names[vocabulary.preferred(names, vocabulary.DATE) or 0]


def _series_keys(array: xr.DataArray, name: str) -> list[tuple[str, str]]:
    """The (country, variable) of each series of an array whose first dimension is time."""
    dimensions = [str(dimension) for dimension in array.dims[1:]]
    labels = [
        [str(label) for label in array.indexes[dimension]]
        if dimension in array.indexes
        else [f"y{n + 1}" for n in range(array.sizes[dimension])]
        for dimension in dimensions
    ]
    country = vocabulary.preferred(dimensions, [*vocabulary.COUNTRY, *vocabulary.TICKER])
    if country is None:
        country = next((n for n, names in enumerate(labels) if are_countries(names)), None)
    keys = []
    for combination in product(*labels):
        parts = [label for n, label in enumerate(combination) if n != country]
        variable = ".".join(filter(None, [name, *parts])) or "value"
        keys.append(("" if country is None else combination[country], variable))
    return keys


def _from_xarray(data: xr.Dataset) -> pd.DataFrame:
    time = _time_dimension(data)
    keys: list[tuple[str, str]] = []
    blocks = []
    for name, variable in data.data_vars.items():
        if time not in variable.dims:
            raise InputError(f"{name} does not run along {time}. Leave it out with drop_vars({name!r}).")
        array = variable.transpose(time, ...)
        alone = len(data.data_vars) == 1 and array.ndim > 1
        by_country = all(country for country, _ in _series_keys(array, ""))
        named_by_labels = alone and (array.ndim > 2 or not by_country)
        keys += _series_keys(array, "" if named_by_labels else str(name))
        blocks.append(pd.DataFrame(array.values.reshape(len(array), -1), array.indexes.get(time)))
    columns = pd.MultiIndex.from_tuples(keys, names=["country", "variable"])
    return pd.concat(blocks, axis=1).set_axis(columns, axis=1)


def _to_pandas(data: Any) -> pd.DataFrame | pd.Series | None:
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if isinstance(data, np.ndarray):
        return _from_numpy(data)
    if is_from("xarray", data, "DataArray"):
        return _from_xarray(data.to_dataset(name=data.name or ""))
    if is_from("xarray", data, "Dataset"):
        return _from_xarray(data)
    if is_from("polars", data, "LazyFrame"):
        return data.collect().to_pandas()
    if is_from("polars", data, "DataFrame", "Series") or is_from("pyarrow", data, "Array", "ChunkedArray"):
        return data.to_pandas()
    if hasattr(data, "__arrow_c_stream__"):
        import pyarrow

        return pyarrow.table(data).to_pandas()
    return None


def as_frame(data: object) -> pd.DataFrame | None:
    """`data` as a DataFrame, or None if it is none of the `KINDS`."""
    converted = _to_pandas(data)
    if isinstance(converted, pd.Series):
        return converted.to_frame("y" if converted.name in (None, "") else converted.name)
    return converted

"""The named objects of a MATLAB or R file, gathered into tables.

Authors keep one table in several objects: a matrix, a vector of dates and a list of names.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data.dates import looks_like_date
from macrozoo.data.readers import vocabulary
from macrozoo.data.text import listing
from macrozoo.errors import InputError

_FEWEST_ROWS = 2
Arrays = dict[str, np.ndarray]


def _is_text(array: np.ndarray) -> bool:
    return array.dtype.kind in "UOT"


def _is_dates(name: str, array: np.ndarray) -> bool:
    """A vector of dates, or MATLAB's rows of year, month and day."""
    named = vocabulary.word(name) in (*vocabulary.DATE, *vocabulary.DATE_VECTOR)
    if array.ndim == 2:
        return named and array.shape[1] in (2, 3, 6) and not _is_text(array)
    return named or array.dtype.kind == "M" or (_is_text(array) and looks_like_date(str(array[-1])))


def _date_columns(dates: Arrays, length: int) -> Arrays:
    """The columns that date a table of `length` rows."""
    columns: Arrays = {}
    for name, array in dates.items():
        if len(array) == length and array.ndim == 2:
            part = "quarter" if array.shape[1] == 2 and array[:, 1].max() <= 4 else "month"
            return dict(zip(["year", part, "day"], array.T, strict=False))
        if len(array) == length:
            columns[name if vocabulary.word(name) in vocabulary.DATE else "date"] = array
    return columns


def _column_names(name: str, width: int, texts: Arrays) -> list[str]:
    """From the tersest list of `width` distinct names, or else by number."""
    lists = [[str(cell).strip() for cell in array] for array in texts.values() if len(array) == width]
    distinct = [names for names in lists if len(set(names)) == width]
    numbered = [f"{name or 'y'}{n + 1}" for n in range(width)]
    return min(distinct, key=lambda names: len("".join(names)), default=numbered)


def _matrix_frame(name: str, matrix: np.ndarray, dates: Arrays, texts: Arrays) -> pd.DataFrame:
    if not _date_columns(dates, len(matrix)) and _date_columns(dates, matrix.shape[1]):
        matrix = matrix.T
    values = pd.DataFrame(matrix, columns=_column_names(name, matrix.shape[1], texts))
    return pd.concat([pd.DataFrame(_date_columns(dates, len(matrix))), values], axis=1)


def _from_arrays(arrays: Arrays, scope: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """A table for each matrix, and one for the vectors of each length."""
    dates = {name: array for name, array in arrays.items() if _is_dates(name, array)}
    rest = {name: array for name, array in arrays.items() if name not in dates}
    texts = {name: array for name, array in rest.items() if _is_text(array) and array.ndim == 1}
    vectors: dict[int, Arrays] = {}
    for name, array in rest.items():
        if array.ndim == 2 and not _is_text(array):
            yield scope + name, _matrix_frame(name, array, dates, texts)
        elif array.ndim == 1:
            vectors.setdefault(len(array), {})[name or "y"] = array
    for length, columns in vectors.items():
        if not all(map(_is_text, columns.values())):
            title = next(iter(columns)) if len(columns) == 1 else f"vectors of {length}"
            yield scope + title, pd.DataFrame(_date_columns(dates, length) | columns)


def _frames(objects: Mapping[str, Any], scope: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    arrays: Arrays = {}
    for name, value in objects.items():
        if isinstance(value, Mapping):
            yield from _frames(value, f"{scope}{name}." if name else scope)
        elif isinstance(value, pd.DataFrame):
            yield scope + name, value
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufMUOT":
            array = np.squeeze(value)
            if array.ndim in (1, 2) and len(array) >= _FEWEST_ROWS:
                arrays[name] = array
    yield from _from_arrays(arrays, scope)


def frames(name: str, objects: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The tables among the `objects` of the file `name`, by title, longest first."""
    found = sorted(_frames(objects), key=lambda item: -len(item[1]))
    if not found:
        raise InputError(
            f"{name} holds no table, matrix or vector of numbers, only {listing(objects) or 'nothing'}. "
            "Save the data with dates in rows and series in columns."
        )
    return dict(found)

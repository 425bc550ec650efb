"""A DataFrame as a table of cells."""

import numpy as np
import pandas as pd

from macrozoo.data.countries import are_countries
from macrozoo.data.readers import fiscal, limits, vocabulary
from macrozoo.data.readers.table import Table, cell_from, text
from macrozoo.errors import InputError


def _index_columns(frame: pd.DataFrame) -> tuple[list[str], list[pd.Index]]:
    """The names and values of the index levels that say something: not pandas' own row numbers."""
    index = frame.index
    counter = index.name is None and pd.api.types.is_integer_dtype(index.dtype)
    if counter and not (len(index) and index.min() >= 1200 and index.max() < 2200 and not _has_dates(frame)):
        return ([], []) if frame.columns.nlevels == 1 else (["t"], [pd.RangeIndex(1, len(frame) + 1)])
    levels = _levels(index)
    timed = [isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) for level in levels]
    return ["date" if t else str(level.name or "") for level, t in zip(levels, timed, strict=True)], levels


def _levels(axis: pd.Index) -> list[pd.Index]:
    return [axis.get_level_values(level) for level in range(axis.nlevels)]


def _has_dates(frame: pd.DataFrame) -> bool:
    return vocabulary.preferred([str(name) for name in frame.columns], vocabulary.DATE) is not None


def _country_comes_second(names: list[str], upper: list[str], lower: list[str]) -> bool:
    named = vocabulary.preferred(names, [*vocabulary.COUNTRY, *vocabulary.TICKER])
    if named is not None:
        return named == 1
    if vocabulary.are_price_fields(upper) and not vocabulary.are_price_fields(lower):
        return True
    return are_countries(lower) and not are_countries(upper)


def _header(frame: pd.DataFrame, index_names: list[str]) -> list[list[str]]:
    columns = frame.columns
    levels = [[text(cell_from(name)) for name in level] for level in _levels(columns)]
    if len(levels) == 1:
        numbered = isinstance(columns, pd.RangeIndex) and columns.start == 0
        return [index_names + ([f"y{n + 1}" for n in columns] if numbered else levels[0])]
    if len(levels) > 2:
        raise InputError(f"The columns have {len(levels)} levels. Give at most two: country and variable.")
    if _country_comes_second([str(name) for name in columns.names], *levels):
        levels.reverse()
    pad = [""] * (len(index_names) - 1)
    return [["country", *pad, *levels[0]], ["variable", *pad, *levels[1]], index_names + [""] * len(columns)]


def _column_cells(values: pd.Series | pd.Index) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(values.dtype) and not pd.api.types.is_complex_dtype(values.dtype):
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that raises warnings
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:
        raise InputError(f"The column {values.name} holds lists or records, not single values.") from None
    return np.array([*map(cell_from, distinct), ""], dtype=object)[codes]


def from_frame(name: str, title: str, frame: pd.DataFrame) -> Table:
    """The table that messages call `name`. Rows are numbered from 1 at the first row of data."""
    limits.check_cells(name, frame.size)
    index_names, levels = _index_columns(frame)
    header = _header(frame, index_names)
    columns = [*levels, *(frame.iloc[:, position] for position in range(frame.shape[1]))]
    cells = np.empty((len(header) + len(frame), len(columns)), dtype=object)
    cells[: len(header)] = header
    for position, column in enumerate(columns):
        cells[len(header) :, position] = _column_cells(column)
    rows = np.arange(len(cells)) - len(header) + 1
    notes = fiscal.period_notes([*columns, *_levels(frame.columns)])
    return Table(name, title, cells, rows, np.arange(len(columns)) + 1, len(header), notes=notes)

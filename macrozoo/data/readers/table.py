"""A rectangle of cells, from any kind of file or from a DataFrame."""

import datetime as dt
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data.countries import are_countries
from macrozoo.data.readers import limits, vocabulary
from macrozoo.errors import InputError

Cell = str | float


@dataclass
class Table:
    """Cells are trimmed text, or floats where the file itself stores numbers. Empty lines are left out."""

    name: str  # for messages
    title: str  # of the sheet, or the file's name without its extension
    cells: np.ndarray  # (R, C) objects
    rows: np.ndarray  # (R,) row numbers in the file
    columns: np.ndarray  # (C,) column numbers in the file
    header_rows: int | None = None  # where the format says so
    delimiter: str = ""
    widths: np.ndarray | None = None  # (R,) cells on each line of a text file

    def texts(self, rows: Any, columns: Any) -> list[str]:
        """Part of one row or column, as text."""
        return [cell if isinstance(cell, str) else text(cell) for cell in self.cells[rows, columns]]

    def place(self, row: int, column: int, header: str = "") -> str:
        return f"row {self.rows[row]}, column {self.columns[column]}" + (f" ({header})" if header else "")


def text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")


def cell_from(value: Any) -> Cell:
    """A value of a workbook or DataFrame as a cell."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        return float(value)
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        value = value.end_time
    if isinstance(value, dt.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(value)


def from_rows(
    name: str, title: str, lines: Iterable[tuple[int, Sequence[Cell]]], delimiter: str = ""
) -> Table:
    """From numbered rows of any length."""
    kept, row_numbers, width = [], [], 0
    for number, line in lines:
        if line.count("") < len(line):
            kept.append(line)
            row_numbers.append(number)
            width = max(width, len(line))
            limits.check_cells(name, len(kept) * width)
    cells = np.full((len(kept), width), "", dtype=object)
    for row, line in enumerate(kept):
        cells[row, : len(line)] = line
    used = np.flatnonzero((cells != "").any(axis=0))
    widths = np.array([len(line) for line in kept]) if delimiter else None
    return Table(name, title, cells[:, used], np.array(row_numbers), used + 1, None, delimiter, widths)


def _with_index_columns(frame: pd.DataFrame) -> tuple[list[str], list[pd.Index]]:
    """The names and values of the index levels that say something: not pandas' own row numbers."""
    index = frame.index
    counter = index.name is None and pd.api.types.is_integer_dtype(index.dtype)
    if counter and not (len(index) and index.min() >= 1200 and index.max() < 2200 and not _has_dates(frame)):
        return ([], []) if frame.columns.nlevels == 1 else (["t"], [pd.RangeIndex(1, len(frame) + 1)])
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    timed = [isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) for level in levels]
    return ["date" if t else str(level.name or "") for level, t in zip(levels, timed, strict=True)], levels


def _has_dates(frame: pd.DataFrame) -> bool:
    return vocabulary.preferred([str(name) for name in frame.columns], vocabulary.DATE) is not None


def _header(frame: pd.DataFrame, index_names: list[str]) -> list[list[str]]:
    columns = frame.columns
    levels = [[text(cell_from(c)) for c in columns.get_level_values(n)] for n in range(columns.nlevels)]
    if len(levels) == 1:
        numbered = isinstance(columns, pd.RangeIndex) and columns.start == 0
        return [index_names + ([f"y{n + 1}" for n in columns] if numbered else levels[0])]
    if len(levels) > 2:
        raise InputError(f"The columns have {len(levels)} levels. Give at most two: country and variable.")
    named = vocabulary.preferred([str(name) for name in columns.names], vocabulary.COUNTRY)
    if named == 1 or (named is None and are_countries(levels[1]) and not are_countries(levels[0])):
        levels.reverse()
    pad = [""] * (len(index_names) - 1)
    return [["country", *pad, *levels[0]], ["variable", *pad, *levels[1]], index_names + [""] * len(columns)]


def _column_cells(values: pd.Series | pd.Index) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(values.dtype) and not pd.api.types.is_complex_dtype(values.dtype):
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:
        raise InputError(f"The column {values.name} holds lists or records, not single values.") from None
    return np.array([*map(cell_from, distinct), ""], dtype=object)[codes]


def from_frame(name: str, title: str, frame: pd.DataFrame) -> Table:
    """Rows are numbered from 1 at the first row of data."""
    limits.check_cells(name, frame.size)
    index_names, levels = _with_index_columns(frame)
    header = _header(frame, index_names)
    columns = [*levels, *(frame.iloc[:, position] for position in range(frame.shape[1]))]
    cells = np.empty((len(header) + len(frame), len(columns)), dtype=object)
    cells[: len(header)] = header
    for position, column in enumerate(columns):
        cells[len(header) :, position] = _column_cells(column)
    rows = np.arange(len(cells)) - len(header) + 1
    return Table(name, title, cells, rows, np.arange(len(columns)) + 1, len(header))

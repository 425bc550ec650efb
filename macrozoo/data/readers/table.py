"""A rectangle of cells, from any kind of file."""

import datetime as dt
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import accumulate, islice
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data.readers import limits
from macrozoo.errors import InputError

Cell = str | float
TOP = 100  # rows within which the data must begin
_MOST_HEADERS = 50_000


class NoSeries(InputError):
    """A table holds no series, so another table or sheet may be read in its place."""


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
    notes: list[str] = field(default_factory=list)  # for the user, if the table is read
    is_part: bool = False  # a sheet of a workbook, or one of several tables: its title may name a country

    def part(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Table":
        """Some `rows` and `columns`, each a slice or positions, under their numbers in the file."""
        header_rows = self.header_rows and int(np.sum(self.rows[rows] <= self.rows[self.header_rows - 1]))
        return replace(
            self,
            cells=self.cells[rows][:, columns],
            rows=self.rows[rows],
            columns=self.columns[columns],
            header_rows=header_rows,
            widths=None if self.widths is None else self.widths[rows],
        )

    def trimmed(self) -> "Table":
        """Without its empty rows and columns."""
        filled = self.cells != ""
        filled[: self.header_rows or 0] = True
        return self.part(np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0)))

    @property
    def is_empty(self) -> bool:
        return len(self.cells) <= (self.header_rows or 0) or not self.cells.size

    def headers(self) -> list[tuple[str, int, int]]:
        """Each short text near the top that could name a column, with its row and column."""
        found = (
            (cell, row, column)
            for row, line in enumerate(self.cells[: self.header_rows or TOP].tolist())
            for column, cell in enumerate(line)
            if isinstance(cell, str) and cell[:1].isalpha() and len(cell) < 60
        )
        return list(islice(found, _MOST_HEADERS))

    def extent(self, rows: Any = slice(None), columns: Any = slice(None)) -> str:
        """Where some `rows` and `columns`, or all, lie in the file."""
        return f"{spanned('row', self.rows[rows])}, {spanned('column', self.columns[columns])}"

    def texts(self, rows: Any, columns: Any) -> list[str]:
        """Part of one row or column, as text."""
        return [cell if isinstance(cell, str) else text(cell) for cell in self.cells[rows, columns]]

    def place(self, row: int, column: int, header: str = "") -> str:
        return f"row {self.rows[row]}, column {self.columns[column]}" + (f" ({header})" if header else "")


Sheets = dict[str, Callable[[], Table]]  # by title, and loaded only when wanted


def spanned(kind: str, numbers: np.ndarray) -> str:
    """The range of some rows or columns, as in "rows 3-9"."""
    first, last = numbers.min(), numbers.max()
    return f"{kind} {first}" if first == last else f"{kind}s {first}-{last}"


def carried(names: list[str]) -> list[str]:
    """Give each blank the name before it, as under a merged cell."""
    return list(accumulate(names, lambda before, name: name or before, initial=""))[1:]


def text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")


def cell_from(value: Any) -> Cell:
    """A value of a workbook or DataFrame as a cell."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        return float(value)
    if isinstance(value, pd.Period):
        unit = value.freqstr.partition("-")[0]
        if unit in ("Q", "Y"):
            return str(value.asfreq(unit, "end"))  # a fiscal period goes to the calendar one
        if unit == "W":
            value = value.end_time.date()
    if isinstance(value, dt.datetime) and (value.tzinfo or value.time() != dt.time()):
        return value.isoformat(sep=" ", timespec="seconds")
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

"""The block of values in a table, with its dates and labels."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.dates import Date
from macrozoo.data.readers.table import Table


class Grid(NamedTuple):
    """Quarters or months that run one way in a table whose years run the other."""

    frequency: str
    months: np.ndarray  # (C,), or (R,) if the years are across: from the start of the year


@dataclass
class Block:
    """The cells of a table that hold values, with their dates and what identifies their series."""

    table: Table
    headers: list[str]  # of every column of the table
    across: bool
    rows: np.ndarray  # (R,) positions in the table
    columns: np.ndarray  # (C,)
    date_texts: list[str]  # (R,), or (C,) if across
    dates: list[Date | None]
    date_lines: list[int]  # the row of the dates, or their columns; none where rows are only counted
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)  # (R, K) the text columns beside the values
    column_labels: dict[str, list[str]] = field(default_factory=dict)  # (C,) country and variable, if wide
    name_rows: list[int] = field(default_factory=list)  # where those were found
    grid: Grid | None = None
    is_one_of_several: bool = False  # tables in its file or sheet
    fred_codes: list[str] = field(default_factory=list)  # (C,)
    # Held back until the block is used, since a workbook's other sheets may never be.
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def frequency(self) -> str:
        """That of most of its dates."""
        if self.grid:
            return self.grid.frequency
        dates = [date for date in self.dates if date]
        stated = Counter(date.frequency for date in dates).most_common(1)[0][0]
        return stated or periods.infer_frequency(np.array([date.day for date in dates]).astype("M8[D]"))

    @property
    def names(self) -> set[str]:
        """What it calls its series, roughly: enough to tell whether two blocks hold the same ones."""
        if self.across:
            return set(self.labels.iloc[:, 0]) if self.labels.shape[1] else set()
        return set(self.headers) - {"", *(self.headers[column] for column in self.date_lines[:1])}

    def place(self, row: int, column: int) -> str:
        return self.table.place(row, column, self.headers[column])

    def date_text(self, row: int, column: int) -> str:
        """The date of a cell, as it is written."""
        slot = np.searchsorted(self.columns, column) if self.across else np.searchsorted(self.rows, row)
        return self.date_texts[slot]

    def date_place(self, row: int, column: int) -> str:
        """Where the date of a cell is written."""
        line = self.date_lines[0] if self.date_lines else column
        return self.table.place(line, column) if self.across else self.place(row, line)

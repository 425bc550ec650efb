"""The block of values in a table, and the checks on the rows and columns around it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from macrozoo.data.dates import Date
from macrozoo.data.readers import headers, vocabulary
from macrozoo.data.readers.axes import Axis
from macrozoo.data.readers.numerals import starts_as_number
from macrozoo.data.readers.table import Table, text
from macrozoo.data.text import listing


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
    date_line: int
    labels: pd.DataFrame  # (R, K) the text columns beside the values
    column_labels: dict[str, list[str]] = field(default_factory=dict)  # (C,) country and variable, if wide
    fred_codes: list[str] = field(default_factory=list)  # (C,)
    # Held back until the block is used, since a workbook's other sheets may never be.
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        return self.table.place(row, column, self.headers[column])


def body_rows(block: Block) -> np.ndarray:
    """Which rows hold data. One with numbers but no date stays, to be reported, unless it is a footer."""
    dated = np.array([date is not None for date in block.dates])
    last, skipped = np.flatnonzero(dated).max(initial=-1), []
    for n in np.flatnonzero(~dated):
        label, cells = block.date_texts[n], block.table.cells[block.rows[n], block.columns]
        if any(map(starts_as_number, cells)):
            dated[n] = (
                n < last or not label or (starts_as_number(label) and len(label) < 12 and len(label) > 2)
            )
            skipped += [] if dated[n] else [f"{block.table.rows[block.rows[n]]} ({label[:30]!r})"]
    if skipped:
        block.notes.append(f"rows below the data were skipped: {listing(skipped, 4)}.")
    return dated


def check_above(block: Block, axis: Axis, main: int | None) -> None:
    """Rows of numbers between the header and the first date: FRED's codes, or data with a mistyped date."""
    table = block.table
    for row in range(0 if main is None else main + 1, axis.first):
        label = headers.row_label(table, row, axis)
        if label in vocabulary.TRANSFORM_ROW:
            block.fred_codes = table.texts(row, block.columns)
        elif label not in vocabulary.IGNORED_ROW and any(
            map(starts_as_number, table.cells[row, block.columns])
        ):
            shown = f"{block.place(row, axis.line)} has {text(table.cells[row, axis.line])!r}"
            if any(map(str.isdigit, label)) or (not label and headers.holds_numbers(table, row, axis)):
                block.problems.append(f"{shown}, which is not a date. Correct it or delete the row.")
            elif headers.holds_numbers(table, row, axis):
                block.notes.append(f"{shown}, which is not a date, so the row was skipped.")


def check_columns(block: Block, labels: list[int], dates: list[int]) -> None:
    table = block.table
    for column in [*block.columns, *labels]:
        if not block.headers[column] and column > min(block.columns[0], block.date_line):
            numbers = [row for row in block.rows if starts_as_number(table.cells[row, column])]
            block.problems += [
                f"{table.place(row, column)} has a number but no header. Name the column; if a comma "
                "inside a number or a name split the row, put that cell in quotation marks."
                for row in numbers[:1]
            ]
    for column in dates:
        if (
            block.columns[0] < column < block.columns[-1]
            and table.texts(block.rows, column) != block.date_texts
        ):
            block.problems.append(
                f"column {table.columns[column]} starts a second table with other dates. "
                "Put each table in its own file or sheet; they are then merged by date."
            )


def check_widths(block: Block) -> None:
    widths, needed = block.table.widths, block.table.columns[block.columns[-1]]
    if widths is not None and (short := block.table.rows[block.rows][widths[block.rows] < needed]).size:
        block.notes.append(
            f"row {listing(short, 4)} has fewer cells than the header, and the rest were read as missing. "
            "If that is the last row, the file may be cut short."
        )

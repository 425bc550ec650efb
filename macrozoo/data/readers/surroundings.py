"""The rows and columns in and around a block that are not data: totals, footers and stray numbers."""

import numpy as np

from macrozoo.data.readers import headers, vocabulary
from macrozoo.data.readers.axes import Axis
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.numerals import is_missing, is_value, starts_as_number
from macrozoo.data.readers.table import text
from macrozoo.data.text import listing

_YEAR_1800 = int(np.datetime64("1800-01-01").astype(int))


def _is_mistyped_date(label: str, row_texts: list[str], is_last: bool) -> bool:
    """Whether a row of numbers without a valid date is data all the same, and not a total or a footer."""
    if any(map(vocabulary.is_total, [label] if label else row_texts)):
        return False
    if is_last:
        return starts_as_number(label) and 2 < len(label) < 12
    return not label or any(map(str.isdigit, label))


def _ancient(block: Block, dated: np.ndarray) -> np.ndarray:
    """Rows for years of under four digits, in a historical table whose other years begin before 1800."""
    first = min((date for date in block.dates if date), default=None)
    if first is None or first.frequency != "annual" or first.day >= _YEAR_1800:
        return np.zeros_like(dated)
    return ~dated & np.array([label.isdecimal() and len(label) < 4 for label in block.date_texts])


def body_rows(block: Block) -> np.ndarray:
    """Which rows hold data. One with a mistyped date stays, to be reported."""
    table = block.table
    keep = np.array([date is not None for date in block.dates])
    last, skipped = np.flatnonzero(keep).max(initial=-1), []
    if (ancient := _ancient(block, keep)).any():
        rows = listing(table.rows[block.rows[ancient]], 4)
        block.notes.append(f"years before 1000 are not supported, and their rows were skipped: {rows}.")
    for n in np.flatnonzero(~keep & ~ancient):
        row, label = block.rows[n], block.date_texts[n]
        if any(map(is_value, table.cells[row, block.columns])):
            keep[n] = _is_mistyped_date(label, table.texts(row, slice(20)), n > last)
            skipped += [] if keep[n] else [f"{table.rows[row]} ({label[:30]!r})"]
    if skipped:
        block.notes.append(f"rows of numbers without a date were skipped: {listing(skipped, 4)}.")
    return keep


def check_above(block: Block, axis: Axis, main: int | None) -> None:
    """Rows of numbers between the header and the first date: FRED's codes, or data with a mistyped date."""
    table, skipped = block.table, []
    for row in range(0 if main is None else main + 1, axis.first):
        label = headers.row_label(table, row, axis)
        has_numbers = any(map(starts_as_number, table.cells[row, block.columns]))
        if label in vocabulary.TRANSFORM_ROW:
            block.fred_codes = table.texts(row, block.columns)
        elif has_numbers and not headers.is_metadata(label) and row not in block.name_rows:
            cell = text(table.cells[row, axis.line])
            is_total, is_numeric = vocabulary.is_total(cell), headers.holds_numbers(table, row, axis)
            if not is_total and (any(map(str.isdigit, label)) or (not label and is_numeric)):
                shown = f"{block.place(row, axis.line)} has {cell!r}"
                block.problems.append(f"{shown}, which is not a date. Correct it or delete the row.")
            elif is_numeric:
                skipped.append(f"{table.rows[row]} ({cell[:30]!r})")
    if skipped:
        block.notes.append(f"rows of numbers above the first date were skipped: {listing(skipped, 4)}.")


def check_split_cells(block: Block, header: int, unnamed: list[int]) -> None:
    """In a text file, a number beyond the end of the header is the half of a cell that a comma split."""
    table = block.table
    if table.widths is None:
        return
    too_wide = block.rows[table.widths[block.rows] > table.widths[header]]
    for column in unnamed:
        if (row := next((r for r in too_wide if starts_as_number(table.cells[r, column])), None)) is not None:
            block.problems.append(
                f"{table.place(row, column)} has a number but no header. Name the column; if a comma "
                "inside a number or a name split the row, put that cell in quotation marks."
            )
            return


def stray_columns(block: Block, unnamed: list[int]) -> list[int]:
    """Those of the `unnamed` columns that hold a few numbers, or one throughout, and so no series."""
    stray = []
    for column in unnamed:
        cells = [cell for cell in block.table.cells[block.rows, column] if not is_missing(cell)]
        if 2 * len(cells) < len(block.rows) or len(set(cells)) == 1:
            stray.append(column)
    return stray


def check_widths(block: Block) -> None:
    widths, needed = block.table.widths, block.table.columns[block.columns[-1]]
    if widths is not None and (short := block.table.rows[block.rows][widths[block.rows] < needed]).size:
        block.notes.append(
            f"row {listing(short, 4)} has fewer cells than the header, and the rest were read as missing. "
            "If that is the last row, the file may be cut short."
        )

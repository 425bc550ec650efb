"""From one table to its block of values, whichever way its dates run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from macrozoo.data.readers import axes, columns, headers, seasons, serials, vocabulary
from macrozoo.data.readers.across import read_across
from macrozoo.data.readers.axes import Axis
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.down import read_down, stata_advice
from macrozoo.data.readers.numerals import is_missing, starts_as_number
from macrozoo.data.readers.options import Options, flag
from macrozoo.data.readers.table import TOP, NoSeries, Table, text

_SHORTEST_COUNT = 8  # consecutive numbers that are unlikely to be data


@dataclass
class Layout:
    """A table and where its dates are. Each is worked out once, and only if it is asked for."""

    raw: Table
    options: Options

    @cached_property
    def table(self) -> Table:
        """With dates that were split over two rows, or stored as counts, written out."""
        return serials.with_spelled_dates(seasons.with_joined_headers(self.raw), self.options)

    @cached_property
    def axis(self) -> Axis | None:
        return axes.find_axis(self.table, self.options.column.get("date"))

    @cached_property
    def block(self) -> Block:
        if self.raw.is_empty:
            raise NoSeries(f"{self.raw.name} is empty.")
        if self.axis is None:
            block = _undated(self.table, self.options)
        else:
            block = (read_across if self.axis.across else read_down)(self.table, self.axis, self.options)
        if block is None:
            first_row = self.table.texts(0, slice(4))
            raise NoSeries(
                f"{self.table.name}: no table of numbers and dates was found; row {self.table.rows[0]} "
                f"starts {_quoted(first_row)}. Expected a date column and columns of values, or the columns "
                "date, country, variable and value. See --delimiter and --column."
            )
        block.notes[:0] = self.table.notes
        return block


def _quoted(cells: list[str]) -> str:
    return ", ".join(repr(cell[:40]) for cell in cells)


def first_row_of_numbers(table: Table) -> int | None:
    """Where the values of a table without dates begin."""
    if table.header_rows:
        return table.header_rows
    top = range(min(TOP, len(table.cells)))
    first = next((row for row in top if headers.holds_numbers(table, row, Axis(False, -1, 0))), None)
    if first is None:
        first = next((row for row in top[1:] if any(map(starts_as_number, table.cells[row]))), None)
    while first and all(map(is_missing, table.cells[first - 1])):
        first -= 1
    return first


def _no_dates(table: Table, row: int, column: int) -> NoSeries:
    return NoSeries(
        f"{table.name}: no dates were found, and {table.place(row, column)} holds "
        f"{text(table.cells[row, column])[:40]!r}. Write dates as 1995Q1, 1995-01 or 1995-01-31, "
        "or name their column with --column date=HEADER."
    )


def _note_if_dates(block: Block, column: int) -> None:
    """A column that counts, or a first one that runs through years, is probably meant as the dates."""
    header, texts = block.headers[column], block.table.texts(block.rows[: axes.SAMPLE], column)
    if not all(text.lstrip("-").isdecimal() for text in texts):
        return
    found = f"{header} runs from {texts[0]} to {block.table.texts(block.rows[-1:], column)[0]}"
    as_dates = flag("column", "date", header)
    counts = len(texts) >= _SHORTEST_COUNT and (np.diff([int(text) for text in texts]) == 1).all()
    if column == 0 and len(texts) > 3 and axes.are_years_in_order(texts):
        block.notes.append(f"{found} and is read as a series. If those are years, pass {as_dates}.")
    elif counts and (column == 0 or abs(int(texts[0])) > 20):
        advice = f"{stata_advice(header)}; if it numbers the rows, {as_dates}"
        block.notes.append(f"{found} in steps of one and is read as a series. {advice}.")


def _undated(table: Table, options: Options) -> Block | None:
    """A table of numbers alone. Its first column may count the rows."""
    first = first_row_of_numbers(table)
    if first is None:
        return None
    name = text(table.cells[first - 1, 0]) if first else "y"
    first_rows = np.arange(first, len(table.cells))[:2]
    counted = table.cells.shape[1] > 1 and columns.is_counter(table, first_rows, 0, name)
    block = read_down(table, Axis(False, 0 if counted else -1, first), options)
    if block is None or counted:
        return block
    if (named := vocabulary.preferred(block.headers, vocabulary.DATE)) is not None:
        raise _no_dates(table, first, named)
    read = set(block.columns.tolist())
    for column, header in enumerate(block.headers):
        remarks = column > block.columns[-1] and vocabulary.word(header) not in vocabulary.IDENTIFIER
        if (column not in read and not remarks) or (column == 0 and not header):
            raise _no_dates(table, first, column)
    if len(block.columns) > 1 and block.name_rows:
        for column in {block.columns[0], block.columns[1], block.columns[-1]}:
            _note_if_dates(block, column)
    return block

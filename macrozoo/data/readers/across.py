"""Tables whose dates run across a row."""

import re

import numpy as np

from macrozoo.data.dates import Date
from macrozoo.data.readers import columns, grids, surroundings, vocabulary
from macrozoo.data.readers.axes import Axis
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.dating import read_dates
from macrozoo.data.readers.numerals import is_missing, is_value, starts_as_number
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import Table, carried
from macrozoo.data.text import listing

_COMPARISON = re.compile(r"%|\d{4}\D.*\d{4}")  # "% on 2019", "2010-2020"


def _is_dated(name: str, date: Date | None) -> bool:
    """A header that starts like a number but is no date counts too, so that it is reported."""
    return bool(
        date or (starts_as_number(name) and not (vocabulary.is_total(name) or _COMPARISON.search(name)))
    )


def _series_rows(table: Table, header: int, values: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Under a row of dates: the rows of series, and the rows of text among them."""
    body = np.arange(header + 1, len(table.cells))
    lines = [table.cells[row, values] for row in body]
    numeric = np.array([sum(map(starts_as_number, line)) > 1 or any(map(is_value, line)) for line in lines])
    within = np.maximum.accumulate(numeric) & np.maximum.accumulate(numeric[::-1])[::-1]
    others = [row for row in body[within & ~numeric] if (table.cells[row, values] != "").any()]
    wordy = [row for row in others if not all(map(is_missing, table.cells[row, values]))]
    return np.setdiff1d(np.union1d(body[numeric], others), wordy).astype(int), np.array(wordy, dtype=int)


def _add_sections(block: Block, header: int) -> None:
    """Where rows share their labels, the captions between them tell them apart."""
    if not block.labels.shape[1] or not block.labels.duplicated().any():
        return
    body, series = range(header + 1, block.rows[-1] + 1), set(block.rows.tolist())
    captions = [
        "" if row in series else " ".join(block.table.texts(row, slice(None))).strip() for row in body
    ]
    sections = np.array(carried(captions), dtype=object)[block.rows - header - 1]
    if len(set(sections)) > 1:
        block.labels.insert(0, "row caption", sections)


def _name_from_above(block: Block, header: int) -> None:
    """Where the dates come round more than once, a row above or below them names the series."""
    if len(set(block.dates)) == len(block.dates):
        return
    for row in (header - 1, header + 1) if header else (header + 1,):
        names = carried(block.table.texts(row, block.columns))
        distinct = len(set(zip(names, block.dates, strict=True))) == len(names)
        if names[0] and distinct and row not in block.rows:
            block.column_labels, block.name_rows = {"variable": names}, [row]
            return


def _with_merged_dates(table: Table, axis: Axis) -> list[str]:
    """The header row. A date that is merged over several named columns is given to each."""
    names = table.texts(axis.line, slice(None))
    below = table.texts(axis.line + 1, slice(axis.first, None))
    if all(below) and not any(is_missing(name) or is_value(name) for name in below):
        names[axis.first :] = carried(names[axis.first :])
    return names


def read_across(table: Table, axis: Axis, options: Options) -> Block | None:
    """The block of `table` whose dates are on `axis`."""
    if axis.line + 1 == len(table.cells):
        return None
    names = _with_merged_dates(table, axis)
    found, notes, is_fiscal = read_dates(names[axis.first :], " ".join(names[: axis.first]), options)
    dates = [None] * axis.first + found
    values = [c for c in range(max(axis.first - 1, 0), len(names)) if _is_dated(names[c], dates[c])]
    if not any(dates):
        return None
    rows, wordy = _series_rows(table, axis.line, values)
    if not len(rows):
        return None
    others = sorted(set(range(values[0], len(names))) - set(values))
    numeric = [column for column in others if any(map(is_value, table.cells[rows, column]))]
    totals = [c for c in numeric if c < values[-1] or not names[c] or not vocabulary.is_about_dates(names[c])]
    after = [c for c in others if c > values[-1] and c not in numeric and (names[c] or not values[0])]
    labels = columns.label_frame(table, rows, [*range(values[0]), *after][: columns.MOST_LABELS], names)
    if labels.shape[1] > 1 and not table.header_rows:
        labels.iloc[:, 0] = carried(labels.iloc[:, 0].tolist())
    texts, found = [names[c] for c in values], [dates[c] for c in values]
    block = Block(table, names, True, rows, np.array(values), texts, found, [axis.line], labels, notes=notes)
    if len(wordy):
        block.notes.append(f"rows of text among the series were skipped: {listing(table.rows[wordy], 4)}.")
    if totals:
        left_out = listing(columns.column_name(table, names, column) for column in totals)
        block.notes.append(f"columns of numbers without a date were left out: {left_out}.")
    surroundings.check_split_cells(block, axis.line, [column for column in others if not names[column]])
    _add_sections(block, axis.line)
    _name_from_above(block, axis.line)
    grids.unfold_rows(block, is_fiscal, options)
    surroundings.check_widths(block)
    return block

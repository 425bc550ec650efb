"""Tables that lie one below another.

A new table starts at a header of its own, or where the dates start again after a caption or an empty
line. A repeated header above further dates is only a page break.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from macrozoo.data.dates import looks_like_date, parse_dates
from macrozoo.data.readers import axes, columns, headers, seasons, vocabulary
from macrozoo.data.readers.axes import Axis
from macrozoo.data.readers.layouts import Layout, first_row_of_numbers
from macrozoo.data.readers.numerals import is_missing, is_value
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import Table, carried

_FIGURES = re.compile(r"\d[\d\W]*")
_SAMPLE = 20  # rows or cells that stand for the rest
_WIDEST = 200  # cells of a row that show what kind of row it is
_FEWEST_DATES = 3


class Stretch(NamedTuple):
    """Rows of values from `start` to before `stop`, under any rows of text from `top`."""

    top: int
    start: int
    stop: int


def _gap_above(table: Table, row: int) -> bool:
    return bool(table.rows[row] - table.rows[row - 1] > 1)


def _are_dates(texts: list[str]) -> bool:
    """Whether the cells of a row are a header of dates."""
    filled = [text for text in texts if text and not vocabulary.is_total(text)][:_SAMPLE]
    if len(filled) < 2 or not all(map(looks_like_date, filled)):
        return False
    years = list(dict.fromkeys(filled))
    return not all(map(axes.NUMBER.fullmatch, filled)) or axes.are_years_in_order(years)


def _is_text_row(table: Table, row: int, axis: Axis, first_header: list[tuple[str, ...]]) -> bool:
    """Whether a row without a date is a caption or a header, and not data or a total."""
    texts = table.texts(row, slice(_WIDEST))
    others = [text for column, text in enumerate(texts) if column != axis.line]
    label = headers.row_label(table, row, axis)
    if not any(map(is_value, others)):
        return not all(map(is_missing, texts)) and not any(map(is_value, table.cells[row, _WIDEST:]))
    names_dates = label in vocabulary.DATE and not vocabulary.is_total(label)
    return names_dates or headers.is_metadata(label) or tuple(texts) in first_header or _are_dates(others)


def _stretches(table: Table, axis: Axis, first_header: list[tuple[str, ...]]) -> list[Stretch]:
    """The runs of rows that text or an empty line parts from each other."""
    body = np.arange(axis.first, len(table.cells))
    dates = table.texts(body, axis.line) if axis.line >= 0 else [""] * len(body)
    dated = {text for text in set(dates) if _FIGURES.fullmatch(text) or looks_like_date(text)}
    is_text = np.array(
        [
            date not in dated and row > axis.first and _is_text_row(table, row, axis, first_header)
            for row, date in zip(body.tolist(), dates, strict=True)
        ]
    )
    data = body[~is_text]
    breaks = np.flatnonzero(np.diff(table.rows[data]) > 1) + 1
    starts, stops = data[np.r_[0, breaks]].tolist(), (data[np.r_[breaks - 1, -1]] + 1).tolist()
    beside = [column for column in range(table.cells.shape[1]) if column != axis.line]
    found = [Stretch(0, starts[0], stops[0])]
    for start, stop in zip(starts[1:], stops[1:], strict=True):
        has_values = any(map(is_value, table.cells[start:stop, beside].flat))
        if has_values:  # else a footnote such as "1,provisional"
            found.append(Stretch(found[-1].stop, start, stop))
    return found


def _header_rows(table: Table, axis: Axis, stretch: Stretch) -> list[int]:
    """The rows of text above a stretch that name most of its columns of values."""
    if stretch.top == stretch.start:
        return []
    sample = table.cells[stretch.start : stretch.stop][:_SAMPLE].T
    numeric = [c for c, cells in enumerate(sample) if c != axis.line and any(map(is_value, cells))]
    found = []
    for row in range(stretch.top, stretch.start):
        named = sum(not is_missing(text) for text in table.texts(row, numeric))
        stands_out = row == 0 or _gap_above(table, row) or row > stretch.top
        names_dates = headers.row_label(table, row, axis) in vocabulary.DATE
        if 2 * named > len(numeric) and (named > 1 or stands_out or names_dates):
            found.append(row)
    return found


def _key_columns(table: Table, axis: Axis, header: list[int], options: Options) -> list[int]:
    """The columns that tell one row from another: dates and labels."""
    known = {*vocabulary.IDENTIFIER, *vocabulary.DATE, *vocabulary.QUARTER, *vocabulary.MONTH}
    known |= columns.chosen_labels(options)
    found = []
    for column, cells in enumerate(table.cells[axis.first : axis.first + _SAMPLE].T):
        is_named = any(vocabulary.word(name) in known for name in table.texts(header, column))
        is_label = not any(map(is_value, cells)) and not all(map(is_missing, cells))
        if column != axis.line and (is_named or is_label):
            found.append(column)
    return found[: columns.MOST_LABELS]


def _respelled(dates: list[str], *stretches: Stretch) -> bool:
    """Whether two stretches spell their dates in different frequencies."""
    samples = [dates[stretch.start : min(stretch.stop, stretch.start + _SAMPLE)] for stretch in stretches]
    one, other = ({date.frequency for date in parse_dates(sample, "dmy") if date} for sample in samples)
    return bool(one and other) and one.isdisjoint(other)


def _split_down(table: Table, axis: Axis, options: Options) -> Iterator[np.ndarray]:
    first_header = [tuple(table.texts(row, slice(_WIDEST))) for row in range(axis.first)]
    stretches = _stretches(table, axis, first_header)
    if len(stretches) == 1:
        return
    header = _header_rows(table, axis, stretches[0])
    labels = _key_columns(table, axis, header, options)
    dates = table.texts(slice(None), axis.line) if axis.line >= 0 else list(map(str, table.rows))
    dates = carried(seasons.with_years(dates))
    seen: set[tuple[str, ...]] = set()
    inherited: list[int] = []
    current = stretches[0]
    for stretch in stretches:
        rows = range(stretch.start, stretch.stop)
        keys = {(dates[row], *table.texts(row, labels)) for row in rows}
        own = _header_rows(table, axis, stretch)
        known = [table.texts(row, slice(None)) for row in header]
        renames = any(table.texts(row, slice(None)) not in known for row in own)
        restarts = len(keys) > 1 and 2 * len(keys & seen) > min(len(keys), len(seen))
        respells = stretch.top < stretch.start and axis.line >= 0 and _respelled(dates, current, stretch)
        if seen and (renames or restarts or respells or (own and axis.line < 0)):
            yield np.r_[inherited, current.top : stretch.top].astype(int)
            header = own or header
            inherited, current, seen = [] if own else header, stretch, set()
        seen |= keys
    yield np.r_[inherited, current.top : len(table.cells)].astype(int)


def _split_across(table: Table, axis: Axis) -> Iterator[np.ndarray]:
    """A new table starts at the next row of dates, or at a header that names a column of dates."""
    corner = table.texts(axis.line, slice(axis.first))
    top, last_values = 0, None
    for row in range(axis.line + 1, len(table.cells)):
        labels = table.texts(row, slice(axis.first))
        cells = table.texts(row, slice(axis.first, axis.first + _WIDEST))
        has_values = any(map(is_value, cells))
        stands_out = labels == corner or not any(labels) or _gap_above(table, row) or last_values != row - 1
        names_dates = (
            not has_values and any(cells) and vocabulary.word(table.texts(row, [0])[0]) in vocabulary.DATE
        )
        if last_values is not None and (names_dates or (stands_out and _are_dates(cells))):
            yield np.arange(top, last_values + 1)
            top, last_values = last_values + 1, None
        elif has_values:
            last_values = row
    yield np.arange(top, len(table.cells))


def _topmost_axis(table: Table, axis: Axis) -> Axis:
    """The best-named dates may belong to a later table."""
    head = table.part(slice(axis.line if axis.across else axis.header or axis.first))
    earlier = axes.find_axis(head, None) if len(head.cells) > 1 else None
    if earlier is None:
        return axis
    line = head.texts(earlier.line, slice(None)) if earlier.across else head.texts(slice(None), earlier.line)
    values = head.cells[earlier.first_row :, earlier.first if earlier.across else earlier.line + 1 :]
    dates = [text for text in line[earlier.first :] if looks_like_date(text) or text.isdecimal()]
    enough = min(earlier.size or len(dates), sum(map(is_value, values.flat))) >= _FEWEST_DATES
    return _topmost_axis(table, earlier) if enough and len(set(dates)) > len(dates) / 2 else axis


def split(layout: Layout) -> list[Layout]:
    """The tables in `layout` from the top down; just itself, if there is one."""
    table, axis, options = layout.table, layout.axis, layout.options
    if table.header_rows:
        return [layout]
    if axis is None:
        first = first_row_of_numbers(table)
        axis = None if first is None else Axis(False, -1, first)
    elif "date" not in options.column:
        axis = _topmost_axis(table, axis)
    if axis is None or axis.first_row >= len(table.cells):
        return [layout]
    parts = list(_split_across(table, axis) if axis.across else _split_down(table, axis, options))
    return [Layout(table.part(rows).trimmed(), options) for rows in parts] if len(parts) > 1 else [layout]

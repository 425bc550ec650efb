"""Tables that lie beside each other, each with its own dates or its own labels."""

from itertools import pairwise

import numpy as np

from macrozoo.data import periods
from macrozoo.data.dates import Date, looks_like_date, parse_dates
from macrozoo.data.readers import axes, vocabulary
from macrozoo.data.readers.axes import SAMPLE, Axis
from macrozoo.data.readers.layouts import Layout
from macrozoo.data.readers.numerals import is_missing, is_value
from macrozoo.data.readers.table import Table


def _gap_before(table: Table, column: int) -> bool:
    return bool(column > 0 and table.columns[column] - table.columns[column - 1] > 1)


def _holds_dates(table: Table, axis: Axis, column: int, names: list[str]) -> bool:
    """Spelled dates that mostly differ; or numbers that run as dates, if so named or after a gap."""
    texts = table.texts(slice(axis.first, axis.first + SAMPLE), column)
    filled = [text for text in texts if not is_missing(text)]
    is_named = vocabulary.word(names[column]) in vocabulary.DATE
    same_header = bool(names[column]) and names[column] == names[axis.line]
    if not filled or not (same_header or 2 * len(set(filled)) > len(filled)):
        return False
    middle = filled[len(filled) // 2]
    if axes.NUMBER.fullmatch(middle):
        stands_out = is_named or same_header or _gap_before(table, column)
        return stands_out and axes.date_run(texts) is not None
    return looks_like_date(middle) and looks_like_date(filled[len(filled) // 4])


def _same_period(one: Date | None, other: Date | None) -> bool:
    if one is None or other is None:
        return other is None
    frequency = max(one.frequency, other.frequency, key=lambda name: periods.MONTHS_IN.get(name, 0))
    first, second = periods.ordinals(np.array([one.day, other.day], "M8[D]"), frequency)
    return bool(first == second)


def _same_dates(table: Table, axis: Axis, column: int) -> bool:
    """Whether a column only repeats the dates of each row, in any spelling."""
    own, others = (table.texts(slice(axis.first, None), line) for line in (axis.line, column))
    if own == others:
        return True
    pairs = set(zip(parse_dates(own, "dmy"), parse_dates(others, "dmy"), strict=True))
    swapped = zip(parse_dates(own, "mdy"), parse_dates(others, "mdy"), strict=True)
    return all(_same_period(*pair) for pair in pairs) or all(_same_period(*pair) for pair in swapped)


def _starts_down(table: Table, axis: Axis) -> list[int]:
    """The first column of each table after the first."""
    header = axis.first - 1 if axis.header is None else axis.header
    names = table.texts(header, slice(None)) if header >= 0 else [""] * table.cells.shape[1]
    dated = [c for c in range(len(names)) if c == axis.line or _holds_dates(table, axis, c, names)]
    if len(dated) == 1:
        return []
    valued = np.array([any(map(is_value, cells)) for cells in table.cells[axis.first :].T])
    valued[dated] = False
    valued &= [vocabulary.word(name) not in (*vocabulary.CALENDAR, *vocabulary.IDENTIFIER) for name in names]
    dates_last = valued[: dated[0]].any() and not valued[dated[-1] :].any()
    later = [
        c for before, c in pairwise(dated) if valued[before:c].any() and (dates_last or valued[c:].any())
    ]
    words = [vocabulary.word(name) for name in names]
    if not later or sum(word in vocabulary.VALUE for word in words) == 1:  # a long table has many dates
        return []
    series = [name for name, has_values in zip(names, valued, strict=True) if has_values]
    if len(set(series)) == len(series) and all(_same_dates(table, axis, column) for column in dated):
        return []
    if dates_last:
        return [before + 1 for before, column in pairwise(dated) if column in later]
    starts = []
    for column in later:
        after_values = int(np.flatnonzero(valued[:column])[-1]) + 1
        gaps = [c for c in range(after_values, column + 1) if _gap_before(table, c)]
        starts.append(gaps[-1] if gaps else after_values)
    return starts


def _holds_labels(table: Table, header: int, column: int) -> bool:
    """Text, and not just the letters that flag the values beside it."""
    texts = [text for text in table.texts(slice(header + 1, None), column) if text]
    stands_out = table.cells[header, column] != "" or _gap_before(table, column)
    return bool(texts) and not any(map(is_value, texts)) and (stands_out or max(map(len, texts)) > 3)


def _starts_across(table: Table, axis: Axis) -> list[int]:
    """Columns of labels among the dates, after which the dates start again or a gap parts them."""
    names = table.texts(axis.line, slice(None))
    dated = [column for column in range(axis.first, len(names)) if looks_like_date(names[column])]
    starts, seen = [], set()
    for before, column in pairwise(dated):
        seen.add(names[before])
        labels = [c for c in range(before + 1, column) if _holds_labels(table, axis.line, c)]
        if labels and (names[column] in seen or _gap_before(table, labels[0])):
            starts.append(labels[0])
            seen = set()
    return starts


def split(layout: Layout) -> list[Layout]:
    """The tables in `layout` from left to right; just itself, if there is one or the user named the dates."""
    table, axis = layout.table, layout.axis
    if axis is None or "date" in layout.options.column:
        return [layout]
    starts = _starts_across(table, axis) if axis.across else _starts_down(table, axis)
    if not starts:
        return [layout]
    edges = pairwise([0, *starts, table.cells.shape[1]])
    return [Layout(table.part(columns=slice(*edge)).trimmed(), layout.options) for edge in edges]

"""Find the dates in a table: down a column, or across a row."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from macrozoo.data import periods
from macrozoo.data.dates import looks_like_date, month_number, parse_dates
from macrozoo.data.readers import vocabulary
from macrozoo.data.readers.numerals import starts_as_number
from macrozoo.data.readers.table import Table
from macrozoo.errors import InputError, unknown

TOP = 100  # rows within which the data must begin
SAMPLE = 200
_NUMBER = re.compile(r"\d{1,8}([.,]\d+)?")
_QUARTER = re.compile(r"(?:[qt] ?0?[1-4]|[1-4]q|i{1,3}|iv)", re.IGNORECASE)
_MONTH = re.compile(r"m\d\d?", re.IGNORECASE)


class Axis(NamedTuple):
    across: bool
    line: int  # the column, or the row, that holds the dates
    first: int  # where on that line they begin
    header: int | None = None  # the row that names a date column
    size: int = 0  # distinct dates in the sample


def _regular(texts: list[str]) -> bool:
    """Whether plain numbers, read as dates, mostly advance one period at a time."""
    dates = [date for date in parse_dates(list(dict.fromkeys(texts))) if date]
    if len(dates) < 2 or dates[0].frequency == periods.UNDATED:
        return False
    days = np.array([date.day for date in dates]).astype("M8[D]")
    frequency = dates[0].frequency or periods.infer_frequency(days)
    steps = np.diff(periods.ordinals(days, frequency)) / (7 if frequency == "weekly" else 1)
    whole = dates[0].frequency or len(dates) > 3
    return bool(whole and max(np.mean(steps == 1), np.mean(steps == -1)) > 0.7)


def _run(texts: list[str]) -> tuple[int, int] | None:
    """Where dates begin on an unnamed line, and how many there are, if they fill most of it."""
    filled = [position for position, text in enumerate(texts) if text]
    spelled = [p for p in filled if not _NUMBER.fullmatch(texts[p]) and looks_like_date(texts[p])]
    numeric = [p for p in filled if _NUMBER.fullmatch(texts[p])]
    years = [p for p in numeric if looks_like_date(texts[p])]
    if len(spelled) > max(1, len(numeric) - len(years)):
        hits = sorted(spelled + years)
    else:
        hits = next((group for group in (numeric, years) if _regular([texts[p] for p in group])), [])
    following = dict(pairwise(filled))
    first = next((p for p in hits if following.get(p) in hits), None)  # a lone date is part of a title
    if first is None or 2 * sum(p >= first for p in hits) < sum(p >= first for p in filled):
        return None
    return first, len({texts[p] for p in hits})


def _below(table: Table, row: int, column: int) -> Axis | None:
    """The dates under a header that names them."""
    texts = table.texts(slice(row + 1, row + 1 + SAMPLE), column)
    hits = [
        n for n, text in enumerate(texts) if _NUMBER.fullmatch(text.replace(" ", "")) or looks_like_date(text)
    ]
    if not hits or 2 * len(hits) < sum(map(starts_as_number, texts)):
        return None
    if not any(parse_dates([texts[n] for n in hits], "dmy")) and not looks_like_date(texts[hits[0]]):
        return None
    return Axis(False, column, row + 1 + hits[0], row)


def _headers(table: Table) -> list[tuple[str, int, int]]:
    top = table.cells[: table.header_rows or TOP]
    return [
        (cell, row, column)
        for (row, column), cell in np.ndenumerate(top)
        if isinstance(cell, str) and cell[:1].isalpha() and len(cell) < 60
    ]


def _chosen(table: Table, name: str) -> Axis:
    headers = _headers(table)
    for cell, row, column in reversed(headers):
        if vocabulary.plain(cell) == vocabulary.plain(name):
            return _below(table, row, column) or Axis(False, column, row + 1, row)
    raise unknown("date column", name, dict.fromkeys(cell for cell, _, _ in headers))


def _named(table: Table) -> Axis | None:
    words = [(vocabulary.word(cell), row, column) for cell, row, column in _headers(table)]
    found = [(vocabulary.DATE.index(w), row, column) for w, row, column in words if w in vocabulary.DATE]
    axes = [(rank, axis) for rank, row, column in found[:50] if (axis := _below(table, row, column))]
    # A title such as "Date" has the real header between it and the dates.
    lowest = {axis[1:3]: (rank, axis) for rank, axis in axes}
    axes = sorted(lowest.values())
    dated = [axis for _, axis in axes if not _counts(table, axis)]
    if not dated and axes:
        return _unnamed_column(table) or axes[0][1]
    return dated[0] if dated else None


def _counts(table: Table, axis: Axis) -> bool:
    """Whether a column holds small numbers, such as months 1 to 12, rather than dates."""
    first = table.texts(slice(axis.first, axis.first + 1), axis.line)[0]
    return bool(_NUMBER.fullmatch(first)) and float(first.replace(",", ".")) < 1000


def _unnamed_column(table: Table) -> Axis | None:
    start = table.header_rows or 0
    for column in range(min(table.cells.shape[1], 20)):
        texts = table.texts(slice(start, start + SAMPLE), column)
        if run := _run(texts):
            return Axis(False, column, start + run[0], None, run[1])
    return None


def _unnamed_row(table: Table, last: int) -> Axis | None:
    found = []
    for row in range(min(last, len(table.cells) - 1)):
        run = _run(table.texts(row, slice(SAMPLE)))
        if run and any(map(starts_as_number, table.cells[row + 1 :, run[0] :].flat)):
            found.append(Axis(True, row, run[0], None, run[1]))
            if run[1] > 3:
                break
    return max(found, key=lambda axis: axis.size, default=None)


def find_axis(table: Table, date_column: str | None) -> Axis | None:
    if date_column:
        return _chosen(table, date_column)
    down = _named(table) or _unnamed_column(table)
    if down and down.header is not None:
        across = _unnamed_row(table, down.header + 1)
        return across if across and across.line == down.header and across.size > 3 else down
    across = _unnamed_row(table, down.first if down else table.header_rows or TOP)
    return across if across and (down is None or across.size >= down.size) else down


def _part_of_year(header: str, texts: list[str]) -> str | None:
    """The letter to put between a year and this column's cells, if they are its quarters or months."""
    cells = [text for text in texts[:SAMPLE] if text]
    name = vocabulary.word(header)

    def most(test: re.Pattern[str] | None) -> bool:
        hits = (test.fullmatch(c) if test else len(c) > 2 and month_number(c.lower()) for c in cells)
        return sum(map(bool, hits)) > 0.7 * len(cells)

    if most(_QUARTER) or most(_MONTH) or most(None):
        return " "
    if most(re.compile(r"0?\d|1[012]")) and name in (*vocabulary.QUARTER, *vocabulary.MONTH, "period"):
        return ":" if name == "period" else "Q" if name in vocabulary.QUARTER else "M"
    return None


def column_dates(table: Table, axis: Axis, headers: list[str]) -> tuple[list[str], list[int]]:
    """The date of each row from `axis.first`, and the columns used: a year may have a quarter beside it."""
    body = slice(axis.first, None)
    texts = table.texts(body, axis.line)
    sample = [text for text in texts[:SAMPLE] if starts_as_number(text)]
    if not sample or not all(re.fullmatch(r"\d{4}", text) for text in sample[: len(sample) // 2 + 1]):
        return texts, [axis.line]
    near = [c for c in range(max(axis.line - 2, 0), min(axis.line + 4, len(headers))) if c != axis.line]
    joints = {c: joint for c in near if (joint := _part_of_year(headers[c], table.texts(body, c)))}
    if not joints:
        return texts, [axis.line]
    column = max(joints, key=lambda c: len(set(table.texts(body, c))))  # months before quarters
    year, joined = "", []
    for text, part in zip(texts, table.texts(body, column), strict=True):
        year = text or year  # often written only on the year's first row
        joined.append(f"{year}{joints[column]}{part}" if part else text)
    day = vocabulary.preferred(headers, ["day"])
    if day is not None:
        joined = [
            f"{date}{'D' if 'M' in date[4:5] else ' '}{d:0>2}"
            for date, d in zip(joined, table.texts(body, day), strict=True)
        ]
    return joined, [axis.line, *joints, *([] if day is None else [day])]


def no_dates(table: Table, row: int, column: int) -> InputError:
    return InputError(
        f"{table.name}: no dates were found, and {table.place(row, column)} holds "
        f"{str(table.cells[row, column])[:40]!r}. Write dates as 1995Q1, 1995-01 or 1995-01-31, "
        "or name their column with --column date=HEADER."
    )

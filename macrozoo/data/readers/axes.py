"""Find the dates in a table: down a column, or across a row."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from macrozoo.data import periods
from macrozoo.data.dates import looks_like_date, parse_dates
from macrozoo.data.readers import seasons, vocabulary
from macrozoo.data.readers.numerals import starts_as_number
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import TOP, NoSeries, Table
from macrozoo.errors import unknown

SAMPLE = 200
NUMBER = re.compile(r"\d{1,8}([.,]\d+)?")
_PART_NUMBER = re.compile(r"0?\d|1[012]")
# q and m also name a real exchange rate and money, so they are a calendar's only if every value can be.
_PARTS_BY_LETTER = {"q": re.compile(r"0?[1-4]"), "m": re.compile(r"0?[1-9]|1[0-2]")}
_MONTH_CODE = re.compile(r"m\d\d?", re.IGNORECASE)


class Axis(NamedTuple):
    across: bool
    line: int  # the column, or the row, that holds the dates; -1 if there are none, and rows are counted
    first: int  # where on that line they begin
    header: int | None = None  # the row that names a date column
    size: int = 0  # distinct dates in the sample

    @property
    def first_row(self) -> int:
        """Where the values begin."""
        return self.line + 1 if self.across else self.first


class Run(NamedTuple):
    first: int
    size: int  # distinct dates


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


def are_years_in_order(texts: list[str]) -> bool:
    """Whether these are two or more years that rise or fall throughout, by steps of any size."""
    if len(texts) < 2 or not all(text.isdecimal() and looks_like_date(text) for text in texts):
        return False
    steps = np.diff([int(text) for text in texts])
    return bool((steps > 0).all() or (steps < 0).all())


def date_run(texts: list[str]) -> Run | None:
    """Where dates begin on an unnamed line, and how many there are, if they fill most of it."""
    texts = seasons.with_years(texts)
    filled = [position for position, text in enumerate(texts) if text]
    spelled = [p for p in filled if not NUMBER.fullmatch(texts[p]) and looks_like_date(texts[p])]
    numeric = [p for p in filled if NUMBER.fullmatch(texts[p])]
    years = [p for p in numeric if looks_like_date(texts[p])]
    if len(spelled) > max(1, len(numeric) - len(years)):
        hits = {*spelled, *years}
    else:
        groups = (numeric, years, sorted(set(numeric) - set(years)))
        hits = set(next((group for group in groups if _regular([texts[p] for p in group])), []))
    # A lone date is part of a title.
    first = next((p for p, following in pairwise(filled) if p in hits and following in hits), None)
    if first is None:
        return None
    others = [p for p in filled if p >= first and p not in hits and not looks_like_date(texts[p])]
    if sum(p >= first for p in hits) < len(others):
        return None
    return Run(first, len({texts[p] for p in hits}))


def _below(table: Table, row: int, column: int) -> Axis | None:
    """The dates under a header that names them."""
    texts = table.texts(slice(row + 1, row + 1 + SAMPLE), column)
    hits = [
        n for n, text in enumerate(texts) if NUMBER.fullmatch(text.replace(" ", "")) or looks_like_date(text)
    ]
    if not hits or 2 * len(hits) < sum(map(starts_as_number, texts)):
        return None
    if not any(parse_dates([texts[n] for n in hits], "dmy")) and not looks_like_date(texts[hits[0]]):
        return None
    return Axis(False, column, row + 1 + hits[0], row)


def _chosen(table: Table, name: str) -> Axis:
    headers = table.headers()
    found = [
        (row, column) for cell, row, column in headers if vocabulary.plain(cell) == vocabulary.plain(name)
    ]
    if not found:
        raise NoSeries(str(unknown("date column", name, dict.fromkeys(cell for cell, _, _ in headers))))
    axes = [axis for row, column in found[:50] if (axis := _below(table, row, column))]
    lowest = {(axis.first, axis.line): axis for axis in axes}  # a title may be the same word
    row, column = found[-1]
    return lowest[min(lowest)] if lowest else Axis(False, column, row + 1, row)


def _named(table: Table) -> Axis | None:
    words = [(vocabulary.word(cell), row, column) for cell, row, column in table.headers()]
    found = [(vocabulary.DATE.index(w), row, column) for w, row, column in words if w in vocabulary.DATE]
    axes = [(rank, axis) for rank, row, column in found[:50] if (axis := _below(table, row, column))]
    # A title such as "Date" has the real header between it and the dates.
    lowest = {(axis.line, axis.first): (rank, axis) for rank, axis in axes}
    axes = sorted(lowest.values())
    dated = [axis for _, axis in axes if not _counts(table, axis)]
    if not dated and axes:
        return _unnamed_column(table) or axes[0][1]
    return dated[0] if dated else None


def _counts(table: Table, axis: Axis) -> bool:
    """Whether a column holds small numbers, such as months 1 to 12, rather than dates."""
    first = table.texts(slice(axis.first, axis.first + 1), axis.line)[0]
    return bool(NUMBER.fullmatch(first)) and float(first.replace(",", ".")) < 1000


def _unnamed_column(table: Table) -> Axis | None:
    start = table.header_rows or 0
    for column in range(min(table.cells.shape[1], 20)):
        if run := date_run(table.texts(slice(start, start + SAMPLE), column)):
            return Axis(False, column, start + run.first, None, run.size)
    return None


def _has_numbers_below(table: Table, row: int, column: int) -> bool:
    return any(map(starts_as_number, table.cells[row + 1 : row + SAMPLE, column:].flat))


def _unnamed_row(table: Table, last: int) -> Axis | None:
    found = []
    for row in range(min(last, len(table.cells) - 1)):
        texts = table.texts(row, slice(SAMPLE))
        run = None if vocabulary.is_about_dates(texts[0]) else date_run(texts)
        if run and _has_numbers_below(table, row, run.first):
            found.append(Axis(True, row, run.first, None, run.size))
            if run.size > 3:
                break
    return max(found, key=lambda axis: axis.size, default=None)


def _irregular_years(table: Table) -> Axis | None:
    """Years at uneven steps, as of censuses: in the first row of numbers, or an unnamed first column."""
    top = table.cells[: table.header_rows or TOP]
    row = next((n for n, line in enumerate(top) if sum(map(starts_as_number, line)) > 1), None)
    if row is not None:
        texts = table.texts(row, slice(None))
        numbers = [column for column, text in enumerate(texts) if NUMBER.fullmatch(text)]
        years = [texts[column] for column in numbers]
        if (
            are_years_in_order(years)
            and len(years) < len(texts)
            and _has_numbers_below(table, row, numbers[0])
        ):
            return Axis(True, row, numbers[0], None, len(years))
    first = table.header_rows or row
    if first and table.cells[first - 1, 0] == "":
        years = [text for text in table.texts(slice(first, first + SAMPLE), 0) if NUMBER.fullmatch(text)]
        return Axis(False, 0, first, None, len(years)) if are_years_in_order(years) else None
    return None


def find_axis(table: Table, date_column: str | None) -> Axis | None:
    """Where the dates of `table` run; under the header `date_column`, if that is given."""
    if date_column:
        return _chosen(table, date_column)
    down = _named(table) or _unnamed_column(table)
    if down and down.header is not None:
        first = table.texts([down.first], down.line)[0]
        is_spelled = looks_like_date(first) and not NUMBER.fullmatch(first)
        across = None if is_spelled else _unnamed_row(table, down.header + 1)
        on_header = across and across.line == down.header and (across.size > 3 or _counts(table, down))
        return across if on_header else down
    across = _unnamed_row(table, down.first if down else table.header_rows or TOP)
    if across and (down is None or across.size >= down.size):
        return across
    return down or _irregular_years(table)


def _part_of_year(header: str, texts: list[str], options: Options) -> str | None:
    """The letter to put between a year and this column's cells, if they are its quarters or months."""
    cells = [text for text in texts[:SAMPLE] if text and not vocabulary.is_total(text)]
    name = vocabulary.word(header)
    chosen = {vocabulary.plain(column): role for role, column in options.column.items()}
    name = chosen.get(name, name)
    if name in vocabulary.IDENTIFIER:  # MAR is Morocco
        return None
    if sum(bool(seasons.season(cell) or _MONTH_CODE.fullmatch(cell)) for cell in cells) > 0.7 * len(cells):
        return " "
    if name in _PARTS_BY_LETTER and not all(map(_PARTS_BY_LETTER[name].fullmatch, cells)):
        return None
    numbered = sum(bool(_PART_NUMBER.fullmatch(cell)) for cell in cells) > 0.7 * len(cells)
    if numbered and name in (*vocabulary.QUARTER, *vocabulary.MONTH, "period"):
        return ":" if name == "period" else "Q" if name in vocabulary.QUARTER else "M"
    return None


def column_dates(
    table: Table, axis: Axis, headers: list[str], options: Options
) -> tuple[list[str], list[int]]:
    """The date of each row from `axis.first`, and the columns used: a year may have a quarter beside it."""
    body = slice(axis.first, None)
    texts = table.texts(body, axis.line)
    sample = [text for text in texts[:SAMPLE] if starts_as_number(text) or seasons.is_year(text)]
    if not sample or not all(map(seasons.is_year, sample[: len(sample) // 2 + 1])):
        return texts, [axis.line]
    chosen = {
        vocabulary.plain(options.column[role]) for role in ("quarter", "month") if role in options.column
    }
    near = [
        column
        for column, header in enumerate(headers)
        if column != axis.line and (-2 <= column - axis.line <= 3 or vocabulary.plain(header) in chosen)
    ]
    joints = {c: joint for c in near if (joint := _part_of_year(headers[c], table.texts(body, c), options))}
    if not joints:
        return texts, [axis.line]
    column = max(joints, key=lambda c: len(set(table.texts(body, c))))  # months before quarters
    year, joined = "", []
    for text, part in zip(texts, table.texts(body, column), strict=True):
        year = text or year  # often written only on the year's first row
        if named := seasons.season(part):
            joined.append(named.of(year))
        else:
            joint = joints[column] if part.isdecimal() else " "
            joined.append(f"{year}{joint}{part}" if part else text)
    day = vocabulary.preferred(headers, ["day"])
    if day is not None:
        joined = [f"{date}D{d:0>2}" for date, d in zip(joined, table.texts(body, day), strict=True)]
    return joined, [axis.line, *joints, *([] if day is None else [day])]

"""Quarters and months that are written apart from their year."""

import re
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from macrozoo.data import periods
from macrozoo.data.dates import ROMAN, looks_like_date, month_number
from macrozoo.data.readers import vocabulary
from macrozoo.data.readers.table import TOP, Table, carried

_QUARTER = re.compile(
    r"(?:[qtk]|qtr|quarter|trim)\.? ?0?([1-4])"
    r"|([1-4])(?:st|nd|rd|th|er|e|\.|º|°)? ?(?:[qt]|qtr|quart\w+|trim\w*)\.?"
    r"|q?(i{1,3}|iv)(?: quarter)?"
)
_MONTH = re.compile(r"m(0?[1-9]|1[012])")
_FOOTNOTE = re.compile(r" ?(?:\(\w\)|\[\w\]|\*+)$|(?<=[\d.]) ?[pre]$| [pre]$")
_YEAR = re.compile(
    r"(?:fy ?)?[12]\d{3}(?:[-/](?:\d\d){1,2})?(?: ?(?:\(\w\)|\[\w\]|\*+|[pre]))?", re.IGNORECASE
)
_YEAR_AND_MONTH = re.compile(r"\d{4}[-/](0\d|1[012])")
_DIGITS = re.compile(r"\d{4}")


class Season(NamedTuple):
    frequency: str  # quarterly or monthly
    number: int  # from 1

    @property
    def months_into_year(self) -> int:
        return (self.number - 1) * periods.MONTHS_IN[self.frequency]

    def of(self, year: str) -> str:
        return f"{year} {self.frequency[0].upper()}{self.number}"


@lru_cache(maxsize=1024)
def season(text: str) -> Season | None:
    """Q1, 1st quarter, IV, Jan or M01."""
    name = _FOOTNOTE.sub("", text.lower()) if len(text) < 20 else ""
    if quarter := _QUARTER.fullmatch(name):
        return Season("quarterly", int(quarter[1] or quarter[2] or ROMAN[quarter[3]]))
    if month := _MONTH.fullmatch(name):
        return Season("monthly", int(month[1]))
    number = month_number(name.removesuffix(".")) if len(name) > 2 else 0
    return Season("monthly", number) if number else None


def is_year(text: str) -> bool:
    """Whether `text` is a year, calendar or fiscal, and no month such as 2011-12."""
    return bool(_YEAR.fullmatch(text)) and not _YEAR_AND_MONTH.fullmatch(text)


def with_years(texts: list[str]) -> list[str]:
    """Dates such as 1995 Jan, Feb, Mar, of which only the first names the year, with it named in all."""
    if not any(season(text) for text in set(texts) if len(text) < 20 and not _DIGITS.search(text)):
        return texts
    year, completed = "", []
    for text in texts:
        part = season(text)
        if not part and text and not vocabulary.is_total(text):
            digits = _DIGITS.search(text) if looks_like_date(text) else None
            year = digits[0] if digits else ""
        completed.append(part.of(year) if part and year else text)
    return completed


def _numbered(texts: list[str]) -> dict[int, Season]:
    """1 to 4 or 1 to 12, where those are all the numbers on the line."""
    numbers = {position: int(text) for position, text in enumerate(texts) if text.isdecimal()}
    for frequency, count in (("quarterly", 4), ("monthly", 12)):
        if set(numbers.values()) == set(range(1, count + 1)):
            return {position: Season(frequency, number) for position, number in numbers.items()}
    return {}


def seasons_on(texts: list[str]) -> dict[int, Season]:
    """The parts of the year that a line of headers or labels runs through, by position.

    M1, M2 and M3 alone are money, and Q1 to Q5 are quintiles.
    """
    meaning = {text: season(text) for text in set(texts)}
    named = {position: part for position, text in enumerate(texts) if (part := meaning[text])}
    months = {part for part in named.values() if part.frequency == "monthly"}
    coded = any(_MONTH.fullmatch(texts[position].lower()) for position in named)
    if len(months) >= (12 if coded else 4):
        return {position: part for position, part in named.items() if part in months}
    quarters = set(named.values()) - months
    if len(quarters) == 4 and not {"q5", "v"} & {text.lower() for text in meaning}:
        return {position: part for position, part in named.items() if part in quarters}
    return _numbered(texts)


def _years_of(parts: dict[int, Season], above: list[str]) -> list[str]:
    """The year of each column. It is written over every part, over the first, or over the middle."""
    years = [text if _YEAR.fullmatch(text) else "" for text in above]
    found_years = carried(years)
    columns = list(parts)
    restarts = [b for a, b in pairwise(columns) if parts[b].number <= parts[a].number]
    spans = list(pairwise([columns[0], *restarts, columns[-1] + 1]))
    within = [set(years[start:stop]) - {""} for start, stop in spans]
    if not years[columns[0]] and all(len(found) == 1 for found in within):
        for (start, stop), found in zip(spans, within, strict=True):
            found_years[start:stop] = list(found) * (stop - start)
    return found_years


def _joined(years_row: list[str], parts_row: list[str]) -> list[str] | None:
    """One row of dates from a row of years and a row of their parts; None if they are not such rows."""
    named = {column: part for column, text in enumerate(parts_row) if (part := season(text))}
    may_count = vocabulary.word(parts_row[0]) in ("", "period", *vocabulary.QUARTER, *vocabulary.MONTH)
    parts = named or (_numbered(parts_row) if may_count else {})
    if len(set(parts.values())) < 2:
        return None
    first = min(parts)
    if not all(map(_YEAR.fullmatch, filter(None, years_row[first : max(parts) + 1]))):
        return None
    years = _years_of(parts, years_row)
    if not all(years[column] for column in parts):
        return None
    joined = []
    for column, (above, below) in enumerate(zip(years_row, parts_row, strict=True)):
        if column in parts:
            joined.append(parts[column].of(years[column]))
        elif below and (_YEAR.fullmatch(above) or (column > first and not above)):
            joined.append(f"{years[column]} {below}")  # such as 2019 Total
        else:
            joined.append(below or above)
    return joined


def with_joined_headers(table: Table) -> Table:
    """The table with each row of years above or below a row of quarters or months made into one row."""
    top = range(min(table.header_rows or TOP, len(table.cells)))
    joined: dict[int, list[str]] = {}
    absorbed: list[int] = []
    for row in top:
        if row in joined or not any(map(_YEAR.fullmatch, table.texts(row, slice(1, 50)))):
            continue
        for other in (row + 1, row - 1):
            if other not in top or other in joined or other in absorbed:
                continue
            if dates := _joined(table.texts(row, slice(None)), table.texts(other, slice(None))):
                joined[max(row, other)] = dates
                absorbed.append(min(row, other))
                break
    if not joined:
        return table
    cells = table.cells.copy()
    for row, dates in joined.items():
        cells[row] = dates
    return replace(table, cells=cells).part(np.delete(np.arange(len(cells)), absorbed))

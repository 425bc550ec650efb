"""Dates that software stores as a count: Stata's quarters and months, and Unix time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.readers import vocabulary
from macrozoo.data.readers.options import Options, flag
from macrozoo.data.readers.table import Table

_STATA = {"quarter": ("quarterly", 4), "month": ("monthly", 12)}  # by --column role
_STATA_YEARS = 10  # Stata counts from 1960, and ordinals from 1970
_UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103; smaller numbers are dates such as 19950131


def _whole_numbers(table: Table, row: int, column: int) -> pd.Series:
    """The numbers under a header by their row; none, unless nearly all its cells are whole numbers."""
    if not table.texts(slice(row + 1, row + 2), column)[0].lstrip("-").removesuffix(".0").isdecimal():
        return pd.Series()
    cells = pd.Series(table.cells[:, column]).iloc[row + 1 :]
    numbers = pd.to_numeric(cells, errors="coerce").dropna()
    is_whole = len(numbers) > 0.9 * (cells != "").sum() and (numbers % 1 == 0).all()
    return numbers if is_whole else pd.Series()


def _stata_role(header: str, options: Options) -> str | None:
    for role, name in options.column.items():
        if vocabulary.plain(name) == vocabulary.plain(header):
            return role if role in _STATA else None
    word = vocabulary.word(header)
    if word in vocabulary.STATA_QUARTER:
        return "quarter"
    return "month" if word in vocabulary.STATA_MONTH else None


def _counts_from_1960(numbers: pd.Series, per_year: int, certain: bool) -> bool:
    """Not a part of the year. Unless `certain`, also consecutive, and not a count of rows from 0 or 1."""
    if numbers.abs().max() >= 1000 or numbers.between(1, per_year).all():
        return False
    steps = np.diff(np.unique(numbers))
    return certain or (len(steps) > 0 and np.median(steps) == 1 and numbers.min() not in (0, 1))


def _unix_stamps(numbers: pd.Series) -> list[str]:
    for seconds in (numbers, numbers / 1000):
        if _UNIX_SECONDS[0] < seconds.max() < _UNIX_SECONDS[1]:
            return [str(stamp) for stamp in pd.to_datetime(seconds // 1, unit="s", utc=True)]
    return []


def with_spelled_dates(table: Table, options: Options) -> Table:
    """The table with any column of such counts written out as dates."""
    for header, row, column in table.headers():
        role = _stata_role(header, options)
        if row + 1 == len(table.cells) or not (role or vocabulary.word(header) in vocabulary.DATE):
            continue
        numbers = _whole_numbers(table, row, column)
        if numbers.empty:
            continue
        dates, notes = _unix_stamps(numbers), table.notes
        chosen = role in options.column
        if role and _counts_from_1960(numbers, _STATA[role][1], chosen or "date" in header.lower()):
            frequency, per_year = _STATA[role]
            dates = periods.labels(numbers.to_numpy(np.int64) - _STATA_YEARS * per_year, frequency)
            note = (
                f"{header} was read as Stata's count of {role}s from 1960, so {numbers.iloc[0]:.0f} is "
                f"{dates[0]}. If it only numbers the rows, pass {flag('column', 'date', header)}."
            )
            notes = notes if chosen else [*notes, note]
        if dates:
            cells = table.cells.copy()
            cells[numbers.index, column] = dates
            return replace(table, cells=cells, notes=notes)
    return table

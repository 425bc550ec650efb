"""Which columns of a table hold values, and which hold labels."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from macrozoo.data.dates import looks_like_date
from macrozoo.data.readers import vocabulary
from macrozoo.data.readers.axes import SAMPLE
from macrozoo.data.readers.numerals import is_missing, is_number, starts_as_number
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import Cell, NoSeries, Table
from macrozoo.data.text import listing

MOST_LABELS = 100
_TENOR = re.compile(r"\d\d? ?(?:[dwmy]|yr|mo|years?|months?)", re.IGNORECASE)
_WIDE = 1000  # columns, beyond which each is judged on fewer cells
_LEADING = 3  # codes come among the first columns
_FEWEST_CODES = 3  # and of rows for each


class Columns(NamedTuple):
    values: list[int]
    labels: list[int]
    dates: list[int]  # other than those that date the rows
    ignored: list[int]


def column_name(table: Table, names: list[str], column: int) -> str:
    """The header of a column, or else its number."""
    return names[column] or f"column {table.columns[column]}"


def label_frame(table: Table, rows: np.ndarray, columns: list[int], names: list[str]) -> pd.DataFrame:
    """The text of some `rows` and `columns`, under their headers `names`."""
    labels: dict[str, list[str]] = {}
    for column in columns:
        name, cells = names[column], table.texts(rows, column)
        if "\\" in name:  # Eurostat packs the dimensions into one column: "unit,sex,geo\time"
            parts = name.partition("\\")[0].split(",")
            split = [[*cell.split(",", len(parts) - 1), *[""] * len(parts)] for cell in cells]
            labels |= {part: [cell[n].strip() for cell in split] for n, part in enumerate(parts)}
        else:
            labels[name if name and name not in labels else f"column {table.columns[column]}"] = cells
    return pd.DataFrame(labels, index=range(len(rows)), dtype=object)


def is_counter(table: Table, rows: np.ndarray, column: int, name: str) -> bool:
    """Whether this is the column of row numbers that R and pandas write first."""
    if column != 0 or vocabulary.word(name) not in vocabulary.ROW_NUMBER:
        return False
    return all(map(str.isdecimal, table.texts(rows[:SAMPLE], column)))


def _sample(table: Table, rows: np.ndarray, column: int) -> list[Cell]:
    """Cells spread over the column, without the missing ones."""
    cells = table.cells[rows, column]
    cells = cells[cells != ""]
    size = SAMPLE if table.cells.shape[1] <= _WIDE else SAMPLE // 5
    return [cell for cell in cells[:: len(cells) // size + 1] if not is_missing(cell)]


def _kind(sample: list[Cell], repeats: bool) -> str:
    """Where no date repeats, labels have no use, so a single plain number makes a column of values."""
    spelled = [
        c for c in sample[:20] if isinstance(c, str) and not c.replace(",", "").replace(".", "", 1).isdigit()
    ]
    if sample and 2 * sum(map(looks_like_date, spelled)) > len(sample[:20]):
        return "dates"
    if repeats and sample and all(isinstance(cell, str) and _TENOR.fullmatch(cell) for cell in sample):
        return "text"
    if not repeats and any(map(is_number, sample)):
        return "numbers"
    return "numbers" if 3 * sum(map(starts_as_number, sample)) >= len(sample) else "text"


def _codes_of_labels(table: Table, rows: np.ndarray, numbers: list[int], labels: list[int]) -> list[int]:
    """Columns of whole numbers that pair off with a label, as the IMF's codes do with countries."""
    spread = rows[:: len(rows) // (5 * SAMPLE) + 1]
    names = [table.texts(spread, column) for column in labels[:_LEADING]]
    found = []
    for column in numbers[: min(_LEADING, len(numbers) - 1)]:
        codes = table.texts(spread, column)
        count = len(set(codes))
        is_code = _FEWEST_CODES <= count <= len(codes) / _FEWEST_CODES and all(map(str.isdecimal, codes))
        if is_code and any(len(set(own)) == count == len(set(zip(own, codes, strict=True))) for own in names):
            found.append(column)
    return found


def chosen_labels(options: Options) -> set[str]:
    """The headers, in plain form, that the options name as labels."""
    named = [name for role, name in options.column.items() if role != "value"]
    return set(map(vocabulary.plain, [*named, *options.where]))


def _value_column(table: Table, names: list[str], options: Options) -> int | None:
    """The one column of values of a long table."""
    if "value" not in options.column:
        return vocabulary.preferred(names, vocabulary.VALUE)
    wanted = options.column["value"]
    found = vocabulary.preferred(names, [vocabulary.plain(wanted)])
    if found is None:
        raise NoSeries(f"{table.name} has no column {wanted!r}, only {listing(names, 20)}.")
    return found


def _needless(
    table: Table, rows: np.ndarray, names: list[str], labels: list[int], repeats: bool, chosen: set[str]
) -> list[int]:
    """Labels that cannot name a series: any past a hundred, and remarks that vary where no date repeats."""
    known = {*vocabulary.IDENTIFIER, *vocabulary.MEASURE, *vocabulary.FREQUENCY, *vocabulary.DATE, *chosen}
    unknown = [
        column
        for column in labels
        if vocabulary.word(column_name(table, names, column)) not in known
        and not vocabulary.is_attribute(names[column])
        and not vocabulary.coded_header(names[column])
    ]
    varying = [] if repeats else [c for c in unknown if len(set(table.texts(rows, c))) > 1]
    return sorted({*varying, *unknown[MOST_LABELS:]})


def split_columns(
    table: Table, rows: np.ndarray, names: list[str], taken: list[int], repeats: bool, options: Options
) -> Columns:
    """Sort the columns that are not `taken` by dates. `repeats` says whether any date has several rows."""
    free = [c for c in range(len(names)) if c not in taken and not is_counter(table, rows, c, names[c])]
    free = [c for c in free if names[c] or (table.cells[rows, c] != "").any()]
    kinds = {column: _kind(_sample(table, rows, column), repeats) for column in free}
    chosen = chosen_labels(options)
    for column in free:
        word = vocabulary.word(column_name(table, names, column))
        identifies = word in vocabulary.IDENTIFIER and (repeats or word in ("country", "variable"))
        if identifies or word in chosen:
            kinds[column] = "text"
        elif word in vocabulary.CALENDAR and kinds[column] == "numbers":
            kinds[column] = "calendar"
    values, labels, dates = ([c for c in free if kinds[c] == kind] for kind in ("numbers", "text", "dates"))
    if repeats and (codes := _codes_of_labels(table, rows, values, labels)):
        values, labels = [column for column in values if column not in codes], labels + codes
    value = _value_column(table, names, options)
    if value is not None and value in free and (labels or repeats or "value" in options.column):
        values, labels = [value], [column for column in free if column != value]
    ignored = _needless(table, rows, names, labels, repeats, chosen)
    return Columns(values, sorted(set(labels) - set(ignored)), dates, ignored)

"""From a table to observations, whether it is long, wide, stacked by country, or has its dates across."""

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.countries import are_countries
from macrozoo.data.dates import Date, looks_like_date, parse_dates
from macrozoo.data.readers import axes, headers, vocabulary
from macrozoo.data.readers.axes import SAMPLE, TOP, Axis
from macrozoo.data.readers.block import Block, body_rows, check_above, check_columns, check_widths
from macrozoo.data.readers.numerals import is_missing, is_number, starts_as_number
from macrozoo.data.readers.options import SHEET_OR_FILE, Options
from macrozoo.data.readers.table import Cell, Table, text
from macrozoo.data.text import listing
from macrozoo.errors import InputError


def _dates(texts: list[str], options: Options) -> list[Date | None]:
    """Among real dates, a small number is a footnote mark and not a row number."""
    dates = parse_dates(texts, options.date_order)
    counted = [bool(date and date.frequency == periods.UNDATED) for date in dates]
    if 2 * sum(counted) >= sum(map(bool, dates)):
        return dates
    return [None if counts else date for date, counts in zip(dates, counted, strict=True)]


def _labels(table: Table, rows: np.ndarray, columns: list[int], names: list[str]) -> pd.DataFrame:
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


def _sample(table: Table, rows: np.ndarray, column: int) -> list[Cell]:
    """Cells spread over the column, without the missing ones."""
    cells = table.cells[rows, column]
    cells = cells[cells != ""]
    return [cell for cell in cells[:: len(cells) // SAMPLE + 1] if not is_missing(cell)]


def _kind(sample: list[Cell], repeats: bool) -> str:
    """Where no date repeats, labels have no use, so a single plain number makes a column of values."""
    spelled = [
        c for c in sample[:20] if isinstance(c, str) and not c.replace(",", "").replace(".", "", 1).isdigit()
    ]
    if sample and 2 * sum(map(looks_like_date, spelled)) > len(sample[:20]):
        return "dates"
    if not repeats and any(map(is_number, sample)):
        return "numbers"
    return "numbers" if 3 * sum(map(starts_as_number, sample)) >= len(sample) else "text"


def _is_counter(table: Table, rows: np.ndarray, column: int, name: str) -> bool:
    """Whether this is the column of row numbers that R and pandas write first."""
    texts = table.texts(rows[:SAMPLE], column)
    return column == 0 and vocabulary.word(name) in vocabulary.ROW_NUMBER and all(map(str.isdecimal, texts))


def _split_columns(
    table: Table, rows: np.ndarray, names: list[str], taken: list[int], repeats: bool, options: Options
) -> tuple[list[int], list[int], list[int]]:
    """The columns of values, of labels, and of further dates."""
    free = [c for c in range(len(names)) if c not in taken and not _is_counter(table, rows, c, names[c])]
    free = [c for c in free if names[c] or (table.cells[rows, c] != "").any()]
    kinds = {column: _kind(_sample(table, rows, column), repeats) for column in free}
    chosen = {vocabulary.plain(name) for role, name in options.column.items() if role != "value"}
    for column in free:
        word = vocabulary.word(names[column])
        identifies = word in vocabulary.IDENTIFIER and (repeats or word in ("country", "variable"))
        if identifies or word in chosen:
            kinds[column] = "text"
        elif word in ("year", "quarter", "month", "day") and kinds[column] == "numbers":
            kinds[column] = "calendar"
    numbers, labels, dates = ([c for c in free if kinds[c] == kind] for kind in ("numbers", "text", "dates"))
    wanted = [vocabulary.plain(options.column["value"])] if "value" in options.column else vocabulary.VALUE
    value = vocabulary.preferred(names, wanted)
    if value is None and "value" in options.column:
        raise InputError(
            f"{table.name} has no column {options.column['value']!r}, only {listing(names, 20)}."
        )
    if value in free and (labels or repeats or "value" in options.column):
        return [value], [column for column in free if column != value], []
    return numbers, labels, dates


def _column_labels(block: Block, axis: Axis, main: int | None, options: Options) -> dict[str, list[str]]:
    """What the headers of the value columns say about their series: nothing, in a long table."""
    names = [block.headers[column] for column in block.columns]
    beside = list(block.labels)
    has_variable = vocabulary.preferred(beside, vocabulary.VARIABLE) is not None
    has_variable |= options.column.get("variable", "sheet") not in SHEET_OR_FILE
    if has_variable and vocabulary.preferred(beside, vocabulary.COUNTRY) is None and are_countries(names):
        return {"country": names}
    if len(names) == 1 and (has_variable or vocabulary.word(names[0]) in vocabulary.VALUE):
        return {}
    if main is None:
        return {"variable": names}
    return headers.series_headers(block.table, axis, main, block.columns.tolist())


def _down(table: Table, axis: Axis, options: Options) -> Block | None:
    main = headers.main_row(table, axis)
    names = table.texts(main, slice(None)) if main is not None else [""] * table.cells.shape[1]
    rows = np.arange(axis.first, len(table.cells))
    taken: list[int] = []
    if axis.line < 0:
        texts = _row_numbers(table, rows)
    else:
        texts, taken = axes.column_dates(table, axis, names)
    dates = _dates(texts, options)
    dated = rows[[date is not None for date in dates]]
    repeats = len(set(dates) - {None}) < len(dated)
    values, labels, other_dates = _split_columns(table, dated, names, taken, repeats, options)
    if not values or not len(dated):
        return None
    if main is None:
        names = [f"y{values.index(c) + 1}" if c in values else "" for c in range(len(names))]
    block = Block(table, names, False, rows, np.array(values), texts, dates, axis.line, pd.DataFrame())
    keep = np.flatnonzero(body_rows(block))
    block.rows, block.date_texts, block.dates = rows[keep], [texts[n] for n in keep], [dates[n] for n in keep]
    block.labels = _labels(table, block.rows, labels, names)
    block.column_labels = _column_labels(block, axis, main, options)
    check_above(block, axis, main)
    check_columns(block, labels, other_dates)
    check_widths(block)
    return block


def _series_rows(table: Table, header: int, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Under a row of dates: the rows of series, and the rows of text among them."""
    body = np.arange(header + 1, len(table.cells))
    numeric = np.array([any(map(starts_as_number, table.cells[row, columns])) for row in body])
    within = np.maximum.accumulate(numeric) & np.maximum.accumulate(numeric[::-1])[::-1]
    others = [row for row in body[within & ~numeric] if (table.cells[row, columns] != "").any()]
    wordy = [row for row in others if not all(map(is_missing, table.cells[row, columns]))]
    return np.setdiff1d(np.union1d(body[numeric], others), wordy).astype(int), np.array(wordy, dtype=int)


def _across(table: Table, axis: Axis, options: Options) -> Block | None:
    names = table.texts(axis.line, slice(None))
    dates = [None] * axis.first + _dates(names[axis.first :], options)
    # A header that starts like a number but is no date is kept, so that it is reported.
    values = [c for c in range(max(axis.first - 1, 0), len(names)) if dates[c] or starts_as_number(names[c])]
    rows, wordy = _series_rows(table, axis.line, values)
    if not len(rows) or not any(dates):
        return None
    beside = [c for c in range(len(names)) if c < values[0] or (c > values[-1] and names[c])]
    labels = _labels(table, rows, beside, names)
    if labels.shape[1] > 1 and not table.header_rows:
        labels.iloc[:, 0] = headers.carried(labels.iloc[:, 0].tolist())
    texts, found = [names[c] for c in values], [dates[c] for c in values]
    block = Block(table, names, True, rows, np.array(values), texts, found, axis.line, labels)
    if len(wordy):
        block.notes.append(f"rows of text among the series were skipped: {listing(table.rows[wordy], 4)}.")
    check_columns(block, [c for c in range(values[0], len(names)) if not names[c]], [])
    check_widths(block)
    return block


def _row_numbers(table: Table, rows: np.ndarray) -> list[str]:
    """Labels for undated rows. In a single column, an empty line is a missing value."""
    if table.cells.shape[1] == 1:
        return [str(number) for number in table.rows[rows] - table.rows[rows[0]] + 1]
    data = [any(map(starts_as_number, line)) or all(map(is_missing, line)) for line in table.cells[rows]]
    return [str(number) if counts else "" for number, counts in zip(np.cumsum(data), data, strict=True)]


def _undated(table: Table, options: Options) -> Block | None:
    """A table of numbers alone. Its first column may count the rows."""
    every = Axis(False, -1, 0)
    top = range(min(TOP, len(table.cells)))
    starts = [row for row in top if headers.holds_numbers(table, row, every)]
    starts += [row for row in top[1:] if any(map(starts_as_number, table.cells[row]))]
    first = table.header_rows or next(iter(starts), None)
    if first is None:
        return None
    while not table.header_rows and first and all(map(is_missing, table.cells[first - 1])):
        first -= 1
    name = text(table.cells[first - 1, 0]) if first else "y"
    counted = table.cells.shape[1] > 1 and _is_counter(table, np.arange(first, len(table.cells))[:2], 0, name)
    block = _down(table, Axis(False, 0 if counted else -1, first), options)
    if block is None or counted:
        return block
    if (named := vocabulary.preferred(block.headers, vocabulary.DATE)) is not None:
        raise axes.no_dates(table, first, named)
    for column, header in enumerate(block.headers):
        remarks = column > block.columns[-1] and vocabulary.word(header) not in vocabulary.IDENTIFIER
        unread = column not in block.columns and not remarks
        if unread or (column == 0 and not header):
            raise axes.no_dates(table, first, column)
    return block


def find_block(table: Table, options: Options) -> Block:
    if len(table.cells) <= (table.header_rows or 0) or not table.cells.size:
        raise InputError(f"{table.name} is empty.")
    axis = axes.find_axis(table, options.column.get("date"))
    if axis is None:
        block = _undated(table, options)
    else:
        block = (_across if axis.across else _down)(table, axis, options)
    if block is None:
        raise InputError(
            f"{table.name}: no table of numbers and dates was found. Expected a date column and columns "
            "of values, or the columns date, country, variable and value. See --delimiter and --column."
        )
    return block

"""From a table to observations, whether it is long, wide, stacked by country, or has its dates across."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.countries import are_countries
from macrozoo.data.dates import Date, looks_like_date, parse_dates
from macrozoo.data.readers import axes, headers, vocabulary
from macrozoo.data.readers.axes import SAMPLE, TOP, Axis
from macrozoo.data.readers.numerals import is_missing, starts_as_number
from macrozoo.data.readers.options import SHEET_OR_FILE, Options
from macrozoo.data.readers.table import Table, text
from macrozoo.data.text import listing
from macrozoo.errors import InputError


@dataclass
class Block:
    """The cells of a table that hold values, with their dates and what identifies their series."""

    table: Table
    headers: list[str]  # of every column of the table
    across: bool
    rows: np.ndarray  # (R,) positions in the table
    columns: np.ndarray  # (C,)
    date_texts: list[str]  # (R,), or (C,) if across
    dates: list[Date | None]
    date_line: int
    labels: pd.DataFrame  # (R, K) the text columns beside the values
    column_labels: dict[str, list[str]] = field(default_factory=dict)  # (C,) country and variable, if wide
    fred_codes: list[str] = field(default_factory=list)  # (C,)
    # Held back until the block is used, since a workbook's other sheets may never be.
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        return self.table.place(row, column, self.headers[column])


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


def _sample(table: Table, rows: np.ndarray, column: int) -> list:
    """Cells spread over the column, without the missing ones."""
    cells = table.cells[rows, column]
    cells = cells[cells != ""]
    return [cell for cell in cells[:: len(cells) // SAMPLE + 1] if not is_missing(cell)]


def _kind(sample: list) -> str:
    spelled = [
        c for c in sample[:20] if isinstance(c, str) and not c.replace(",", "").replace(".", "", 1).isdigit()
    ]
    if sample and 2 * sum(map(looks_like_date, spelled)) > len(sample[:20]):
        return "dates"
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
    kinds = {column: _kind(_sample(table, rows, column)) for column in free}
    chosen = {vocabulary.plain(name) for role, name in options.column.items() if role != "value"}
    for column in free:
        word = vocabulary.word(names[column])
        identifies = word in vocabulary.IDENTIFIER and (repeats or word in ("country", "variable"))
        if identifies or word in chosen or vocabulary.is_attribute(names[column]):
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


def _body_rows(block: Block) -> np.ndarray:
    """Which rows hold data. A row with numbers but no date stays in, to be reported, unless it is a footer."""
    dated = np.array([date is not None for date in block.dates])
    last, skipped = np.flatnonzero(dated).max(initial=-1), []
    for n in np.flatnonzero(~dated):
        label, cells = block.date_texts[n], block.table.cells[block.rows[n], block.columns]
        if any(map(starts_as_number, cells)):
            dated[n] = (
                n < last or not label or (starts_as_number(label) and len(label) < 12 and len(label) > 2)
            )
            skipped += [] if dated[n] else [f"{block.table.rows[block.rows[n]]} ({label[:30]!r})"]
    if skipped:
        block.notes.append(f"rows below the data were skipped: {listing(skipped, 4)}.")
    return dated


def _check_above(block: Block, axis: Axis, main: int | None) -> None:
    """Rows of numbers between the header and the first date: FRED's codes, or data with a mistyped date."""
    table = block.table
    for row in range(0 if main is None else main + 1, axis.first):
        label = headers.row_label(table, row, axis)
        if label in vocabulary.TRANSFORM_ROW:
            block.fred_codes = table.texts(row, block.columns)
        elif label not in vocabulary.IGNORED_ROW and any(
            map(starts_as_number, table.cells[row, block.columns])
        ):
            shown = f"{block.place(row, axis.line)} has {text(table.cells[row, axis.line])!r}"
            if any(map(str.isdigit, label)) or (not label and headers.holds_numbers(table, row, axis)):
                block.problems.append(f"{shown}, which is not a date. Correct it or delete the row.")
            elif headers.holds_numbers(table, row, axis):
                block.notes.append(f"{shown}, which is not a date, so the row was skipped.")


def _check_columns(block: Block, labels: list[int], dates: list[int]) -> None:
    table = block.table
    for column in [*block.columns, *labels]:
        if not block.headers[column] and column > min(block.columns[0], block.date_line):
            numbers = [row for row in block.rows if starts_as_number(table.cells[row, column])]
            block.problems += [
                f"{table.place(row, column)} has a number but no header. Name the column; if a comma "
                "inside a number or a name split the row, put that cell in quotation marks."
                for row in numbers[:1]
            ]
    for column in dates:
        if (
            block.columns[0] < column < block.columns[-1]
            and table.texts(block.rows, column) != block.date_texts
        ):
            block.problems.append(
                f"column {table.columns[column]} starts a second table with other dates. "
                "Put each table in its own file or sheet; they are then merged by date."
            )


def _check_widths(block: Block) -> None:
    widths, needed = block.table.widths, block.table.columns[block.columns[-1]]
    if widths is not None and (short := block.table.rows[block.rows][widths[block.rows] < needed]).size:
        block.notes.append(
            f"row {listing(short, 4)} has fewer cells than the header, and the rest were read as missing. "
            "If that is the last row, the file may be cut short."
        )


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
    if axis.line < 0:
        texts, taken = [str(n + 1) for n in range(len(rows))], []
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
    keep = np.flatnonzero(_body_rows(block))
    block.rows, block.date_texts, block.dates = rows[keep], [texts[n] for n in keep], [dates[n] for n in keep]
    block.labels = _labels(table, block.rows, labels, names)
    block.column_labels = _column_labels(block, axis, main, options)
    _check_above(block, axis, main)
    _check_columns(block, labels, other_dates)
    _check_widths(block)
    return block


def _across(table: Table, axis: Axis, options: Options) -> Block | None:
    names = table.texts(axis.line, slice(None))
    dates = [None] * axis.first + _dates(names[axis.first :], options)
    last = max(column for column, date in enumerate(dates) if date)
    mistyped = [
        c for c, name in enumerate(names) if not dates[c] and starts_as_number(name) and c >= axis.first - 1
    ]
    values = sorted([column for column, date in enumerate(dates) if date] + mistyped)
    body = np.arange(axis.line + 1, len(table.cells))
    numeric = np.array([any(map(starts_as_number, table.cells[row, values])) for row in body])
    if not numeric.any():
        return None
    filled = (table.cells[np.ix_(body, values)] != "").sum(axis=1) > len(values) // 2
    rows = body[numeric | filled & (body > body[numeric][0]) & (body < body[numeric][-1])]
    labels = [c for c in range(len(names)) if c < values[0] or (c > last and names[c] and c not in values)]
    block = Block(
        table, names, True, rows, np.array(values), [names[c] for c in values], [dates[c] for c in values],
        axis.line, _labels(table, rows, labels, names),
    )  # fmt: skip
    if block.labels.shape[1] > 1:
        block.labels.iloc[:, 0] = headers.carried(block.labels.iloc[:, 0].tolist())
    _check_columns(block, [c for c in range(values[0], len(names)) if not names[c]], [])
    _check_widths(block)
    return block


def _undated(table: Table, options: Options) -> Block | None:
    """A table of numbers alone. Its first column may count the rows."""
    every = Axis(False, -1, 0)
    starts = (row for row in range(min(TOP, len(table.cells))) if headers.holds_numbers(table, row, every))
    first = table.header_rows or next(starts, None)
    if first is None or first >= len(table.cells):
        return None
    while not table.header_rows and first and all(map(is_missing, table.cells[first - 1])):
        first -= 1
    rows = np.arange(first, len(table.cells))
    name = text(table.cells[first - 1, 0]) if first else "y"
    counted = table.cells.shape[1] > 1 and _is_counter(table, rows[:2], 0, name)
    block = _down(table, Axis(False, 0 if counted else -1, first), options)
    if block and not counted and (not block.labels.empty or not block.headers[0]):
        column = next(c for c in range(len(block.headers)) if c not in block.columns or not block.headers[c])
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
            f"{table.name}: no table of numbers and dates was found. Expected a header over a date column and "
            "columns of values, or the columns date, country, variable and value. See --delimiter and --column."
        )
    return block

"""Tables whose dates run down a column: long, wide, or stacked by country."""

import numpy as np

from macrozoo.data import periods
from macrozoo.data.countries import are_countries
from macrozoo.data.readers import axes, columns, grids, headers, surroundings, vocabulary
from macrozoo.data.readers.axes import Axis
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.dating import read_dates
from macrozoo.data.readers.numerals import is_missing, starts_as_number
from macrozoo.data.readers.options import Options, flag
from macrozoo.data.readers.table import NoSeries, Table, carried
from macrozoo.data.text import listing


def _row_numbers(table: Table, rows: np.ndarray) -> list[str]:
    """Labels for undated rows. In a single column, an empty line is a missing value."""
    if table.cells.shape[1] == 1:
        return [str(number) for number in table.rows[rows] - table.rows[rows[0]] + 1]
    data = [any(map(starts_as_number, line)) or all(map(is_missing, line)) for line in table.cells[rows]]
    return [str(number) if counts else "" for number, counts in zip(np.cumsum(data), data, strict=True)]


def _above_grid(block: Block, main: int) -> headers.Names:
    """Where the months come round more than once, the row above names the series."""
    months = [block.headers[column] for column in block.columns]
    if len(set(months)) == len(months) or not main:
        return headers.Names({}, [])
    above = carried(block.table.texts(main - 1, slice(None)))
    return headers.Names({"variable": [above[column] for column in block.columns]}, [main - 1])


def _column_names(block: Block, axis: Axis, main: int | None, options: Options) -> headers.Names:
    """What the headers of the value columns say about their series: nothing, in a long table."""
    names = [block.headers[column] for column in block.columns]
    if block.grid:
        return _above_grid(block, main or 0)
    if main is None:
        return headers.Names({"variable": names}, [])
    beside = list(block.labels)
    has_variable = vocabulary.preferred(beside, vocabulary.VARIABLE) is not None
    has_variable |= options.header_of("variable") is not None
    if has_variable and vocabulary.preferred(beside, vocabulary.COUNTRY) is None and are_countries(names):
        return headers.Names({"country": names}, [main])
    if len(names) == 1 and (has_variable or vocabulary.word(names[0]) in vocabulary.VALUE):
        return headers.Names({}, [])
    return headers.series_headers(block.table, axis, main, block.columns.tolist())


def _settle_unnamed(block: Block) -> None:
    """Leave out stray numbers beside the table, and name a full column without a header by its number."""
    variables = block.column_labels.get("variable", [])
    unnamed = [int(column) for column, name in zip(block.columns, variables, strict=False) if not name]
    if not unnamed:
        return
    numbers = block.table.columns
    stray = set(surroundings.stray_columns(block, unnamed)) if len(unnamed) < len(variables) else set()
    if stray:
        block.notes.append(
            f"numbers without a header were left out: column {listing(numbers[sorted(stray)])}."
        )
    if full := [column for column in unnamed if column not in stray]:
        block.notes.append(f"columns without a header are named by their number: {listing(numbers[full])}.")
    block.column_labels["variable"] = [
        name or f"column {numbers[column]}" for column, name in zip(block.columns, variables, strict=True)
    ]
    keep = [n for n, column in enumerate(block.columns) if column not in stray]
    block.columns = block.columns[keep]
    block.column_labels = {role: [names[n] for n in keep] for role, names in block.column_labels.items()}


def _refuse_catalogue(block: Block, found: columns.Columns) -> None:
    """A list of series, with the first and last date of each, is not a table of their values."""
    if not block.date_lines or not vocabulary.is_about_dates(block.headers[block.date_lines[0]]):
        return
    days = [date.day for date in block.dates if date]
    in_order = len(set(days)) == len(days) and days in (sorted(days), sorted(days, reverse=True))
    labels = (block.table.texts(block.rows, column) for column in (*found.labels, *found.ignored))
    one_row_each = any(len(set(texts)) == len(texts) for texts in labels)
    if found.dates and one_row_each and not in_order:
        header = block.headers[block.date_lines[0]]
        override = f" If each row is a date, pass {flag('column', 'date', header)}."
        raise NoSeries(
            f"{block.table.name} lists series and not their values: its dates are under {header!r} and "
            f"{block.headers[found.dates[0]]!r}. Name the file or the sheet that holds the values."
            + (override if len(set(days)) == len(days) else "")
        )


def _note_large_row_numbers(block: Block) -> None:
    """Dates that count from 140 are more likely Stata's than row numbers, unless a Panel wrote them."""
    first = block.dates[0]
    if not (first and first.frequency == periods.UNDATED and first.day > 20 and block.date_lines):
        return
    header = block.headers[block.date_lines[0]]
    from_panel = (block.table.header_rows or 0) > 1 or {"country", "variable"} <= set(block.labels)
    if vocabulary.word(header) in vocabulary.DATE and not from_panel:
        block.notes.append(f"{header} numbers the rows from {first.day}. {stata_advice(header)}.")


def stata_advice(header: str) -> str:
    quarter, month = flag("column", "quarter", header), flag("column", "month", header)
    return f"If it counts quarters or months from 1960, as in Stata, pass {quarter} or {month}"


def read_down(table: Table, axis: Axis, options: Options) -> Block | None:
    """The block of `table` whose dates are on `axis`. A negative `axis.line` counts the rows instead."""
    main = headers.main_row(table, axis)
    names = table.texts(main, slice(None)) if main is not None else [""] * table.cells.shape[1]
    if axis.header is not None and main is not None:
        names[axis.line] = table.texts(axis.header, [axis.line])[0]
    rows = np.arange(axis.first, len(table.cells))
    taken: list[int] = []
    if axis.line < 0:
        texts = _row_numbers(table, rows)
    else:
        texts, taken = axes.column_dates(table, axis, names, options)
    dates, notes, is_fiscal = read_dates(texts, " ".join(names[column] for column in taken), options)
    dated = rows[[date is not None for date in dates]]
    repeats = len(set(dates) - {None}) < len(dated)
    found = columns.split_columns(table, dated, names, taken, repeats, options)
    if not found.values or not len(dated):
        return None
    if main is None:
        number = {column: f"y{n}" for n, column in enumerate(found.values, 1)}
        names = [number.get(column, "") for column in range(len(names))]
    block = Block(table, names, False, rows, np.array(found.values), texts, dates, taken, notes=notes)
    keep = np.flatnonzero(surroundings.body_rows(block))
    block.rows, block.date_texts, block.dates = rows[keep], [texts[n] for n in keep], [dates[n] for n in keep]
    block.labels = columns.label_frame(table, block.rows, found.labels, names)
    if "date" not in options.column:
        _refuse_catalogue(block, found)
        _note_large_row_numbers(block)
    if ignored := [columns.column_name(table, names, column) for column in found.ignored]:
        block.notes.append(f"{vocabulary.IGNORED_COLUMNS}: {listing(ignored)}.")
    if main is not None:
        unnamed = [
            c for c in (*found.values, *found.labels, *found.ignored) if not names[c] and c > axis.line
        ]
        surroundings.check_split_cells(block, main, unnamed)
    grids.unfold_columns(block, main is not None, is_fiscal, options)
    block.column_labels, block.name_rows = _column_names(block, axis, main, options)
    _settle_unnamed(block)
    surroundings.check_above(block, axis, main)
    surroundings.check_widths(block)
    return block

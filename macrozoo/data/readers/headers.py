"""Tell the header of a table from the titles, descriptions and units around it."""

from itertools import accumulate

from macrozoo.data.countries import are_countries
from macrozoo.data.readers import vocabulary
from macrozoo.data.readers.axes import Axis
from macrozoo.data.readers.numerals import is_number
from macrozoo.data.readers.table import Table


def row_label(table: Table, row: int, axis: Axis) -> str:
    """What a row above the data calls itself, in the date column or the first one."""
    return vocabulary.word(next(filter(None, table.texts(row, [max(axis.line, 0), 0])), ""))


def holds_numbers(table: Table, row: int, axis: Axis) -> bool:
    cells = [cell for c, cell in enumerate(table.cells[row]) if cell != "" and c != axis.line]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _text_rows(table: Table, axis: Axis) -> list[int]:
    return [
        row
        for row in range(axis.first)
        if row == axis.header
        or table.header_rows
        or (row_label(table, row, axis) not in vocabulary.IGNORED_ROW and not holds_numbers(table, row, axis))
    ]


def main_row(table: Table, axis: Axis) -> int | None:
    """The row that names the columns: the one that names the dates, or else the fullest."""
    used = [c for c in range(table.cells.shape[1]) if c != axis.line]
    used = [c for c in used if (table.cells[axis.first :, c] != "").any()]
    rows = _text_rows(table, axis)
    filled = {row: sum(map(bool, table.texts(row, used))) for row in rows}
    if not any(filled.values()):
        return None
    if table.header_rows:
        return min(table.header_rows - 1, 1)
    if axis.header is not None and 2 * filled[axis.header] >= max(filled.values()):
        return axis.header
    fullest = [row for row in rows if filled[row] == max(filled.values())]

    def merit(row: int) -> tuple[bool, int, int]:
        names = table.texts(row, used)
        wordy = sum(" " in name for name in names) + (" " in table.texts(row, [max(axis.line, 0)])[0])
        return row_label(table, row, axis) in vocabulary.CODE_ROW, len(set(names)), -wordy

    return max(fullest, key=merit)


def carried(names: list[str]) -> list[str]:
    """Give each blank the name before it, as under a merged cell."""
    return list(accumulate(names, lambda before, name: name or before, initial=""))[1:]


def series_headers(table: Table, axis: Axis, main: int, columns: list[int]) -> dict[str, list[str]]:
    """The variable, and the country if a second header row gives it, of each column of values."""
    names = table.texts(main, columns)
    rows = _text_rows(table, axis)
    labelled = {row_label(table, row, axis): row for row in rows}
    if "country" in labelled and "variable" in labelled:
        found = {role: table.texts(labelled[role], columns) for role in ("country", "variable")}
        return found if table.header_rows else {role: carried(cells) for role, cells in found.items()}
    for row in (main - 1, main + 1):
        others = table.texts(row, columns) if row in rows else [""]
        if not others[0] or abs(table.rows[row] - table.rows[main]) > 1:
            continue
        others = carried(others)
        distinct = len(set(zip(names, others, strict=True))) == len(names)
        if distinct and are_countries(others) and not are_countries(names):
            return {"country": others, "variable": names}
        if distinct and len(set(names)) < len(names):
            swapped = are_countries(names) or row > main
            return {"country": names if swapped else others, "variable": others if swapped else names}
    return {"variable": names}

"""Tell the header of a table from the titles, descriptions and units around it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from macrozoo.data.countries import are_countries
from macrozoo.data.readers import vocabulary
from macrozoo.data.readers.axes import NUMBER, Axis
from macrozoo.data.readers.numerals import is_missing, is_number
from macrozoo.data.readers.table import Table, carried

_DEEPEST = 8  # rows of one header, above and below its main row


class Names(NamedTuple):
    labels: dict[str, list[str]]  # the variable, and any country, of each column of values
    rows: list[int]  # where they were found


def row_label(table: Table, row: int, axis: Axis) -> str:
    """What a row above the data calls itself, in the date column or the first one."""
    return vocabulary.word(next(filter(None, table.texts(row, [max(axis.line, 0), 0])), ""))


def is_metadata(label: str) -> bool:
    """Whether a row above the data gives such facts as the series' units, sources or first dates."""
    return label in vocabulary.IGNORED_ROW or vocabulary.is_about_dates(label)


def holds_numbers(table: Table, row: int, axis: Axis) -> bool:
    cells = [cell for c, cell in enumerate(table.cells[row]) if cell != "" and c != axis.line]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _text_rows(table: Table, axis: Axis) -> list[int]:
    return [
        row
        for row in range(axis.first)
        if row == axis.header
        or table.header_rows
        or not (row_label(table, row, axis) in vocabulary.IGNORED_ROW or holds_numbers(table, row, axis))
    ]


def _names_by_number(table: Table, row: int, axis: Axis, used: list[int]) -> bool:
    """Whether a row of numbers can name the columns: distinct codes, or maturities that rise."""
    label, names = row_label(table, row, axis), list(filter(None, table.texts(row, used)))
    if is_metadata(label) or any(map(str.isdigit, label)) or not all(map(NUMBER.fullmatch, names)):
        return False
    numbers = np.array([float(name.replace(",", ".")) for name in names])
    are_codes = (numbers % 1 == 0).all() and len(set(names)) == len(names)
    return bool(are_codes or (len(names) > 2 and (np.diff(numbers) > 0).all()))


def main_row(table: Table, axis: Axis) -> int | None:
    """The row that names the columns: the one that names the dates, or else the fullest."""
    used = np.flatnonzero((table.cells[axis.first :] != "").any(axis=0))
    used = used[used != axis.line].tolist()
    filled = {row: sum(map(bool, table.texts(row, used))) for row in _text_rows(table, axis)}
    most = max(filled.values(), default=0)
    if table.header_rows:
        return min(table.header_rows - 1, 1) if most else None
    for row in range(max(axis.first - 3, 0), axis.first):
        if sum(map(bool, table.texts(row, used))) > most and _names_by_number(table, row, axis, used):
            return row
    if not most:
        return None
    fullest = [row for row in filled if filled[row] == most]
    fullest = [row for row in fullest if not vocabulary.are_units(table.texts(row, used))] or fullest
    named = axis.header
    if named is not None and 2 * filled[named] >= most and not vocabulary.are_units(table.texts(named, used)):
        return named

    def merit(row: int) -> tuple[bool, int, int]:
        names = table.texts(row, used)
        wordy = sum(" " in name for name in names) + (" " in table.texts(row, [max(axis.line, 0)])[0])
        return row_label(table, row, axis) in vocabulary.CODE_ROW, len(set(names)), -wordy

    return max(fullest, key=merit)


def _distinct(*lines: list[str]) -> bool:
    return len(set(zip(*lines, strict=True))) == len(lines[0])


def _by_ticker(table: Table, axis: Axis, main: int, lines: dict[int, list[str]]) -> Names | None:
    """Where one row has price fields such as Close, another has the security that they belong to."""
    field_rows = [row for row, texts in lines.items() if vocabulary.are_price_fields(texts)]
    if not field_rows:
        return None
    field_row = main if main in field_rows else field_rows[-1]
    fields = lines[field_row]
    for row in sorted(lines.keys() - set(field_rows), key=lambda row: abs(row - field_row)):
        label, tickers = row_label(table, row, axis), carried(lines[row])
        if not tickers[0] and fields[0].startswith("PX_"):  # Bloomberg also writes it over the dates
            label, tickers = "", table.texts(row, [axis.line]) * len(fields)
        is_named = label in (*vocabulary.TICKER, *vocabulary.IDENTIFIER, "name")
        is_name = len(tickers[0].split()) <= 3 and not (
            is_missing(tickers[0]) or vocabulary.are_units(tickers)
        )
        is_plausible = is_name and not label and (row < field_row or not _distinct(fields))
        if tickers[0] and (is_named or is_plausible) and _distinct(tickers, fields):
            return Names({"country": tickers, "variable": fields}, sorted([row, field_row]))
    return None


def _by_neighbour(table: Table, main: int, lines: dict[int, list[str]]) -> Names | None:
    """A row next to the main one that holds countries, or that tells equal names apart."""
    names = lines[main]
    for row in (main - 1, main + 1):
        if row not in lines or not lines[row][0] or abs(table.rows[row] - table.rows[main]) > 1:
            continue
        others = carried(lines[row])
        if not _distinct(names, others) or not all(names):
            continue
        if are_countries(others) and not are_countries(names):
            return Names({"country": others, "variable": names}, sorted([main, row]))
        has_country_row = any(are_countries(texts) for n, texts in lines.items() if n != main and texts[0])
        if not (_distinct(names) or has_country_row or vocabulary.are_units(others)):
            upper, lower = (names, others) if are_countries(names) or row > main else (others, names)
            return Names({"country": upper, "variable": lower}, sorted([main, row]))
    return None


def _stacked(main: int, lines: dict[int, list[str]]) -> Names:
    """The main row's names, with words from the nearest rows added to those that are blank or not unique."""
    names, others = list(lines[main]), sorted(lines.keys() - {main}, key=lambda row: abs(row - main))
    labels, rows = {"variable": names}, [main]
    if not _distinct(names):
        for row in [row for row in others if lines[row][0] and are_countries(lines[row])][:1]:
            labels, rows = {"country": carried(lines[row]), "variable": names}, [main, row]
            others.remove(row)

    def unsettled() -> list[int]:
        keys = list(zip(*labels.values(), strict=True))
        counts = Counter(keys)
        return [n for n, key in enumerate(keys) if counts[key] > 1 or not names[n]]

    clashing = [n for n in unsettled() if names[n]]
    is_merged = any(not any(lines[row][n] for row in others) for n in clashing[1:])
    # Unless cells are merged, names that clash are the last lines of longer ones, and so are all the rest.
    wrapped = [n for n, name in enumerate(names) if not name or (clashing and not is_merged)]
    for row in others:
        words = carried(lines[row]) if is_merged else lines[row]
        for n in sorted({*unsettled(), *wrapped}):
            word = words[n] if lines[main][n] else lines[row][n]
            names[n] = (f"{word} {names[n]}" if row < main else f"{names[n]} {word}").strip()
            rows += [row] if word and row not in rows else []
    return Names(labels, sorted(rows))


def series_headers(table: Table, axis: Axis, main: int, columns: list[int]) -> Names:
    """The variable, and the country if another header row gives it, of each of the `columns` of values."""
    rows = _text_rows(table, axis)
    labelled = {row_label(table, row, axis): row for row in rows}
    if "country" in labelled and "variable" in labelled:
        found = {role: table.texts(labelled[role], columns) for role in ("country", "variable")}
        found = found if table.header_rows else {role: carried(cells) for role, cells in found.items()}
        return Names(found, sorted([labelled["country"], labelled["variable"]]))
    near = {row: table.texts(row, columns) for row in sorted({main, *rows}) if abs(row - main) <= _DEEPEST}
    lines = {row: texts for row, texts in near.items() if table.rows[row] - table.rows[main] == row - main}
    # Beyond an empty line lie titles. They are searched for tickers only if the fields do not suffice.
    by_ticker = _by_ticker(table, axis, main, lines if _distinct(lines[main]) else near)
    return by_ticker or _by_neighbour(table, main, lines) or _stacked(main, lines)

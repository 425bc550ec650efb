"""Which sheets of a workbook to read, and what the names of sheets and files stand for."""

import warnings
from collections import Counter

import numpy as np

from macrozoo.data import periods
from macrozoo.data.countries import are_countries, country_code
from macrozoo.data.names import rank_by_name
from macrozoo.data.panel import Panel
from macrozoo.data.readers.assembly import Part
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.dimensions import UNNAMED
from macrozoo.data.readers.files import Sheets
from macrozoo.data.readers.layouts import find_block
from macrozoo.data.readers.options import SHEET_OR_FILE, Options
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError


def _frequency(block: Block) -> str:
    dates = [date for date in block.dates if date]
    stated = Counter(date.frequency for date in dates).most_common(1)[0][0]
    return stated or periods.infer_frequency(np.array([date.day for date in dates]).astype("M8[D]"))


def _names(block: Block) -> set[str]:
    if block.across:
        return set(block.labels.iloc[:, 0]) if block.labels.shape[1] else set()
    return set(block.headers) - {block.headers[block.date_line], ""}


def _belongs(block: Block, first: Block) -> bool:
    """A sheet belongs with the first if it has much the same headers, or other series on the same dates."""
    names, first_names = _names(block), _names(first)
    shared = len(names & first_names)
    if 2 * shared >= max(len(names), len(first_names)) or (
        are_countries(names) and are_countries(first_names)
    ):
        return True
    by_country = country_code(block.table.title) and country_code(first.table.title)
    return bool(by_country) or (not shared and block.dates == first.dates)


def _readable(sheets: Sheets, options: Options) -> dict[str, Block]:
    """The sheets that hold dated series; failing those, the undated ones."""
    blocks, errors = {}, []
    for title, load in sheets.items():
        table = load()
        try:
            blocks[title] = find_block(table, options)
        except InputError as error:
            errors.append((table.cells.size, str(error)))
    if not blocks:
        raise InputError(max(errors)[1] if errors else "The workbook has no visible sheet.")
    return {title: block for title, block in blocks.items() if _frequency(block) != periods.UNDATED} or blocks


def choose_blocks(name: str, sheets: Sheets, options: Options) -> list[Block]:
    titles = list(sheets)
    if options.sheet is not None and titles != [""]:
        return [
            find_block(sheets[titles[n]](), options) for n in rank_by_name("sheet", options.sheet, titles)
        ]
    blocks = _readable(sheets, options)
    if not options.aggregate:
        frequencies = [_frequency(block) for block in blocks.values()]
        wanted = options.frequency if options.frequency in frequencies else frequencies[0]
        blocks = {title: block for title, block in blocks.items() if _frequency(block) == wanted}
    first = next(iter(blocks.values()))
    blocks = {title: block for title, block in blocks.items() if block is first or _belongs(block, first)}
    if skipped := [title for title in titles if title not in blocks]:
        warnings.warn(
            f"{name}: read the sheets {listing(blocks)}. Left out, as they differ in layout or frequency "
            f"or hold no series: {listing(skipped, 30)}. Choose with --sheet A,B.",
            DataWarning,
            stacklevel=2,
        )
    return list(blocks.values())


def _clashes(part: Part, parts: list[Part]) -> bool:
    """Whether another table has one of these series on one of these dates."""
    series, dates = set(part.panel.series), set(part.panel.dates)
    others = (other.panel for other in parts if other.block is not part.block)
    return any(series & set(other.series) and dates & set(other.dates) for other in others)


def _continues(part: Part, parts: list[Part]) -> bool:
    """Whether another table holds the same series for other dates."""
    series = set(part.panel.series)
    others = [other.panel for other in parts if other.block is not part.block]
    related = [
        other for other in others if series & set(other.series) and other.frequency == part.panel.frequency
    ]
    return bool(related) and not _clashes(part, parts)


def _title_role(part: Part, parts: list[Part], options: Options) -> str | None:
    """Whether the table's title is the country or the variable of its series, or neither."""
    if chosen := [role for role, source in options.column.items() if source in SHEET_OR_FILE]:
        return chosen[0]
    panel, table = part.panel, part.block.table
    if all(other.block is part.block for other in parts):
        return None
    if panel.countries == [""] and country_code(table.title) and not are_countries(panel.variables):
        return "country"
    if panel.variables == [UNNAMED] or (panel.countries == [""] and are_countries(panel.variables)):
        return None if panel.variables != [UNNAMED] and _continues(part, parts) else "variable"
    is_sheet = table.name.endswith(f"sheet {table.title}")
    return "country" if is_sheet and panel.countries == [""] and _clashes(part, parts) else None


def _renamed(panel: Panel, title: str, role: str) -> Panel:
    pairs = zip(panel.country_of, panel.variable_of, strict=True)
    if role == "country":
        keys = [(title, variable) for _, variable in pairs]
    else:
        keys = [(country or ("" if variable == UNNAMED else variable), title) for country, variable in pairs]
    return Panel(
        panel.values, periods.index_ordinals(panel.frame.index), panel.frequency, keys, panel.transforms
    )


def name_by_title(parts: list[Part], options: Options) -> list[Part]:
    """Complete the names of series from sheets, or files, that each hold one country or one variable."""
    roles = [_title_role(part, parts, options) for part in parts]
    return [
        part._replace(panel=_renamed(part.panel, part.block.table.title, role)) if role else part
        for part, role in zip(parts, roles, strict=True)
    ]

"""Which sheets of a workbook to read."""

import warnings

from macrozoo.data import periods
from macrozoo.data.countries import are_countries, country_code
from macrozoo.data.names import rank_by_name
from macrozoo.data.readers import vocabulary
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import NoSeries, Sheets
from macrozoo.data.readers.tables import choose_tables
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError


def _belongs(block: Block, first: Block) -> bool:
    """A sheet belongs with the first if it has much the same headers, or other series on the same dates."""
    names, first_names = block.names, first.names
    shared = len(names & first_names)
    if 2 * shared >= max(len(names), len(first_names)):
        return True
    if are_countries(names) and are_countries(first_names):
        return True
    by_country = country_code(block.table.title) and country_code(first.table.title)
    return bool(by_country) or (not shared and block.dates == first.dates)


def _is_notes(title: str, block: Block) -> bool:
    """A sheet of notes may have dates and numbers too, as in a list of releases or of series."""
    if vocabulary.is_notes_title(title) or len(set(block.dates)) < 2:
        return True
    if block.across:
        return False
    one_row_each = block.labels.shape[1] > 0 and (block.labels.nunique() == len(block.rows)).any()
    about_dates = any(vocabulary.is_about_dates(block.headers[column]) for column in block.date_lines)
    return about_dates or (one_row_each and len(set(block.dates)) < len(block.dates))


def _readable(sheets: Sheets, options: Options) -> dict[str, list[Block]]:
    """The sheets that hold dated series; failing those, any that can be read."""
    found, errors = {}, []
    for title, load in sheets.items():
        table = load()
        try:
            found[title] = choose_tables(table, options)
        except InputError as error:
            errors.append((table.cells.size, error))
    size, failure = max(
        errors, key=lambda item: item[0], default=(0, NoSeries("The workbook has no visible sheet."))
    )
    if not found:
        raise failure
    data = {title: blocks for title, blocks in found.items() if not _is_notes(title, blocks[0])} or found
    dated = {
        title: blocks for title, blocks in data.items() if blocks[0].frequency != periods.UNDATED
    } or data
    largest = max(block.table.cells.size for blocks in dated.values() for block in blocks)
    if size > largest and not isinstance(failure, NoSeries):  # a lesser sheet is no stand-in for the data
        raise failure
    return dated


def choose_blocks(name: str, sheets: Sheets, options: Options) -> list[Block]:
    """The blocks to read from the file `name`: of the sheets that --sheet picks, or else of those alike."""
    titles = list(sheets)
    if options.sheet is not None and titles != [""]:
        picked = rank_by_name("sheet", options.sheet, titles)
        return [block for n in picked for block in choose_tables(sheets[titles[n]](), options)]
    found = _readable(sheets, options)
    if not options.aggregate:
        frequencies = [blocks[0].frequency for blocks in found.values()]
        wanted = options.frequency if options.frequency in frequencies else frequencies[0]
        found = {title: found[title] for title, own in zip(found, frequencies, strict=True) if own == wanted}
    first = next(iter(found.values()))[0]
    found = {
        title: blocks for title, blocks in found.items() if blocks[0] is first or _belongs(blocks[0], first)
    }
    if skipped := [title for title in titles if title not in found]:
        warnings.warn(
            f"{name}: read the sheets {listing(found)}. Left out, as they differ in layout or frequency "
            f"or hold no series: {listing(skipped, 30)}. Choose with --sheet A,B.",
            DataWarning,
            stacklevel=2,
        )
    return [block for blocks in found.values() for block in blocks]

"""Which of the tables in a file or sheet to read."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from macrozoo.data import periods
from macrozoo.data.names import rank_by_name
from macrozoo.data.readers import side_by_side, stacked, vocabulary
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.layouts import Layout
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import NoSeries, Table
from macrozoo.data.text import listing
from macrozoo.errors import InputError

_MOST_LISTED = 12


def _attempt(split: Callable[[Layout], list[Layout]], layout: Layout) -> list[Layout]:
    try:
        return [layout] if layout.raw.is_empty else split(layout)
    except NoSeries:  # it lacks the column that the user named; reading it says so
        return [layout]


def _layouts(sheet: Table, options: Options) -> list[Layout]:
    """Every table in the sheet, in reading order."""
    found = []
    for band in _attempt(stacked.split, Layout(sheet, options)):
        strips = _attempt(side_by_side.split, band)
        found += [band] if len(strips) == 1 else [t for s in strips for t in _attempt(stacked.split, s)]
    return found


def _caption(layout: Layout) -> str:
    """The last line of text that stands alone in the first column, above the values."""
    try:
        table, axis = layout.table, layout.axis
    except NoSeries:
        return ""
    for row in reversed(range(axis.first_row if axis else 1)):
        first, *others = table.texts(row, slice(None))
        if first and not any(others) and vocabulary.word(first) not in vocabulary.DATE:
            return first
    return ""


def _described(number: int, layout: Layout) -> str:
    caption = _caption(layout)[:60]
    return f"{number} ({f'{caption!r}, ' if caption else ''}{layout.raw.extent()})"


def _dated(layouts: list[Layout]) -> Iterator[tuple[int, Block]]:
    """The tables that hold dated series, by position. Each is read only when it is asked for."""
    for position, layout in enumerate(layouts):
        try:
            if layout.block.frequency != periods.UNDATED:
                yield position, layout.block
        except NoSeries:
            continue


def _first(layouts: list[Layout], options: Options) -> list[int]:
    """The first table of the frequency asked for. With --aggregate, also those with other series."""
    first = next((position for position, _ in _dated(layouts)), 0)
    if options.frequency:
        first = next((n for n, block in _dated(layouts) if block.frequency == options.frequency), first)
    if not options.aggregate:
        return [first]
    chosen, names = [first], set(layouts[first].block.names)
    lowest = periods.FREQUENCIES.index(options.frequency or "annual")
    for position, block in _dated(layouts):
        if names.isdisjoint(block.names) and periods.FREQUENCIES.index(block.frequency) <= lowest:
            chosen.append(position)
            names |= block.names
    return sorted(set(chosen))


def _picked(layouts: list[Layout], options: Options) -> list[int]:
    if options.table == "all":
        return [position for position, _ in _dated(layouts)] or list(range(len(layouts)))
    numbers = [str(number) for number in range(1, len(layouts) + 1)]
    captions = [_caption(layout) for layout in layouts]
    return list(rank_by_name(f"table of {layouts[0].raw.name}", options.table or "", numbers, captions))


def _has_series(layout: Layout) -> bool:
    try:
        return bool(layout.block)
    except InputError:
        return False


def _note_of_the_rest(layouts: list[Layout], chosen: list[int]) -> str:
    rest = sorted(set(range(len(layouts))) - set(chosen))
    listed = [_described(n + 1, layouts[n]) for n in rest[:_MOST_LISTED]]
    listed += [f"and {len(rest) - _MOST_LISTED:,} more"] if len(rest) > _MOST_LISTED else []
    example = next((n for n in rest[:_MOST_LISTED] if _has_series(layouts[n])), None)
    advice = "They hold no series." if example is None else f"Pick with --table {example + 1}, or a list."
    read = listing((_described(n + 1, layouts[n]) for n in chosen), 3)
    return f"it holds {len(layouts)} tables. Read: {read}. Left out: {'; '.join(listed)}. {advice}"


def _titled(layouts: list[Layout], chosen: list[int]) -> list[Block]:
    """Tables that are read together go by their captions, as sheets do by their titles."""
    captions = [_caption(layouts[position]) for position in chosen]
    blocks = []
    for position, caption in zip(chosen, captions, strict=True):
        block, number = layouts[position].block, f"table {position + 1}"
        title = caption if caption and captions.count(caption) == 1 else number
        table = replace(block.table, name=f"{block.table.name}, {number}", title=title, is_part=True)
        blocks.append(replace(block, table=table))
    return blocks


def choose_tables(sheet: Table, options: Options) -> list[Block]:
    """The blocks to read from one sheet: of several, those that --table picks, or else the first."""
    layouts = _layouts(sheet, options)
    if len(layouts) == 1:
        return [layouts[0].block]
    chosen = _first(layouts, options) if options.table is None else _picked(layouts, options)
    blocks = _titled(layouts, chosen) if len(chosen) > 1 else [layouts[chosen[0]].block]
    blocks[0].is_one_of_several = True
    if options.table is None and len(chosen) < len(layouts):
        blocks[0].notes.insert(0, _note_of_the_rest(layouts, chosen))
    return blocks

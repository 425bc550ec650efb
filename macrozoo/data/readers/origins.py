"""Where a table, its dates and its names were found, in words."""

from typing import NamedTuple

from macrozoo.data.readers.block import Block
from macrozoo.data.readers.table import spanned
from macrozoo.data.text import listing


class Origin(NamedTuple):
    table: str
    dates: str
    names: str


def _dates(block: Block) -> str:
    table = block.table
    if not block.date_lines:
        return "none; the rows are numbered"
    if block.across:
        line = f"across row {table.rows[block.date_lines[0]]}"
    else:
        headed = (f"{table.columns[c]} ({block.headers[c]})".removesuffix(" ()") for c in block.date_lines)
        line = f"down column {' and '.join(headed)}"
    parts = f", with the {block.grid.frequency.removesuffix('ly')}s the other way" if block.grid else ""
    return f"{line}, from {block.date_texts[0]!r} to {block.date_texts[-1]!r}{parts}"


def origin(block: Block, label_columns: list[str]) -> Origin:
    """Of a `block` whose series are named by its header and by the columns `label_columns`."""
    table = block.table
    sources = []
    if block.column_labels and block.name_rows:
        sources.append("the header" if table.header_rows else spanned("row", table.rows[block.name_rows]))
    if beside := [column for column in label_columns if column not in block.column_labels]:
        sources.append(listing(name if name.startswith("column ") else f"column {name}" for name in beside))
    extent = table.extent(block.rows, block.columns)
    return Origin(f"{table.name}, {extent}", _dates(block), " and ".join(sources) or "none in the table")

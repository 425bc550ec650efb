"""What the names of sheets and files, and the captions of tables, stand for."""

from dataclasses import replace

from macrozoo.data.countries import are_countries, country_code
from macrozoo.data.panel import Panel
from macrozoo.data.readers.assembly import Part
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.dimensions import UNNAMED
from macrozoo.data.readers.options import SHEET_OR_FILE, Options


def _related(parts: list[Part]) -> list[list[Panel]]:
    """For each part, the panels of other tables that have one of its series."""
    holders: dict[str, set[int]] = {}
    for number, part in enumerate(parts):
        for name in part.panel.series:
            holders.setdefault(name, set()).add(number)
    sharing = [set().union(*(holders[name] for name in part.panel.series)) for part in parts]
    return [
        [parts[number].panel for number in numbers if parts[number].block is not part.block]
        for part, numbers in zip(parts, sharing, strict=True)
    ]


def _clashes(part: Part, related: list[Panel]) -> bool:
    """Whether another table has one of these series on one of these dates."""
    dates = set(part.panel.dates)
    return any(not dates.isdisjoint(other.dates) for other in related)


def _continues(part: Part, related: list[Panel]) -> bool:
    """Whether another table holds the same series for other dates."""
    return any(other.frequency == part.panel.frequency for other in related) and not _clashes(part, related)


def _title_role(part: Part, related: list[Panel], alone: bool, options: Options) -> str | None:
    """Whether the table's title is the country or the variable of its series, or neither."""
    if chosen := [role for role, source in options.column.items() if source in SHEET_OR_FILE]:
        return chosen[0]
    panel, table = part.panel, part.block.table
    if alone:
        return None
    if panel.countries == [""] and country_code(table.title) and not are_countries(panel.variables):
        return "country"
    if panel.variables == [UNNAMED] or (panel.countries == [""] and are_countries(panel.variables)):
        return None if panel.variables != [UNNAMED] and _continues(part, related) else "variable"
    return "country" if table.is_part and panel.countries == [""] and _clashes(part, related) else None


def _renamed(panel: Panel, title: str, role: str) -> Panel:
    pairs = zip(panel.country_of, panel.variable_of, strict=True)
    if role == "country":
        keys = [(title, variable) for _, variable in pairs]
    else:
        keys = [(country or ("" if variable == UNNAMED else variable), title) for country, variable in pairs]
    return Panel(panel.values, panel.ordinals, panel.frequency, keys, panel.transforms)


def by_file(blocks: list[Block], title: str, options: Options) -> list[Block]:
    """One file's blocks. With --column ROLE=file, a lone sheet takes the `title` of its file."""
    first, *others = blocks
    if others or not first.table.is_part or "file" not in options.column.values():
        return blocks
    return [replace(first, table=replace(first.table, title=title))]


def name_by_title(parts: list[Part], options: Options) -> list[Part]:
    """Complete the names of series from sheets, or files, that each hold one country or one variable."""
    alone = len({id(part.block) for part in parts}) == 1
    roles = [
        _title_role(part, related, alone, options)
        for part, related in zip(parts, _related(parts), strict=True)
    ]
    return [
        part._replace(panel=_renamed(part.panel, part.block.table.title, role)) if role else part
        for part, role in zip(parts, roles, strict=True)
    ]

"""From files and DataFrames to a Panel."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from macrozoo.data.panel import Names, Panel
from macrozoo.data.readers import arrays, assembly, frames, merging, observations, sheets, tables, titles
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.files import file_title, open_sheets
from macrozoo.data.readers.options import Options, parse_options
from macrozoo.data.readers.origins import Origin
from macrozoo.data.readers.selection import Selection, require_numbers
from macrozoo.errors import DataWarning, InputError, unknown

Source = str | PathLike[str]


class Reading(NamedTuple):
    panel: Panel
    origins: list[Origin]  # one for each table that was read


def _require_applicable(blocks: list[Block], options: Options) -> None:
    for name in options.where:
        if not any(name in observations.where_columns(block, options) for block in blocks):
            known = (column for block in blocks for column in (*block.labels, *block.column_labels))
            raise unknown("--where column", name, dict.fromkeys(known))
    for role in {"quarter", "month"} & options.column.keys():
        used = [block.headers[c] for block in blocks if not block.across for c in block.date_lines]
        if options.column[role].casefold() not in map(str.casefold, used):
            raise InputError(
                f"No column {options.column[role]!r} holds the {role} of a year beside it, or counts {role}s "
                f"from 1960. Check --column {role}."
            )
    if options.table not in (None, "1", "all") and not any(block.is_one_of_several for block in blocks):
        raise InputError(f"--table picks among several tables, and {blocks[0].table.name} holds only one.")
    if options.fred_codes and not any(block.fred_codes for block in blocks):
        raise InputError(
            "--fred-codes needs the row 'transform' that FRED-MD and FRED-QD have under the header."
        )


def _build(
    blocks: list[Block], options: Options, selection: Selection, keep_calendar: bool = False
) -> Reading:
    _require_applicable(blocks, options)
    assembled = [assembly.assemble(block, options, keep_calendar) for block in blocks]
    parts = titles.name_by_title([part for own, _ in assembled for part in own], options)
    require_numbers(parts, selection)
    for note in (note for _, notes in assembled for note in notes):
        warnings.warn(note, DataWarning, stacklevel=4)
    panel = merging.merge(merging.to_one_frequency(parts, options))
    return Reading(panel, list(dict.fromkeys(part.origin for part in parts)))


def read_files(paths: Source | Iterable[Source], options: Mapping[str, Any], selection: Selection) -> Reading:
    """Every series in `paths`, read with the `options` of `read`. The caller must then apply `selection`."""
    chosen = parse_options(options)
    files = [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | PathLike) else paths)]
    if not files:
        raise InputError("No data were given. Name a file.")
    blocks, has_sheets = [], False
    for path in files:
        found = open_sheets(path, chosen)
        has_sheets |= "" not in found
        blocks += titles.by_file(sheets.choose_blocks(path.name, found, chosen), file_title(path), chosen)
    if chosen.sheet is not None and not has_sheets:
        raise InputError(f"--sheet applies to workbooks, and {files[0].name} is not one.")
    panel, origins = _build(blocks, chosen, selection)
    source = ", ".join(path.name for path in files)
    if np.isnan(panel.values).all():
        raise InputError(f"{source}: every value is missing.")
    return Reading(panel.with_values(panel.values, source=source).trim(), origins)


def _selection(countries: Names, variables: Names) -> Selection:
    """With any iterators run out, since the names are used twice."""
    return Selection(*(n if n is None or isinstance(n, str) else list(n) for n in (countries, variables)))


def read(
    paths: Source | Iterable[Source], *, countries: Names = None, variables: Names = None, **options: Any
) -> Panel:
    """Read and merge text, Excel, Stata, Parquet, MATLAB or R files, telling the layout from the content.

    Args:
        paths: A file, or several to merge by date.
        countries: Those to keep, as in `Panel.select`. The other series need not be numbers.
        variables: Likewise.
        **options: Those of `macrozoo data`, all optional:

            - sheet: the sheets of a workbook, or objects of a MATLAB or R file, as "A,B" or a list.
            - table: which of several tables in a file or sheet, by number or caption, or "all".
            - where: {column: value or values} to keep, in a file that mixes measures.
            - column: {role: header} for the roles date, quarter, month, country, variable and value,
              where they are not recognised.
            - frequency: the frequency to keep, or to aggregate to.
            - aggregate: "mean", "sum", "first" or "last", or {variable: one of those}.
            - repeated: one of the same four, to combine several values of one series and date.
            - fred_codes: apply the transform codes of FRED-MD or FRED-QD.
            - timezone: the zone in which time stamps are dated.
            - fiscal_year_end: the last month of a fiscal year.
            - date_order: "dmy" or "mdy".
            - decimal: "." or ",".
            - delimiter and encoding: of text files.
            - missing: further marks for a missing value, such as -999.
    """
    selection = _selection(countries, variables)
    return read_files(paths, options, selection).panel.select(*selection)


def read_frame(data: object, *, countries: Names = None, variables: Names = None, **options: Any) -> Panel:
    """Unlike a file, a DataFrame keeps its rows of missing values."""
    frame = arrays.as_frame(data)
    if frame is None:
        raise InputError(f"Data must be {arrays.KINDS}, not {type(data).__name__}.")
    chosen, selection = parse_options(options), _selection(countries, variables)
    blocks = tables.choose_tables(frames.from_frame("The DataFrame", "data", frame), chosen)
    return _build(blocks, chosen, selection, keep_calendar=True).panel.select(*selection)


Panel._read_frame = read_frame


def as_panel(data: Any) -> Panel:
    """A Panel from whatever a user passes as data.

    Args:
        data: A Panel, anything that `Panel.from_frame` takes, or the name of a file or a list of names.
    """
    if isinstance(data, Panel):
        return data
    if arrays.is_from("xarray", data, "Dataset") and {"country_of", "variable_of"} <= set(data.coords):
        return Panel.from_dataset(data)
    if (frame := arrays.as_frame(data)) is not None:
        return read_frame(frame)
    paths = list(data) if isinstance(data, list | tuple) else [data]
    if not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError(f"Data must be a Panel, file names, {arrays.KINDS}; not {type(data).__name__}.")
    return read(paths)

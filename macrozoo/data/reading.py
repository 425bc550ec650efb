"""From files and DataFrames to a Panel."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data.panel import Panel
from macrozoo.data.readers import assembly, merging, sheets, table
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.files import open_sheets
from macrozoo.data.readers.layouts import find_block
from macrozoo.data.readers.options import Options, parse_options
from macrozoo.errors import InputError, unknown

Source = str | PathLike[str]


def _build(blocks: list[Block], options: Options, keep_calendar: bool = False) -> Panel:
    for name in options.where:
        if not any(name in assembly.where_columns(block, options) for block in blocks):
            known = (column for block in blocks for column in (*block.labels, *block.column_labels))
            raise unknown("--where column", name, dict.fromkeys(known))
    if options.fred_codes and not any(block.fred_codes for block in blocks):
        raise InputError(
            "--fred-codes needs the row 'transform' that FRED-MD and FRED-QD have under the header."
        )
    parts = [part for block in blocks for part in assembly.assemble(block, options, keep_calendar)]
    return merging.merge(merging.to_one_frequency(sheets.name_by_title(parts, options), options))


def read(paths: Source | Iterable[Source], **options: Any) -> Panel:
    """Read and merge CSV, TSV, Excel, Stata or Parquet files, telling their layout from their structure.

    The options, all optional, are those of `macrozoo data`:

    sheet: the sheets to read, as "A,B" or a list.
    where: {column: value or values} to keep, in a file that mixes measures.
    column: {role: header} for the roles date, country, variable and value, where they are not recognised.
    frequency: the frequency to keep, or to aggregate to.
    aggregate: "mean", "sum", "first" or "last", or {variable: one of those}.
    fred_codes: apply the transform codes of FRED-MD or FRED-QD.
    date_order: "dmy" or "mdy". decimal: "." or ",". delimiter and encoding: of text files.
    missing: further marks for a missing value, such as -999.
    """
    chosen = parse_options(options)
    files = [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | PathLike) else paths)]
    if not files:
        raise InputError("No data were given. Name a file.")
    blocks, has_sheets = [], False
    for path in files:
        found = open_sheets(path, chosen)
        has_sheets |= "" not in found
        blocks += sheets.choose_blocks(path.name, found, chosen)
    if chosen.sheet is not None and not has_sheets:
        raise InputError(f"--sheet applies to workbooks, and {files[0].name} is not one.")
    panel, source = _build(blocks, chosen), ", ".join(path.name for path in files)
    if np.isnan(panel.values).all():
        raise InputError(f"{source}: every value is missing.")
    return panel.with_values(panel.values, source=source).trim()


def read_frame(data: pd.DataFrame | pd.Series, **options: Any) -> Panel:
    """Unlike a file, a DataFrame keeps its rows of missing values."""
    chosen = parse_options(options)
    frame = data.to_frame("y" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    block = find_block(table.from_frame("The DataFrame", "data", frame), chosen)
    return _build([block], chosen, keep_calendar=True)


Panel._read_frame = read_frame


def as_panel(data: Panel | pd.DataFrame | pd.Series | np.ndarray | Source | Iterable[Source]) -> Panel:
    """A Panel from whatever a user passes as data."""
    if isinstance(data, Panel):
        return data
    if isinstance(data, pd.DataFrame | pd.Series):
        return read_frame(data)
    if isinstance(data, np.ndarray) and data.ndim in (1, 2):
        return read_frame(pd.DataFrame(data) if data.ndim == 2 else pd.Series(data))
    paths: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError(
            f"Data must be a Panel, a DataFrame, a Series or file names, not {type(data).__name__}."
        )
    return read(paths)

"""Text that leaves the data layer: CSV files that spreadsheets open safely, and lists in messages."""

import re
from collections.abc import Iterable
from os import PathLike
from typing import IO, Any

import pandas as pd

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _protect(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def unprotect(cell: str) -> str:
    """Take off the apostrophe that `write_csv` puts before text that starts like a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _protect_axis(axis: pd.Index) -> pd.Index:
    names = [_protect(name) for name in axis.names]
    if isinstance(axis, pd.MultiIndex):
        return axis.set_levels([level.map(_protect) for level in axis.levels]).set_names(names)
    return axis.map(_protect).set_names(names)


def write_csv(
    frame: pd.DataFrame, target: str | PathLike[str] | IO[str], index: bool = False, **options: Any
) -> None:
    """Write UTF-8 CSV, with an apostrophe before any text or header that starts with = + - or @.

    Further `options` go to `DataFrame.to_csv`.
    """
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].map(_protect))
    safe.columns = _protect_axis(frame.columns)
    safe.index = _protect_axis(frame.index) if index else frame.index
    safe.to_csv(target, index=index, lineterminator="\n", **options)


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and a count of the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest

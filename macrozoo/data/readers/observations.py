"""A block as one row for each of its cells."""

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.readers import dimensions
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.options import Options
from macrozoo.errors import InputError

KINDS = ("", *periods.FREQUENCIES, periods.UNDATED)  # an observation's `kind` is a position here
_NOT_A_DATE = -1


def _units(block: Block) -> tuple[np.ndarray, pd.DataFrame]:
    """The distinct sets of labels, and for each cell the number of its set."""
    height, width = len(block.rows), len(block.columns)
    labels = block.labels
    group = dimensions.groups(labels, list(labels)) if labels.shape[1] else np.zeros(height, int)
    labels, unit = labels.iloc[np.unique(group, return_index=True)[1]], np.repeat(group, width)
    if not block.column_labels:
        return unit, labels.reset_index(drop=True)
    heads = pd.DataFrame(block.column_labels, dtype=object)
    head = dimensions.groups(heads, list(heads))
    heads, count = heads.drop_duplicates(), len(labels)
    labels = labels.iloc[np.repeat(np.arange(count), len(heads))]
    labels = labels.rename(columns={role: f"{role} name" for role in heads})
    labels = labels.assign(**{role: heads[role].tolist() * count for role in heads})
    return unit * len(heads) + np.tile(head, height), labels.reset_index(drop=True)


def _dates(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """The day and the kind of each cell."""
    column, row = np.meshgrid(np.arange(len(block.columns)), np.arange(len(block.rows)))
    along, athwart = (column.ravel(), row.ravel()) if block.across else (row.ravel(), column.ravel())
    days = np.array([date.day if date else 0 for date in block.dates])
    kinds = np.array([KINDS.index(date.frequency) if date else _NOT_A_DATE for date in block.dates], np.int8)
    if block.grid is None:
        return days[along], kinds[along]
    months = periods.ordinals(days.astype("M8[D]"), "monthly")[along] + block.grid.months[athwart]
    kinds[kinds != _NOT_A_DATE] = KINDS.index(block.grid.frequency)
    return periods.first_days(months, "monthly").astype(np.int64), kinds[along]


def place(block: Block, cells: pd.DataFrame, position: int) -> str:
    """Where in the file the observation at `position` of `cells` is."""
    return block.place(cells["row"].iloc[position], cells["column"].iloc[position])


def _stated_frequencies(cells: pd.DataFrame, labels: pd.DataFrame, roles: dict[str, str]) -> np.ndarray:
    """From each date's spelling, or else from a column of frequencies."""
    if "frequency" not in roles:
        return cells["kind"].to_numpy()
    stated = [
        KINDS.index(periods.frequency_named(c) or "") for c in dimensions.codes(labels, roles["frequency"])
    ]
    return np.where(cells["kind"] == 0, np.array(stated)[cells["unit"]], cells["kind"])


def where_columns(block: Block, options: Options) -> dict[str, str]:
    """For each --where that applies to this block, the column that it means."""
    labels = block.labels.head(200).assign(**dict.fromkeys(block.column_labels, ""))
    roles = dimensions.role_columns(labels, options)
    found = {name: dimensions.find_column(labels, name) for name in options.where}
    return {name: column for name in found if (column := roles.get(name) or found[name])}


def _require_dates(block: Block, cells: pd.DataFrame) -> None:
    bad = cells[cells["kind"] == _NOT_A_DATE]
    if len(bad):
        row, column = bad["row"].iloc[0], bad["column"].iloc[0]
        written = block.date_text(row, column)
        found = f"{written!r}, which is not a date" if written else "no date"
        raise InputError(
            f"{block.table.name}: {block.date_place(row, column)} has {found}. "
            "Write it as 1995, 1995Q1, 1995-01 or 1995-01-31."
        )


def selected(block: Block, options: Options) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The observations that --where keeps, the labels that their `unit` points to, and the labels' roles.

    Each has the `row` and `column` of its cell, a `unit`, the first `day` of its date, and a `kind`.
    """
    unit, labels = _units(block)
    day, kind = _dates(block)
    row, column = np.repeat(block.rows, len(block.columns)), np.tile(block.columns, len(block.rows))
    cells = pd.DataFrame({"row": row, "column": column, "unit": unit, "day": day, "kind": kind})
    roles = dimensions.role_columns(labels, options)
    cells["kind"] = _stated_frequencies(cells, labels, roles)
    for name, header in where_columns(block, options).items():
        cells = cells[dimensions.matches(labels, header, options.where[name])[cells["unit"]]]
    if cells.empty:
        raise InputError(f"{block.table.name}: no row meets all the --where conditions at once. Drop one.")
    _require_dates(block, cells)
    used, cells["unit"] = np.unique(cells["unit"], return_inverse=True)
    return cells, labels.iloc[used].reset_index(drop=True), roles

"""The numbers of a block, and the cells that are not numbers or probably stand for missing ones."""

import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd

from macrozoo.data.readers.block import Block
from macrozoo.data.readers.numerals import parse_numbers
from macrozoo.data.readers.observations import place
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import text
from macrozoo.data.text import listing
from macrozoo.errors import InputError
from macrozoo.support.wording import either

_NINES = [float("9" * whole + "." + "9" * decimals) for whole in range(2, 10) for decimals in range(5)]
_MISSING_CODES = np.array([-code for code in _NINES] + [code for code in _NINES if code >= 999])
_MOST_MARKS = 3  # distinct texts that may still be marks for missing values


class Fault(NamedTuple):
    """The cells of one series that are not numbers."""

    first: str  # where the first is, and what it holds
    cells: int
    marks: tuple[str, ...]  # their distinct texts, up to one more than `_MOST_MARKS`


def _shown(block: Block, row: int, column: int) -> str:
    return f"{block.place(row, column)} has {text(block.table.cells[row, column])[:40]!r}"


def with_values(block: Block, cells: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """`cells` with their `value` and whether they are `unreadable`, and notes for the user.

    The whole block is read, so that every cell has a say on the decimal mark.
    """
    table = block.table
    raw = table.cells[np.ix_(block.rows, block.columns)].ravel()
    numbers = parse_numbers(raw, options.decimal, options.missing, table.delimiter)

    def shown(position: int) -> str:
        row, column = divmod(position, len(block.columns))
        return _shown(block, block.rows[row], block.columns[column])

    if numbers.doubtful is not None:
        raise InputError(
            f"{table.name}: {shown(numbers.doubtful)}, where the mark may be decimal or separate thousands, "
            "and no other number settles it. Pass --decimal point or --decimal comma."
        )
    notes = []
    if len(flagged := cells.index[numbers.flagged[cells.index]]):
        notes.append(f"{len(flagged):,} flagged values were read without their flags; {shown(flagged[0])}.")
    if len(scaled := cells.index[numbers.scaled[cells.index]]):
        notes.append(f"K, M and B were read as thousands, millions and billions; {shown(scaled[0])}.")
    if len(failed := cells.index[numbers.failed[cells.index]]):
        notes.append(f"{len(failed):,} formula errors were read as missing; {shown(failed[0])}.")
    return cells.assign(value=numbers.values[cells.index], unreadable=numbers.unreadable[cells.index]), notes


def faults(block: Block, cells: pd.DataFrame) -> dict[int, Fault]:
    """The unreadable cells by the number of their `series`, in the order of the file."""
    bad = cells[cells["unreadable"]]
    rows, columns = bad["row"].to_numpy(), bad["column"].to_numpy()
    found = {}
    for series, positions in bad.groupby("series", sort=False).indices.items():
        marks = tuple(dict.fromkeys(map(text, block.table.cells[rows[positions], columns[positions]])))
        first = f"{block.table.name}: {_shown(block, rows[positions[0]], columns[positions[0]])}"
        found[series] = Fault(first, len(positions), marks[: _MOST_MARKS + 1])
    return found


def not_numbers(found: list[Fault], readable: list[str]) -> InputError:
    """The error for the series that have the faults `found`. The series `readable` have none."""
    others = sum(fault.cells for fault in found) - 1
    more = f" (likewise {others:,} more cells)" if others else ""
    marks = list(dict.fromkeys(mark for fault in found for mark in fault.marks))
    remedies = ["Correct it"]
    if len(marks) <= _MOST_MARKS:
        flags = " ".join(f"--missing={shlex.quote(mark)}" for mark in marks)
        remedies.append(f"pass {flags} if it marks a missing value")
    if readable:
        names = ",".join(readable[:4])  # `Panel.select` would come too late
        choice = either(f"--variables {shlex.quote(names)}", f"`macrozoo.read(..., variables={names!r})`")
        remedies.append(f"choose other series, as in {choice}")
    return InputError(f"{found[0].first}, which is not a number{more}. {', or '.join(remedies)}.")


def missing_code_notes(block: Block, cells: pd.DataFrame, names: list[str]) -> list[str]:
    """Name any run of nines, such as -99.99, that lies well outside the other values of its series."""
    is_code = np.isin(cells["value"], _MISSING_CODES)
    if not is_code.any():
        return []
    codes = cells[is_code]
    others = cells[~is_code].groupby("series")["value"].agg(["min", "max", "std"]).reindex(codes["series"])
    low, high, spread = others.to_numpy().T
    value = codes["value"].to_numpy()
    distance = np.maximum(low - value, value - high)
    recurs = codes.groupby(["series", "value"])["value"].transform("size").to_numpy() > 2
    stands_apart = (distance > np.nan_to_num(spread)) | np.isnan(distance)
    suspects = codes[stands_apart | (recurs & (value < 0) & (distance > 0))]
    if suspects.empty:
        return []
    marks = [text(code) for code in suspects["value"].unique()]
    series = listing((names[number] for number in suspects["series"].unique()), 4)
    return [
        f"{' and '.join(marks)} probably stands for a missing value, but was read as a number in "
        f"{series}, first at {place(block, suspects, 0)} ({len(suspects):,} in all). "
        f"If so, pass {' '.join(f'--missing={mark}' for mark in marks)}."
    ]

"""From one block of cells to a panel at each frequency that it holds."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.names import series_name
from macrozoo.data.panel import Panel
from macrozoo.data.readers import dimensions, limits
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.numerals import parse_numbers
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.table import text
from macrozoo.data.text import listing
from macrozoo.data.transforms import LONGEST_MARKET_CLOSURE
from macrozoo.errors import DataWarning, InputError

KINDS = ("", *periods.FREQUENCIES, periods.UNDATED)  # an observation's `kind` is a position here
_NOT_A_DATE = -1
FRED_CODES = {
    "2": "diff",
    "3": "diff,diff",
    "4": "log",
    "5": "logdiff",
    "6": "logdiff,diff",
    "7": "growth,diff",
}


class Part(NamedTuple):
    panel: Panel
    block: Block
    first_cell: str


def _warn(block: Block, note: str) -> None:
    warnings.warn(f"{block.table.name}: {note}", DataWarning, stacklevel=2)


def observations(block: Block) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each cell, and the distinct sets of labels that the cells' `unit` points to."""
    height, width = len(block.rows), len(block.columns)
    labels = block.labels
    group = (
        labels.groupby(list(labels), sort=False).ngroup().to_numpy()
        if labels.shape[1]
        else np.zeros(height, int)
    )
    labels, unit = labels.iloc[np.unique(group, return_index=True)[1]], np.repeat(group, width)
    if block.column_labels:
        count = len(labels)
        labels = labels.iloc[np.repeat(np.arange(count), width)]
        labels = labels.rename(columns={role: f"{role} name" for role in block.column_labels})
        labels = labels.assign(**{role: names * count for role, names in block.column_labels.items()})
        unit = unit * width + np.tile(np.arange(width), height)
    slot = np.tile(np.arange(width), height) if block.across else np.repeat(np.arange(height), width)
    days = np.array([date.day if date else 0 for date in block.dates])
    kinds = np.array([KINDS.index(date.frequency) if date else _NOT_A_DATE for date in block.dates], np.int8)
    cells = {"row": np.repeat(block.rows, width), "column": np.tile(block.columns, height), "unit": unit}
    return pd.DataFrame(cells | {"day": days[slot], "kind": kinds[slot]}), labels.reset_index(drop=True)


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
        slot = np.searchsorted(*((block.columns, column) if block.across else (block.rows, row)))
        place = (
            block.table.place(block.date_line, column) if block.across else block.place(row, block.date_line)
        )
        found = f"{block.date_texts[slot]!r}, which is not a date" if block.date_texts[slot] else "no date"
        raise InputError(
            f"{block.table.name}: {place} has {found}. Write it as 1995, 1995Q1, 1995-01 or 1995-01-31."
        )


def _values(block: Block, cells: pd.DataFrame, options: Options) -> np.ndarray:
    """Read the whole block, so that every cell has a say on the decimal mark, and report on `cells`."""
    table = block.table
    raw = table.cells[np.ix_(block.rows, block.columns)].ravel()
    numbers = parse_numbers(raw, options.decimal, options.missing, table.delimiter)

    def shown(position: int) -> str:
        row, column = divmod(position, len(block.columns))
        return f"{block.place(block.rows[row], block.columns[column])} has {text(raw[position])[:40]!r}"

    if numbers.doubtful is not None:
        raise InputError(
            f"{table.name}: {shown(numbers.doubtful)}, where the mark may be decimal or separate thousands, "
            "and no other number settles it. Pass --decimal point or --decimal comma."
        )
    if len(bad := cells.index[numbers.unreadable[cells.index]]):
        more = f" (likewise {len(bad) - 1:,} more cells)" if len(bad) > 1 else ""
        raise InputError(
            f"{table.name}: {shown(bad[0])}, which is not a number{more}. Correct it, or pass "
            f"--missing={text(raw[bad[0]])[:40]!r} if it marks a missing value."
        )
    if len(flagged := cells.index[numbers.flagged[cells.index]]):
        _warn(block, f"{len(flagged):,} flagged values were read without their flags; {shown(flagged[0])}.")
    if len(failed := cells.index[numbers.failed[cells.index]]):
        _warn(block, f"{len(failed):,} formula errors were read as missing; {shown(failed[0])}.")
    return numbers.values[cells.index]


def _own_frequency(days: np.ndarray, fewest: int) -> str | None:
    """The frequency of a calendar that these dates fill almost wholly."""
    days = np.unique(days).astype("M8[D]")
    if len(days) < fewest:
        return None
    frequency = periods.infer_frequency(days)
    steps = np.diff(periods.ordinals(days, frequency)) / (7 if frequency == "weekly" else 1)
    return frequency if steps.min() > 0 and np.mean(steps == 1) > 0.9 else None


def _inferred_frequencies(cells: pd.DataFrame) -> np.ndarray:
    """Give calendar days the frequency of their spacing, and see Mar 1995, Jun 1995, ... as quarters."""
    kind, days = cells["kind"].to_numpy(copy=True), cells["day"].to_numpy().astype("M8[D]")
    if (kind == 0).any():
        overall = KINDS.index(periods.infer_frequency(days))
        kind[kind == 0] = (
            overall if overall in kind else KINDS.index(periods.infer_frequency(days[kind == 0]))
        )
    elif (kind == KINDS.index("monthly")).all():
        steps = np.diff(np.unique(periods.ordinals(days, "monthly")))
        if len(steps) > 2 and not (steps % 3).any():
            kind[:] = KINDS.index(periods.infer_frequency(days))
    return kind


def _separate_sparse(cells: pd.DataFrame) -> pd.DataFrame:
    """Give its own frequency to a series such as quarterly GDP among monthly rows."""
    kind, seen = cells["kind"].to_numpy(), cells[cells["value"].notna()]
    if kind.min() != kind.max() or KINDS[kind[0]] in ("annual", periods.UNDATED):
        return cells
    sparse = seen[seen.groupby("series")["day"].transform("size") < cells["day"].nunique() / 2]
    own = sparse.groupby("series")["day"].agg(
        lambda days: KINDS.index(_own_frequency(days.to_numpy(), 8) or "")
    )
    coarser = cells["series"].map(own[own > kind[0]])
    cells = cells.assign(kind=coarser.fillna(cells["kind"]).astype(int))
    return cells[coarser.isna() | cells["value"].notna()]


def _place(block: Block, cells: pd.DataFrame, position: int) -> str:
    return block.place(cells["row"].iloc[position], cells["column"].iloc[position])


def _require_unique(block: Block, cells: pd.DataFrame, names: list[str], frequency: str) -> None:
    repeated = cells.duplicated(["series", "period"]).to_numpy()
    if repeated.any():
        second = int(repeated.argmax())
        series, period = cells["series"].iloc[second], cells["period"].iloc[second]
        first = int(((cells["series"] == series) & (cells["period"] == period)).to_numpy().argmax())
        raise InputError(
            f"{block.table.name}: duplicate values of {names[series]} for "
            f"{periods.labels(np.array([period]), frequency)[0]}, at {_place(block, cells, first)} and at "
            f"{_place(block, cells, second)} ({repeated.sum():,} duplicates in all). Remove or rename one."
        )


def _warn_of_gaps(block: Block, cells: pd.DataFrame, names: list[str], frequency: str) -> None:
    ordered = cells.sort_values(["series", "period"])
    step = {"daily": LONGEST_MARKET_CLOSURE, "weekly": 10}.get(frequency, 1)
    gaps = np.flatnonzero((np.diff(ordered["period"]) > step) & (np.diff(ordered["series"]) == 0))
    if not len(gaps):
        return
    before, after = ordered["period"].to_numpy()[gaps], ordered["period"].to_numpy()[gaps + 1]
    distinct = np.unique(np.c_[before, after], axis=0, return_index=True)[1]
    found, stride = [], 7 if frequency == "weekly" else 1
    for n in distinct[:3]:
        dates = dict.fromkeys(periods.labels(np.array([before[n] + stride, after[n] - stride]), frequency))
        series = names[ordered["series"].iloc[gaps[n]]]
        found.append(f"{' to '.join(dates)} of {series}, after {_place(block, ordered, gaps[n])}")
    more = f"; and {len(distinct) - 3:,} other gaps" if len(distinct) > 3 else ""
    _warn(block, f"absent periods are treated as missing: {'; '.join(found)}{more}.")


def calendar(numbers: np.ndarray, frequency: str, series: int) -> np.ndarray:
    """Every period from the first of `numbers` to the last. Daily data keep only their own days."""
    numbers = np.unique(numbers)
    irregular = frequency == "daily" or (frequency == "weekly" and (np.diff(numbers) % 7).any())
    step = 7 if frequency == "weekly" else 1
    limits.check_panel(len(numbers) if irregular else int(np.ptp(numbers)) // step + 1, series)
    return numbers if irregular else np.arange(numbers[0], numbers[-1] + 1, step)


def _part(
    block: Block, cells: pd.DataFrame, keys: list[tuple[str, str]], frequency: str, chosen: str | None
) -> Part:
    cells = cells.assign(period=periods.ordinals(cells["day"].to_numpy().astype("M8[D]"), frequency))
    names, used = [series_name(*key) for key in keys], np.unique(cells["series"])
    grid = calendar(cells["period"].to_numpy(), frequency, len(used))
    _require_unique(block, cells, names, frequency)
    if frequency == chosen:
        _warn_of_gaps(block, cells, names, frequency)
    values = np.full((len(grid), len(used)), np.nan)
    values[np.searchsorted(grid, cells["period"]), np.searchsorted(used, cells["series"])] = cells["value"]
    return Part(Panel(values, grid, frequency, [keys[n] for n in used]), block, _place(block, cells, 0))


def _apply_fred_codes(block: Block, panel: Panel) -> Panel:
    codes = dict(zip(block.column_labels["variable"], block.fred_codes, strict=True))
    values = panel.values
    for code in sorted(set(codes.values()) - {"1"}):
        columns = [n for n, variable in enumerate(panel.variable_of) if codes.get(variable) == code]
        if columns and code not in FRED_CODES:
            names = listing(panel.series[n] for n in columns)
            raise InputError(f"{block.table.name}: the transform code of {names} is {code!r}, not 1 to 7.")
        if columns:
            result = panel.take(columns=columns).transform(FRED_CODES[code]).values
            values[:, columns] = np.nan
            values[len(values) - len(result) :, columns] = result
    return panel.with_values(values, transforms=["FRED codes"])


def _selected(block: Block, options: Options) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The observations that --where and --frequency keep, their labels, and the labels' roles."""
    cells, labels = observations(block)
    roles = dimensions.role_columns(labels, options)
    cells["kind"] = _stated_frequencies(cells, labels, roles)
    for name, column in where_columns(block, options).items():
        cells = cells[dimensions.matches(labels, column, options.where[name])[cells["unit"]]]
    if cells.empty:
        raise InputError(f"{block.table.name}: no row meets all the --where conditions at once. Drop one.")
    _require_dates(block, cells)
    used, cells["unit"] = np.unique(cells["unit"], return_inverse=True)
    return cells, labels.iloc[used].reset_index(drop=True), roles


def assemble(block: Block, options: Options, keep_calendar: bool = False) -> list[Part]:
    """With `keep_calendar`, every series stays on the table's dates however sparse it is."""
    if block.problems:
        raise InputError(f"{block.table.name}: {block.problems[0]}")
    cells, labels, roles = _selected(block, options)
    cells["value"] = _values(block, cells, options)
    slot = pd.factorize(cells["day"].to_numpy() * len(KINDS) + cells["kind"].to_numpy())[0]
    names, notes = dimensions.name_series(labels, roles, cells["unit"].to_numpy(), slot)
    numbering = {key: number for number, key in enumerate(dict.fromkeys(names))}
    cells["series"] = np.array([numbering[key] for key in names])[cells["unit"]]
    if nameless := [number for key, number in numbering.items() if not key[1]]:
        place = _place(block, cells, int((cells["series"] == nameless[0]).to_numpy().argmax()))
        raise InputError(f"{block.table.name}: the value at {place} has no variable name. Fill it in.")
    cells["kind"] = _inferred_frequencies(cells)
    if not keep_calendar and KINDS[cells["kind"].iloc[0]] != options.frequency:
        cells = _separate_sparse(cells)
    groups = cells.groupby("kind", sort=False)
    chosen = options.frequency if len(groups) > 1 else KINDS[cells["kind"].iloc[0]]  # whose gaps matter
    parts = [_part(block, group, list(numbering), KINDS[kind], chosen) for kind, group in groups]
    for note in block.notes + notes:
        _warn(block, note)
    if options.fred_codes and block.fred_codes:
        return [part._replace(panel=_apply_fred_codes(block, part.panel)) for part in parts]
    return parts

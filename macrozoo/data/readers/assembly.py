"""From one block of cells to a panel at each frequency that it holds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.names import series_name
from macrozoo.data.panel import Panel
from macrozoo.data.readers import dimensions, frequencies, limits, observations, repeats, values
from macrozoo.data.readers.block import Block
from macrozoo.data.readers.observations import KINDS, place
from macrozoo.data.readers.options import Options
from macrozoo.data.readers.origins import Origin, origin
from macrozoo.data.text import listing
from macrozoo.data.trail import BY_FRED_CODES
from macrozoo.data.transforms import LONGEST_MARKET_CLOSURE
from macrozoo.errors import InputError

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
    origin: Origin
    faults: dict[int, values.Fault]  # by column of the panel; they matter only if that series is selected


def _gap_notes(block: Block, cells: pd.DataFrame, names: list[str], frequency: str) -> list[str]:
    ordered = cells.sort_values(["series", "period"])
    step = {"daily": LONGEST_MARKET_CLOSURE, "weekly": 10}.get(frequency, 1)
    gaps = np.flatnonzero((np.diff(ordered["period"]) > step) & (np.diff(ordered["series"]) == 0))
    if not len(gaps):
        return []
    before, after = ordered["period"].to_numpy()[gaps], ordered["period"].to_numpy()[gaps + 1]
    distinct = np.unique(np.c_[before, after], axis=0, return_index=True)[1]
    found, stride = [], 7 if frequency == "weekly" else 1
    for n in distinct[:3]:
        dates = dict.fromkeys(periods.labels(np.array([before[n] + stride, after[n] - stride]), frequency))
        series = names[ordered["series"].iloc[gaps[n]]]
        found.append(f"{' to '.join(dates)} of {series}, after {place(block, ordered, gaps[n])}")
    more = f"; and {len(distinct) - 3:,} other gaps" if len(distinct) > 3 else ""
    return [f"absent periods are treated as missing: {'; '.join(found)}{more}."]


def calendar(numbers: np.ndarray, frequency: str, series: int) -> np.ndarray:
    """Every period from the first of `numbers` to the last. Daily data keep only their own days."""
    numbers = np.unique(numbers)
    irregular = frequency == "daily" or (frequency == "weekly" and (np.diff(numbers) % 7).any())
    step = 7 if frequency == "weekly" else 1
    limits.check_panel(len(numbers) if irregular else int(np.ptp(numbers)) // step + 1, series)
    return numbers if irregular else np.arange(numbers[0], numbers[-1] + 1, step)


def _apply_fred_codes(block: Block, panel: Panel) -> Panel:
    codes = dict(zip(block.column_labels["variable"], block.fred_codes, strict=True))
    numbers = panel.values
    for code in sorted(set(codes.values()) - {"1"}):
        columns = [n for n, variable in enumerate(panel.variable_of) if codes.get(variable) == code]
        if columns and code not in FRED_CODES:
            names = listing(panel.series[n] for n in columns)
            raise InputError(f"{block.table.name}: the transform code of {names} is {code!r}, not 1 to 7.")
        if columns:
            result = panel.take(columns=columns).transform(FRED_CODES[code]).values
            numbers[:, columns] = np.nan
            numbers[len(numbers) - len(result) :, columns] = result
    return panel.with_values(numbers, transforms=[BY_FRED_CODES])


def _panel(cells: pd.DataFrame, keys: list[tuple[str, str]], frequency: str) -> Panel:
    used = np.unique(cells["series"])
    grid = calendar(cells["period"].to_numpy(), frequency, len(used))
    numbers = np.full((len(grid), len(used)), np.nan)
    numbers[np.searchsorted(grid, cells["period"]), np.searchsorted(used, cells["series"])] = cells["value"]
    return Panel(numbers, grid, frequency, [keys[n] for n in used])


def _with_series(
    block: Block, cells: pd.DataFrame, labels: pd.DataFrame, roles: dict[str, str]
) -> tuple[pd.DataFrame, dimensions.Naming]:
    """`cells` with the number of their `series`, and the naming, with one key for each number."""
    used, unit = np.unique(cells["unit"], return_inverse=True)
    slot = pd.factorize(cells["day"].to_numpy() * len(KINDS) + cells["kind"].to_numpy())[0]
    naming = dimensions.name_series(labels.iloc[used].reset_index(drop=True), roles, unit, slot)
    numbering = {key: number for number, key in enumerate(dict.fromkeys(naming.keys))}
    cells = cells.assign(series=np.array([numbering[key] for key in naming.keys])[unit])
    if nameless := [number for key, number in numbering.items() if not key[1]]:
        where = place(block, cells, int((cells["series"] == nameless[0]).to_numpy().argmax()))
        raise InputError(f"{block.table.name}: the value at {where} has no variable name. Fill it in.")
    return cells, naming._replace(keys=list(numbering))


def assemble(block: Block, options: Options, keep_calendar: bool = False) -> tuple[list[Part], list[str]]:
    """The parts of `block`, one for each frequency, and notes for the user.

    With `keep_calendar`, every series stays on the table's dates however sparse it is.
    """
    if block.problems:
        raise InputError(f"{block.table.name}: {block.problems[0]}")
    cells, labels, roles = observations.selected(block, options)
    cells, notes = values.with_values(block, cells, options)
    cells, naming = _with_series(block, frequencies.without_other_frequencies(cells), labels, roles)
    names = [series_name(*key) for key in naming.keys]
    faults, found_at = values.faults(block, cells), origin(block, naming.columns)
    notes += naming.notes + values.missing_code_notes(block, cells, names)
    cells["kind"], irregular = frequencies.inferred(cells, options)
    if irregular and not (options.frequency or options.aggregate):
        notes.append(frequencies.irregular_note(cells))
    if not (keep_calendar or irregular) and KINDS[cells["kind"].iloc[0]] != options.frequency:
        cells = frequencies.separate_sparse(cells)
    parts, groups = [], cells.groupby("kind", sort=False)
    for kind, group in groups:
        frequency = KINDS[kind]
        group = group.assign(period=periods.ordinals(group["day"].to_numpy().astype("M8[D]"), frequency))
        group = repeats.one_each(block, group, naming.keys, frequency, options.repeated)
        panel = _panel(group, naming.keys, frequency)
        if not irregular and (len(groups) == 1 or frequency == options.frequency):
            notes += _gap_notes(block, group, names, frequency)
        if options.fred_codes and block.fred_codes:
            panel = _apply_fred_codes(block, panel)
        column_of = {series: column for column, series in enumerate(np.unique(group["series"]))}
        own_faults = {column_of[series]: fault for series, fault in faults.items() if series in column_of}
        parts.append(Part(panel, block, place(block, group, 0), found_at, own_faults))
    return parts, [f"{block.table.name}: {note}" for note in block.notes + notes]

"""Bring the parts read from tables to one frequency, and merge them."""

import warnings

import numpy as np

from macrozoo.data import periods
from macrozoo.data.names import matching
from macrozoo.data.panel import Panel
from macrozoo.data.readers.assembly import Part, calendar
from macrozoo.data.readers.observations import KINDS
from macrozoo.data.readers.options import Options
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError, unknown

_AGGREGATE = "--aggregate mean, sum, first or last"


def _choices(parts: list[Part]) -> str:
    found: dict[str, list[Part]] = {}
    for part in parts:
        found.setdefault(part.panel.frequency, []).append(part)
    return "; ".join(
        f"{frequency} ({listing((s for part in group for s in part.panel.series), 2)}, "
        f"from {group[0].block.table.name}, {group[0].first_cell})"
        for frequency, group in found.items()
    )


def _lower_frequency(panel: Panel, target: str, methods: dict[str, str]) -> Panel:
    """Aggregate each series by the method given for its variable, or else by the general one, under ""."""
    method_of = [methods.get("")] * len(panel.series)
    named: dict[int, str] = {}
    for name, how in methods.items():
        for column in matching(name, panel.variable_of, panel.series) if name else []:
            if named.setdefault(column, how) != how:
                raise InputError(
                    f"--aggregate gives {panel.series[column]} both {named[column]} and {how}. Keep one."
                )
            method_of[column] = how
    if lacking := [name for name, how in zip(panel.series, method_of, strict=True) if how is None]:
        raise InputError(f"To make {target} data of {panel.frequency} {listing(lacking)}, pass {_AGGREGATE}.")
    groups = {how: [n for n, other in enumerate(method_of) if other == how] for how in method_of if how}
    pieces = [("", panel.take(columns=columns).aggregate(target, how)) for how, columns in groups.items()]
    return merge(pieces).take(columns=np.argsort(np.concatenate(list(groups.values()))).tolist())


def _require_aggregated_names(panels: list[Panel], methods: dict[str, str]) -> None:
    for name in filter(None, methods):
        if not any(matching(name, panel.variable_of, panel.series) for panel in panels):
            raise unknown("variable", name, dict.fromkeys(v for panel in panels for v in panel.variables))


def to_one_frequency(parts: list[Part], options: Options) -> list[tuple[str, Panel]]:
    """The parts at the chosen frequency, each with its table's name. Published data beat aggregated data."""
    found = sorted({part.panel.frequency for part in parts}, key=KINDS.index)
    if len(found) > 1 and periods.UNDATED in found:
        raise InputError(f"Data without dates cannot be merged with dated data: {_choices(parts)}.")
    if len(found) > 1 and not (options.frequency or options.aggregate):
        raise InputError(
            f"The data mix frequencies: {_choices(parts)}. Pick one with "
            f"{' or '.join(f'--frequency {f}' for f in found)}, or convert to {found[-1]} with {_AGGREGATE}."
        )
    if options.aggregate and len(found) == 1 and not options.frequency:
        raise InputError(f"All the data are {found[0]}. Say what --aggregate should make with --frequency.")
    _require_aggregated_names([part.panel for part in parts], options.aggregate)
    target = options.frequency or found[-1]
    published = {name for part in parts if part.panel.frequency == target for name in part.panel.series}
    kept: dict[int, Panel] = {}
    dropped: list[str] = []
    for number, part in sorted(enumerate(parts), key=lambda item: -KINDS.index(item[1].panel.frequency)):
        panel = part.panel
        new = [n for n, name in enumerate(panel.series) if name not in published]
        if panel.frequency == target:
            kept[number] = panel
        elif new and options.aggregate and KINDS.index(panel.frequency) < KINDS.index(target):
            kept[number] = _lower_frequency(panel.take(columns=new), target, options.aggregate)
        else:
            dropped += [panel.series[n] for n in new]
    used = {id(parts[number].block) for number in kept}
    if dropped and (unused := [part for part in parts if id(part.block) not in used]):
        finer = KINDS.index(unused[0].panel.frequency) < KINDS.index(target)
        advice = f"Pass {_AGGREGATE} to convert them." if finer else "Aggregation only lowers a frequency."
        raise InputError(f"These data are not {target}: {_choices(unused)}. {advice}")
    if dropped:
        warnings.warn(
            f"Series with no {target} data were left out: {listing(dropped)}.", DataWarning, stacklevel=2
        )
    return [(parts[number].block.table.name, kept[number]) for number in sorted(kept)]


def merge(named: list[tuple[str, Panel]]) -> Panel:
    """Join panels of one frequency. Where two have a value for the same series and date, they must agree."""
    panels = [panel for _, panel in named]
    if len(panels) == 1:
        return panels[0]
    keys = [list(zip(panel.country_of, panel.variable_of, strict=True)) for panel in panels]
    column_of = {key: n for n, key in enumerate(dict.fromkeys(key for own in keys for key in own))}
    numbers = [panel.ordinals for panel in panels]
    grid = calendar(np.concatenate(numbers), panels[0].frequency, len(column_of))
    values = np.full((len(grid), len(column_of)), np.nan)
    for (name, panel), own_keys, own_numbers in zip(named, keys, numbers, strict=True):
        cells = np.ix_(np.searchsorted(grid, own_numbers), np.array([column_of[key] for key in own_keys]))
        old, new = values[cells], panel.values
        for row, column in np.argwhere((old != new) & ~np.isnan(old) & ~np.isnan(new))[:1]:
            other = next(name for name, earlier in named if panel.series[column] in earlier.series)
            raise InputError(
                f"{panel.series[column]} at {panel.dates[row]} is {old[row, column]:.10g} in {other} and "
                f"{new[row, column]:.10g} in {name}. Remove one; or, if each file is a country or a "
                "variable, pass --column country=file or --column variable=file."
            )
        values[cells] = np.where(np.isnan(new), old, new)
    record = dict.fromkeys(step for panel in panels for step in panel.transforms)
    return Panel(values, grid, panels[0].frequency, column_of, record)

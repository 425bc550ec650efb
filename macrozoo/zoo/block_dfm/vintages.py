"""Later vintages of a run's data, read and put in the terms in which the run was fitted."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macrozoo.data import Panel, as_panel, read, transforms, undoing
from macrozoo.data.returns import wild_cells
from macrozoo.data.text import listing
from macrozoo.data.trail import CENTRING, same_constants
from macrozoo.data.transforms import steps_applied
from macrozoo.errors import DataWarning, InputError
from macrozoo.models.spec import fitted_series
from macrozoo.zoo.block_dfm import quarters
from macrozoo.zoo.block_dfm.prepare import Problem, returns_of

_FEWEST_COMPARED = 8
_SAME_SHAPE = 0.99  # the correlation from which a series is taken to be the old one, rescaled or shifted
_REBASED, _REPLACED = (1.05, 0.2), (2.0, 1.0)  # a ratio of spreads, and a shift in standard deviations


def sources(given: Any) -> dict[str, Any]:
    """By label: the entries of a mapping, a folder's files in the order of their names, or one data set."""
    if isinstance(given, Mapping):
        found = {str(label): data for label, data in given.items()}
    elif not isinstance(given, str | PathLike):
        found = {"new": given}
    elif (path := Path(given).expanduser()).is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
        found = {file.stem: file for file in files}
        if twice := [file.name for file in files if found[file.stem] != file]:
            raise InputError(f"{path} has two files for one vintage: {listing(twice)}. Keep one of each.")
    else:
        found = {path.stem: path}
    if not found:
        raise InputError(f"There are no vintages in {given}.")
    return found


def standardised(
    problem: Problem, given: Iterable[tuple[str, Any]], reading: Mapping[str, Any]
) -> Iterator[np.ndarray]:
    """Each (date, series) from the run's first date on, with the run's transforms, means and scales."""
    data, warned = problem.data, set[tuple[int, int]]()
    for label, source in given:
        returns = _screened(problem, label, _returns(problem, label, source, reading), warned)
        yield (returns - data.centre) / data.scale


def _returns(problem: Problem, label: str, source: Any, reading: Mapping[str, Any]) -> np.ndarray:
    try:
        panel = _transformed(problem, _with_its_series(problem, _read(problem, source, reading)))
        quarters.require_quarter_ends(panel, problem.data.month_weights)
        returns = returns_of(problem, panel)
        values = _on_calendar(problem, returns)
        _check_units(problem, values)
    except InputError as error:
        raise InputError(f"Vintage {label}: {error}") from None
    data, dates = problem.data, len(problem.y)
    given = returns_of(problem, problem.panel).values
    values[:dates][np.isnan(problem.y) & ~np.isnan(given)] = np.nan  # as in the fit
    values[quarters.too_early(len(values), data.month_weights)] = np.nan
    _warn_of_rebased_prices(problem, label, _on_calendar(problem, panel))
    return values


def _read(problem: Problem, source: Any, reading: Mapping[str, Any]) -> Panel:
    frequency = problem.panel.frequency
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*absent periods")  # any that matter are named as withdrawals
        if isinstance(source, str | PathLike):
            panel = read(source, **{"frequency": frequency, **reading})
        elif isinstance(source, pd.DataFrame):
            panel = Panel.from_frame(source, **{"frequency": frequency, **reading})
        else:
            panel = as_panel(source)
    if panel.frequency != frequency:
        raise InputError(f"The data are {panel.frequency}, and the run's are {frequency}.")
    return panel


def _with_its_series(problem: Problem, panel: Panel) -> Panel:
    filled = [name for name, seen in zip(panel.series, ~np.isnan(panel.values.T), strict=True) if seen.any()]
    if absent := [name for name in problem.coords["series"] if name not in filled]:
        others = [name for name in filled if name not in problem.panel.series]
        renamed = f" It has {listing(others)}, which the run has not: if one is a new name, change it back."
        raise InputError(
            f"There are no values of {listing(absent)}. A vintage needs every series of the run, with its "
            f"history.{renamed if others else ''}"
        )
    return fitted_series(problem, panel)


def _transformed(problem: Problem, panel: Panel) -> Panel:
    """Each series as it was given to the fit: either so already, or by the same steps from raw data."""
    wanted, pending = steps_applied(fitted_series(problem, problem.panel)), {}
    for name, steps, done in zip(panel.series, wanted, steps_applied(panel), strict=True):
        if done != steps[: len(done)]:
            raise InputError(
                f"{name} has been transformed by {','.join(done)}, and in the run by "
                f"{','.join(steps) or 'nothing'}. Give the data as they were read for the run."
            )
        if steps != done:
            pending[name] = steps[len(done) :]
    return transforms.apply(panel, pending, problem.panel.dates[0], _steps_as_in(problem, panel, wanted))


def _steps_as_in(
    problem: Problem, panel: Panel, wanted: list[list[str]]
) -> dict[str, Callable[[Panel], np.ndarray]]:
    """The transforms, with the means and scales that the run's own data gave them."""
    centred = [name for name, steps in zip(panel.series, wanted, strict=True) if set(steps) & set(CENTRING)]
    ours, theirs = (undoing.sources(each, centred) if centred else {} for each in (problem.panel, panel))
    if own := [name for name in centred if not same_constants(ours[name].steps, theirs[name].steps)]:
        raise InputError(
            f"{listing(own)} has other means taken out than in the run. Give the data as they were read."
        )
    waiting = {
        name: (step for step in ours[name].steps[len(theirs[name].steps) :] if step.name in CENTRING)
        for name in centred
    }

    def centre(part: Panel) -> np.ndarray:
        columns = zip(part.series, part.values.T, strict=True)
        return np.column_stack([next(waiting[name]).replayed(own, part.ordinals) for name, own in columns])

    return {**transforms.STEPS, **dict.fromkeys(CENTRING, centre)}


def _on_calendar(problem: Problem, panel: Panel) -> np.ndarray:
    rows = panel.ordinals - problem.panel.ordinals[0]
    values = np.full((max(rows[-1] + 1, len(problem.y)), len(panel.series)), np.nan)
    values[rows[rows >= 0]] = panel.values[rows >= 0]
    return values


def _in_other_units(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """(series,): whether the shared dates differ in level or in spread by more than revisions do."""
    found = np.zeros(old.shape[1], bool)
    for i, pair in enumerate(np.stack([old.T, new[: len(old)].T], axis=1)):
        before, after = pair[:, ~np.isnan(pair).any(0)]
        if len(before) < _FEWEST_COMPARED or not before.std():
            continue
        ratio, shift = after.std() / before.std(), abs(after.mean() - before.mean()) / before.std()
        same_shape = ratio > 0 and abs(np.corrcoef(before, after)[0, 1]) > _SAME_SHAPE
        largest_ratio, largest_shift = _REBASED if same_shape else _REPLACED
        found[i] = not (1 / largest_ratio < ratio < largest_ratio and shift < largest_shift)
    return found


def _check_units(problem: Problem, values: np.ndarray) -> None:
    names = np.array(problem.coords["series"])
    if len(infinite := np.argwhere(np.isinf(values))):
        row, column = infinite[0]
        dates = [*problem.panel.dates, *problem.panel.future_dates(len(values) - len(problem.y))]
        raise InputError(f"{names[column]} is infinite at {dates[row]}.")
    if (changed := _in_other_units(problem.data.returns.values, values)).any():
        raise InputError(
            f"Rebased, or in other units than in the run: {listing(names[changed])}. Over the run's dates "
            "the level or the spread has changed by more than a revision would. Give the series as it was "
            "read for the run, or fit again."
        )


def _warn_of_rebased_prices(problem: Problem, label: str, values: np.ndarray) -> None:
    changed = _in_other_units(fitted_series(problem, problem.panel).values, values)
    if changed.any():
        names = listing(np.array(problem.coords["series"])[changed])
        message = f"Vintage {label} has rebased {names}. Only changes are used, and those are comparable."
        warnings.warn(message, DataWarning, stacklevel=2)


def _screened(problem: Problem, label: str, values: np.ndarray, warned: set[tuple[int, int]]) -> np.ndarray:
    """Warns once of each wild return that the run did not have. They are left out if the run's own were."""
    returns, left_out = problem.data.returns, problem.options["wild"] == "missing"
    longer = Panel.from_arrays(values, returns.country_of, returns.variable_of, returns.dates[0])
    wild = wild_cells(longer, problem.data.in_logs)
    wild[: len(problem.y)] &= ~np.isclose(values[: len(problem.y)], returns.values, rtol=0.1)
    if fresh := [(t, i) for t, i in np.argwhere(wild).tolist() if (t, i) not in warned]:
        warned.update(fresh)
        found = listing(f"{longer.series[i]} at {longer.dates[t]}" for t, i in fresh)
        warnings.warn(
            f"Vintage {label} has wild returns: {found}. Look for a typing error, or a series that was "
            f"rebased from that date on. They are {'left out' if left_out else 'kept'}.",
            DataWarning,
            stacklevel=2,
        )
    return np.where(wild & left_out, np.nan, values)

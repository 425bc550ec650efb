"""Conversion to a lower frequency."""

import warnings

import numpy as np
import pandas as pd

from macrozoo.data import periods
from macrozoo.data.names import series_name
from macrozoo.data.text import listing
from macrozoo.errors import DataWarning, InputError, unknown

METHODS = ("mean", "sum", "first", "last")
_EDGE_DAYS = 5  # a daily series covers a period if it comes this close to its ends


def _period_of(days: np.ndarray, frequency: str) -> np.ndarray:
    """Ordinals at `frequency`. Weeks run from Saturday and are dated by their Friday."""
    numbers = periods.ordinals(days, frequency)
    return numbers + (1 - numbers) % 7 if frequency == "weekly" else numbers


def _complete(frame: pd.DataFrame, days: np.ndarray, source: str, target: str, how: str) -> np.ndarray:
    """Whether each series has the values that `how` needs in each target period."""
    period = _period_of(days, target)
    if source in periods.MONTHS_IN:
        size = periods.MONTHS_IN[target] // periods.MONTHS_IN[source]
        place = periods.ordinals(days, source) % size
        needed = {"first": place == 0, "last": place == size - 1}.get(how, place >= 0)
        found = (frame.notna() & needed[:, None]).groupby(period).sum().to_numpy()
        return found == (1 if how in ("first", "last") else size)
    if source == "daily" and periods.are_irregular(days):  # events do not cover a period, in part or whole
        return np.array(True)
    seen = pd.DataFrame(np.where(frame.notna(), days.astype(np.int64)[:, None], np.nan))
    numbers = np.unique(period)[:, None]
    opens, closes = (edge(numbers, target).astype(int) for edge in (periods.first_days, periods.last_days))
    slack = 6 if source == "weekly" else _EDGE_DAYS
    from_start = (seen.min().to_numpy() <= opens + slack) | (how == "last")
    to_end = (seen.max().to_numpy() >= closes - slack) | (how == "first")
    return from_start & to_end


def aggregate(frame: pd.DataFrame, source: str, target: str, how: str) -> pd.DataFrame:
    """`frame` at the frequency `target`. A period that a series covers only in part is missing."""
    if how not in METHODS:
        raise unknown("aggregation", how, METHODS)
    if source == target:
        return frame
    if source == periods.UNDATED or periods.FREQUENCIES.index(target) < periods.FREQUENCIES.index(source):
        raise InputError(
            f"Cannot turn {source} data into {target} data: aggregation only lowers a frequency."
        )
    days = periods.first_days(periods.index_ordinals(frame.index), source)
    groups = frame.groupby(_period_of(days, target))
    result = groups.agg(how).where(groups.count() > 0)
    partial = result.notna().to_numpy() & ~_complete(frame, days, source, target, how)
    numbers = result.index.to_numpy()
    if partial.any():
        dates = periods.labels(numbers, target)
        cells = [f"{series_name(*frame.columns[j])} {dates[t]}" for t, j in np.argwhere(partial)]
        message = f"Periods that the {source} data cover only in part are left missing: {listing(cells, 4)}."
        warnings.warn(message, DataWarning, stacklevel=3)
    result = result.mask(partial)
    kept = numbers[result.notna().any(axis=1)]
    if not len(kept):
        raise InputError(f"The {source} data do not cover one whole {target} period.")
    grid = np.arange(kept[0], kept[-1] + 1, 7 if target == "weekly" else 1)
    return result.reindex(grid).set_axis(periods.make_index(grid, target))

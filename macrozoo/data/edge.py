"""The ragged edge: the values that are due after each series' last one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from macrozoo.data.panel import Panel

_FEWEST_FOR_SPACING = 4  # values


def last_rows(values: np.ndarray) -> np.ndarray:
    """(series,): the row of each one's last value."""
    return len(values) - 1 - np.isnan(values[::-1]).argmin(0)


def edge_length(values: np.ndarray) -> int:
    """The dates after the series that ends first."""
    return len(values) - 1 - int(last_rows(values).min())


def stride(column: np.ndarray) -> int:
    """The longest step, in dates, that lands on all of a series' values. One if it has under two."""
    rows = np.flatnonzero(~np.isnan(column))
    return max(int(np.gcd.reduce(np.diff(rows))), 1)


def spacings(panel: Panel) -> np.ndarray:
    """(series,): the dates from one value to the next, as 3 for a quarterly series in a monthly panel.

    Unlike a `stride`, it must divide the year, so that it stands for a lower frequency.
    """
    found = np.ones(len(panel.series), int)
    if panel.frequency in ("monthly", "quarterly"):
        for j, column in enumerate(panel.values.T):
            if np.sum(~np.isnan(column)) >= _FEWEST_FOR_SPACING:
                found[j] = np.gcd(stride(column), panel.periods_per_year)
    return found


def quarterly_series(panel: Panel) -> np.ndarray:
    """(series,): those of a monthly panel that have one value a quarter."""
    return (spacings(panel) == 3) & (panel.frequency == "monthly")


def due(panel: Panel, horizon: int) -> np.ndarray:
    """(date + horizon, series): the values to come, from each series' last to `horizon` past the panel."""
    since = np.arange(len(panel.dates) + horizon)[:, None] - last_rows(panel.values)
    return (since > 0) & (since % spacings(panel) == 0)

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


def spacings(panel: Panel) -> np.ndarray:
    """(series,): the dates from one value to the next, as 3 for a quarterly series in a monthly panel."""
    found = np.ones(len(panel.series), int)
    if panel.frequency in ("monthly", "quarterly"):
        for column, seen in enumerate(~np.isnan(panel.values.T)):
            if seen.sum() >= _FEWEST_FOR_SPACING:
                found[column] = np.gcd.reduce(np.diff(np.flatnonzero(seen)), initial=panel.periods_per_year)
    return found


def quarterly_series(panel: Panel) -> np.ndarray:
    """(series,): those of a monthly panel that have one value a quarter."""
    return (spacings(panel) == 3) & (panel.frequency == "monthly")


def due(panel: Panel, horizon: int) -> np.ndarray:
    """(date + horizon, series): the values to come, from each series' last to `horizon` past the panel."""
    since = np.arange(len(panel.dates) + horizon)[:, None] - last_rows(panel.values)
    return (since > 0) & (since % spacings(panel) == 0)

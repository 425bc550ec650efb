"""Stretches over which a series does not move."""

import numpy as np

FLAT_RUN = 8


def flat_runs(column: np.ndarray) -> list[np.ndarray]:
    """The rows of each long run of one value. Missing values do not end a run. A constant series has none."""
    rows = np.flatnonzero(~np.isnan(column))
    seen = column[rows]
    edges = np.r_[0, np.flatnonzero(seen[1:] != seen[:-1]) + 1, len(rows)]
    lengths = np.diff(edges)
    long = np.flatnonzero((lengths >= FLAT_RUN) & (lengths < len(rows)))
    return [rows[edges[run] : edges[run + 1]] for run in long]


def flat_cells(values: np.ndarray) -> np.ndarray:
    """(date, series): whether a value lies in such a run."""
    cells = np.zeros(values.shape, bool)
    for j, column in enumerate(values.T):
        for rows in flat_runs(column):
            cells[rows, j] = True
    return cells

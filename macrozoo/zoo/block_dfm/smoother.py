"""Any value's expectation given any others, and the weight of each of those in it.

The variables are each date's factors and then its monthly returns. Their shocks are a sparse linear function
of them, so the expectation of those that are unknown is a sparse least-squares problem.
Arrays of values are (date, series), standardised, with a quarterly series' values in the last months.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from macrozoo.models.blocks.months import FIRST_MONTH
from macrozoo.zoo.block_dfm.em_dynamics import whitening
from macrozoo.zoo.block_dfm.quarters import is_quarterly, reach


class Coefficients(NamedTuple):
    loadings: np.ndarray  # (series, factor)
    ar: np.ndarray  # [Phi_1 ... Phi_p], for shocks of unit variance
    rho: np.ndarray
    sigma: np.ndarray


def shock_matrix(model: Coefficients, dates: int) -> sparse.csr_array:
    """From the variables to independent shocks of unit variance."""
    (series, factors), filters = model.loadings.shape, whitening(model.ar)
    size, order = factors + series, len(filters) - 1
    errors = np.hstack([-model.loadings, np.eye(series)]) / model.sigma[:, None]
    parts = []
    for t in range(order + 1):  # each of the first dates has equations of its own, and the rest share theirs
        equations = np.zeros((size, t + 1, size))
        equations[:factors, :, :factors] = filters[t, :, : t + 1]
        if t:
            equations[factors:, 0], equations[factors:, 1] = errors, -model.rho[:, None] * errors
        else:
            equations[factors:, 0] = np.sqrt(1 - model.rho[:, None] ** 2) * errors
        row, lag, column = np.nonzero(equations)
        starts = size * np.arange(t, t + 1 if t < order else dates)[:, None]
        entries = np.tile(equations[row, lag, column], len(starts))
        parts.append((entries, (starts + row).ravel(), (starts - lag * size + column).ravel()))
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((entries, (rows, columns)), shape=(dates * size, dates * size))


class Information:
    """Which values are `seen`. The variables are then `from_unknown` @ unknown + `from_values` @ values.

    Each value fixes one variable: its own month's return, or that of its quarter's first month.
    """

    def __init__(self, seen: np.ndarray, month_weights: np.ndarray, factors: int) -> None:
        self.seen, (dates, series) = seen, seen.shape
        size = factors + series
        months = np.arange(dates)[:, None] >= reach(month_weights)
        date, own, lag = np.nonzero(months[:, :, None] & (month_weights > 0))
        cells = date * series + own, (date - lag) * size + factors + own
        self.to_values = sparse.csr_array((month_weights[own, lag], cells), shape=(seen.size, dates * size))

        date, own = np.nonzero(seen)
        lag = FIRST_MONTH * is_quarterly(month_weights)[own]
        fixed = (date - lag) * size + factors + own
        cells = fixed, date * series + own
        self.from_values = sparse.csr_array(
            (1 / month_weights[own, lag], cells), shape=(dates * size, seen.size)
        )
        unexplained = sparse.eye_array(dates * size) - self.from_values @ self.to_values
        self.from_unknown = sparse.csr_array(
            unexplained.tocsc()[:, np.delete(np.arange(dates * size), fixed)]
        )


class Smoother:
    """For one model's `shock_matrix`, and one set of seen values."""

    def __init__(self, shocks: sparse.csr_array, known: Information) -> None:
        self.shocks, self.known, self.design = shocks, known, shocks @ known.from_unknown
        precision = (self.design.T @ self.design).tocsc()
        self.solve = splu(precision, permc_spec="NATURAL", diag_pivot_thresh=0.0).solve

    def expected(self, y: np.ndarray) -> np.ndarray:
        """Every value's expectation, given y where it is seen."""
        fixed = self.known.from_values @ np.where(self.known.seen, y, 0.0).ravel()
        unknown = -self.solve(self.design.T @ (self.shocks @ fixed))
        return (self.known.to_values @ (fixed + self.known.from_unknown @ unknown)).reshape(y.shape)

    def weights(self, date: int, series: int) -> tuple[np.ndarray, float]:
        """The weight of each seen value in this value's expectation, and its variance given them all."""
        known, chosen = self.known, np.zeros(self.known.seen.shape)
        chosen[date, series] = 1.0
        target = known.to_values.T @ chosen.ravel()
        of_unknown = known.from_unknown.T @ target
        solved = self.solve(of_unknown)
        weights = known.from_values.T @ (target - self.shocks.T @ (self.design @ solved))
        return weights.reshape(chosen.shape), float(of_unknown @ solved)

"""Quarterly series in the E step.

Their unseen monthly values join the factors as states. A quarter's value then fixes its first month, given
the other months: state[pivot] = offset + slopes . state[others]. Substituting that keeps the precision
matrix narrow, so the cost stays linear in the dates. The pivot's own place is left idle.
"""

from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.models.blocks.months import FIRST_MONTH, MONTHS
from macrozoo.zoo.block_dfm.quarters import is_quarterly, reach


class Constraints(NamedTuple):
    """A row for each quarterly value. Entries are those of the matrices of `em_envelope`."""

    pivot: np.ndarray
    others: np.ndarray  # (row, month)
    slopes: np.ndarray  # (row, month)
    offset: np.ndarray
    window: np.ndarray  # (row, 2): the range of the entries of all its months


def constraints(y: np.ndarray, weights: np.ndarray, factors: int) -> tuple[Constraints, float]:
    """Those of the data y (date, series), and the log Jacobian of the map from the pivots to the values."""
    quarterly = is_quarterly(weights)
    states = factors + quarterly.sum()
    date, which = np.nonzero(~np.isnan(y[:, quarterly]))
    own, longest = weights[quarterly][which], reach(weights)[quarterly][which]
    lags, divisor = np.delete(np.arange(MONTHS), FIRST_MONTH), own[:, FIRST_MONTH]
    latest = date * states + factors + which
    found = Constraints(
        pivot=latest - FIRST_MONTH * states,
        others=np.ascontiguousarray(latest[:, None] - lags * (lags <= longest[:, None]) * states),
        slopes=np.ascontiguousarray(-own[:, lags] / divisor[:, None]),
        offset=y[:, quarterly][date, which] / divisor,
        window=np.c_[np.maximum(date - MONTHS + 1, 0), date + 1] * states,
    )
    return found, float(-np.log(divisor).sum())


@kernel
def _entry(base: np.ndarray, i: int, j: int) -> int:
    return base[max(i, j)] + min(i, j)


@kernel
def substitute(precision: np.ndarray, linear: np.ndarray, base: np.ndarray, rows: Constraints) -> float:
    """Eliminate the pivots from the exponent linear . z - z' precision z / 2. Returns its new constant."""
    constant = 0.0
    for row in range(len(rows.pivot)):
        pivot, others, slopes, offset = rows.pivot[row], rows.others[row], rows.slopes[row], rows.offset[row]
        diagonal = precision[base[pivot] + pivot]
        for j in range(rows.window[row, 0], rows.window[row, 1]):
            link = precision[_entry(base, pivot, j)]
            if j == pivot or link == 0:
                continue
            precision[_entry(base, pivot, j)] = 0.0
            linear[j] -= link * offset
            for k in range(len(others)):
                precision[_entry(base, others[k], j)] += link * slopes[k] * (2 if others[k] == j else 1)
        for k in range(len(others)):
            linear[others[k]] += slopes[k] * (linear[pivot] - diagonal * offset)
            for m in range(k + 1):
                precision[_entry(base, others[k], others[m])] += diagonal * slopes[k] * slopes[m]
        constant += offset * (linear[pivot] - diagonal * offset / 2)
        precision[base[pivot] + pivot], linear[pivot] = 1.0, 0.0
    return constant


@kernel
def restore(mean: np.ndarray, moments: np.ndarray, base: np.ndarray, rows: Constraints) -> None:
    """Fill in the pivots' means, and their second moments with the factors and with their own series."""
    for row in range(len(rows.pivot)):
        pivot, others, slopes, offset = rows.pivot[row], rows.others[row], rows.slopes[row], rows.offset[row]
        for j in range(rows.window[row, 0], rows.window[row, 1]):
            moment = offset * mean[j]
            for k in range(len(others)):
                moment += slopes[k] * moments[_entry(base, others[k], j)]
            moments[_entry(base, pivot, j)] = moment
        mean[pivot], square = offset, 0.0
        for k in range(len(others)):
            mean[pivot] += slopes[k] * mean[others[k]]
            square += slopes[k] * moments[_entry(base, pivot, others[k])]
        moments[base[pivot] + pivot] = square + offset * mean[pivot]

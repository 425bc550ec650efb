"""Symmetric matrices whose rows begin at different columns, and the normal laws they are precisions of.

Row i holds the columns first[i] to i, and entry (i, j) is values[base[i] + j]. A Cholesky factor has
the same envelope, so one long row costs little, where it would widen all of a banded matrix.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import kernel


def offsets(first: np.ndarray) -> np.ndarray:
    """`base` for the rows that begin at `first`. The matrix has base[-1] + len(base) entries."""
    rows = np.arange(len(first))
    return np.cumsum(rows - first + 1) - rows - 1


@kernel
def factorise(values: np.ndarray, first: np.ndarray, base: np.ndarray) -> float:
    """Overwrite P with L, where P = L L'. Returns log det P."""
    total = 0.0
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            value = values[base[i] + j]
            for k in range(max(first[i], first[j]), j):
                value -= values[base[i] + k] * values[base[j] + k]
            values[base[i] + j] = value / values[base[j] + j] if j < i else math.sqrt(value)
        total += 2 * math.log(values[base[i] + i])
    return total


@kernel
def solve(
    factor: np.ndarray, first: np.ndarray, base: np.ndarray, linear: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """P^-1 b if `noise` is zero, and a draw from N(P^-1 b, P^-1) if it is standard normal."""
    x = linear.copy()
    for i in range(len(x)):
        for j in range(first[i], i):
            x[i] -= factor[base[i] + j] * x[j]
        x[i] /= factor[base[i] + i]
    for i in range(len(x)):
        x[i] += noise[i]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= factor[base[i] + i]
        for j in range(first[i], i):
            x[j] -= factor[base[i] + j] * x[i]
    return x


@kernel
def second_moments(factor: np.ndarray, first: np.ndarray, base: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """P^-1 + mean mean' within the envelope, by Takahashi's recursion from the last column back."""
    size = len(first)
    moments, below, weight = np.empty(len(factor)), np.empty(size, np.int64), np.empty(size)
    count = 0  # the rows under the diagonal that reach the current column, in falling order
    for j in range(size - 1, -1, -1):
        pivot, kept = factor[base[j] + j], 0
        for a in range(count):
            if first[below[a]] <= j:
                below[kept], weight[kept] = below[a], factor[base[below[a]] + j] / pivot
                kept += 1
        diagonal = 1 / pivot**2
        for a in range(kept):
            value = 0.0
            for b in range(kept):
                value -= weight[b] * moments[base[below[min(a, b)]] + below[max(a, b)]]
            moments[base[below[a]] + j] = value
            diagonal -= weight[a] * value
        moments[base[j] + j], below[kept], count = diagonal, j, kept + 1
    for i in range(size):
        for j in range(first[i], i + 1):
            moments[base[i] + j] += mean[i] * mean[j]
    return moments


@kernel
def add_windows(values: np.ndarray, base: np.ndarray, window: np.ndarray, step: int, count: int) -> None:
    """Add a square matrix along the diagonal `count` times, each `step` rows further on."""
    for start in range(0, count * step, step):
        for i in range(len(window)):
            for j in range(i + 1):
                values[base[start + i] + start + j] += window[i, j]


@kernel
def sum_windows(values: np.ndarray, base: np.ndarray, size: int, step: int, count: int) -> np.ndarray:
    """The sum of `count` squares on the diagonal, each `step` rows further on."""
    window = np.zeros((size, size))
    for start in range(0, count * step, step):
        for i in range(size):
            for j in range(i + 1):
                window[i, j] += values[base[start + i] + start + j]
                window[j, i] = window[i, j]
    return window

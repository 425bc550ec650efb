"""Draws from normal distributions given by a precision P and a linear term b: N(P^-1 b, P^-1).

A banded matrix is stored by rows: band[i, k] = P[i, i - k], for k from 0 to the bandwidth.
A precision that is not positive definite gives NaN, which the chain runner reports.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import kernel, log


@kernel
def factor_banded(band: np.ndarray, linear: np.ndarray) -> float:
    """Overwrite `band` with P = L D L' (1 / D in column 0) and `linear` with L^-1 b.

    Returns the log of the integral of exp(b'x - x'Px / 2), without the powers of 2 pi.
    """
    size, width = band.shape
    scaled = np.empty(width)  # L[i, i - k] D[i - k]
    for i in range(size):
        reach = min(i, width - 1)
        pivot, rest = band[i, 0], linear[i]
        for k in range(reach, 0, -1):
            value = band[i, k]
            for m in range(k + 1, reach + 1):
                value -= scaled[m] * band[i - k, m - k]
            scaled[k] = value
            entry = value * band[i - k, 0]
            band[i, k] = entry
            pivot -= value * entry
            rest -= entry * linear[i - k]
        band[i, 0], linear[i] = 1 / pivot, rest
    total = 0.0
    for i in range(size):
        total += log(band[i, 0]) + linear[i] ** 2 * band[i, 0]
    return 0.5 * total


@kernel
def solve_factored(band: np.ndarray, linear: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """After `factor_banded`: the mean if `noise` is zero, a draw if it is standard normal."""
    size, width = band.shape
    x = np.empty(size)
    for i in range(size):
        x[i] = linear[i] * band[i, 0] + noise[i] * math.sqrt(band[i, 0])
    for i in range(size - 1, 0, -1):
        value = x[i]
        for k in range(1, min(i, width - 1) + 1):
            x[i - k] -= band[i, k] * value
    return x


@kernel
def normals(size: int, rng: np.random.Generator) -> np.ndarray:
    noise = np.empty(size)
    for i in range(size):
        noise[i] = rng.standard_normal()
    return noise


@kernel
def draw_banded(band: np.ndarray, linear: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A draw, in time linear in its length. Overwrites both arguments."""
    factor_banded(band, linear)
    return solve_factored(band, linear, normals(len(linear), rng))


@kernel
def solve_dense(precision: np.ndarray, linear: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """As `solve_factored`, for a short vector. Reads the lower triangle only, and changes no argument."""
    size = len(linear)
    band, solved = np.empty((size, size)), linear.copy()
    for i in range(size):
        for k in range(i + 1):
            band[i, k] = precision[i, i - k]
    factor_banded(band, solved)
    return solve_factored(band, solved, noise)


@kernel
def draw_dense(precision: np.ndarray, linear: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return solve_dense(precision, linear, normals(len(linear), rng))


@kernel
def draw_regression(
    regressors: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Coefficients of `target` (date,) on the rows of `regressors` (k, date), with error precisions
    `weights` and independent normal priors."""
    size = len(regressors)
    band, linear = np.empty((size, size)), np.empty(size)
    for i in range(size):
        linear[i] = precision[i] * mean[i] + weighted_dot(regressors[i], target, weights)
        for k in range(i + 1):
            band[i, k] = weighted_dot(regressors[i], regressors[i - k], weights)
        band[i, 0] += precision[i]
    return draw_banded(band, linear, rng)


@kernel
def weighted_dot(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t] * weights[t]
    return total


@kernel
def draw_positive(mean: float, sd: float, rng: np.random.Generator) -> float:
    """A normal truncated to positive values (Robert, 1995). Each try succeeds at least half the time."""
    edge = -mean / sd
    if not math.isfinite(edge):
        return np.nan
    rate = (edge + math.hypot(edge, 2.0)) / 2
    while True:
        if edge <= 0:
            excess = rng.standard_normal() - edge
            if excess > 0:
                return sd * excess
        else:
            excess = rng.standard_exponential() / rate
            if rng.standard_exponential() > 0.5 * (edge + excess - rate) ** 2:
                return sd * excess

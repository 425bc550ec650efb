"""Update one series' volatility and loadings with the static factors integrated out.

When the factors fit a series almost exactly, its residuals and its variance hold each other in
place, and the usual conditionals barely move. Given the other series alone, they do not.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import accept, kernel
from macrozoo.inference.gibbs.static_factors import condition, forward
from macrozoo.inference.gibbs.volatility_kernels import shock_density, update_noncentred
from macrozoo.inference.gibbs.volatility_proposals import propose_from_prior


@kernel
def predict(
    y: np.ndarray, seen: np.ndarray, row: np.ndarray, root: np.ndarray, linear: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A series' squared errors given the others, and the variance that the factors add to them."""
    size, dates = linear.shape
    solved = np.empty((size, dates))
    for j in range(size):
        solved[j, :] = row[j]
    forward(root, solved)
    errors, variance = y.copy(), np.zeros(dates)
    for j in range(size):
        for t in range(dates):
            errors[t] -= solved[j, t] * linear[j, t]
            variance[t] += solved[j, t] ** 2
    for t in range(dates):
        errors[t] *= errors[t] * seen[t]
    return errors, variance


@kernel
def update_collapsed_series(
    i: int,
    y: np.ndarray,
    seen: np.ndarray,
    weights: np.ndarray,
    factor_weights: np.ndarray,
    loadings: np.ndarray,
    mask: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    rounding: np.ndarray,
    h: np.ndarray,
    theta: np.ndarray,
    priors: np.ndarray,
    first: float,
    rng: np.random.Generator,
) -> float:
    """Metropolis steps on series i's path `h`, its `theta` and its loadings, all in place.

    Returns the factors' mean share in the variance of the series given the others.
    """
    root, linear = condition(y, weights, loadings, factor_weights, i)
    squares, variance = predict(y[i], seen, loadings[i], root, linear)
    for _ in range(3):
        before, old = h.copy(), theta.copy()
        update_noncentred(h, theta, squares, seen, variance, priors, math.exp(-3 * rng.random()), rng)
        if not accept(_penalty(before, rounding) - _penalty(h, rounding), rng):
            _assign(h, before)
            _assign(theta, old)
        path, new, ratio = propose_from_prior(h, theta, priors, first, rng)
        ratio += shock_density(path, squares, seen, variance) - shock_density(h, squares, seen, variance)
        if accept(ratio + _penalty(h, rounding) - _penalty(path, rounding), rng):
            _assign(h, path)
            _assign(theta, new)
    density, step = shock_density(h, squares, seen, variance), math.sqrt((y[i] ** 2).sum()) / len(h)
    for _ in range(6):
        row, ratio, size = loadings[i].copy(), 0.0, step * math.exp(-2 * rng.random())
        for j in range(len(row)):
            row[j] += mask[i, j] * size * rng.standard_normal()
            ratio += precision[i, j] * ((loadings[i, j] - mean[i, j]) ** 2 - (row[j] - mean[i, j]) ** 2) / 2
        new_squares, new_variance = predict(y[i], seen, row, root, linear)
        new_density = shock_density(h, new_squares, seen, new_variance)
        if accept(ratio + new_density - density, rng):
            _assign(loadings[i], row)
            density, variance = new_density, new_variance
    share = 0.0
    for t in range(len(h)):
        weights[i, t] = seen[t] * math.exp(-h[t])
        share += variance[t] * weights[i, t] / (1 + variance[t] * weights[i, t])
    return share / len(h)


@kernel
def _penalty(h: np.ndarray, rounding: np.ndarray) -> float:
    total = 0.0
    for t in range(len(h)):
        if rounding[t] > 0:
            total += 0.5 * rounding[t] * math.exp(-h[t])
    return total


@kernel
def _assign(target: np.ndarray, values: np.ndarray) -> None:
    for j in range(len(target)):
        target[j] = values[j]

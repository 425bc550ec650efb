"""Factors that are independent over time: y[:, t] = loadings f[:, t] + noise.

Arrays have dates last, so that the small matrix algebra vectorises across dates. `weights`
(series, date) and `factor_weights` (factor, date) are precisions; a missing value has weight zero.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled
from macrozoo.inference.gibbs.gaussian import draw_regression, normals, weighted_dot
from macrozoo.inference.gibbs.numerics import accept, exp, kernel
from macrozoo.inference.gibbs.volatility_kernels import start_precision


@kernel
def precisions(log_vol: np.ndarray) -> np.ndarray:
    """exp(-log_vol), transposed to (path, date)."""
    weights = np.ascontiguousarray(log_vol.T).copy()
    flat = weights.reshape(-1)
    for j in range(len(flat)):
        flat[j] = exp(-flat[j])
    return weights


@kernel
def condition(
    y: np.ndarray, weights: np.ndarray, loadings: np.ndarray, factor_weights: np.ndarray, without: int
) -> tuple[np.ndarray, np.ndarray]:
    """The factors' posterior from all series but `without`, in square-root form.

    Returns R (factor, factor, date), lower triangular with R R' the precision, and R' x the mean.
    """
    size, dates = factor_weights.shape
    root, linear = np.zeros((size, size, dates)), np.zeros((size, dates))
    for i in range(len(y)):
        if i == without:
            continue
        pull = weights[i] * y[i]
        for j in range(size):
            if loadings[i, j] != 0:
                add_scaled(linear[j], loadings[i, j], pull)
                for k in range(j + 1):
                    add_scaled(root[j, k], loadings[i, j] * loadings[i, k], weights[i])
    for j in range(size):
        for k in range(j + 1):
            entry, pivot = root[j, k], root[k, k]
            for m in range(k):
                _subtract_product(entry, root[j, m], root[k, m])
            if k < j:
                for t in range(dates):
                    entry[t] /= pivot[t]
            else:  # what the data add cannot be negative, whatever rounding says
                for t in range(dates):
                    entry[t] = math.sqrt((0.0 if entry[t] < 0 else entry[t]) + factor_weights[j, t])
    forward(root, linear)
    return root, linear


@kernel
def _subtract_product(target: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    for t in range(len(target)):
        target[t] -= a[t] * b[t]


@kernel
def forward(root: np.ndarray, vectors: np.ndarray) -> None:
    """Overwrite `vectors` (factor, date) with R^-1 vectors."""
    for j in range(len(vectors)):
        row, pivot = vectors[j], root[j, j]
        for k in range(j):
            _subtract_product(row, root[j, k], vectors[k])
        for t in range(len(row)):
            row[t] /= pivot[t]


@kernel
def draw_factors(
    y: np.ndarray,
    weights: np.ndarray,
    loadings: np.ndarray,
    factor_weights: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """A draw (factor, date)."""
    root, factors = condition(y, weights, loadings, factor_weights, -1)
    for j in range(len(factors) - 1, -1, -1):
        row, pivot, noise = factors[j], root[j, j], normals(factors.shape[1], rng)
        for k in range(j + 1, len(factors)):
            _subtract_product(row, root[k, j], factors[k])
        for t in range(len(row)):
            row[t] = (row[t] + noise[t]) / pivot[t]
    return factors


@kernel
def draw_loadings(
    loadings: np.ndarray,
    mask: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update the loadings inside `mask` in place, under independent normal priors."""
    for i in range(len(y)):
        regressors = factors.copy()
        for j in range(len(factors)):
            if not mask[i, j]:
                regressors[j, :] = 0.0
        row = draw_regression(regressors, y[i], weights[i], mean[i], precision[i], rng)
        for j in range(len(factors)):
            loadings[i, j] = row[j] if mask[i, j] else 0.0


@kernel
def interweave_scales(
    loadings: np.ndarray,
    mask: np.ndarray,
    factors: np.ndarray,
    log_vol: np.ndarray,
    mu: np.ndarray,
    phi: np.ndarray,
    sigma: np.ndarray,
    first: float,
    mean: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Deep interweaving (Kastner, Fruehwirth-Schnatter and Lopes, 2017).

    Raises a factor's log variance (date, factor) by d, scaling the factor up and its loadings down
    to match. The likelihood stays as it is, so the priors alone decide d.
    """
    dates = len(log_vol)
    for j in range(len(factors)):
        start, gap = start_precision(phi[j], first), log_vol[:, j] - mu[j]
        curvature, slope = start + (dates - 1) * (1 - phi[j]) ** 2, start * gap[0]
        for t in range(1, dates):
            slope += (1 - phi[j]) * (gap[t] - phi[j] * gap[t - 1])
        curvature, slope = curvature / sigma[j] ** 2, slope / sigma[j] ** 2
        count = squares = cross = 0.0
        for i in range(len(loadings)):
            count += mask[i, j]
            squares += precision[i, j] * loadings[i, j] ** 2
            cross += precision[i, j] * loadings[i, j] * mean[i, j]
        shift, density = 0.0, cross - squares / 2
        for _ in range(4):
            d = shift + 2.4 * rng.standard_normal() / math.sqrt(curvature + count / 2)
            new = (
                cross * math.exp(-d / 2)
                - squares * math.exp(-d) / 2
                - d * (slope + count / 2 + curvature * d / 2)
            )
            if accept(new - density, rng):
                shift, density = d, new
        scale = math.exp(shift / 2)
        for t in range(dates):
            log_vol[t, j] += shift
            factors[j, t] *= scale
        for i in range(len(loadings)):
            loadings[i, j] /= scale


@kernel
def shear(
    loadings: np.ndarray,
    mask: np.ndarray,
    factors: np.ndarray,
    factor_weights: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Add a multiple of factor k to factor j and take it out of k's loadings, wherever the zero
    restrictions allow. The likelihood stays as it is, and the multiple is normal."""
    for j in range(len(factors)):
        for k in range(len(factors)):
            curvature = weighted_dot(factors[k], factors[k], factor_weights[j])
            slope, allowed = -weighted_dot(factors[k], factors[j], factor_weights[j]), j != k
            for i in range(len(loadings)):
                allowed &= mask[i, k] or not mask[i, j]
                curvature += precision[i, k] * loadings[i, j] ** 2
                slope += precision[i, k] * loadings[i, j] * (loadings[i, k] - mean[i, k])
            if allowed:
                multiple = slope / curvature + rng.standard_normal() / math.sqrt(curvature)
                add_scaled(factors[j], multiple, factors[k])
                for i in range(len(loadings)):
                    loadings[i, k] -= multiple * loadings[i, j]


@kernel
def residuals(y: np.ndarray, loadings: np.ndarray, factors: np.ndarray) -> np.ndarray:
    rest = y.copy()
    for i in range(len(y)):
        for j in range(len(factors)):
            add_scaled(rest[i], -loadings[i, j], factors[j])
    return rest

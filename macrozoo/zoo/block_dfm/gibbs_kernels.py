"""Kernels of the block factor model's sweep. Arrays have dates last, and loadings are (series, factor).

`weights` are the precisions of the series' shocks, zero outside each one's span, which begins at `first`.
`filters` are those of `em_dynamics.whitening`, and `precisions` (factor, date) those of the factors' shocks.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled, draw_gaps, whiten
from macrozoo.inference.gibbs.factor_paths import add_series, add_term, empty_system
from macrozoo.inference.gibbs.gaussian import draw_regression, weighted_dot
from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.inference.gibbs.priors import log_prior

_SHRINKS = 100  # a slice that has not been hit by then leaves the value as it is


@kernel
def errors_of(y: np.ndarray, loadings: np.ndarray, paths: np.ndarray) -> np.ndarray:
    errors = y.copy()
    for i in range(len(y)):
        for j in range(len(paths)):
            if loadings[i, j] != 0:
                add_scaled(errors[i], -loadings[i, j], paths[j])
    return errors


@kernel
def fill_gaps(
    y: np.ndarray,
    errors: np.ndarray,
    gaps: np.ndarray,
    ends: np.ndarray,
    rho: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Redraw series i at the dates gaps[ends[i]:ends[i + 1]]."""
    for i in range(len(y)):
        if ends[i + 1] > ends[i]:
            drawn = errors[i].copy()
            draw_gaps(drawn, gaps[ends[i] : ends[i + 1]], rho[i : i + 1], weights[i], first[i], rng)
            add_scaled(y[i], 1.0, drawn - errors[i])


@kernel
def factor_system(
    y: np.ndarray,
    loadings: np.ndarray,
    rho: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    filters: np.ndarray,
    precisions: np.ndarray,
) -> np.ndarray:
    """What the series and the VAR say about the factors, as a system of `factor_paths`."""
    (size, dates), order = precisions.shape, len(filters) - 1
    system, nothing = empty_system(size, order, dates), np.zeros(dates)
    for i in range(len(y)):
        add_series(
            system, loadings[i], rho[i : i + 1], whiten(y[i], rho[i : i + 1], first[i]), weights[i], first[i]
        )
    for t in range(order + 1):
        for j in range(size):
            add_term(system, filters[t, j, : t + 1], nothing, precisions[j], t, t + 1 if t < order else dates)
    return system


@kernel
def draw_loadings(
    loadings: np.ndarray,
    y: np.ndarray,
    paths: np.ndarray,
    columns: np.ndarray,
    counts: np.ndarray,
    rho: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Here `loadings` and their priors are (series, level), with the factors in `columns`."""
    for i in range(len(y)):
        regressors, lags = np.zeros((counts[i], y.shape[1])), rho[i : i + 1]
        for a in range(counts[i]):
            add_scaled(regressors[a], 1.0, whiten(paths[columns[i, a]], lags, first[i]))
        drawn = draw_regression(
            regressors, whiten(y[i], lags, first[i]), weights[i], mean[i], precision[i], rng
        )
        for a in range(counts[i]):
            loadings[i, a] = drawn[a]


@kernel
def _rho_density(rho: float, cross: float, square: float, row: np.ndarray) -> float:
    return log_prior(row, rho) + 0.5 * math.log(1 - rho * rho) + cross * rho - 0.5 * square * rho * rho


@kernel
def draw_rho(
    rho: np.ndarray,
    errors: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    row: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Slice draws. Here the weight at a series' first date lacks the stationary start's 1 - rho^2."""
    for i in range(len(rho)):
        e, w = errors[i, first[i] :], weights[i, first[i] :]
        cross, square = weighted_dot(e[1:], e, w[1:]), weighted_dot(e[:-1], e, w[1:]) - w[0] * e[0] ** 2
        level, low, high = _rho_density(rho[i], cross, square, row) - rng.standard_exponential(), -1.0, 1.0
        for _ in range(_SHRINKS):
            trial = low + (high - low) * rng.random()
            if _rho_density(trial, cross, square, row) > level:
                rho[i] = trial
                break
            low, high = (trial, high) if trial < rho[i] else (low, trial)


@kernel
def _scale_density(u: float, terms: np.ndarray, row: np.ndarray) -> float:
    c = math.exp(u)
    powers = terms[2] * c + terms[3] * c * c + terms[4] / c + terms[5] / (c * c)
    return terms[0] * u + terms[1] * u * u + powers + log_prior(row, c)


@kernel
def draw_scale(scale: float, terms: np.ndarray, row: np.ndarray, rng: np.random.Generator) -> float:
    """A slice draw of c, where u = log c has the log density terms . (u, u^2, c, c^2, 1/c, 1/c^2) + prior."""
    u = math.log(scale)
    level, low = _scale_density(u, terms, row) - rng.standard_exponential(), u - 2 * rng.random()
    high = low + 2
    for _ in range(_SHRINKS):
        trial = low + (high - low) * rng.random()
        if _scale_density(trial, terms, row) > level:
            return math.exp(trial)
        low, high = (trial, high) if trial < u else (low, trial)
    return scale


@kernel
def draw_sigma(
    sigma: np.ndarray, counts: np.ndarray, squares: np.ndarray, row: np.ndarray, rng: np.random.Generator
) -> None:
    terms = np.zeros(6)
    for i in range(len(sigma)):
        terms[0], terms[5] = 1 - counts[i], -0.5 * squares[i]
        sigma[i] = draw_scale(sigma[i], terms, row, rng)


@kernel
def _shocks_from(filters: np.ndarray, path: np.ndarray, j: int) -> np.ndarray:
    """The shocks (factor, date) if factor j follows `path` and the others are zero."""
    order, size = len(filters) - 1, filters.shape[1]
    shocks = np.zeros((size, len(path)))
    for i in range(size):
        for lag in range(order + 1):
            if filters[order, i, lag, j] != 0:
                add_scaled(shocks[i, order:], filters[order, i, lag, j], path[order - lag :])
            for t in range(lag, order):
                shocks[i, t] += filters[t, i, lag, j] * path[t - lag]
    return shocks


@kernel
def shocks_of(filters: np.ndarray, paths: np.ndarray) -> np.ndarray:
    shocks = np.zeros(paths.shape)
    for j in range(len(paths)):
        add_scaled(shocks.ravel(), 1.0, _shocks_from(filters, paths[j], j).ravel())
    return shocks


@kernel
def remix(
    paths: np.ndarray,
    loadings: np.ndarray,
    pairs: np.ndarray,
    filters: np.ndarray,
    precisions: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    flat: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """For each (j, k) in `pairs`, add a multiple of factor k to factor j and undo that in the loadings.

    The fit is unchanged, so only the priors weigh the move (Liu and Sabatti, 2000). j = k rescales.
    The loadings' prior `precision` is zero where they are not free; `flat` is a prior row of no weight.
    """
    shocks, weights, terms = shocks_of(filters, paths).ravel(), precisions.ravel(), np.zeros(6)
    for pair in range(len(pairs)):
        j, k = pairs[pair, 0], pairs[pair, 1]
        change = _shocks_from(filters, paths[k], j).ravel()
        square, cross = weighted_dot(change, change, weights), weighted_dot(change, shocks, weights)
        own, centre, overlap, free = 0.0, 0.0, 0.0, 0
        for i in range(len(loadings)):
            pull = precision[i, k] * loadings[i, j]
            own, centre, overlap = (
                own + pull * loadings[i, j],
                centre + pull * mean[i, k],
                overlap + pull * loadings[i, k],
            )
            free += precision[i, j] > 0
        if j == k:
            terms[0], terms[2], terms[3] = paths.shape[1] - free, square - cross, -0.5 * square
            terms[4], terms[5] = centre, -0.5 * own
            step = draw_scale(1.0, terms, flat, rng) - 1
            undo = step / (1 + step)
        else:
            step = undo = (overlap - centre - cross) / (square + own) + rng.standard_normal() / math.sqrt(
                square + own
            )
        add_scaled(shocks, step, change)
        add_scaled(paths[j], step, paths[k].copy())
        for i in range(len(loadings)):
            loadings[i, k] -= undo * loadings[i, j]

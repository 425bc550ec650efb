"""Whole paths of k factors at once, from their banded precision matrix (Chan and Jeliazkov, 2009).

Every Gaussian statement about the factors, be it a series or an equation of their VAR, is a term

    target[t] = sum over l of effects[l] . F[t - l] + noise with precision weights[t].

Terms add up in a `system` (k, width + 1, date), kept with dates last so that the sums vectorise:
system[i, d] is the d-th subdiagonal on factor i's rows, and system[i, width] the linear term.
"""

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled
from macrozoo.inference.gibbs.gaussian import factor_banded, normals, solve_factored
from macrozoo.inference.gibbs.numerics import kernel, log


@kernel
def empty_system(size: int, order: int, dates: int) -> np.ndarray:
    """A system for `size` factors and terms with up to `order` lags."""
    return np.zeros((size, size * (order + 1) + 1, dates))


@kernel
def add_term(
    system: np.ndarray, effects: np.ndarray, target: np.ndarray, weights: np.ndarray, begin: int, end: int
) -> None:
    """Add a term that holds from date `begin` up to `end`."""
    reach, size = effects.shape
    weight, pull = weights[begin:end], weights[begin:end] * target[begin:end]
    for lag in range(reach):
        for i in range(size):
            if effects[lag, i] == 0:
                continue
            add_scaled(system[i, -1, begin - lag : end - lag], effects[lag, i], pull)
            for further in range(reach - lag):
                for j in range(size if further else i + 1):
                    product = effects[lag, i] * effects[lag + further, j]
                    add_scaled(system[i, further * size + i - j, begin - lag : end - lag], product, weight)


@kernel
def add_series(
    system: np.ndarray,
    loadings: np.ndarray,
    lags: np.ndarray,
    shocks: np.ndarray,
    weights: np.ndarray,
    first: int,
) -> None:
    """Add a series with autoregressive errors. `shocks` is the series, less what else explains it,
    after `autoregression.whiten`."""
    effects = np.empty((len(lags) + 1, len(loadings)))
    for lag in range(len(lags) + 1):
        for j in range(len(loadings)):
            effects[lag, j] = loadings[j] * (-lags[lag - 1] if lag else 1.0)
    add_term(system, effects[:1], shocks, weights, first, first + len(lags))
    add_term(system, effects, shocks, weights, first + len(lags), len(shocks))


@kernel
def add_var(
    system: np.ndarray,
    intercept: np.ndarray,
    lags: np.ndarray,
    whitener: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
) -> None:
    """Add a VAR whose shocks, times the matrix `whitener`, are independent with precision weights[t].

    The first dates are N(start, I), with `start` (lag, k).
    """
    order, size, dates = lags.shape[0], lags.shape[1], len(weights)
    for i in range(size):
        effects, constant = np.zeros((order + 1, size)), 0.0
        for m in range(size):
            effects[0, m] = whitener[i, m]
            constant += whitener[i, m] * intercept[m]
            for lag in range(order):
                for j in range(size):
                    effects[lag + 1, j] -= whitener[i, m] * lags[lag, m, j]
        add_term(system, effects, np.full(dates, constant), weights, order, dates)
        for t in range(order):
            system[i, 0, t] += 1.0
            system[i, -1, t] += start[t, i]


@kernel
def factorise(system: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The arguments and the result of `gaussian.factor_banded`."""
    size, width, dates = system.shape[0], system.shape[1] - 1, system.shape[2]
    band, linear = np.empty((dates * size, width)), np.empty(dates * size)
    for t in range(dates):
        for i in range(size):
            linear[t * size + i] = system[i, width, t]
            for d in range(width):
                band[t * size + i, d] = system[i, d, t]
    return band, linear, factor_banded(band, linear)


@kernel
def log_integral(system: np.ndarray) -> float:
    """The factors integrated out, as by `factorise`. One factor with two lags has a shorter way."""
    if system.shape[0] > 1 or system.shape[1] != 4:
        return factorise(system)[2]
    diagonal, first, second, linear = system[0, 0], system[0, 1], system[0, 2], system[0, 3]
    inverse, squares = np.empty(len(linear)), 0.0
    pivot1 = pivot2 = solved1 = solved2 = entry = 0.0  # of the two rows before
    for t in range(len(linear)):
        scaled, far = first[t] - second[t] * entry, second[t] * pivot2
        entry = scaled * pivot1
        pivot1, pivot2 = 1 / (diagonal[t] - second[t] * far - scaled * entry), pivot1
        solved1, solved2 = linear[t] - far * solved2 - entry * solved1, solved1
        inverse[t] = pivot1
        squares += solved1 * solved1 * pivot1
    for t in range(len(linear)):
        squares += log(inverse[t])
    return squares / 2


@kernel
def draw_paths(system: np.ndarray, paths: np.ndarray, rng: np.random.Generator) -> None:
    """Overwrite `paths` (k, date) with a draw."""
    band, linear, _ = factorise(system)
    values, size = solve_factored(band, linear, normals(len(linear), rng)), len(paths)
    for t in range(paths.shape[1]):
        for i in range(size):
            paths[i, t] = values[t * size + i]

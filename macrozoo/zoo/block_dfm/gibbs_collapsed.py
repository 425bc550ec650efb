"""A series' stochastic volatility, with the part of the factors that the series pins down integrated out.

Where the factors fit a series almost exactly, its errors and its variance hold each other in place. So the
factors may shift by direction x u_t, and the path u is integrated out while the volatility moves.
Arrays are as in `gibbs_kernels`, and a `system` is that of `factor_paths` for u.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.autoregression import whiten
from macrozoo.inference.gibbs.factor_paths import add_series, add_term, draw_paths, empty_system, factorise
from macrozoo.inference.gibbs.gaussian import solve_factored
from macrozoo.inference.gibbs.numerics import accept, exp, kernel
from macrozoo.inference.gibbs.volatility_kernels import MU, PHI, SIGMA
from macrozoo.inference.gibbs.volatility_proposals import propose_from_prior, propose_reshaping
from macrozoo.zoo.block_dfm.gibbs_kernels import shocks_of

_ROUNDS = 2
_BRIDGES = 4  # in each round
_SHORTEST, _LONGEST = 8, 80  # dates in a bridge


@kernel
def system_without(
    i: int,
    direction: np.ndarray,
    exposures: np.ndarray,
    paths: np.ndarray,
    errors: np.ndarray,
    rho: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    filters: np.ndarray,
    precisions: np.ndarray,
) -> np.ndarray:
    """What the factors' VAR and all series but i say about u, which moves each series by its exposure."""
    (size, dates), order = paths.shape, len(filters) - 1
    system, shocks = empty_system(1, order, dates), shocks_of(filters, paths)
    for j in range(len(errors)):
        if j != i:
            lags = rho[j : j + 1]
            add_series(
                system, exposures[j : j + 1], lags, whiten(errors[j], lags, first[j]), weights[j], first[j]
            )
    for t in range(order + 1):
        for j in range(size):
            effects = np.zeros((t + 1, 1))
            for lag in range(t + 1):
                effects[lag, 0] = -(filters[t, j, lag] * direction).sum()
            add_term(system, effects, shocks[j], precisions[j], t, t + 1 if t < order else dates)
    return system


@kernel
def _log_likelihood(
    others: np.ndarray,
    h: np.ndarray,
    shocks: np.ndarray,
    rho: np.ndarray,
    first: int,
    scales: np.ndarray,
    penalty: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Of the log variance h, with u integrated out, and the system that has the series in it.

    The exponent is summed at the mean of u. Completing the square would cancel digits where h is low.
    """
    dates, width = len(h), others.shape[1] - 1
    weights, total = np.empty(dates), 0.0
    for t in range(dates):
        precision = exp(-h[t])
        weights[t] = scales[t] * precision
        total -= h[t] * (scales[t] > 0) + penalty[t] * precision
    system = others.copy()
    add_series(system, np.ones(1), rho, shocks, weights, first)
    band, linear, _ = factorise(system)
    u = solve_factored(band, linear, np.zeros(dates))
    explained = whiten(u, rho, first)
    for t in range(dates):
        total += math.log(band[t, 0]) - weights[t] * (shocks[t] - explained[t]) ** 2
        pull = 2 * others[0, width, t] - others[0, 0, t] * u[t]
        for lag in range(1, min(width, t + 1)):
            pull -= 2 * others[0, lag, t] * u[t - lag]
        total += pull * u[t]
    return total / 2, system


@kernel
def _bridge(h: np.ndarray, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """h, with a stretch of dates partly drawn afresh from its prior given the other dates."""
    mu, phi, sigma, dates = theta[MU], theta[PHI], theta[SIGMA], len(h)
    length = int(_SHORTEST * (_LONGEST / _SHORTEST) ** rng.random())
    begin = int((dates + length - 1) * rng.random()) - length + 1
    begin, end = max(begin, 0), min(begin + length, dates)
    system = empty_system(1, 1, end - begin)
    for t in range(begin, end):
        system[0, 0, t - begin] = (1 + phi**2 * (0 < t < dates - 1)) / sigma**2
        system[0, 1, t - begin] = -phi / sigma**2
    if begin > 0:
        system[0, 2, 0] += phi * (h[begin - 1] - mu) / sigma**2
    if end < dates:
        system[0, 2, -1] += phi * (h[end] - mu) / sigma**2
    band, linear, _ = factorise(system)
    size, path = math.exp(-rng.random()), h.copy()
    keep = math.sqrt(1 - size**2)
    fresh = solve_factored(band, (1 - keep) * linear, size * rng.standard_normal(end - begin))
    for t in range(begin, end):
        path[t] = mu + keep * (h[t] - mu) + fresh[t - begin]
    return path


@kernel
def update_volatility(
    h: np.ndarray,
    theta: np.ndarray,
    priors: np.ndarray,
    level: np.ndarray,
    others: np.ndarray,
    errors: np.ndarray,
    rho: np.ndarray,
    first: int,
    scales: np.ndarray,
    penalty: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Metropolis steps on a series' log variance `h` and its `theta`, in place. Returns a draw of u.

    The series has an exposure of one. Its weights are `scales` x exp(-h), and `penalty` x exp(-h) is what
    rounding adds to its weighted squares.
    """
    shocks = whiten(errors, rho, first)
    density, system = _log_likelihood(others, h, shocks, rho, first, scales, penalty)
    for step in range(_ROUNDS * (_BRIDGES + 2)):
        if step % (_BRIDGES + 2) == 0:
            path, new, ratio = propose_from_prior(h, theta, priors, 0.0, rng)
        elif step % (_BRIDGES + 2) == 1:
            path, new, ratio = propose_reshaping(h, theta, priors, level, rng)
        else:
            path, new, ratio = _bridge(h, theta, rng), theta.copy(), 0.0
        proposed, its_system = _log_likelihood(others, path, shocks, rho, first, scales, penalty)
        if accept(ratio + proposed - density, rng):
            density, system = proposed, its_system
            h[:], theta[:] = path, new
    u = np.empty((1, len(h)))
    draw_paths(system, u, rng)
    return u[0]

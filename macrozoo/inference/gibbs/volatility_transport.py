"""Metropolis steps on a volatility's parameters that carry its whole path along.

The path keeps its place within Laplace's approximation to its posterior, so the parameters move almost as if
it were integrated out. With fat tails, tau is integrated out and nu moves too: given tau, an outlier would
stay with whichever of h and tau holds it. Normal shocks have an infinite nu.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.numerics import accept, exp, kernel, log
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.inference.gibbs.tail_kernels import nu_density, typical_log_tau
from macrozoo.inference.gibbs.volatility_kernels import (
    MU,
    PHI,
    SIGMA,
    path_density,
    start_precision,
    walk_density,
    walk_root,
)

_LEVEL_VARIANCE = 0.03  # roughly what the data leave of the variance of a path's level
_MOST_NEWTON_STEPS, _NEWTON_TOLERANCE = 10, 0.2
_LOG_SQUARE_BIAS, _LOG_SQUARE_PRECISION = 1.27, 0.2  # minus the mean of log z^2, and its precision
_TAILS = 6.0  # degrees of freedom of the Student t that independent proposals come from


class Shocks(NamedTuple):
    """What is known of one path."""

    total: np.ndarray  # each date's summed squared shocks
    number: np.ndarray  # of those shocks
    priors: np.ndarray
    nu_prior: np.ndarray
    first: float
    mu_variance: float  # under its prior


@kernel
def _solve(phi: float, first: float, weight: np.ndarray, mean: np.ndarray, inverse: np.ndarray) -> None:
    """The posterior of (h - mu) / sigma, given observations of it with the precisions `weight`.

    `mean` comes as their linear terms. `inverse` receives the inverse pivots of the tridiagonal precision,
    as ratios of its leading minors.
    """
    dates, square = len(mean), phi * phi
    minor, before = start_precision(phi, first) + square + weight[0], 1.0
    pivot, value = 1 / minor, mean[0]
    inverse[0] = pivot
    for t in range(1, dates):
        value = mean[t] = mean[t] + phi * pivot * value
        diagonal = (1 + square if t < dates - 1 else 1.0) + weight[t]
        minor, before = diagonal * minor - square * before, minor
        pivot = inverse[t] = before / minor
        if minor > 1e100:
            minor, before = 1.0, pivot
    later = 0.0
    for t in range(dates - 1, -1, -1):
        later = mean[t] = inverse[t] * mean[t] + inverse[t] * phi * later


@kernel
def _laplace(theta: np.ndarray, nu: float, shocks: Shocks) -> tuple[np.ndarray, np.ndarray]:
    """Laplace's approximation to the posterior of (h - mu) / sigma, as its mean and inverse pivots.

    Newton's method starts from a linear smoother of the log squares, so the old path has no part in it.
    """
    mu, phi, sigma, total, count = theta[MU], theta[PHI], theta[SIGMA], shocks.total, shocks.number
    dates, level, heaviness = len(total), mu + typical_log_tau(nu), 1 / (nu - 2)
    weight, mean, inverse, gap = np.empty(dates), np.empty(dates), np.empty(dates), np.empty(dates)
    for t in range(dates):
        number, precision = max(count[t], 1.0), _LOG_SQUARE_PRECISION * count[t]
        seen = log(total[t] / number + 1e-290) + _LOG_SQUARE_BIAS / number - level
        weight[t], mean[t] = sigma**2 * precision, sigma * precision * seen
    _solve(phi, shocks.first, weight, mean, inverse)
    for t in range(dates):
        gap[t] = sigma * mean[t]
    for _ in range(_MOST_NEWTON_STEPS):
        for t in range(dates):
            ratio = total[t] * exp(-mu - gap[t])
            discount = 1 / (1 + heaviness * ratio)
            pull = 0.5 * (1 + heaviness * (2 + count[t])) * ratio * discount
            curvature = pull * discount
            weight[t], mean[t] = sigma**2 * curvature, sigma * (pull - 0.5 * count[t] + curvature * gap[t])
        _solve(phi, shocks.first, weight, mean, inverse)
        unsettled = 0
        for t in range(dates):
            step = sigma * mean[t] - gap[t]
            gap[t] += min(max(step, -1.0), 1.0)
            unsettled += abs(step) > _NEWTON_TOLERANCE
        if not unsettled:
            break
    return mean, inverse


@kernel
def _density(path: np.ndarray, inverse: np.ndarray, theta: np.ndarray, nu: float, shocks: Shocks) -> float:
    """The log posterior, in the normals behind `path` = (h - mu) / sigma in Laplace's approximation."""
    mu, phi, sigma, total, count = theta[MU], theta[PHI], theta[SIGMA], shocks.total, shocks.number
    density = path_density(path, 0.0, phi, 1.0, shocks.first)
    density += walk_density(shocks.priors, phi, sigma, shocks.first) + log_prior(shocks.priors[MU], mu)
    ratios, squares = np.empty(len(path)), 0.0
    for t in range(len(path)):
        h = mu + sigma * path[t]
        density += 0.5 * (log(inverse[t]) - count[t] * h)
        ratios[t] = total[t] * exp(-h)
        squares += ratios[t]
    return density + (-0.5 * squares if nu == np.inf else nu_density(nu, shocks.nu_prior, ratios, count))


@kernel
def _propose(
    theta: np.ndarray, nu: float, shocks: Shocks, walk: np.ndarray, afresh: bool, rng: np.random.Generator
) -> tuple[np.ndarray, float, float]:
    """New values of theta and nu, and the log ratio of the proposal's densities. `walk` is `tune_walk`'s."""
    (sd, slope, rest), new = walk_root(walk), theta.copy()
    free = shocks.first == 0  # whether phi is
    u = (math.log(theta[SIGMA]) - walk[0]) / sd
    v = (math.atanh(theta[PHI]) - walk[1] - slope * u) / rest if free else 0.0
    new_nu = nu
    if afresh:
        size, correction = math.sqrt(_TAILS / rng.chisquare(_TAILS)), _TAILS + u * u + v * v
        u, v = size * rng.standard_normal(), size * rng.standard_normal() * free
        correction = (_TAILS + 1 + free) / 2 * math.log((_TAILS + u * u + v * v) / correction)
    else:
        size, correction = math.exp(0.7 - 1.5 * rng.random()), 0.0
        u, v = u + size * rng.standard_normal(), v + size * rng.standard_normal()
        new_nu = 2 + (nu - 2) * math.exp(size * rng.standard_normal())
    new[SIGMA] = math.exp(walk[0] + sd * u)
    if free:
        new[PHI] = math.tanh(walk[1] + slope * u + rest * v)
    freedom = shocks.mu_variance / (shocks.mu_variance + _LEVEL_VARIANCE)  # of mu, to make up for nu
    new[MU] += freedom * (typical_log_tau(nu) - typical_log_tau(new_nu))
    return new, new_nu, correction


@kernel
def transport(
    h: np.ndarray,
    theta: np.ndarray,
    nu: float,
    shocks: Shocks,
    walk: np.ndarray,
    moves: int,
    independent: float,
    rng: np.random.Generator,
) -> float:
    """Make so many `moves`. Returns nu; h and theta change in place.

    A share of them are `independent` draws of phi and sigma, and the others a random walk.
    """
    noise, path = np.empty(len(h)), np.empty(len(h))
    mean, inverse = _laplace(theta, nu, shocks)
    later = 0.0
    for t in range(len(h) - 1, -1, -1):
        path[t] = (h[t] - theta[MU]) / theta[SIGMA]
        noise[t] = (path[t] - mean[t] - theta[PHI] * inverse[t] * later) / math.sqrt(inverse[t])
        later = path[t] - mean[t]
    density = _density(path, inverse, theta, nu, shocks)
    for _ in range(moves):
        new, new_nu, correction = _propose(theta, nu, shocks, walk, rng.random() < independent, rng)
        mean, inverse = _laplace(new, new_nu, shocks)
        later = 0.0
        for t in range(len(h) - 1, -1, -1):
            later = new[PHI] * inverse[t] * later + math.sqrt(inverse[t]) * noise[t]
            path[t] = mean[t] + later
        proposed = _density(path, inverse, new, new_nu, shocks)
        if accept(proposed - density + correction, rng):
            theta[MU], theta[PHI], theta[SIGMA] = new[MU], new[PHI], new[SIGMA]
            nu, density = new_nu, proposed
            for t in range(len(h)):
                h[t] = new[MU] + new[SIGMA] * path[t]
    return nu

"""The updates of one path's degrees of freedom nu, with tau integrated out.

`total` holds each date's summed squared shocks and `count` their number. Given the log variance h they are
a multivariate t, whose log density is concave in h.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import accept, exp, kernel, log
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.inference.gibbs.volatility_kernels import (
    MU,
    PHI,
    SIGMA,
    path_density,
    start_precision,
    walk_density,
)

_NU_STEPS = 2
_LEVEL_VARIANCE = 0.03  # roughly what the data leave of the variance of a path's level
_MOST_NEWTON_STEPS, _NEWTON_TOLERANCE = 10, 0.2
_LOG_SQUARE_BIAS, _LOG_SQUARE_PRECISION = 1.27, 0.2  # minus the mean of log z^2, and its precision


@kernel
def nu_density(nu: float, prior: np.ndarray, ratios: np.ndarray, count: np.ndarray) -> float:
    """The log posterior of log(nu - 2), given `ratios`: each date's `total` over its variance."""
    density = 0.0
    for t in range(len(ratios)):
        density -= 0.5 * (nu + count[t]) * log(1 + ratios[t] / (nu - 2))
    for shocks in range(1, int(count.max()) + 1):
        dates = 0
        for t in range(len(count)):
            dates += count[t] == shocks
        constant = math.lgamma((nu + shocks) / 2) - math.lgamma(nu / 2) - 0.5 * shocks * math.log(nu - 2)
        density += dates * constant
    return density + log_prior(prior, nu) + math.log(nu - 2)


@kernel
def update_nu(
    nu: np.ndarray, priors: np.ndarray, ratios: np.ndarray, count: np.ndarray, rng: np.random.Generator
) -> None:
    """Metropolis steps for every path, given its variances. `ratios` and `count` are (path, date)."""
    for i in range(len(nu)):
        density = nu_density(nu[i], priors[i], ratios[i], count[i])
        for _ in range(_NU_STEPS):
            size = math.exp(0.8 - 2.5 * rng.random())
            new = 2 + (nu[i] - 2) * math.exp(size * rng.standard_normal())
            proposed = nu_density(new, priors[i], ratios[i], count[i])
            if accept(proposed - density, rng):
                nu[i], density = new, proposed


@kernel
def typical_log_tau(nu: float) -> float:
    """Roughly its mean. The data pin down h plus this, which falls without limit as nu nears two."""
    return math.log((nu - 2) / (nu - 1))


@kernel
def _solve(phi: float, first: float, weight: np.ndarray, mean: np.ndarray, inverse: np.ndarray) -> None:
    """The posterior of (h - mu) / sigma, given observations of it with the precisions `weight`.

    `mean` comes as their linear terms. `inverse` receives the inverse pivots of the tridiagonal precision.
    """
    dates = len(mean)
    inverse[0] = 1 / (start_precision(phi, first) + phi * phi + weight[0])
    for t in range(1, dates):
        diagonal = (1 + phi * phi if t < dates - 1 else 1.0) + weight[t]
        inverse[t] = 1 / (diagonal - phi * phi * inverse[t - 1])
        mean[t] += phi * inverse[t - 1] * mean[t - 1]
    later = 0.0
    for t in range(dates - 1, -1, -1):
        later = mean[t] = inverse[t] * (mean[t] + phi * later)


@kernel
def _laplace(
    theta: np.ndarray, nu: float, first: float, total: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Laplace's approximation to the posterior of (h - mu) / sigma, as its mean and inverse pivots.

    Newton's method starts from a linear smoother of the log squares, so the old path has no part in it.
    """
    mu, phi, sigma, dates = theta[MU], theta[PHI], theta[SIGMA], len(total)
    weight, mean, inverse, gap = np.empty(dates), np.empty(dates), np.empty(dates), np.empty(dates)
    level = mu + typical_log_tau(nu)
    for t in range(dates):
        shocks, precision = max(count[t], 1.0), _LOG_SQUARE_PRECISION * count[t]
        seen = log(total[t] / shocks + 1e-290) + _LOG_SQUARE_BIAS / shocks - level
        weight[t], mean[t] = sigma**2 * precision, sigma * precision * seen
    _solve(phi, first, weight, mean, inverse)
    for t in range(dates):
        gap[t] = sigma * mean[t]
    for _ in range(_MOST_NEWTON_STEPS):
        for t in range(dates):
            share = total[t] / (total[t] + (nu - 2) * exp(mu + gap[t]))
            pull = 0.5 * (nu + count[t]) * share
            curvature = pull * (1 - share)
            weight[t], mean[t] = sigma**2 * curvature, sigma * (pull - 0.5 * count[t] + curvature * gap[t])
        _solve(phi, first, weight, mean, inverse)
        unsettled = 0
        for t in range(dates):
            step = sigma * mean[t] - gap[t]
            gap[t] += min(max(step, -1.0), 1.0)
            unsettled += abs(step) > _NEWTON_TOLERANCE
        if not unsettled:
            break
    return mean, inverse


@kernel
def _density(
    path: np.ndarray,
    inverse: np.ndarray,
    theta: np.ndarray,
    nu: float,
    first: float,
    total: np.ndarray,
    count: np.ndarray,
    priors: np.ndarray,
    nu_prior: np.ndarray,
) -> float:
    """The log posterior, in the normals behind `path` = (h - mu) / sigma in Laplace's approximation."""
    mu, phi, sigma = theta[MU], theta[PHI], theta[SIGMA]
    density = path_density(path, 0.0, phi, 1.0, first)
    density += walk_density(priors, phi, sigma, first) + log_prior(priors[MU], mu)
    ratios = np.empty(len(path))
    for t in range(len(path)):
        h = mu + sigma * path[t]
        density += 0.5 * (log(inverse[t]) - count[t] * h)
        ratios[t] = total[t] * exp(-h)
    return density + nu_density(nu, nu_prior, ratios, count)


@kernel
def update_with_path(
    h: np.ndarray,
    theta: np.ndarray,
    nu: float,
    total: np.ndarray,
    count: np.ndarray,
    priors: np.ndarray,
    nu_prior: np.ndarray,
    first: float,
    mu_variance: float,
    walk: np.ndarray,
    moves: int,
    rng: np.random.Generator,
) -> float:
    """Metropolis steps on nu and theta that carry the path along. Returns nu; the rest changes in place.

    Given tau, an outlier stays with whichever of h and tau holds it. Here the path keeps its place within
    Laplace's approximation, so it grows or sheds a spike as nu and sigma demand.
    """
    noise, path = np.empty(len(h)), np.empty(len(h))
    mean, inverse = _laplace(theta, nu, first, total, count)
    later = 0.0
    for t in range(len(h) - 1, -1, -1):
        path[t] = (h[t] - theta[MU]) / theta[SIGMA]
        noise[t] = (path[t] - mean[t] - theta[PHI] * inverse[t] * later) / math.sqrt(inverse[t])
        later = path[t] - mean[t]
    density = _density(path, inverse, theta, nu, first, total, count, priors, nu_prior)
    sd = math.sqrt(walk[2] + 1e-3)
    slope, rest = walk[3] / sd, math.sqrt(walk[4] + 1e-3 - walk[3] ** 2 / sd**2)
    freedom = mu_variance / (mu_variance + _LEVEL_VARIANCE)  # of mu, under its prior, to make up for nu
    for _ in range(moves):
        size, new = math.exp(0.7 - 1.5 * rng.random()), theta.copy()
        u, v = size * rng.standard_normal(), size * rng.standard_normal()
        new_nu = 2 + (nu - 2) * math.exp(size * rng.standard_normal())
        new[SIGMA] *= math.exp(sd * u)
        if first == 0:
            new[PHI] = math.tanh(math.atanh(theta[PHI]) + slope * u + rest * v)
        new[MU] += freedom * (typical_log_tau(nu) - typical_log_tau(new_nu))
        mean, inverse = _laplace(new, new_nu, first, total, count)
        later = 0.0
        for t in range(len(h) - 1, -1, -1):
            later = new[PHI] * inverse[t] * later + math.sqrt(inverse[t]) * noise[t]
            path[t] = mean[t] + later
        proposed = _density(path, inverse, new, new_nu, first, total, count, priors, nu_prior)
        if accept(proposed - density, rng):
            theta[MU], theta[PHI], theta[SIGMA] = new[MU], new[PHI], new[SIGMA]
            nu, density = new_nu, proposed
            for t in range(len(h)):
                h[t] = new[MU] + new[SIGMA] * path[t]
    return nu

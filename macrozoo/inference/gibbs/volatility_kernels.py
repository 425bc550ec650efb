"""The updates of one log-variance path h and its parameters theta = (mu, phi, sigma).

`priors` holds a row for each of the three. `first` is zero for an autoregression; for a random
walk it is the precision of (h_1 - mu) / sigma.
"""

import math

import numpy as np

from macrozoo.inference.gibbs import mixture
from macrozoo.inference.gibbs.gaussian import normals
from macrozoo.inference.gibbs.numerics import accept, exp, kernel, log
from macrozoo.inference.gibbs.priors import FAMILY, FIXED, log_prior

MU, PHI, SIGMA = range(3)


@kernel
def start_precision(phi: float, first: float) -> float:
    return first if first > 0 else 1 - phi * phi


@kernel
def integrate(
    phi: float, sigma: float, first: float, level: np.ndarray, data: np.ndarray, factor: np.ndarray
) -> tuple[float, float, float]:
    """Integrate out the path and mu ~ N(level[0], level[1]), given Gaussian observations of the path.

    `data` holds their precisions and linear terms, (2, date). The non-centred path (h - mu) / sigma
    has a tridiagonal precision; `factor` (3, date) receives its inverse pivots and both rows of
    `data` after forward substitution. Returns the log likelihood and mu's mean and variance.
    """
    weight, linear, dates, variance = data[0], data[1], data.shape[1], sigma * sigma
    inverse, ones, values = factor[0], factor[1], factor[2]
    start, square = start_precision(phi, first), phi * phi
    # Pivots are ratios of leading minors, whose recursion keeps the slow division off the critical path.
    minor, before, total = start + square + variance * weight[0], 1.0, 0.0
    pivot, one, value = 1 / minor, weight[0], linear[0]
    inverse[0], ones[0], values[0] = pivot, one, value
    for t in range(1, dates):
        one, value = weight[t] + phi * pivot * one, linear[t] + phi * pivot * value
        diagonal = (1 + square if t < dates - 1 else 1.0) + variance * weight[t]
        minor, before = diagonal * minor - square * before, minor
        pivot = before / minor
        inverse[t], ones[t], values[t] = pivot, one, value
        if minor > 1e100:
            minor, before, total = 1.0, pivot, total - math.log(minor)
    curvature, slope, total = 0.0, 0.0, total - math.log(minor)
    for t in range(dates):
        curvature += weight[t] - variance * inverse[t] * ones[t] ** 2
        slope += linear[t] - variance * inverse[t] * ones[t] * values[t]
        total += variance * inverse[t] * values[t] ** 2
    mean, shrink = level[0], 1 + level[1] * curvature
    pull, spread = slope - mean * curvature, level[1] / shrink
    total += math.log(start / shrink) + spread * pull**2 + mean * (slope + pull)
    return 0.5 * total, mean + spread * pull, spread


@kernel
def walk_density(priors: np.ndarray, phi: float, sigma: float, first: float) -> float:
    """The prior density of (atanh phi, log sigma)."""
    jacobian = sigma if first > 0 else sigma * (1 - phi * phi)
    return log_prior(priors[PHI], phi) + log_prior(priors[SIGMA], sigma) + math.log(jacobian)


@kernel
def normals_of_path(h: np.ndarray, theta: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The normals from which `path_of_normals` would build h, given theta and the `factor` of `integrate`."""
    mu, phi, sigma, dates = theta[MU], theta[PHI], theta[SIGMA], len(h)
    noise, later = np.zeros(dates), h[1:]
    for t in range(dates - 1):
        noise[t] = phi * (later[t] - mu) / sigma
    for t in range(dates):
        mean = factor[0, t] * (noise[t] + sigma * (factor[2, t] - mu * factor[1, t]))
        noise[t] = ((h[t] - mu) / sigma - mean) / math.sqrt(factor[0, t])
    return noise


@kernel
def path_of_normals(noise: np.ndarray, mu: float, phi: float, sigma: float, factor: np.ndarray) -> np.ndarray:
    """A draw of h given theta if `noise` is standard normal, and its mean if that is zero."""
    path, gap = np.empty(len(noise)), 0.0
    for t in range(len(noise)):
        shock = math.sqrt(factor[0, t]) * noise[t]
        path[t] = factor[0, t] * sigma * (factor[2, t] - mu * factor[1, t]) + shock
    for t in range(len(noise) - 1, -1, -1):
        gap = path[t] + phi * factor[0, t] * gap
        path[t] = mu + sigma * gap
    return path


@kernel
def _propose(
    h: np.ndarray,
    theta: np.ndarray,
    priors: np.ndarray,
    first: float,
    level: np.ndarray,
    walk: np.ndarray,
    moves: int,
    swing: float,
    data: np.ndarray,
    rng: np.random.Generator,
) -> tuple[float, float, float, np.ndarray]:
    """A reversible move on (theta, h) in the Gaussian model: Metropolis steps on (phi, sigma) with
    the rest integrated out, then draws of mu and h.

    The normals behind those draws have the correlation `swing` with the old ones. A negative one
    over-relaxes (Adler, 1981): it offsets the pull of the components, which were drawn given the old path.
    """
    dates, phi, sigma = data.shape[1], theta[PHI], theta[SIGMA]
    factor, spare = np.empty((3, dates)), np.empty((3, dates))
    density, mean, spread = integrate(phi, sigma, first, level, data, factor)
    density += walk_density(priors, phi, sigma, first)
    path, old = normals_of_path(h, theta, factor), (theta[MU] - mean) / math.sqrt(spread + 1e-300)
    sd, slope, rest = walk_root(walk)
    for _ in range(moves):
        u, v = 1.4 * rng.standard_normal(), 1.4 * rng.standard_normal()
        new_phi = phi if first > 0 else math.tanh(math.atanh(phi) + slope * u + rest * v)
        new_sigma = sigma * math.exp(sd * u)
        new, new_mean, new_spread = integrate(new_phi, new_sigma, first, level, data, spare)
        new += walk_density(priors, new_phi, new_sigma, first)
        if accept(new - density, rng):
            phi, sigma, density, mean, spread = new_phi, new_sigma, new, new_mean, new_spread
            factor, spare = spare, factor
    fresh, noise = math.sqrt(1 - swing**2), normals(dates, rng)
    mu = mean + math.sqrt(spread) * (swing * old + fresh * rng.standard_normal())
    for t in range(dates):
        noise[t] = swing * path[t] + fresh * noise[t]
    return mu, phi, sigma, path_of_normals(noise, mu, phi, sigma, factor)


@kernel
def level_weight(priors: np.ndarray, level: np.ndarray, mu: float) -> float:
    """The log of mu's prior over the normal that stands in for it."""
    return log_prior(priors[MU], mu) + 0.5 * (mu - level[0]) ** 2 / level[1] if level[1] > 0 else 0.0


@kernel
def update_path(
    h: np.ndarray,
    theta: np.ndarray,
    squares: np.ndarray,
    seen: np.ndarray,
    priors: np.ndarray,
    first: float,
    level: np.ndarray,
    walk: np.ndarray,
    moves: int,
    swing: float,
    rng: np.random.Generator,
) -> bool:
    """Draw theta and the whole path, given squared shocks (k, date) that all have variance exp(h).

    The mixture only makes the proposal. A Metropolis step corrects it to the exact posterior.
    """
    shocks, dates = squares.shape
    data, logs, chosen = np.zeros((2, dates)), np.empty((shocks, dates)), np.empty((shocks, dates), np.uint8)
    ratio = -level_weight(priors, level, theta[MU])
    for k in range(shocks):
        for t in range(dates):
            logs[k, t] = log(squares[k, t] + 1e-290)
        mixture.add_observations(logs[k], seen[k], h, chosen[k], data, rng)
        ratio -= mixture.mismatch(logs[k], seen[k], h, chosen[k])
    mu, phi, sigma, path = _propose(h, theta, priors, first, level, walk, moves, swing, data, rng)
    ratio += level_weight(priors, level, mu)
    for k in range(shocks):
        ratio += mixture.mismatch(logs[k], seen[k], path, chosen[k])
    if not accept(ratio, rng):
        return False
    theta[MU], theta[PHI], theta[SIGMA] = mu, phi, sigma
    for t in range(dates):
        h[t] = path[t]
    return True


@kernel
def path_density(h: np.ndarray, mu: float, phi: float, sigma: float, first: float) -> float:
    start = start_precision(phi, first)
    squares = start * (h[0] - mu) ** 2
    for t in range(1, len(h)):
        squares += (h[t] - mu - phi * (h[t - 1] - mu)) ** 2
    return 0.5 * math.log(start) - len(h) * math.log(sigma) - 0.5 * squares / sigma**2


@kernel
def update_centred(
    h: np.ndarray, theta: np.ndarray, priors: np.ndarray, first: float, rng: np.random.Generator
) -> None:
    """One half of the interweaving (Kastner and Fruehwirth-Schnatter, 2014): theta given h."""
    dates, mu, phi, sigma = len(h), theta[MU], theta[PHI], theta[SIGMA]
    density = path_density(h, mu, phi, sigma, first) + walk_density(priors, phi, sigma, first)
    step = 1.5 / math.sqrt(dates)
    new_phi = phi if first > 0 else math.tanh(math.atanh(phi) + 2 * step * rng.standard_normal())
    new_sigma = sigma * math.exp(0.7 * step * rng.standard_normal())
    new = path_density(h, mu, new_phi, new_sigma, first) + walk_density(priors, new_phi, new_sigma, first)
    if accept(new - density, rng):
        phi, sigma = new_phi, new_sigma
        theta[PHI], theta[SIGMA] = phi, sigma
    if priors[MU, FAMILY] != FIXED:
        new = mu + 2 * sigma * rng.standard_normal() / math.sqrt(
            start_precision(phi, first) + dates * (1 - phi) ** 2
        )
        ratio = path_density(h, new, phi, sigma, first) - path_density(h, mu, phi, sigma, first)
        if accept(ratio + log_prior(priors[MU], new) - log_prior(priors[MU], mu), rng):
            theta[MU] = new


@kernel
def shock_density(h: np.ndarray, squares: np.ndarray, count: np.ndarray, other: np.ndarray) -> float:
    """The log likelihood of `count` shocks a date, with variance exp(h) + other and these summed squares."""
    total = 0.0
    for t in range(len(h)):
        variance = exp(h[t]) + other[t]
        total += count[t] * log(variance) + squares[t] / variance
    return -0.5 * total


@kernel
def update_noncentred(
    h: np.ndarray,
    theta: np.ndarray,
    squares: np.ndarray,
    count: np.ndarray,
    other: np.ndarray,
    priors: np.ndarray,
    step: float,
    rng: np.random.Generator,
) -> None:
    """The other half: mu and sigma given (h - mu) / sigma, under the exact likelihood."""
    shift = 0.0 if priors[MU, FAMILY] == FIXED else step * rng.standard_normal()
    stretch = step * rng.standard_normal()
    mu, scale = theta[MU] + shift, math.exp(stretch)
    path = np.empty(len(h))
    for t in range(len(h)):
        path[t] = mu + scale * (h[t] - theta[MU])
    ratio = shock_density(path, squares, count, other) - shock_density(h, squares, count, other) + stretch
    ratio += log_prior(priors[MU], mu) - log_prior(priors[MU], theta[MU])
    ratio += log_prior(priors[SIGMA], scale * theta[SIGMA]) - log_prior(priors[SIGMA], theta[SIGMA])
    if accept(ratio, rng):
        theta[MU], theta[SIGMA] = mu, scale * theta[SIGMA]
        for t in range(len(h)):
            h[t] = path[t]


@kernel
def walk_root(walk: np.ndarray) -> tuple[float, float, float]:
    """The Cholesky factor, row by row, of the covariance that `tune_walk` tracks."""
    sd = math.sqrt(walk[2] + 1e-3)
    return sd, walk[3] / sd, math.sqrt(walk[4] + 1e-3 - walk[3] ** 2 / sd**2)


@kernel
def tune_walk(walk: np.ndarray, theta: np.ndarray, first: float, gain: float) -> None:
    """Track the means, then the covariances, of (log sigma, atanh phi), which shape the proposal."""
    u = math.log(theta[SIGMA]) - walk[0]
    v = 0.0 if first > 0 else math.atanh(theta[PHI]) - walk[1]
    for j, change in enumerate((u, v, u * u - walk[2], u * v - walk[3], v * v - walk[4])):
        walk[j] += gain * change

"""The update of a log variance whose next shock is correlated with the series' own.

It works on x = (h - mu) / sigma, with theta = (mu, phi, sigma, rho). Moves are made in the standard normals
behind x in Laplace's approximation, where the path hardly depends on theta. The density is the exact one.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.gaussian import normals
from macrozoo.inference.gibbs.numerics import accept, exp, kernel, log
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.inference.gibbs.volatility_kernels import MU, PHI, SIGMA, start_precision, walk_density

RHO = 3
MEAN, INVERSE, LINK = range(3)  # rows of a fit: x's mode, and the inverse pivots and links of its precision
_MOST_NEWTON_STEPS, _NEWTON_TOLERANCE = 12, 0.1
_THETA_STEPS, _PATH_STEPS = 3, 4


class Evidence(NamedTuple):
    """All that theta and the path are conditioned on."""

    shocks: np.ndarray  # (date,): the series less its mean, over sqrt(tau); zero where missing
    rounding: np.ndarray  # over tau
    seen: np.ndarray
    guess: np.ndarray  # a rough h, where Newton's method starts
    priors: np.ndarray  # a row for each entry of theta
    first: float  # as in `volatility_kernels`


@kernel
def _density(x: np.ndarray, theta: np.ndarray, given: Evidence) -> float:
    """The log posterior of x, mu, atanh phi, log sigma and atanh rho."""
    mu, phi, sigma, rho, last = theta[MU], theta[PHI], theta[SIGMA], theta[RHO], len(x) - 1
    start, rest = start_precision(phi, given.first), 1 - rho * rho
    h = mu + sigma * x[last]
    squares = start * x[0] ** 2 + given.seen[last] * h
    squares += (given.shocks[last] ** 2 + given.rounding[last]) * exp(-h)
    log_rest, gain = math.log(rest), 1 / rest - 1
    for t in range(last):
        h = mu + sigma * x[t]
        per_sd = exp(-h / 2)
        z = given.shocks[t] * per_sd
        surprise = (x[t + 1] - phi * x[t] - rho * z) ** 2 + given.rounding[t] * per_sd**2
        squares += z * z + given.seen[t] * (h + log_rest) + (1 + gain * given.seen[t]) * surprise
    priors = walk_density(given.priors, phi, sigma, given.first) + log_prior(given.priors[MU], mu)
    return 0.5 * (math.log(start) - squares) + priors + log_prior(given.priors[RHO], rho) + log_rest


@kernel
def _laplace(theta: np.ndarray, given: Evidence, fit: np.ndarray) -> float:
    """Fill `fit` by Gauss-Newton steps, in which the old path has no part. Returns the log Jacobian."""
    mu, phi, sigma, rho, dates = theta[MU], theta[PHI], theta[SIGMA], theta[RHO], len(given.seen)
    x, inverse, link = fit[MEAN], fit[INVERSE], fit[LINK]
    step, per_sd, gain = np.empty(dates), np.empty(dates), 1 / (1 - rho * rho) - 1
    for t in range(dates):
        x[t] = (given.guess[t] - mu) / sigma
    for _ in range(_MOST_NEWTON_STEPS):
        for t in range(dates):
            per_sd[t] = exp(-(mu + sigma * x[t]) / 2)
        precision = start_precision(phi, given.first)  # what the dates before say about x[t]
        pull = -precision * x[0]
        for t in range(dates):
            z, weight = given.shocks[t] * per_sd[t], (1 + gain * given.seen[t]) * (t < dates - 1)
            square = z * z + given.rounding[t] * per_sd[t] ** 2 * max(weight, 1.0)
            slope, surprise = phi - rho * sigma * z / 2, x[min(t + 1, dates - 1)] - phi * x[t] - rho * z
            link[t] = weight * slope
            inverse[t] = 1 / (precision + link[t] * slope + sigma**2 * square / 2)
            step[t] = inverse[t] * (pull + link[t] * surprise + sigma * (square - given.seen[t]) / 2)
            precision, pull = weight - link[t] ** 2 * inverse[t], link[t] * step[t] - weight * surprise
        later, unsettled = 0.0, 0
        for t in range(dates - 1, -1, -1):
            later = step[t] + link[t] * inverse[t] * later
            x[t] += min(max(later, -1 / sigma), 1 / sigma)
            unsettled += abs(sigma * later) > _NEWTON_TOLERANCE
        if not unsettled:
            break
    log_jacobian = 0.0
    for t in range(dates):
        log_jacobian += 0.5 * log(inverse[t])
    return log_jacobian


@kernel
def _place(noise: np.ndarray, fit: np.ndarray, x: np.ndarray) -> None:
    later = 0.0
    for t in range(len(x) - 1, -1, -1):
        later = fit[LINK, t] * fit[INVERSE, t] * later + math.sqrt(fit[INVERSE, t]) * noise[t]
        x[t] = fit[MEAN, t] + later


@kernel
def _step_mu(x: np.ndarray, theta: np.ndarray, given: Evidence, rng: np.random.Generator) -> None:
    """Given h. Near a unit root mu strays far from the path, and only this follows it."""
    precision = start_precision(theta[PHI], given.first) + len(x) * (1 - theta[PHI]) ** 2
    shift, new, moved = 2 * rng.standard_normal() / math.sqrt(precision), theta.copy(), np.empty(len(x))
    new[MU] += theta[SIGMA] * shift
    for t in range(len(x)):
        moved[t] = x[t] - shift
    if accept(_density(moved, new, given) - _density(x, theta, given), rng):
        theta[MU] = new[MU]
        for t in range(len(x)):
            x[t] = moved[t]


@kernel
def update_path(
    h: np.ndarray, theta: np.ndarray, given: Evidence, root: np.ndarray, rng: np.random.Generator
) -> float:
    """Metropolis steps on theta, whose proposals have the factor `root`, and then on the path.

    The latter refresh a random share of its normals (Cotter et al., 2013). Returns their acceptance rate.
    """
    dates = len(h)
    x, noise, fit, spare = np.empty(dates), np.empty(dates), np.empty((3, dates)), np.empty((3, dates))
    for t in range(dates):
        x[t] = (h[t] - theta[MU]) / theta[SIGMA]
    _step_mu(x, theta, given, rng)
    log_jacobian, later = _laplace(theta, given, fit), 0.0
    for t in range(dates - 1, -1, -1):
        gap = x[t] - fit[MEAN, t]
        noise[t], later = (gap - fit[LINK, t] * fit[INVERSE, t] * later) / math.sqrt(fit[INVERSE, t]), gap
    density = _density(x, theta, given)
    for _ in range(_THETA_STEPS):
        new = _proposed(theta, root, given.first, rng)
        new_jacobian = _laplace(new, given, spare)
        _place(noise, spare, x)
        proposed = _density(x, new, given)
        if accept(proposed + new_jacobian - density - log_jacobian, rng):
            density, log_jacobian, fit, spare = proposed, new_jacobian, spare, fit
            for j in range(len(theta)):
                theta[j] = new[j]
    accepted = 0
    for _ in range(_PATH_STEPS):
        size, fresh, ratio = min(math.exp(0.5 - 2.5 * rng.random()), 1.0), normals(dates, rng), 0.0
        for t in range(dates):
            fresh[t] = math.sqrt(1 - size * size) * noise[t] + size * fresh[t]
            ratio += 0.5 * (fresh[t] ** 2 - noise[t] ** 2)
        _place(fresh, fit, x)
        proposed = _density(x, theta, given)
        if accept(ratio + proposed - density, rng):
            noise, density, accepted = fresh, proposed, accepted + 1
    _place(noise, fit, x)
    for t in range(dates):
        h[t] = theta[MU] + theta[SIGMA] * x[t]
    return accepted / _PATH_STEPS


@kernel
def _proposed(theta: np.ndarray, root: np.ndarray, first: float, rng: np.random.Generator) -> np.ndarray:
    size, step, new = math.exp(0.4 - rng.random()), np.zeros(len(theta)), theta.copy()
    for k in range(len(theta)):
        normal = size * rng.standard_normal()
        for j in range(len(theta)):
            step[j] += root[j, k] * normal
    new[MU] += step[MU]
    if first == 0:
        new[PHI] = math.tanh(math.atanh(theta[PHI]) + step[PHI])
    new[SIGMA] *= math.exp(step[SIGMA])
    new[RHO] = math.tanh(math.atanh(theta[RHO]) + step[RHO])
    return new

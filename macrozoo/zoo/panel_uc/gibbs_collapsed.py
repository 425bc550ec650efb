"""Moves for shocks that are too small to be seen, of a country or of a factor.

Drawn shocks then only echo their variance, and the variance them, so both creep. These moves
integrate out what hides the shocks, which must be drawn straight afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled
from macrozoo.inference.gibbs.gaussian import factor_banded
from macrozoo.inference.gibbs.numerics import accept, exp, kernel, log
from macrozoo.inference.gibbs.volatility_kernels import MU, SIGMA, shock_density, update_noncentred
from macrozoo.models.panel_uc import LAGS, START_VARIANCE
from macrozoo.zoo.panel_uc.gibbs_coefficients import MEAN, Equations, is_stable, prior_precision, regressor

Normal = tuple[np.ndarray, np.ndarray]  # a banded precision and a linear term
_BUMPS = 12


class Paths(NamedTuple):
    """The log variances that move. A shock's variance is exp(log_vol + log_tau) plus its floor."""

    log_vol: np.ndarray  # (date, path)
    log_tau: np.ndarray  # zero under normal errors
    mu: np.ndarray
    sigma: np.ndarray
    priors: np.ndarray


@kernel
def _bump(h: np.ndarray, mu: float, sigma: float, new: np.ndarray, rng: np.random.Generator) -> float:
    """Fill `new` with h plus a tent of random place, width and height. Returns the log prior ratio."""
    dates = len(h)
    centre, width = dates * (1.1 * rng.random()), 4 * (dates / 4) ** rng.random()
    height = sigma * math.sqrt(width) * rng.standard_normal() * (0.3 + rng.random())
    for t in range(dates):
        new[t] = h[t] + height * max(1 - abs(t - centre) / width, 0.0)
    change = ((h[0] - mu) ** 2 - (new[0] - mu) ** 2) / START_VARIANCE
    for t in range(1, dates):
        change += (h[t] - h[t - 1]) ** 2 - (new[t] - new[t - 1]) ** 2
    return 0.5 * change / sigma**2


@kernel
def _keep(system: Equations, paths: Paths, j: int, h: np.ndarray) -> None:
    for t in range(len(h)):
        paths.log_vol[t, j] = h[t]
    for t in range(LAGS, len(h)):
        system.weights[j, t] = 1 / (exp(h[t] + paths.log_tau[t, j]) + system.terms.floor[j])


@kernel
def update_beside_noise(
    system: Equations, paths: Paths, j: int, values: np.ndarray, noise: np.ndarray, rng: np.random.Generator
) -> None:
    """Update shock j's log variance h, given `values` (later dates) with variance exp(h) tau + `noise`."""
    h, theta = paths.log_vol[:, j].copy(), np.array([paths.mu[j], 1.0, paths.sigma[j]])
    squares, count, other, new = np.zeros(len(h)), np.zeros(len(h)), np.zeros(len(h)), np.empty(len(h))
    for t in range(len(values)):
        per_tau = exp(-paths.log_tau[t + LAGS, j])
        squares[t + LAGS], count[t + LAGS] = values[t] ** 2 * per_tau, 1.0
        other[t + LAGS] = (noise[t] + system.terms.floor[j]) * per_tau
    for _ in range(3):
        update_noncentred(
            h, theta, squares, count, other, paths.priors[j], math.exp(-2.5 * rng.random()), rng
        )
    paths.mu[j], paths.sigma[j], density = theta[MU], theta[SIGMA], shock_density(h, squares, count, other)
    for _ in range(2 * _BUMPS):
        ratio = _bump(h, theta[MU], theta[SIGMA], new, rng)
        proposed = shock_density(new, squares, count, other)
        if accept(ratio + proposed - density, rng):
            h, new, density = new, h, proposed
    _keep(system, paths, j, h)


@kernel
def with_equation(
    rest: Normal, error: np.ndarray, weight: np.ndarray, own: np.ndarray, seen: np.ndarray
) -> Normal:
    """Add a series' own equation to `rest`, what the prior and the other equations say about its trend.

    `own` holds the gap's effects on that equation's shocks, by lag.
    """
    band, linear = rest[0].copy(), rest[1].copy()
    for t in range(LAGS, len(seen)):
        for a in range(3):
            effect = weight[t] * own[a] * seen[t - a]
            linear[t - a] -= effect * error[t]
            for b in range(a, 3):
                band[t - a, b - a] += effect * own[b] * seen[t - b]
    return band, linear


@kernel
def _without_trend(
    error: np.ndarray, weight: np.ndarray, own: np.ndarray, seen: np.ndarray, rest: Normal
) -> float:
    """The log density of one equation's shocks, with its trend integrated out."""
    total = 0.0
    for t in range(LAGS, len(weight)):
        total += log(weight[t]) - weight[t] * error[t] ** 2
    band, linear = with_equation(rest, error, weight, own, seen)
    return 0.5 * total + factor_banded(band, linear)


@kernel
def update_beside_trend(
    system: Equations,
    paths: Paths,
    j: int,
    own: np.ndarray,
    seen: np.ndarray,
    rest: Normal,
    rng: np.random.Generator,
) -> None:
    """Update the log variance of series j."""
    h, new = paths.log_vol[:, j].copy(), np.empty(len(seen))
    error, floor, log_tau = system.errors[j], system.terms.floor[j], paths.log_tau[:, j].copy()
    density, weight = _without_trend(error, system.weights[j], own, seen, rest), np.empty(len(h))
    for _ in range(_BUMPS):
        ratio = _bump(h, paths.mu[j], paths.sigma[j], new, rng)
        for t in range(len(h)):
            weight[t] = 1 / (exp(new[t] + log_tau[t]) + floor)
        proposed = _without_trend(error, weight, own, seen, rest)
        if accept(ratio + proposed - density, rng):
            h, new, density = new, h, proposed
    _keep(system, paths, j, h)


@kernel
def update_own_lags(
    system: Equations,
    i: int,
    own: np.ndarray,
    seen: np.ndarray,
    rest: Normal,
    rng: np.random.Generator,
) -> None:
    """Metropolis steps on the own lags of equation i, undone if they end unstable."""
    terms, groups, row = system.terms, system.groups, system.coefficients[i]
    lags, weight = 1 + 2 * i // len(system.coefficients), system.weights[i]
    error, moved = system.errors[i].copy(), own.copy()
    density = _without_trend(error, weight, moved, seen, rest)
    for _ in range(2 * lags):
        lag = 1 + int(lags * rng.random())
        k = (lag - 1) * terms.reach
        precision = prior_precision(groups, terms.group[i, k], system.local[i, k])
        step = 2 * rng.standard_normal() / math.sqrt(precision + len(seen))
        new_error, new = error.copy(), moved.copy()
        add_scaled(new_error[LAGS:], -step, regressor(terms, system.latent, i, k))
        new[lag] -= step
        proposed = _without_trend(new_error, weight, new, seen, rest)
        prior = -precision * step * (step / 2 - moved[lag] - groups[terms.group[i, k], MEAN])
        if accept(prior + proposed - density, rng):
            error, moved, density = new_error, new, proposed
    for lag in range(lags):
        row[lag * terms.reach] = -moved[lag + 1]
    if is_stable(system.coefficients, terms.reach, i, i + 1):
        for t in range(len(error)):
            system.errors[i, t] = error[t]
        own[1], own[2] = moved[1], moved[2]
    for lag in range(lags):
        row[lag * terms.reach] = -own[lag + 1]

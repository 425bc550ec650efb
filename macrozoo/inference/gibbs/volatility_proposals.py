"""Proposals for a log-variance path and its theta = (mu, phi, sigma), for use under any likelihood."""

import math

import numpy as np

from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.inference.gibbs.priors import FAMILY, FIXED, log_prior
from macrozoo.inference.gibbs.volatility_kernels import (
    MU,
    PHI,
    SIGMA,
    level_weight,
    path_density,
    start_precision,
    walk_density,
)


@kernel
def propose_from_prior(
    h: np.ndarray, theta: np.ndarray, priors: np.ndarray, first: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """A step of random size that keeps the path's prior: for a path of which the data say little.

    The standardised shocks are partly refreshed, and theta takes a step. Returns the new path, the new
    theta, and what the Metropolis ratio holds beside the likelihood.
    """
    size = math.exp(-3 * rng.random())
    mu, phi, sigma = theta[MU], theta[PHI], theta[SIGMA]
    new = theta.copy()
    if priors[MU, FAMILY] != FIXED:
        new[MU] += 4 * size * size * rng.standard_normal()
    if first == 0:
        new[PHI] = math.tanh(math.atanh(phi) + 0.6 * size * rng.standard_normal())
    new[SIGMA] *= math.exp(size * rng.standard_normal())
    keep, path, gap = math.sqrt(1 - size * size), np.empty(len(h)), 0.0
    for t in range(len(h)):
        shock = (
            h[t] - mu - phi * (h[t - 1] - mu) if t else (h[0] - mu) * math.sqrt(start_precision(phi, first))
        )
        shock = new[SIGMA] * (keep * shock / sigma + size * rng.standard_normal())
        gap = new[PHI] * gap + shock if t else shock / math.sqrt(start_precision(new[PHI], first))
        path[t] = new[MU] + gap
    ratio = walk_density(priors, new[PHI], new[SIGMA], first) - walk_density(priors, phi, sigma, first)
    return path, new, ratio + log_prior(priors[MU], new[MU]) - log_prior(priors[MU], mu)


@kernel
def integrate_level(h: np.ndarray, phi: float, sigma: float, level: np.ndarray) -> tuple[float, float, float]:
    """The log density of a stationary path with mu ~ N(level[0], level[1]) integrated out, and mu's
    conditional mean and variance."""
    curvature = (1 - phi * phi + (len(h) - 1) * (1 - phi) ** 2) / sigma**2
    slope = (
        (1 - phi)
        * (phi * (h[0] + h[-1] - 2 * level[0]) + (1 - phi) * (h.sum() - len(h) * level[0]))
        / sigma**2
    )
    spread = level[1] / (1 + level[1] * curvature)
    density = (
        path_density(h, level[0], phi, sigma, 0.0)
        + (spread * slope**2 - math.log1p(level[1] * curvature)) / 2
    )
    return density, level[0] + spread * slope, spread


@kernel
def propose_reshaping(
    h: np.ndarray, theta: np.ndarray, priors: np.ndarray, level: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """Shift a stationary path, or stretch it and sigma about a random date; mu is drawn afresh.

    Returns the new path, the new theta, and what the Metropolis ratio holds beside the likelihood.
    """
    step, new = rng.standard_normal() * math.exp(-2.3 * rng.random()), theta.copy()
    shift, stretch = (1.5 * step, 0.0) if rng.random() < 0.4 else (0.0, 0.8 * step)
    pivot, scale = h[int(len(h) * rng.random())], math.exp(stretch)
    path = pivot + shift + scale * (h - pivot)
    new[SIGMA] *= scale
    if rng.random() < 0.5:  # smaller shocks need more persistence to reach as far
        new[PHI] = math.tanh(math.atanh(theta[PHI]) - stretch + 0.2 * rng.standard_normal())
    return path, new, (len(h) - 1) * stretch + prior_ratio(h, theta, path, new, priors, level, rng)


@kernel
def prior_ratio(
    h: np.ndarray,
    theta: np.ndarray,
    path: np.ndarray,
    new: np.ndarray,
    priors: np.ndarray,
    level: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Draw mu for the proposal (path, new), and return the log of its prior over that of (h, theta), in
    the coordinates (atanh phi, log sigma) and with that draw allowed for."""
    density, mean, spread = integrate_level(path, new[PHI], new[SIGMA], level)
    new[MU] = mean + math.sqrt(spread) * rng.standard_normal()
    density += walk_density(priors, new[PHI], new[SIGMA], 0.0) + level_weight(priors, level, new[MU])
    density -= walk_density(priors, theta[PHI], theta[SIGMA], 0.0) + level_weight(priors, level, theta[MU])
    return density - integrate_level(h, theta[PHI], theta[SIGMA], level)[0]

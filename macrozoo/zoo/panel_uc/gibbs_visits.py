"""Repeated updates of one equation with fat-tailed shocks, and of a factor that it does much to pin down.

Such an equation can have two readings. Either its loading fits the extreme dates and its volatility is
steady, or the factor follows it in calm years and its volatility swings. Spain in 2020 allows both. A chain
passes between them once in some thousands of updates, and a visit costs about a hundredth of a sweep.

A visit makes reversible moves, forwards or backwards. So a run of visits is reversible too, and undoing one
that ends unstable is a Metropolis step.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled
from macrozoo.inference.gibbs.numerics import exp, kernel, log
from macrozoo.inference.gibbs.volatility_kernels import update_path
from macrozoo.inference.gibbs.volatility_transport import Shocks, transport
from macrozoo.models.panel_uc import LAGS, START_VARIANCE
from macrozoo.zoo.panel_uc.gibbs_coefficients import Equations, update_equation
from macrozoo.zoo.panel_uc.gibbs_factors import evidence

_WALK = np.array([0.0, 0.0, 0.4, 0.0, 0.1])  # steps in log sigma that suit both readings
_FIRST = 1 / START_VARIANCE
_SWING = -0.7  # over-relaxation of the path


class Variance(NamedTuple):
    """Of the equation's own shocks: the state, which changes in place, and then its priors and tuning."""

    h: np.ndarray
    log_tau: np.ndarray
    theta: np.ndarray  # mu, phi and sigma
    nu: np.ndarray  # (1,)
    priors: np.ndarray
    level: np.ndarray
    nu_prior: np.ndarray
    walk: np.ndarray = _WALK
    steps: int = 2  # on theta, in each move


@kernel
def visit(
    system: Equations,
    first: int,
    last: int,
    i: int,
    k: int,
    own: Variance,
    visits: int,
    rng: np.random.Generator,
) -> None:
    """Equation i, among those from `first` to `last` that share the factor in term k."""
    j = system.terms.variable[i, k]
    factor, before = system.latent[j, LAGS:], system.latent[j, LAGS:].copy()
    information, pull = evidence(system, first, last, k, i)
    error, weight, unused = system.errors[i, LAGS:], system.weights[i, LAGS:], np.empty(system.local.shape)
    for _ in range(visits):
        backwards = rng.random() < 0.5
        for step in range(3):
            if step == 1:
                update_equation(system, i, unused, rng)
            elif (step == 0) == backwards:
                _update_variance(error, weight, system.terms.floor[i], own, backwards, rng)
            else:
                loading = system.coefficients[i, k]
                for t in range(len(factor)):
                    whole, precision = error[t] + loading * factor[t], information[t] + loading**2 * weight[t]
                    factor[t] = (pull[t] + loading * weight[t] * whole) / precision
                    factor[t] += rng.standard_normal() / math.sqrt(precision)
                    error[t] = whole - loading * factor[t]
    add_scaled(before, -1.0, factor)
    add_scaled(system.errors[j, LAGS:], -1.0, before)
    for other in range(first, last):
        if other != i:
            add_scaled(system.errors[other, LAGS:], system.coefficients[other, k], before)


@kernel
def _update_variance(
    error: np.ndarray,
    weight: np.ndarray,
    floor: float,
    own: Variance,
    backwards: bool,
    rng: np.random.Generator,
) -> None:
    """Given the part of each shock that the floor does not explain."""
    h, log_tau, theta, nu, priors, level, nu_prior, walk, steps = own
    squares, seen, scaled = np.zeros(len(h)), np.zeros((1, len(h))), np.ones((1, len(h)))
    for t in range(len(error)):
        share = 1 / (1 + floor * exp(-h[t + LAGS] - log_tau[t + LAGS]))
        squares[t + LAGS] = (share * error[t] + math.sqrt(share * floor) * rng.standard_normal()) ** 2
        seen[0, t + LAGS] = 1.0
    for step in range(2):
        if (step == 0) == backwards:
            for t in range(LAGS, len(h)):
                scaled[0, t] = squares[t] * exp(-log_tau[t])
            update_path(h, theta, scaled, seen, priors, _FIRST, level, walk, steps, _SWING, rng)
        else:
            known = Shocks(squares, seen[0], priors, nu_prior, _FIRST, level[1])
            nu[0] = transport(h, theta, nu[0], known, walk, steps, 0.0, rng)
            for t in range(len(h)):
                gamma = rng.standard_gamma((nu[0] + seen[0, t]) / 2)
                log_tau[t] = log((nu[0] - 2 + squares[t] * exp(-h[t])) / (2 * gamma))
    for t in range(len(error)):
        weight[t] = 1 / (exp(h[t + LAGS] + log_tau[t + LAGS]) + floor)

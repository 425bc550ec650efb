"""One equation's spillovers with its trend integrated out.

Where a country's own shocks are tiny, its trend and the slow gaps of other countries explain the
same movements, and neither can move while the other is held fixed.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled
from macrozoo.inference.gibbs.gaussian import draw_dense
from macrozoo.inference.gibbs.numerics import kernel
from macrozoo.models.panel_uc import LAGS
from macrozoo.zoo.panel_uc.gibbs_coefficients import (
    MEAN,
    Equations,
    draw_term,
    is_stable,
    prior_precision,
    regressor,
)
from macrozoo.zoo.panel_uc.layout import FIXED, POSITIVE


@kernel
def _regression(
    system: Equations,
    i: int,
    free: np.ndarray,
    effects: np.ndarray,
    seen: np.ndarray,
    band: np.ndarray,
    linear: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The precision and linear term of a change in the terms `free`, net of what the trend absorbs."""
    dates, size = len(seen), len(free)
    direct, absorbed, pull = np.zeros((dates, size)), np.zeros((dates, size)), np.zeros(size)
    for n in range(size):
        x = regressor(system.terms, system.latent, i, free[n])
        for t in range(len(x)):
            direct[t + LAGS, n] = x[t]
    for t in range(LAGS, dates):
        weight = system.weights[i, t]
        add_scaled(pull, weight * system.errors[i, t], direct[t])
        for lag in range(3):
            add_scaled(absorbed[t - lag], weight * effects[lag] * seen[t - lag], direct[t])
    for t in range(dates):
        for k in range(1, min(t, 2) + 1):
            add_scaled(absorbed[t], -band[t, k], absorbed[t - k])
        add_scaled(pull, band[t, 0] * linear[t], absorbed[t])
    for t in range(dates):
        own, other = math.sqrt(system.weights[i, t]), math.sqrt(band[t, 0])
        for n in range(size):
            direct[t, n] *= own
            absorbed[t, n] *= other
    return np.dot(direct.T, direct) - np.dot(absorbed.T, absorbed), pull


@kernel
def _update_together(
    system: Equations, i: int, free: np.ndarray, gram: np.ndarray, pull: np.ndarray, rng: np.random.Generator
) -> None:
    total, linear = gram.copy(), pull.copy()
    for n, k in enumerate(free):
        group = system.terms.group[i, k]
        precision = prior_precision(system.groups, group, system.local[i, k])
        total[n, n] += precision
        linear[n] += precision * (system.groups[group, MEAN] - system.coefficients[i, k])
    change = draw_dense(total, linear, rng)
    for n, k in enumerate(free):
        system.coefficients[i, k] += change[n]
        add_scaled(pull, -change[n], gram[n])


@kernel
def update_spillovers(
    system: Equations,
    i: int,
    effects: np.ndarray,
    seen: np.ndarray,
    band: np.ndarray,
    linear: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update equation i, given its trend's factored precision. The trend must be drawn next.

    The order of the steps reads the same backwards, which makes the whole reversible.
    """
    terms, coefficients, local = system.terms, system.coefficients[i].copy(), system.local[i].copy()
    free, size = np.empty(len(local), np.int64), 0
    for k in range(len(local)):
        if terms.variable[i, k] != i and terms.group[i, k] != FIXED and terms.group[i, k] != POSITIVE:
            free[size], size = k, size + 1
    if not size:
        return
    gram, pull = _regression(system, i, free[:size], effects, seen, band, linear)
    for step in range(2 * size):
        if step == size:
            _update_together(system, i, free[:size], gram, pull, rng)
        n = min(step, 2 * size - 1 - step)
        k = free[n]
        old = system.coefficients[i, k]
        system.coefficients[i, k], system.local[i, k], _ = draw_term(
            system.groups, terms.group[i, k], system.local[i, k], gram[n, n], pull[n] + gram[n, n] * old, rng
        )
        add_scaled(pull, old - system.coefficients[i, k], gram[n])
    stable = is_stable(system.coefficients, terms.reach, i, i + 1)
    for k in free[:size]:
        if stable:
            change = system.coefficients[i, k] - coefficients[k]
            add_scaled(system.errors[i, LAGS:], -change, regressor(terms, system.latent, i, k))
        else:
            system.coefficients[i, k], system.local[i, k] = coefficients[k], local[k]

"""Moves for a spell of low variance: dates on which a series' own shocks are too small to be seen.

The factors then follow that series, its drawn shocks only echo their variance, and the variance creeps.
Here the log variance takes steps around the spell with one path z integrated out: the country's factors move
by z_t times a fixed direction, the one in which the other series resist least. That costs far less than
integrating out all the factors.

The series and the date are picked in proportion to their precision. They count as part of the state, so that
chance enters each Metropolis ratio.
"""

import math

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled, var_shocks, whiten
from macrozoo.inference.gibbs.factor_paths import add_series, add_term, draw_paths, empty_system, log_integral
from macrozoo.inference.gibbs.factor_var import Groups, group_weights, mix, shock_effects, whitener
from macrozoo.inference.gibbs.gaussian import solve_dense, weighted_dot
from macrozoo.inference.gibbs.numerics import accept, kernel
from macrozoo.inference.gibbs.volatility_kernels import MU, PHI, SIGMA, path_density
from macrozoo.inference.gibbs.volatility_proposals import propose_reshaping
from macrozoo.zoo.world_country_sv.gibbs_collapsed import Shocks, moderate, read_path, reweigh, write_path
from macrozoo.zoo.world_country_sv.gibbs_kernels import Series, errors

VISITS = 0.1  # a sweep, for each series
STEPS = 10  # in a visit


@kernel
def update_low_variance(
    series: Series, shocks: Shocks, world: Groups, countries: Groups, rng: np.random.Generator
) -> None:
    for g in range(len(countries.paths)):
        members = np.flatnonzero(countries.member == g)
        visits = int(VISITS * len(members) + rng.random())
        if visits:
            residuals = [
                whiten(errors(series, int(i), world, countries), series.lags[i], series.first[i])
                for i in members
            ]
            for _ in range(visits):
                _visit(series, shocks, countries, members, residuals, rng)


@kernel
def _visit(
    series: Series,
    shocks: Shocks,
    countries: Groups,
    members: np.ndarray,
    residuals: list[np.ndarray],
    rng: np.random.Generator,
) -> None:
    """Pick a spell, step the log variance there, and draw z. Keeps the members' `residuals` up to date."""
    g, (_, size, dates) = countries.member[members[0]], countries.paths.shape
    loadings, lags, weights, first = (
        series.loadings[:, countries.column :],
        series.lags,
        series.weights,
        series.first,
    )
    strength, mass = np.zeros(len(members)), np.empty(len(members))
    for n, i in enumerate(members):
        for k in range(size):
            strength[n] += loadings[i, k] ** 2
        mass[n] = strength[n] * weights[i].sum()
    chosen = _pick(mass, rng)
    i, date = members[chosen], _pick(weights[members[chosen]], rng)
    mass[chosen] = 0.0
    direction = _softest(loadings, weights[:, date], members, i, whitener(countries, g))
    rest, effects = _var_along(countries, g, direction, lags.shape[1]), np.zeros((len(members), 1))
    for n, j in enumerate(members):
        for k in range(size):
            effects[n, 0] += loadings[j, k] * direction[k]
        if n != chosen:
            add_series(rest, effects[n], lags[j], residuals[n], weights[j], first[j])

    def density(h: np.ndarray) -> tuple[float, np.ndarray]:
        system, own = rest.copy(), residuals[chosen]
        squares = reweigh(series, shocks, i, h)
        add_series(system, effects[chosen], lags[i], own, weights[i], first[i])
        total = log_integral(system) - (squares + weighted_dot(own, own, weights[i])) / 2
        picked = weights[i, date] / (mass.sum() + strength[chosen] * weights[i].sum())
        return total + math.log(picked), system

    paths = shocks.volatility
    h, theta = read_path(paths, i)
    current, system = density(h)
    for _ in range(STEPS):
        if rng.random() < 0.5:
            new, new_theta, ratio = _propose_tent(h, theta, date, rng)
        else:
            new, new_theta, ratio = propose_reshaping(h, theta, paths.priors[i], paths.level[i], rng)
        if moderate(h, new):
            proposed, new_system = density(new)
            if accept(ratio + proposed - current, rng):
                h, theta, current, system = new, new_theta, proposed, new_system
    write_path(paths, i, h, theta)
    reweigh(series, shocks, i, h)
    z = np.empty((1, dates))
    draw_paths(system, z, rng)
    for k in range(size):
        add_scaled(countries.paths[g, k], direction[k], z[0])
    for n, j in enumerate(members):
        add_scaled(residuals[n], -effects[n, 0], whiten(z[0], lags[j], first[j]))


@kernel
def _pick(weights: np.ndarray, rng: np.random.Generator) -> int:
    left, last = rng.random() * weights.sum(), 0
    for n in range(len(weights)):
        if weights[n] > 0:
            left, last = left - weights[n], n
            if left < 0:
                break
    return last


@kernel
def _softest(
    loadings: np.ndarray, weights: np.ndarray, members: np.ndarray, i: int, root: np.ndarray
) -> np.ndarray:
    """The factors' covariance with series i's fit at one date, given the other series and a typical shock."""
    precision = mix(root.T.copy(), root)
    for j in members:
        for k in range(len(root) if j != i else 0):
            for m in range(len(root)):
                precision[k, m] += weights[j] * loadings[j, k] * loadings[j, m]
    return solve_dense(precision, loadings[i].copy(), np.zeros(len(root)))


@kernel
def _var_along(countries: Groups, g: int, direction: np.ndarray, reach: int) -> np.ndarray:
    """The system of `factor_paths` for z, with the country's VAR in it and room for `reach` lags."""
    paths, lags, root = countries.paths[g], countries.lags[g], whitener(countries, g)
    (size, dates), order = paths.shape, len(lags)
    effects = shock_effects(countries, g, direction)
    now, weights = mix(root, var_shocks(paths, countries.intercept[g], lags)), group_weights(countries, g)
    system = empty_system(1, max(order, reach), dates)
    for k in range(size):
        target = np.zeros(dates)
        add_scaled(target[order:], -1.0, now[k])
        add_term(system, effects[k].reshape(order + 1, 1), target, weights, order, dates)
        for t in range(order):
            system[0, 0, t] += direction[k] ** 2
            system[0, -1, t] += direction[k] * (countries.start[g, t, k] - paths[k, t])
    return system


@kernel
def _propose_tent(
    h: np.ndarray, theta: np.ndarray, date: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """h plus a tent of random width and height near `date`, theta, and the log of the priors' ratio."""
    width, new, mu, phi, sigma = 2 * 12 ** rng.random(), h.copy(), theta[MU], theta[PHI], theta[SIGMA]
    centre, height = date + width * (rng.random() - 0.5), sigma * math.sqrt(width) * rng.standard_normal()
    for t in range(len(h)):
        new[t] += height * max(1 - abs(t - centre) / width, 0.0)
    return new, theta, path_density(new, mu, phi, sigma, 0.0) - path_density(h, mu, phi, sigma, 0.0)

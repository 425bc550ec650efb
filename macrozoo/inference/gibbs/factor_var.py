"""Groups of factors that follow a VAR with one common volatility (Carriero, Clark and Marcellino, 2016).

The shocks v_t of a group have the covariance exp(log_vol_t) tau_t A^-1 diag(S) A^-1'.
With normal errors tau is one.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled, draw_var, var_shocks
from macrozoo.inference.gibbs.factor_paths import add_var, empty_system
from macrozoo.inference.gibbs.gaussian import draw_regression, weighted_dot
from macrozoo.inference.gibbs.numerics import accept, exp, kernel
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.inference.gibbs.volatility import Paths
from macrozoo.inference.gibbs.volatility_kernels import MU


class Groups(NamedTuple):
    """Views of the state and the priors. The first axis is the group."""

    paths: np.ndarray  # (group, k, date)
    intercept: np.ndarray
    lags: np.ndarray
    impact: np.ndarray  # A
    scale: np.ndarray  # S
    volatility: Paths
    log_tau: np.ndarray  # (date, group)
    start: np.ndarray  # (group, lag, k): prior means of the first factor values
    var_prior: np.ndarray  # (group, mean or precision, equation, regressor)
    impact_prior: np.ndarray  # (group, mean or precision, k, k)
    scale_prior: np.ndarray  # rows (group, k)
    rounding: np.ndarray  # (group,): what is added to each squared shock
    member: np.ndarray  # each series' group
    column: int  # where these factors' loadings begin


@kernel
def group_weights(groups: Groups, g: int) -> np.ndarray:
    weights = groups.volatility.log_vol[:, g].copy()
    for t in range(len(weights)):
        weights[t] = exp(-weights[t] - groups.log_tau[t, g])
    return weights


@kernel
def rounding_error(groups: Groups, g: int) -> float:
    """What rounding adds to the weighted sum of each factor's squared shocks."""
    if groups.rounding[g] == 0:
        return 0.0
    return groups.rounding[g] * group_weights(groups, g)[groups.lags.shape[1] :].sum()


@kernel
def whitener(groups: Groups, g: int) -> np.ndarray:
    """S^(-1/2) A."""
    matrix = groups.impact[g].copy()
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] /= math.sqrt(groups.scale[g, i])
    return matrix


@kernel
def mix(matrix: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """matrix @ paths, for a small matrix."""
    mixed = np.zeros((len(matrix), paths.shape[1]))
    for i in range(len(matrix)):
        for j in range(len(paths)):
            add_scaled(mixed[i], matrix[i, j], paths[j])
    return mixed


@kernel
def shock_effects(groups: Groups, g: int, direction: np.ndarray) -> np.ndarray:
    """(k, lag from 0): how moving the factors along `direction` at one date changes the whitened shocks."""
    size, order = len(direction), groups.lags.shape[1]
    pulse = np.zeros((size, 2 * order + 1))
    for k in range(size):
        pulse[k, order] = direction[k]
    return mix(whitener(groups, g), var_shocks(pulse, np.zeros(size), groups.lags[g]))


@kernel
def prior_system(groups: Groups, g: int, reach: int) -> np.ndarray:
    """The system of `factor_paths` with the group's VAR in it, and room for terms with `reach` lags."""
    size, dates = groups.paths.shape[1], groups.paths.shape[2]
    system = empty_system(size, max(reach, groups.lags.shape[1]), dates)
    add_var(
        system,
        groups.intercept[g],
        groups.lags[g],
        whitener(groups, g),
        group_weights(groups, g),
        groups.start[g],
    )
    return system


@kernel
def update_dynamics(groups: Groups, rng: np.random.Generator) -> np.ndarray:
    """Draw each group's VAR, A and S. Returns the squared standardised shocks (date, group, k)."""
    count, size, dates = groups.paths.shape
    order = groups.lags.shape[1]
    squares = np.full((dates, count, size), np.nan)
    for g in range(count):
        weights, root, impact = group_weights(groups, g), whitener(groups, g), groups.impact[g]
        precision, prior = mix(root.T.copy(), root), groups.var_prior[g]
        draw_var(
            groups.intercept[g], groups.lags[g], groups.paths[g], precision, weights, prior[0], prior[1], rng
        )
        shocks, prior = (
            var_shocks(groups.paths[g], groups.intercept[g], groups.lags[g]),
            groups.impact_prior[g],
        )
        for i in range(1, size):
            own = weights[order:] / groups.scale[g, i]
            row = draw_regression(shocks[:i], -shocks[i], own, prior[0, i], prior[1, i], rng)
            for j in range(i):
                impact[i, j] = row[j]
        shocks = mix(impact, shocks)
        for i in range(size):
            total = weighted_dot(shocks[i], shocks[i], weights[order:]) + rounding_error(groups, g)
            groups.scale[g, i] = _draw_variance(
                groups.scale[g, i], total, dates - order, groups.scale_prior[g, i], rng
            )
        _trade_level(groups, g, rng)
        for i in range(size):
            for t in range(order, dates):
                squares[t, g, i] = (shocks[i, t - order] ** 2 + groups.rounding[g]) / groups.scale[g, i]
    return squares


@kernel
def _draw_variance(
    old: float, squares: float, count: int, prior: np.ndarray, rng: np.random.Generator
) -> float:
    """Metropolis steps under any prior: one proposed from the likelihood, one near by."""
    new = squares / (2 * rng.standard_gamma(count / 2))
    if accept(log_prior(prior, new) - log_prior(prior, old) + math.log(new / old), rng):
        old = new
    step = rng.standard_normal() * math.sqrt(2 / count)
    new = old * math.exp(step)
    ratio = (
        log_prior(prior, new)
        - log_prior(prior, old)
        + step * (1 - count / 2)
        + squares / 2 * (1 / old - 1 / new)
    )
    return new if accept(ratio, rng) else old


@kernel
def _trade_level(groups: Groups, g: int, rng: np.random.Generator) -> None:
    """Raise the log volatility and its mean, and lower S to match. Only the priors notice."""
    shift, scale = 1.2 * rng.standard_normal() / math.sqrt(groups.scale.shape[1]), groups.scale[g]
    ratio = log_prior(groups.volatility.priors[g, MU], groups.volatility.mu[g] + shift) - log_prior(
        groups.volatility.priors[g, MU], groups.volatility.mu[g]
    )
    for i in range(len(scale)):
        prior = groups.scale_prior[g, i]
        ratio += log_prior(prior, scale[i] * math.exp(-shift)) - log_prior(prior, scale[i]) - shift
    if accept(ratio, rng):
        groups.volatility.mu[g] += shift
        for i in range(len(scale)):
            scale[i] *= math.exp(-shift)
        for t in range(len(groups.volatility.log_vol)):
            groups.volatility.log_vol[t, g] += shift


@kernel
def rescale(groups: Groups, g: int, k: int, factor: float) -> None:
    """Change the units of factor k in the parameters of its VAR, and in its first values."""
    groups.intercept[g, k] *= factor
    groups.scale[g, k] *= factor**2
    for j in range(groups.paths.shape[1]):
        if j != k:
            groups.impact[g, k, j] *= factor
            groups.impact[g, j, k] /= factor
            for lag in range(groups.lags.shape[1]):
                groups.lags[g, lag, k, j] *= factor
                groups.lags[g, lag, j, k] /= factor
    for t in range(groups.lags.shape[1]):
        groups.paths[g, k, t] *= factor


@kernel
def prior_density(groups: Groups, g: int) -> float:
    """The log prior of all that `rescale` changes, with the rounding error of the shocks."""
    order, size = groups.lags.shape[1], groups.lags.shape[2]
    var, impact, squares, total = groups.var_prior[g], groups.impact_prior[g], 0.0, 0.0
    for i in range(size):
        total += log_prior(groups.scale_prior[g, i], groups.scale[g, i])
        squares += rounding_error(groups, g) / groups.scale[g, i]
        squares += var[1, i, 0] * (groups.intercept[g, i] - var[0, i, 0]) ** 2
        for j in range(order * size):
            squares += var[1, i, j + 1] * (groups.lags[g, j // size, i, j % size] - var[0, i, j + 1]) ** 2
        for j in range(i):
            squares += impact[1, i, j] * (groups.impact[g, i, j] - impact[0, i, j]) ** 2
        for t in range(order):
            squares += (groups.paths[g, i, t] - groups.start[g, t, i]) ** 2
    return total - squares / 2

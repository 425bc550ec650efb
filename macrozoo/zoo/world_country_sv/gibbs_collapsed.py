"""Metropolis steps with one group's factors integrated out.

With a handful of series to a country, the data say only roughly whether a series' swings belong to
the country's factor or to its own shocks. Given a draw of the factor, that split hardly moves. Here
it is free to: a series' loadings, autoregression and volatility, and the group's volatility, are
moved under the likelihood of the series alone. The factors must be drawn afresh afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import is_stable, whiten
from macrozoo.inference.gibbs.factor_paths import add_series, add_var, empty_system, log_integral
from macrozoo.inference.gibbs.factor_var import Groups, group_weights, rounding_error, whitener
from macrozoo.inference.gibbs.gaussian import weighted_dot
from macrozoo.inference.gibbs.numerics import accept, exp, kernel
from macrozoo.inference.gibbs.volatility import Paths
from macrozoo.inference.gibbs.volatility_kernels import SIGMA
from macrozoo.inference.gibbs.volatility_proposals import propose_reshaping
from macrozoo.zoo.world_country_sv.gibbs_kernels import Series, without

STEPS = 8  # in a visit to one series
HANDFUL = 8  # a group of more series pins its factors down, and is visited less than once a sweep
EXTREME = 20.0  # no step leads to or from a log variance beyond this, where rounding spoils the integral


class Shocks(NamedTuple):
    """The series' own volatilities, and the dates (series, date) on which they apply."""

    volatility: Paths
    log_tau: np.ndarray  # (date, series)
    regular: np.ndarray
    rounding: np.ndarray


@kernel
def update_collapsed(
    series: Series,
    shocks: Shocks,
    groups: Groups,
    others: Groups,
    exposure: np.ndarray,
    gain: float,
    rng: np.random.Generator,
) -> None:
    """Visit most often the series that, during warm-up, said most about their factors: their `exposure`."""
    for g in range(len(groups.paths)):
        members = np.flatnonzero(groups.member == g)
        if gain > 0:
            _tune_exposure(series, groups, members, exposure)
        if rng.random() > (HANDFUL / len(members)) ** 2:
            continue
        chances = np.cumsum(exposure[members] + 0.4 / len(members))
        chosen = members[np.searchsorted(chances, rng.random() * chances[-1])]
        rest = empty_system(
            groups.paths.shape[1], max(series.lags.shape[1], groups.lags.shape[1]), series.y.shape[1]
        )
        for i in members:
            if i != chosen:
                _add_series(rest, series, int(i), groups, others)
        _visit(series, shocks, chosen, groups, others, rest, rng)


@kernel
def _tune_exposure(series: Series, groups: Groups, members: np.ndarray, exposure: np.ndarray) -> None:
    """Track each series' share of the precision that the data give the factors, averaged over dates."""
    dates, size = series.y.shape[1], groups.paths.shape[1]
    strength, total = np.zeros(len(series.y)), np.full(dates, 1e-300)
    for i in members:
        for k in range(size):
            strength[i] += series.loadings[i, groups.column + k] ** 2
        for t in range(dates):
            total[t] += strength[i] * series.weights[i, t]
    for i in members:
        share = 0.0
        for t in range(dates):
            share += strength[i] * series.weights[i, t] / total[t] / dates
        exposure[i] += 0.002 * (share - exposure[i])


@kernel
def _add_series(system: np.ndarray, series: Series, i: int, groups: Groups, others: Groups) -> float:
    """Add series i to the system, and return its weighted sum of squares."""
    target = whiten(without(series, i, series.y[i], others), series.lags[i], series.first[i])
    loadings = series.loadings[i, groups.column : groups.column + groups.paths.shape[1]]
    add_series(system, loadings, series.lags[i], target, series.weights[i], series.first[i])
    return weighted_dot(target, target, series.weights[i])


@kernel
def _with_var(rest: np.ndarray, groups: Groups, g: int) -> tuple[np.ndarray, float]:
    """`rest` with the group's VAR added, and the part of the VAR's log density that has no factor in it."""
    system, weights, root = rest.copy(), group_weights(groups, g), whitener(groups, g)
    add_var(system, groups.intercept[g], groups.lags[g], root, weights, groups.start[g])
    order, size, constant = groups.lags.shape[1], len(root), 0.0
    for i in range(size):
        constant += (root[i] * groups.intercept[g]).sum() ** 2
    squares = constant * weights[order:].sum() + rounding_error(groups, g) * (1 / groups.scale[g]).sum()
    return system, -(size * groups.volatility.log_vol[order:, g].sum() + squares) / 2


@kernel
def reweigh(series: Series, shocks: Shocks, i: int, log_vol: np.ndarray) -> float:
    """Set series i's weights from these log variances. Returns what they add to -2 x the log likelihood."""
    weights, regular, rounding = series.weights[i], shocks.regular[i], shocks.rounding[i]
    log_variance, total = log_vol + shocks.log_tau[:, i], 0.0
    for t in range(len(weights)):
        weight = exp(-log_variance[t])
        weights[t] = weight if regular[t] else weights[t]
        total += regular[t] * log_variance[t] + rounding[t] * weight
    return total


@kernel
def _density(
    base: np.ndarray, series: Series, shocks: Shocks, i: int, groups: Groups, others: Groups
) -> float:
    """The integrated log likelihood and the prior of series i's coefficients. Refreshes its weights."""
    total = reweigh(series, shocks, i, shocks.volatility.log_vol[:, i].copy())
    for j in range(series.mask.shape[1]):
        total += series.precision[i, j] * (series.loadings[i, j] - series.mean[i, j]) ** 2
    for j in range(series.lags.shape[1]):
        total += series.lag_precision[i, j] * (series.lags[i, j] - series.lag_mean[i, j]) ** 2
    system = base.copy()
    total += _add_series(system, series, i, groups, others)
    return log_integral(system) - total / 2


@kernel
def read_path(paths: Paths, i: int) -> tuple[np.ndarray, np.ndarray]:
    return paths.log_vol[:, i].copy(), np.array([paths.mu[i], paths.phi[i], paths.sigma[i]])


@kernel
def write_path(paths: Paths, i: int, h: np.ndarray, theta: np.ndarray) -> None:
    paths.mu[i], paths.phi[i], paths.sigma[i] = theta[0], theta[1], theta[2]
    for t in range(len(h)):
        paths.log_vol[t, i] = h[t]


@kernel
def moderate(old: np.ndarray, new: np.ndarray) -> bool:
    inside = True
    for t in range(len(old)):
        inside &= (abs(old[t]) < EXTREME) & (abs(new[t]) < EXTREME)
    return inside


@kernel
def _offset_loadings(series: Series, i: int, groups: Groups, shift: float) -> float:
    """Scale series i's loadings against a `shift` in the group's log volatility; return the log Jacobian."""
    free = 0
    for j in range(groups.column, groups.column + groups.paths.shape[1]):
        series.loadings[i, j] *= math.exp(-shift / 2)
        free += series.mask[i, j]
    return -free * shift / 2


@kernel
def _step_coefficients(series: Series, i: int, groups: Groups, rng: np.random.Generator) -> float:
    """Step one of series i's loadings or lags. Returns minus infinity out of bounds, or else zero."""
    row, lags, size = series.loadings[i], series.lags[i], groups.paths.shape[1]
    step, which = rng.standard_normal() * math.exp(-3 * rng.random()), rng.random()
    if which < 0.25:
        lags[int(len(lags) * rng.random())] += 0.2 * step
        return 0.0 if is_stable(lags.reshape(len(lags), 1, 1)) else -np.inf
    j = groups.column + int(size * rng.random()) if which < 0.8 else int(len(row) * rng.random())
    row[j] += 0.4 * step * series.mask[i, j]
    return -np.inf if series.positive[i, j] and row[j] <= 0 else 0.0


@kernel
def _visit(
    series: Series,
    shocks: Shocks,
    i: int,
    groups: Groups,
    others: Groups,
    rest: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Steps on the group's volatility, series i's volatility, and its coefficients, in random order."""
    g = groups.member[i]
    base, constant = _with_var(rest, groups, g)
    density = constant + _density(base, series, shocks, i, groups, others)
    for _ in range(STEPS):
        kind, row, lags = rng.random(), series.loadings[i].copy(), series.lags[i].copy()
        paths, index = (groups.volatility, g) if kind < 0.25 else (shocks.volatility, i)
        h, theta = read_path(paths, index)
        new_base, new_constant = base, constant
        if kind < 0.7:
            path, new_theta, ratio = propose_reshaping(h, theta, paths.priors[index], paths.level[index], rng)
            if not moderate(h, path):
                continue
            write_path(paths, index, path, new_theta)
            if kind < 0.25:
                new_base, new_constant = _with_var(rest, groups, g)
                if new_theta[SIGMA] == theta[SIGMA]:  # a shift, not a stretch
                    ratio += _offset_loadings(series, i, groups, path[0] - h[0])
        else:
            ratio = _step_coefficients(series, i, groups, rng)
        new = (
            new_constant + _density(new_base, series, shocks, i, groups, others)
            if ratio > -np.inf
            else -np.inf
        )
        if accept(ratio + new - density, rng):
            base, constant, density = new_base, new_constant, new
        else:
            write_path(paths, index, h, theta)
            for j in range(len(row)):
                series.loadings[i, j] = row[j]
            for j in range(len(lags)):
                series.lags[i, j] = lags[j]
    reweigh(series, shocks, i, shocks.volatility.log_vol[:, i].copy())

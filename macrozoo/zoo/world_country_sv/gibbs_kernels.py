"""The updates that tie the series to the world's and the countries' factors."""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled, draw_ar, draw_gaps, var_shocks, whiten
from macrozoo.inference.gibbs.factor_paths import add_series, draw_paths
from macrozoo.inference.gibbs.factor_var import (
    Groups,
    group_weights,
    mix,
    prior_density,
    prior_system,
    rescale,
    shock_effects,
    whitener,
)
from macrozoo.inference.gibbs.gaussian import (
    draw_positive,
    factor_banded,
    normals,
    solve_factored,
    weighted_dot,
)
from macrozoo.inference.gibbs.numerics import accept, kernel


class Series(NamedTuple):
    """Views of the data, the state and the priors. The first axis is the series."""

    y: np.ndarray  # (series, date); the gaps hold their latest draws
    weights: np.ndarray  # precisions of the shocks, zero outside the series' span
    first: np.ndarray
    gaps: np.ndarray
    lags: np.ndarray
    lag_mean: np.ndarray
    lag_precision: np.ndarray
    loadings: np.ndarray  # (series, world factors then country factors)
    mask: np.ndarray
    positive: np.ndarray  # at most one in a row
    mean: np.ndarray
    precision: np.ndarray


@kernel
def without(series: Series, i: int, path: np.ndarray, groups: Groups) -> np.ndarray:
    """`path` less the part of series i that these factors explain."""
    rest = path.copy()
    for k in range(groups.paths.shape[1]):
        add_scaled(rest, -series.loadings[i, groups.column + k], groups.paths[groups.member[i], k])
    return rest


@kernel
def errors(series: Series, i: int, groups: Groups, others: Groups) -> np.ndarray:
    return without(series, i, without(series, i, series.y[i], groups), others)


@kernel
def fill_gaps(series: Series, world: Groups, countries: Groups, rng: np.random.Generator) -> None:
    for i in range(len(series.y)):
        gaps = np.flatnonzero(series.gaps[i])
        if len(gaps):
            for t in gaps:
                series.y[i, t] = 0.0
            fitted = -errors(series, i, world, countries)
            e = -fitted
            draw_gaps(e, gaps, series.lags[i], series.weights[i], series.first[i], rng)
            for t in gaps:
                series.y[i, t] = fitted[t] + e[t]


@kernel
def draw_factors(series: Series, groups: Groups, others: Groups, rng: np.random.Generator) -> None:
    """Draw each group's whole paths, given the other kind of factor."""
    size = groups.paths.shape[1]
    for g in range(len(groups.paths)):
        system = prior_system(groups, g, series.lags.shape[1])
        for i in range(len(series.y)):
            if groups.member[i] == g:
                shocks = whiten(without(series, i, series.y[i], others), series.lags[i], series.first[i])
                loadings = series.loadings[i, groups.column : groups.column + size]
                add_series(system, loadings, series.lags[i], shocks, series.weights[i], series.first[i])
        draw_paths(system, groups.paths[g], rng)


@kernel
def draw_loadings(series: Series, i: int, world: Groups, countries: Groups, rng: np.random.Generator) -> None:
    """A regression after quasi-differencing. An anchor's positive loading is ordered last, where its
    marginal is a truncated normal."""
    lags, first, weights, size = series.lags[i], series.first[i], series.weights[i], series.mask.shape[1]
    columns = [j for j in range(size) if series.mask[i, j] and not series.positive[i, j]]
    columns += [j for j in range(size) if series.positive[i, j]]
    regressors = [
        whiten(
            world.paths[0, j]
            if j < countries.column
            else countries.paths[countries.member[i], j - countries.column],
            lags,
            first,
        )
        for j in columns
    ]
    target, band, linear = (
        whiten(series.y[i], lags, first),
        np.empty((len(columns), len(columns))),
        np.empty(len(columns)),
    )
    for a, j in enumerate(columns):
        linear[a] = weighted_dot(regressors[a], target, weights) + series.precision[i, j] * series.mean[i, j]
        for d in range(a + 1):
            band[a, d] = weighted_dot(regressors[a], regressors[a - d], weights)
        band[a, 0] += series.precision[i, j]
    factor_banded(band, linear)
    noise = normals(len(columns), rng)
    if series.positive[i, columns[-1]]:
        mean, sd = linear[-1] * band[-1, 0], math.sqrt(band[-1, 0])
        noise[-1] = (draw_positive(mean, sd, rng) - mean) / sd
    values = solve_factored(band, linear, noise)
    for a, j in enumerate(columns):
        series.loadings[i, j] = values[a]


@kernel
def update_series(series: Series, world: Groups, countries: Groups, rng: np.random.Generator) -> np.ndarray:
    """Draw each series' loadings and autoregression. Returns its shocks (series, date)."""
    shocks = np.zeros(series.y.shape)
    for i in range(len(series.y)):
        draw_loadings(series, i, world, countries, rng)
        e, first = errors(series, i, world, countries), series.first[i]
        draw_ar(series.lags[i], e, series.weights[i], first, series.lag_mean[i], series.lag_precision[i], rng)
        add_scaled(shocks[i], 1.0, whiten(e, series.lags[i], first))
    return shocks


@kernel
def trade_units(series: Series, groups: Groups, rng: np.random.Generator) -> None:
    """Scale a factor up and its loadings down, with its VAR to match. Only the priors notice."""
    count, size, dates = groups.paths.shape
    order = groups.lags.shape[1]
    for g in range(count):
        for k in range(size):
            j, free, squares, cross = groups.column + k, 0, 0.0, 0.0
            for i in range(len(series.y)):
                if groups.member[i] == g and series.mask[i, j]:
                    free += 1
                    squares += series.precision[i, j] * series.loadings[i, j] ** 2
                    cross += series.precision[i, j] * series.loadings[i, j] * series.mean[i, j]
            step = 1.5 * rng.standard_normal() / math.sqrt(free + 10 * size)
            factor, before = math.exp(step), prior_density(groups, g)
            rescale(groups, g, k, factor)
            # Jacobian: first values, intercept, S, A's row less its column, and the loadings. That of
            # the later values cancels against their density.
            ratio = step * (order + 1 + 2 + k - (size - 1 - k) - free) + prior_density(groups, g) - before
            if not accept(ratio + cross * (1 / factor - 1) - squares * (factor**-2 - 1) / 2, rng):
                rescale(groups, g, k, 1 / factor)
                continue
            for t in range(order, dates):
                groups.paths[g, k, t] *= factor
            for i in range(len(series.y)):
                if groups.member[i] == g:
                    series.loadings[i, j] /= factor


@kernel
def shear(series: Series, groups: Groups, world: Groups, others: Groups, rng: np.random.Generator) -> None:
    """Add a multiple of a world factor, or of another in its group, to each factor, and take it out of the
    loadings on that source. Only an anchor that lacks such a loading changes its fit.

    The multiple is normal.
    """
    (count, size, dates), order, loadings = groups.paths.shape, groups.lags.shape[1], series.loadings
    for g in range(count):
        members, paths = np.flatnonzero(groups.member == g), groups.paths[g]
        weights = group_weights(groups, g)[order:]
        shocks = mix(whitener(groups, g), var_shocks(paths, groups.intercept[g], groups.lags[g]))
        for k in range(size):
            j, effects = groups.column + k, shock_effects(groups, g, np.eye(size)[k])
            for m in range(groups.column + size):
                if m == j:
                    continue
                source = world.paths[0, m] if m < groups.column else paths[m - groups.column]
                change, curvature, slope = np.zeros((size, dates - order)), 0.0, 0.0
                for a in range(size):
                    for lag in range(order + 1):
                        add_scaled(change[a], effects[a, lag], source[order - lag :])
                    curvature += weighted_dot(change[a], change[a], weights)
                    slope -= weighted_dot(change[a], shocks[a], weights)
                for t in range(order):
                    curvature += source[t] ** 2
                    slope -= source[t] * (paths[k, t] - groups.start[g, t, k])
                for i in members:
                    if series.mask[i, m]:
                        curvature += series.precision[i, m] * loadings[i, j] ** 2
                        slope += (
                            series.precision[i, m] * loadings[i, j] * (loadings[i, m] - series.mean[i, m])
                        )
                    elif series.mask[i, j]:
                        moved = whiten(loadings[i, j] * source, series.lags[i], series.first[i])
                        own = whiten(errors(series, int(i), groups, others), series.lags[i], series.first[i])
                        curvature += weighted_dot(moved, moved, series.weights[i])
                        slope += weighted_dot(moved, own, series.weights[i])
                multiple, allowed = slope / curvature + rng.standard_normal() / math.sqrt(curvature), True
                for i in members:
                    allowed &= not series.positive[i, m] or loadings[i, m] > multiple * loadings[i, j]
                if allowed:
                    add_scaled(paths[k], multiple, source)
                    add_scaled(shocks.ravel(), multiple, change.ravel())
                    for i in members:
                        loadings[i, m] -= multiple * loadings[i, j] * series.mask[i, m]

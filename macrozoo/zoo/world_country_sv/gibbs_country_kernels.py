"""One country with one factor F, as a weighted regression on the path of F and a few coefficients.

    shock[e, t] = target[e, t] - sum_l design[e, l, t] F[t - l] - sum_r regressors[e, r, t] coefficients[e, r]

Equation 0 is the factor's autoregression, whose coefficient is its intercept. The others are the series,
whose coefficients are their world loadings. Each equation has a path of log variances h.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled, whiten
from macrozoo.inference.gibbs.gaussian import factor_banded, solve_factored, weighted_dot
from macrozoo.inference.gibbs.numerics import exp, kernel, log
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.inference.gibbs.volatility_kernels import (
    MU,
    PHI,
    SIGMA,
    integrate,
    normals_of_path,
    path_density,
    path_of_normals,
    walk_density,
)

_SCORING_STEPS = 3


class Equations(NamedTuple):
    """The first axis is the equation, and the last the date."""

    target: np.ndarray
    design: np.ndarray
    regressors: np.ndarray
    prior_mean: np.ndarray  # (equation, regressor)
    prior_precision: np.ndarray
    regular: np.ndarray  # where a shock has the variance exp(h + offset)
    initial: np.ndarray  # where it has the variance one
    offset: np.ndarray
    rounding: np.ndarray  # what is added to each squared shock


class PathFit(NamedTuple):
    """A normal approximation to each equation's path and mu, in the terms of `integrate`."""

    factors: np.ndarray
    mu_mean: np.ndarray
    mu_sd: np.ndarray


@kernel
def set_dynamics(equations: Equations, e: int, loading: float, lags: np.ndarray, first: int) -> None:
    """Give equation e its loading on F, and errors that follow `lags` from the date `first`."""
    design = equations.design[e]
    for t in range(design.shape[1]):
        design[0, t] = loading
        for lag in range(len(lags) if t >= first + len(lags) else 0):
            design[lag + 1, t] = -loading * lags[lag]


@kernel
def set_series(
    equations: Equations,
    y: np.ndarray,
    world: np.ndarray,
    free: np.ndarray,
    loadings: np.ndarray,
    lags: np.ndarray,
    first: np.ndarray,
) -> None:
    """Fill in the series' equations, which come as zeros. `free` marks their world loadings."""
    for i in range(len(y)):
        set_dynamics(equations, i + 1, loadings[i], lags[i], first[i])
        add_scaled(equations.target[i + 1], 1.0, whiten(y[i], lags[i], first[i]))
        for k in range(len(world)):
            add_scaled(equations.regressors[i + 1, k], 1.0 * free[i, k], whiten(world[k], lags[i], first[i]))


@kernel
def _weights(equations: Equations, h: np.ndarray) -> np.ndarray:
    weights = np.empty(h.shape)
    for e in range(len(h)):
        regular, initial, offset = equations.regular[e], equations.initial[e], equations.offset[e]
        for t in range(h.shape[1]):
            weights[e, t] = regular[t] * exp(-h[e, t] - offset[t]) + initial[t]
    return weights


@kernel
def _add_pull(linear: np.ndarray, design: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None:
    """Add design' W values."""
    for lag in range(len(design)):
        for t in range(lag, len(linear)):
            linear[t - lag] += design[lag, t] * values[t] * weights[t]


@kernel
def _substitute(band: np.ndarray, columns: np.ndarray) -> None:
    """Overwrite each row of `columns` with L^-1 times it, after `factor_banded`."""
    for t in range(len(band)):
        for k in range(1, min(t, band.shape[1] - 1) + 1):
            for j in range(len(columns)):
                columns[j, t] -= band[t, k] * columns[j, t - k]


@kernel
def _regress(
    equations: Equations, weights: np.ndarray, noise: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The log integral over F and the coefficients; their draw for this `noise`; and, given that draw,
    F's `band` and `linear` as `factor_banded` leaves them."""
    target, design, regressors = equations.target, equations.design, equations.regressors
    (count, each, dates), width = regressors.shape, design.shape[1]
    band, linear, cross = np.zeros((dates, width)), np.zeros(dates), np.zeros((count * each, dates))
    squares = 0.0
    for e in range(count):
        squares += weighted_dot(target[e], target[e], weights[e])
        _add_pull(linear, design[e], target[e], weights[e])
        for r in range(each):
            _add_pull(cross[e * each + r], design[e], regressors[e, r], weights[e])
        for lag in range(width):
            for k in range(width - lag):
                for t in range(lag + k, dates):
                    band[t - lag, k] += design[e, lag, t] * design[e, lag + k, t] * weights[e, t]
    total = factor_banded(band, linear) - squares / 2
    _substitute(band, cross)

    inverse_pivots = band[:, 0].copy()
    precision, pull = np.empty((len(cross), len(cross))), np.empty(len(cross))  # with F integrated out
    for j in range(len(cross)):
        e, r = j // each, j % each
        prior = equations.prior_precision[e, r]
        pull[j] = prior * equations.prior_mean[e, r] + weighted_dot(regressors[e, r], target[e], weights[e])
        pull[j] -= weighted_dot(cross[j], linear, inverse_pivots)
        for k in range(j + 1):
            own = weighted_dot(regressors[e, r], regressors[e, r - k], weights[e]) if k <= r else 0.0
            precision[j, k] = own - weighted_dot(cross[j], cross[j - k], inverse_pivots)
        precision[j, 0] += prior
    total += factor_banded(precision, pull)
    coefficients = solve_factored(precision, pull, noise)
    for j in range(len(cross)):
        add_scaled(linear, -coefficients[j], cross[j])
    return total, coefficients.reshape(count, each), band, linear


@kernel
def log_likelihood(equations: Equations, h: np.ndarray, noise: np.ndarray) -> tuple[float, np.ndarray]:
    """With F and the coefficients integrated out, and a draw of the coefficients from standard normals."""
    weights = _weights(equations, h)
    total, coefficients, _, _ = _regress(equations, weights, noise)
    for e in range(len(h)):
        for t in range(h.shape[1]):
            penalty = h[e, t] + equations.offset[e, t] + equations.rounding[e, t] * weights[e, t]
            total -= equations.regular[e, t] * penalty / 2
    return total, coefficients


@kernel
def log_prior_of_paths(h: np.ndarray, theta: np.ndarray, priors: np.ndarray) -> float:
    """Of the paths and their (mu, atanh phi, log sigma)."""
    total = 0.0
    for e in range(len(h)):
        mu, phi, sigma = theta[e, MU], theta[e, PHI], theta[e, SIGMA]
        total += path_density(h[e], mu, phi, sigma, 0.0) + walk_density(priors[e], phi, sigma, 0.0)
        total += log_prior(priors[e, MU], mu)
    return total


@kernel
def _covariances(band: np.ndarray) -> np.ndarray:
    """[k, t]: the covariance of F[t] and F[t + k], after `factor_banded`, by Takahashi's recursion."""
    dates, width = band.shape
    covariance = np.zeros((width, dates))
    for t in range(dates - 1, -1, -1):
        reach = min(width - 1, dates - 1 - t)
        for k in range(reach, -1, -1):
            value = 0.0 if k else band[t, 0]
            for m in range(1, reach + 1):
                value -= band[t + m, m] * covariance[abs(m - k), t + min(m, k)]
            covariance[k, t] = value
    return covariance


@kernel
def shock_moments(equations: Equations, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each standardised shock's squared posterior mean, and the share of its variance that the data remove.

    The coefficients are taken at their mean. Both are zero on the dates that are not regular.
    """
    weights, dates = _weights(equations, h), h.shape[1]
    _, coefficients, band, linear = _regress(equations, weights, np.zeros(equations.prior_mean.size))
    factor, covariance = solve_factored(band, linear, np.zeros(dates)), _covariances(band)
    squares, known = np.empty(h.shape), np.empty(h.shape)
    for e in range(len(h)):
        mean, variance, design = equations.target[e].copy(), np.zeros(dates), equations.design[e]
        for r in range(coefficients.shape[1]):
            add_scaled(mean, -coefficients[e, r], equations.regressors[e, r])
        for lag in range(len(design)):
            for t in range(lag, dates):
                mean[t] -= design[lag, t] * factor[t - lag]
            for k in range(len(design) - lag):
                twice = 2.0 if k else 1.0
                for t in range(lag + k, dates):
                    variance[t] += twice * design[lag, t] * design[lag + k, t] * covariance[k, t - lag - k]
        for t in range(dates):
            squares[e, t] = equations.regular[e, t] * weights[e, t] * mean[t] ** 2
            known[e, t] = equations.regular[e, t] * max(1 - weights[e, t] * variance[t], 0.0)
    return squares, known


@kernel
def fit_paths(equations: Equations, start: np.ndarray, theta: np.ndarray, level: np.ndarray) -> PathFit:
    """A few steps of Fisher's scoring from the paths `start`, given each phi and sigma.

    All paths step at once, and may answer the same surprise. So only the last step has a path's own
    curvature, and the earlier ones a larger.
    """
    h, (count, dates) = start.copy(), start.shape
    fit = PathFit(np.empty((count, 3, dates)), np.empty(count), np.empty(count))
    data, zeros = np.empty((2, dates)), np.zeros(dates)
    for step in range(_SCORING_STEPS):
        squares, known = shock_moments(equations, h)
        for e in range(count):
            for t in range(dates):
                slope, curvature = (squares[e, t] - known[e, t]) / 2, (squares[e, t] + known[e, t]) / 4
                data[0, t] = curvature * known[e, t] if step == _SCORING_STEPS - 1 else curvature
                data[1, t] = slope + data[0, t] * h[e, t]
            phi, sigma = theta[e, PHI], theta[e, SIGMA]
            _, mean, variance = integrate(phi, sigma, 0.0, level[e], data, fit.factors[e])
            fit.mu_mean[e], fit.mu_sd[e] = mean, math.sqrt(variance)
            add_scaled(h[e], 1.0, path_of_normals(zeros, mean, phi, sigma, fit.factors[e]) - h[e])
    return fit


@kernel
def standardise(fit: PathFit, h: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normals that give these paths, and these values of mu, under `fit`."""
    of_paths = np.zeros(h.shape)
    for e in range(len(h)):
        add_scaled(of_paths[e], 1.0, normals_of_path(h[e], theta[e], fit.factors[e]))
    return of_paths, (theta[:, MU] - fit.mu_mean) / fit.mu_sd


@kernel
def place(fit: PathFit, of_paths: np.ndarray, of_mu: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The inverse of `standardise`. Writes mu to `theta`, and returns the paths."""
    h = np.zeros(of_paths.shape)
    for e in range(len(h)):
        mu = theta[e, MU] = fit.mu_mean[e] + fit.mu_sd[e] * of_mu[e]
        add_scaled(
            h[e], 1.0, path_of_normals(of_paths[e], mu, theta[e, PHI], theta[e, SIGMA], fit.factors[e])
        )
    return h


@kernel
def log_jacobian(fit: PathFit, theta: np.ndarray) -> float:
    """Of `place`."""
    total = 0.0
    for e in range(len(theta)):
        inverse_pivots = fit.factors[e, 0]
        total += math.log(fit.mu_sd[e]) + len(inverse_pivots) * math.log(theta[e, SIGMA])
        for t in range(len(inverse_pivots)):
            total += log(inverse_pivots[t]) / 2
    return total

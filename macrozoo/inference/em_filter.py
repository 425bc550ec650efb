"""The block factor model's Kalman filter, for one-step predictive densities.

Each series is quasi-differenced against its last observed value. So the state holds only factors: those
of the last p dates, and of each date at which a series was last seen before a gap.
"""

from collections.abc import Mapping

import numpy as np

from macrozoo.inference.em_dynamics import whitening
from macrozoo.models.spec import Problem


def predictive_log_density(problem: Problem, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    """log p(y_t | y_1, ..., y_{t-1}) of the standardised returns at each date, zero where none is seen.

    `parameters` is one draw: loadings, rho, factor_ar, and sigma or series_log_vol, with factor_mix and
    factor_log_vol where the run has them. For the density of the returns themselves, subtract
    log(problem.data["scale"]) for each observed value.
    """
    y, gap, layout = (problem.data[name] for name in ("y", "gap", "layout"))
    seen, size, order = ~np.isnan(y), layout.size, layout.lags
    loadings, filters = (
        layout.full_loadings(parameters["loadings"]),
        whitening(layout.full_ar(parameters["factor_ar"])),
    )
    decay, variance = (
        np.where(gap > 0, parameters["rho"] ** gap, 0.0),
        _error_variances(seen, gap, parameters),
    )
    shock_variance = np.exp(parameters.get("factor_log_vol", np.zeros((len(y), len(layout.groups)))))
    loadings = loadings @ np.linalg.inv(parameters.get("factor_mix", np.eye(size)))
    needed_until = np.arange(len(y)) + order
    np.maximum.at(needed_until, np.nonzero(seen)[0] - gap[seen], np.nonzero(seen)[0])
    held, mean, covariance = np.zeros(0, int), np.zeros(0), np.zeros((0, 0))
    density = np.zeros(len(y))
    for t, now in enumerate(seen):
        mean, covariance = _predict(
            mean, covariance, filters[min(t, order)], shock_variance[t, layout.group_of]
        )
        held, before, count = np.append(held, t), t - gap[t, now], now.sum()
        design = np.zeros((count, len(held), size))
        design[np.arange(count), np.searchsorted(held, before)] = -decay[t, now, None] * loadings[now]
        design[:, -1] += loadings[now]
        target = y[t, now] - decay[t, now] * y[before, now]
        density[t], mean, covariance = _update(
            mean, covariance, design.reshape(count, len(mean)), target, variance[t, now]
        )
        keep = np.repeat(needed_until[held] > t, size)
        held, mean, covariance = held[keep[::size]], mean[keep], covariance[np.ix_(keep, keep)]
    return density


def _error_variances(seen: np.ndarray, gap: np.ndarray, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    """(date, series): the variance of an error given the last one observed."""
    shocks = (
        np.exp(parameters["series_log_vol"]) if "series_log_vol" in parameters else parameters["sigma"] ** 2
    )
    square = parameters["rho"] ** 2
    variance = shocks / np.where(gap == 0, 1 - square, 1.0)
    variance = np.where(seen, variance, shocks)
    for t in range(1, len(seen)):
        variance[t] += square * variance[t - 1] * (~seen[t - 1] & (~seen[t] | (gap[t] > 0)))
    return variance


def _predict(
    mean: np.ndarray, covariance: np.ndarray, shocks: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Append the next date's factors. `shocks` (factor, lag, factor) whitens them."""
    size, impact = len(shocks), np.linalg.inv(shocks[:, 0])
    known = min(len(mean) // size, shocks.shape[1] - 1)
    step = np.zeros((size, len(mean)))
    step[:, len(mean) - known * size :] = -impact @ shocks[:, known:0:-1].reshape(size, known * size)
    grown = np.vstack([np.eye(len(mean)), step])
    covariance = grown @ covariance @ grown.T
    covariance[-size:, -size:] += impact * variance @ impact.T
    return grown @ mean, covariance


def _update(
    mean: np.ndarray, covariance: np.ndarray, design: np.ndarray, target: np.ndarray, variance: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The density of `target` and the state given it, with no matrix as large as the number of series."""
    error, weighted = target - design @ mean, design.T / variance
    gain, pull = np.eye(len(mean)) + covariance @ weighted @ design, weighted @ error
    covariance = np.linalg.solve(gain, covariance)
    misfit = (np.log(2 * np.pi * variance) + error**2 / variance).sum() - pull @ covariance @ pull
    return (
        -0.5 * (misfit + np.linalg.slogdet(gain)[1]),
        mean + covariance @ pull,
        (covariance + covariance.T) / 2,
    )

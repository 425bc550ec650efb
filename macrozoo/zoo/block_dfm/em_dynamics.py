"""The factors' stationary VAR as a filter that turns their path into independent shocks, and its M step.

`ar` is [Phi_1 ... Phi_p], (factor, lags x factor). The shocks have unit variance.
"""

import numpy as np

from macrozoo.inference.dynamics import companion, spectral_radius, stationary_covariance

_HALVINGS = 12


def lag_matrices(ar: np.ndarray) -> np.ndarray:
    """(..., lag, equation, variable)"""
    return np.swapaxes(ar.reshape(*ar.shape[:-1], -1, ar.shape[-2]), -3, -2)


def start_covariance(ar: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """The stationary covariance of (f_t, ..., f_{t-p+1})."""
    padded = np.zeros((ar.shape[1], ar.shape[1]))
    padded[: len(ar), : len(ar)] = shocks
    return stationary_covariance(companion(lag_matrices(ar))[None], padded)


def whitening(ar: np.ndarray) -> np.ndarray:
    """`filters` (p + 1, factor, p + 1, factor): the shocks at t are the sum over l of
    filters[min(t, p), :, l] @ f[t - l]. The first p dates come from the stationary distribution."""
    size, order = len(ar), ar.shape[1] // len(ar)
    forwards = start_covariance(ar, np.eye(size)).reshape(order, size, order, size)[::-1, :, ::-1]
    start = np.tril(np.linalg.inv(np.linalg.cholesky(forwards.reshape(order * size, -1))))
    filters = np.zeros((order + 1, size, order + 1, size))
    for t, rows in enumerate(start.reshape(order, size, order, size)):
        filters[t, :, : t + 1] = rows[:, t::-1]
    filters[order, :, 0], filters[order, :, 1:] = np.eye(size), -ar.reshape(size, order, size)
    return filters


def log_jacobian(filters: np.ndarray) -> np.ndarray:
    """Each factor's part in the log determinant of the map from path to shocks."""
    return np.log(np.diagonal(filters[:, :, 0], axis1=1, axis2=2)).sum(0)


def maximise_var(
    ar: np.ndarray, window: np.ndarray, start: np.ndarray, count: int, together: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and a shock covariance that raise the expected log density of the factors.

    `window` sums the second moments of (f_t, ..., f_{t-p}) over `count` dates, `start` holds those of the
    first p dates, latest first, and `together` marks the pairs of factors in one group. The step is least
    squares plus the gradient of the start's density, so it rests only where the exact likelihood does.
    """
    size, order = len(ar), ar.shape[1] // len(ar)
    window, start = window * np.tile(together, (order + 1,) * 2), start * np.tile(together, (order,) * 2)

    def squares(ar: np.ndarray) -> np.ndarray:
        contrast = np.hstack([np.eye(size), -ar])
        return contrast @ window @ contrast.T

    def misfit(covariance: np.ndarray, moments: np.ndarray, count: int) -> float:
        values, vectors = np.linalg.eigh(covariance)
        spread = ((moments @ vectors) * vectors).sum(0)
        return float((count * np.log(values) + spread / values).sum()) if values[0] > 0 else np.inf

    identity, transition = np.eye(size), companion(lag_matrices(ar))
    covariance = start_covariance(ar, identity)
    inverse = np.linalg.inv(covariance)
    adjoint = stationary_covariance(transition.T[None], inverse @ start @ inverse - inverse)
    pull = window[:size, size:] + (adjoint @ transition @ covariance)[:size]
    new_ar = np.linalg.solve(window[size:, size:], pull.T).T
    new_shocks = (squares(new_ar) + adjoint[:size, :size]) / count
    before = misfit(identity, squares(ar), count) + misfit(covariance, start, 1)
    for _ in range(_HALVINGS):
        if spectral_radius(lag_matrices(new_ar)) < 1:
            after = misfit(new_shocks, squares(new_ar), count)
            if after + misfit(start_covariance(new_ar, new_shocks), start, 1) <= before:
                return new_ar, new_shocks
        new_ar, new_shocks = (new_ar + ar) / 2, (new_shocks + identity) / 2
    return ar, identity

"""Residuals and historical decompositions of a VAR, batched over leading axes as in `responses`."""

import numpy as np

from macrozoo.analysis.var.responses import propagate


def residuals(y: np.ndarray, intercept: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """u_t for the dates of y (..., date, variable) after the first p."""
    order = lags.shape[-3]
    errors = y[..., order:, :] - intercept[..., None, :]
    for lag in range(1, order + 1):
        errors -= y[..., order - lag : -lag, :] @ np.swapaxes(lags[..., lag - 1, :, :], -1, -2)
    return errors


def regressors(y: np.ndarray, order: int) -> np.ndarray:
    """(date, 1 + lag x variable): a one and the lags of y (date, variable), after its first p dates."""
    return np.column_stack([np.ones(len(y) - order), *(y[order - lag : -lag] for lag in range(1, order + 1))])


def least_squares_residuals(y: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """u_t over its `scale`, which covers the dates after the first p. NaN if the regressors fit exactly."""
    order, standard = len(y) - len(scale), (y - y.mean(0)) / y.std(0)
    past, now = regressors(standard, order) / scale[:, None], standard[order:] / scale[:, None]
    if len(past) <= past.shape[1]:
        return np.full(now.shape, np.nan)
    return (now - past @ np.linalg.lstsq(past, now)[0]) * y.std(0)


def structural_shocks(errors: np.ndarray, covariance: np.ndarray, impact: np.ndarray) -> np.ndarray:
    """(..., date, shock), from residuals. `impact` may hold only some of the shocks.

    Both matrices may have an axis of dates. The shocks are then fitted to each date's residual by
    generalised least squares, which leaves them uncorrelated with the rest of it.
    """
    weights = np.linalg.solve(covariance, impact)
    if covariance.ndim == errors.ndim:
        return errors @ weights
    return np.linalg.solve(impact.mT @ weights, weights.mT @ errors[..., None])[..., 0]


def historical_decomposition(
    y: np.ndarray, intercept: np.ndarray, lags: np.ndarray, covariance: np.ndarray, impact: np.ndarray
) -> np.ndarray:
    """Parts that sum to y after its first p dates, as (..., date, variable, part).

    The parts are each shock of `impact`, all other shocks, and the path that the VAR would have taken
    from its first p dates without shocks.
    """
    order, errors = lags.shape[-3], residuals(y, intercept, lags)
    dated = impact if impact.ndim > errors.ndim else impact[..., None, :, :]
    named = dated * structural_shocks(errors, covariance, impact)[..., None, :]
    drift = np.broadcast_to(intercept[..., None, :], errors.shape)
    forcing = np.concatenate([named, np.stack([errors - named.sum(-1), drift], axis=-1)], axis=-1)
    start = np.zeros((*y.shape[:-2], order, *forcing.shape[-2:]))
    start[..., -1] = y[..., :order, :]
    return propagate(lags, forcing, start)

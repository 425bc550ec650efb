"""Residuals and historical decompositions of a VAR, batched over leading axes as in `responses`."""

import numpy as np

from macrozoo.analysis.var.responses import propagate


def residuals(y: np.ndarray, intercept: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """u_t for the dates of y (date, variable) after the first p, as (..., date, variable)."""
    order = lags.shape[-3]
    errors = y[order:] - intercept[..., None, :]
    for lag in range(1, order + 1):
        errors -= y[order - lag : -lag] @ np.swapaxes(lags[..., lag - 1, :, :], -1, -2)
    return errors


def structural_shocks(errors: np.ndarray, covariance: np.ndarray, impact: np.ndarray) -> np.ndarray:
    """(..., date, shock), from residuals. `impact` may hold only some of the shocks."""
    return errors @ np.linalg.solve(covariance, impact)


def historical_decomposition(
    y: np.ndarray, intercept: np.ndarray, lags: np.ndarray, covariance: np.ndarray, impact: np.ndarray
) -> np.ndarray:
    """Parts that sum to y after its first p dates, as (..., date, variable, part).

    The parts are each shock of `impact`, all other shocks, and the path that the VAR would have taken
    from its first p dates without shocks.
    """
    order, errors = lags.shape[-3], residuals(y, intercept, lags)
    named = impact[..., None, :, :] * structural_shocks(errors, covariance, impact)[..., None, :]
    drift = np.broadcast_to(intercept[..., None, :], errors.shape)
    forcing = np.concatenate([named, np.stack([errors - named.sum(-1), drift], axis=-1)], axis=-1)
    start = np.zeros((order, *forcing.shape[-2:]))
    start[..., -1] = y[:order]
    return propagate(lags, forcing, start)

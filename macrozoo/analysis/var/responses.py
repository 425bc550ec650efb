"""Impulse responses and variance decompositions of y_t = A_1 y_{t-1} + .. + A_p y_{t-p} + u_t.

Every function is batched over leading axes, written `...`, such as posterior draws. `lags` is
(..., lag, equation, variable), `impact` is (..., variable, shock) with u_t = impact e_t and e_t
standard normal, and horizon 0 is the date of the shock.
"""

import numpy as np


def propagate(lags: np.ndarray, forcing: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """Solve z_t = A_1 z_{t-1} + .. + A_p z_{t-p} + forcing_t, for several columns at once.

    `forcing` and the result are (..., date, variable, column). `start` holds the p values before
    the first date, oldest first, as (..., lag, variable, column). Without it they are zero.
    """
    order, size = lags.shape[-3:-1]
    dates, _, columns = forcing.shape[-3:]
    batch = np.broadcast_shapes(lags.shape[:-3], forcing.shape[:-3])
    oldest_first = np.swapaxes(lags[..., ::-1, :, :], -3, -2).reshape(*lags.shape[:-3], size, -1)
    path = np.zeros((*batch, order + dates, size, columns))
    path[..., order:, :, :] = forcing
    if start is not None:
        path[..., :order, :, :] = start
    for t in range(dates):
        past = path[..., t : t + order, :, :].reshape(*batch, order * size, columns)
        path[..., t + order, :, :] += oldest_first @ past
    return path[..., order:, :, :]


def impulse_responses(lags: np.ndarray, impact: np.ndarray, horizon: int) -> np.ndarray:
    """Responses at horizons 0 to `horizon`, as (..., horizon + 1, variable, shock)."""
    forcing = np.zeros((*impact.shape[:-2], horizon + 1, *impact.shape[-2:]))
    forcing[..., 0, :, :] = impact
    return propagate(lags, forcing)


def moving_average(lags: np.ndarray, horizon: int) -> np.ndarray:
    """Responses to a unit change in each u_t, as (..., horizon + 1, variable, variable)."""
    return impulse_responses(lags, np.eye(lags.shape[-1]), horizon)


def generalised_impact(covariance: np.ndarray) -> np.ndarray:
    """Column j is the mean of u_t given that u_jt is one standard deviation (Pesaran and Shin)."""
    return covariance / np.sqrt(np.einsum("...ii->...i", covariance))[..., None, :]


def forecast_variance(lags: np.ndarray, covariance: np.ndarray, horizon: int) -> np.ndarray:
    """The variance that shocks from date 0 on add by each date, as (..., horizon + 1, variable)."""
    weights = moving_average(lags, horizon)
    added = np.einsum("...ij,...ij->...i", weights @ covariance[..., None, :, :], weights)
    return np.cumsum(added, axis=-2)


def variance_decomposition(
    lags: np.ndarray, impact: np.ndarray, horizon: int, covariance: np.ndarray | None = None
) -> np.ndarray:
    """Each shock's share of the forecast error variance, as (..., horizon + 1, variable, shock).

    Give the `covariance` of u_t if `impact` holds only some of the shocks.
    """
    explained = np.cumsum(impulse_responses(lags, impact, horizon) ** 2, axis=-3)
    if covariance is None:
        return explained / explained.sum(axis=-1, keepdims=True)
    return explained / forecast_variance(lags, covariance, horizon)[..., None]

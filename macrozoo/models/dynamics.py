"""Stationary autoregressions. Lag matrices are (..., lag, equation, variable)."""

from typing import Any

import numpy as np

from macrozoo.models import sites
from macrozoo.models.lazy import jax, jnp, numpyro
from macrozoo.models.priors import Prior


def companion(lags: Any, xp: Any = np) -> Any:
    """The transition matrix of the stacked state, in NumPy or `xp`."""
    *batch, order, size, _ = lags.shape
    top = xp.swapaxes(lags, -3, -2).reshape(*batch, size, order * size)
    shift = np.eye((order - 1) * size, order * size)
    return xp.concatenate([top, xp.broadcast_to(shift, (*batch, *shift.shape))], axis=-2)


def spectral_radius(lags: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.eigvals(companion(lags))).max(-1)


def shrunk_to_stable(lags: np.ndarray, radius: float = 0.98) -> np.ndarray:
    """Starting values: the lags, with their roots scaled down where they pass `radius`."""
    factor = radius / np.maximum(spectral_radius(lags), radius)
    return lags * factor[..., None, None, None] ** np.arange(1, lags.shape[-3] + 1)[:, None, None]


def stationary_lags(name: str, prior: Prior, start: np.ndarray) -> Any:
    """Lag matrices shaped like `start`, with their prior truncated to the stationary region.

    A single equation is moved through its partial autocorrelations, so NUTS never meets the edge.
    A system has zero density beyond it.
    """
    if start.shape[-1] > 1:
        lags = sites.free(f"{name}_raw", start.shape, start, jitter=0.01)
        sites.constrain(name, _is_stable(jax.lax.stop_gradient(lags)))
    else:
        partial = sites.free(f"{name}_raw", start.shape[:-2], _partial(start[..., 0, 0]), -1.0, 1.0)
        order = np.arange(1, partial.shape[-1] + 1)
        jacobian = order // 2 * jnp.log1p(-partial) + (order - 1) // 2 * jnp.log1p(partial)
        numpyro.factor(f"{name}_jacobian", jacobian.sum())
        lags = partial[..., :1]
        for k in order[:-1]:  # Durbin and Levinson's recursion
            last = partial[..., k : k + 1]
            lags = jnp.concatenate([lags - last * lags[..., ::-1], last], axis=-1)
        lags = lags[..., None, None]
    sites.score(name, prior, lags)
    return lags


def _partial(lags: np.ndarray) -> np.ndarray:
    partial = lags.copy()
    for k in range(lags.shape[-1] - 1, 0, -1):
        last, rest = partial[..., k : k + 1], partial[..., :k]
        partial[..., :k] = (rest + last * rest[..., ::-1]) / (1 - last**2)
    return partial


def _is_stable(lags: Any) -> Any:
    """Whether a very high power of every companion matrix has vanished."""
    power = jax.lax.fori_loop(0, 24, lambda _, matrix: matrix @ matrix, companion(lags, jnp))
    return (jnp.abs(power) < 1e-3).all()


def stationary_covariance(lags: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """The covariance (..., k, k) of a stable VAR whose shocks have the covariance `shocks`, by doubling."""
    power, size = companion(lags), lags.shape[-1]
    total = np.zeros(power.shape)
    total[..., :size, :size] = shocks
    for _ in range(50):
        total += power @ total @ np.swapaxes(power, -1, -2)
        power = power @ power
        if not np.abs(power).max() > 1e-9:
            break
    return total[..., :size, :size]


def spans(y: np.ndarray, order: int) -> dict[str, np.ndarray]:
    """Where each series of y (date, series) stands, for errors that follow an AR(order).

    A series runs from its first value to its last. `initial` marks its first `order` dates, `regular`
    the others, and `gaps` the missing values among them all.
    """
    seen, dates = ~np.isnan(y), np.arange(len(y))[:, None]
    first, last = seen.argmax(0), len(y) - 1 - seen[::-1].argmax(0)
    inside = (first <= dates) & (dates <= last)
    regular = inside & (dates >= first + order)
    return {"first": first, "initial": inside & ~regular, "regular": regular, "gaps": inside & ~seen}


def first_order(e: np.ndarray) -> np.ndarray:
    """The least-squares AR(1) coefficient of each column, over the pairs of dates that it has."""
    both = ~np.isnan(e[1:] * e[:-1])
    return np.nansum(e[1:] * e[:-1], axis=0) / (np.where(both, e[:-1] ** 2, 0).sum(0) + 1e-12)

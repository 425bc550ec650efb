"""Stationary autoregressions. Lag matrices are (..., lag, equation, variable)."""

from typing import NamedTuple

import numpy as np


def companion(lags: np.ndarray) -> np.ndarray:
    """The transition matrix of the stacked state."""
    *batch, order, size, _ = lags.shape
    top = np.swapaxes(lags, -3, -2).reshape(*batch, size, order * size)
    shift = np.eye((order - 1) * size, order * size)
    return np.concatenate([top, np.broadcast_to(shift, (*batch, *shift.shape))], axis=-2)


def spectral_radius(lags: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.eigvals(companion(lags))).max(-1)


def shrunk_to_stable(lags: np.ndarray, radius: float = 0.98) -> np.ndarray:
    """Starting values: the lags, with their roots scaled down where they pass `radius`."""
    factor = radius / np.maximum(spectral_radius(lags), radius)
    return lags * factor[..., None, None, None] ** np.arange(1, lags.shape[-3] + 1)[:, None, None]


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


class Spans(NamedTuple):
    """Where each series stands, for errors that follow an autoregression. The masks are (date, series)."""

    first: np.ndarray  # (series,): the row of its first value
    inside: np.ndarray  # from its first value to its last
    initial: np.ndarray  # its first dates, as many as the lags
    regular: np.ndarray  # the others
    gaps: np.ndarray  # the missing values among them all


def spans(y: np.ndarray, order: int) -> Spans:
    seen, dates = ~np.isnan(y), np.arange(len(y))[:, None]
    first, last = seen.argmax(0), len(y) - 1 - seen[::-1].argmax(0)
    inside = (first <= dates) & (dates <= last)
    regular = inside & (dates >= first + order)
    return Spans(first, inside, inside & ~regular, regular, inside & ~seen)


def first_order(e: np.ndarray) -> np.ndarray:
    """The least-squares AR(1) coefficient of each column, over the pairs of dates that it has."""
    both = ~np.isnan(e[1:] * e[:-1])
    return np.nansum(e[1:] * e[:-1], axis=0) / (np.where(both, e[:-1] ** 2, 0).sum(0) + 1e-12)

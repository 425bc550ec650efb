"""The one module that imports ArviZ, whose three packages speak DataTree in all supported versions."""

from contextlib import suppress
from typing import Any

import numpy as np


def _array_stats() -> Any:
    """Imported on first use."""
    from arviz_stats.base import array_stats

    return array_stats


def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rank R-hat, bulk ESS and the ESS of the mean, for draws (quantity, chain, draw)."""
    stats = _array_stats()
    return stats.rhat(draws), stats.ess(draws, method="bulk"), stats.ess(draws, method="mean")


def mean_error(draws: np.ndarray) -> float:
    """The Monte Carlo error of the mean of draws (chain, draw)."""
    return float(_array_stats().mcse(draws, method="mean"))


def leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed log weights (date, sample) that sum to one, and Pareto k, from (date, chain, draw)."""
    from scipy.special import logsumexp

    stats = _array_stats()
    flat = log_likelihood.reshape(len(log_likelihood), -1)
    efficiency = np.nanmean(stats.ess(log_likelihood, method="mean")) / flat.shape[1]
    log_weights, pareto_k = -flat - logsumexp(-flat, axis=1, keepdims=True), np.full(len(flat), np.inf)
    for date, row in enumerate(flat):
        with suppress(ValueError):  # a stuck chain can fill the whole tail with one value
            log_weights[date], pareto_k[date] = stats.psislw(row, r_eff=float(np.fmin(efficiency, 1.0)))
    return log_weights, pareto_k


def power_scaling_distance(draws: np.ndarray, log_prior: np.ndarray) -> float:
    """How far draws (chain, draw) move per doubling of a prior's power, in ArviZ's Jensen-Shannon distance.

    The powers are so near one that the weights need no smoothing.
    """
    powers = 1 / 1.01, 1.01
    weights = [np.exp((power - 1) * (log_prior - log_prior.mean())) for power in powers]
    return float(_array_stats().power_scale_sense(draws, *weights, *powers))

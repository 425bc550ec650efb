"""Simulated autoregressions."""

import numpy as np

from macrozoo.errors import InputError
from macrozoo.inference.dynamics import spectral_radius
from macrozoo.inference.simulation.priors import draw
from macrozoo.models.priors import Prior


def draw_stationary_lags(prior: Prior, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Lag matrices (..., lag, k, k), or single equations (series, lag), from the prior, truncated to the
    stationary region."""
    lags = draw(prior, shape, rng)
    for _ in range(1000):
        unstable = spectral_radius(lags if lags.ndim > 2 else lags[..., None, None]) >= 1
        if not unstable.any():
            return lags
        lags = np.where(unstable.T, draw(prior, shape, rng).T, lags.T).T.copy()
    raise InputError(f"The prior {prior.name}={prior.text} has almost no mass on stationary dynamics.")


def run_var(lags: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Paths (date, ..., k) whose first `lag` dates are the shocks themselves."""
    paths, order = shocks.copy(), lags.shape[-3]
    for t in range(order, len(paths)):
        paths[t] += np.einsum("...lij,l...j->...i", lags, paths[t - order : t][::-1])
    return paths

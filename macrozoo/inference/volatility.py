"""Groups of log variances as the samplers know them, and what is computed for them before sampling.

    h_t = mu + phi (h_{t-1} - mu) + sigma u_t

An autoregression starts from its stationary distribution. A random walk has phi = 1 and
h_1 ~ N(mu, start_variance x sigma^2).
"""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np

from macrozoo.data import Panel
from macrozoo.data.flat import flat_cells
from macrozoo.errors import DataWarning
from macrozoo.models.priors import Prior

_FLAT_FACTOR_VARIANCE = 1e-8
_SMOOTHING = 4.0  # dates: the standard deviation of the weights in a moving average


@dataclass(frozen=True)
class Volatility:
    """The priors of a group of log-variance paths, whose names all begin with `prefix`."""

    prefix: str
    mu: Prior | None  # None: fixed at zero
    phi: Prior | None  # None: a random walk
    sigma: Prior
    start_variance: float = 1.0
    nu: Prior | None = None  # of the shocks' degrees of freedom. None: they are normal


def rounding_variance(y: np.ndarray) -> np.ndarray:
    """What is added to a squared shock where a value is exactly zero or repeats the one before.

    Such values can be fitted with no error at all, and the likelihood then grows without bound as
    the variance falls. They are read as rounded to the series' smallest step, which bounds it. The
    rounding error has a standard deviation of at least 1% of the series'. Elsewhere it is zero.
    """
    change = np.abs(np.diff(y, axis=0, prepend=np.nan))
    step = np.where(change > 0, change, np.inf).min(0)
    variance = np.maximum(np.where(np.isfinite(step), step, 0.0) ** 2 / 12, 1e-4 * np.nanvar(y, axis=0))
    return ((y == 0) | (change == 0)) * variance


def factor_rounding(y: np.ndarray, members: np.ndarray) -> np.ndarray:
    """(group,): the variance of the rounding error in the shocks of a group's factors.

    `members` is (series, group). Factors can follow a flat stretch exactly. Their log variance then wanders
    down past what float64 can solve, and this stops it near -20. It is zero for a group none of whose series
    has a flat stretch.
    """
    return _FLAT_FACTOR_VARIANCE * (flat_cells(y).any(0) @ members)


def rough_log_variance(shocks: np.ndarray) -> np.ndarray:
    """A starting path: the log of a moving average of squared shocks, NaN where missing."""
    from scipy.ndimage import gaussian_filter1d

    seen, squares = ~np.isnan(shocks), np.nan_to_num(shocks) ** 2
    overall = squares.sum(0) / seen.sum(0) + 1e-300
    weight = gaussian_filter1d(seen * 1.0, _SMOOTHING, axis=0)
    return np.log((gaussian_filter1d(squares, _SMOOTHING, axis=0) + 0.02 * overall) / (weight + 0.02))


def warn_of_means(panel: Panel, remedy: str = "--transform standardise") -> None:
    """Warn of series far from zero, for models without a mean term."""
    y = panel.values
    far = np.abs(np.nanmean(y, axis=0)) > np.nanstd(y, axis=0) * max(0.3, 4 / np.sqrt(len(y)))
    if far.any():
        names = ", ".join(np.array(panel.series)[far][:8])
        warnings.warn(
            f"The mean of {names} is far from zero, and this model has no mean term, so it counts as "
            f"volatility. Use --transform logdiff for prices, or {remedy}.",
            DataWarning,
            stacklevel=2,
        )


def estimate_volatility(shocks: np.ndarray) -> tuple[np.ndarray, float]:
    """A quick, deterministic fit to one series: its log variances and the variance of their shocks.

    Averages Laplace's approximation over a grid of (phi, sigma), under flat weights.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    rough = rough_log_variance(shocks)
    squares, gap = shocks**2 * np.exp(-rough.mean()), rough - rough.mean()
    fits = []
    for phi, sigma in itertools.product((0.7, 0.9, 0.97), (0.05, 0.1, 0.2, 0.3, 0.45, 0.65, 0.9)):
        band = np.array([np.full(len(gap), -phi), np.r_[1, np.full(len(gap) - 2, 1 + phi**2), 1]]) / sigma**2
        for _ in range(12):  # Newton's method, with a bounded step
            curvature = squares * np.exp(-gap) / 2
            root = cholesky_banded(band + np.outer([0, 1], curvature))
            gap = gap + np.clip(cho_solve_banded((root, False), curvature * (1 + gap) - 0.5) - gap, -1, 1)
        prior = ((1 - phi**2) * gap[0] ** 2 + ((gap[1:] - phi * gap[:-1]) ** 2).sum()) / sigma**2
        misfit = prior + (gap + squares * np.exp(-gap)).sum() - np.log(1 - phi**2)
        fits.append((-misfit / 2 - np.log(sigma * root[1]).sum(), sigma**2, gap))
    evidence, variances, gaps = map(np.array, zip(*fits, strict=True))
    weights = np.exp(evidence - evidence.max())
    return rough.mean() + np.average(gaps, 0, weights), float(np.average(variances, 0, weights))

"""The stochastic-volatility block that the models share.

    h_t = mu + phi (h_{t-1} - mu) + sigma u_t

An autoregression starts from its stationary distribution. A random walk has phi = 1 and
h_1 ~ N(mu, start_variance x sigma^2).
"""

import itertools
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.errors import DataWarning
from macrozoo.models import sites
from macrozoo.models.lazy import jax, jnp, numpyro
from macrozoo.models.priors import Prior

_LONGEST_FOR_MATRIX = 200  # beyond this many dates an FFT beats a matrix product


@dataclass(frozen=True)
class Volatility:
    """The priors of a group of log-variance paths, whose names all begin with `prefix`."""

    prefix: str
    mu: Prior | None  # None: fixed at zero
    phi: Prior | None  # None: a random walk
    sigma: Prior
    start_variance: float = 1.0


def log_volatility(block: Volatility, guess: np.ndarray, information: Any = 0.5, hidden: Any = None) -> Any:
    """Declare mu, phi, sigma and log_vol, for paths shaped like `guess`: (date,) or (date, path).

    `hidden` is a rough variance that the shocks are mixed with: the further a path falls below it,
    the less the data say about that path. Like `guess` and `information`, it affects speed only.
    """
    name, shape, dates = block.prefix, guess.shape[1:], len(guess)
    phi = sites.sample(f"{name}phi", block.phi, shape, 0.9) if block.phi else None
    sigma = sites.sample(f"{name}sigma", block.sigma, shape, 0.2)
    level = None
    if block.mu is None:
        mu = jnp.zeros(shape)
    elif block.mu.family == "Normal":
        # The data pin down the path's mean, so NUTS moves that, and mu's standardised distance from it.
        level, (mean, sd) = sites.free(f"{name}level", shape, guess.mean(0)), block.mu.args
        pull = 1 / block.start_variance if phi is None else 1 - phi**2 + (dates - 1) * (1 - phi) ** 2
        variance = 1 / (pull / sigma**2 + sd**-2)
        mu = (
            level
            + variance * (mean - level) / sd**2
            + jnp.sqrt(variance) * sites.free(f"{name}mu_raw", shape)
        )
        numpyro.factor(f"{name}mu_jacobian", 0.5 * jnp.log(variance).sum())
        sites.score(f"{name}mu", block.mu, numpyro.deterministic(f"{name}mu", mu))
        if hidden is not None:
            information = information / (1 + hidden * jnp.exp(-level)) ** 2
    else:
        mu = sites.sample(f"{name}mu", block.mu, shape, guess.mean(0))
    return path(f"{name}log_vol", mu, phi, sigma, guess, information, block.start_variance, level)


def path(
    name: str,
    mu: Any,
    phi: Any,
    sigma: Any,
    guess: np.ndarray,
    information: Any,
    start_variance: float = 1.0,
    level: Any = None,
) -> Any:
    """A Gaussian autoregression, or a random walk if `phi` is None, as the site `name`.

    Cosines nearly diagonalise its precision. NUTS moves each cosine's coefficient in units of its
    posterior standard deviation, given that the data hold about `information` (a precision, which
    may vary by cosine) on each date: slow waves, which the data pin down, are centred, and fast
    ones are non-centred. `guess` is a rough path. `level`, if given, is the path's mean.
    """
    dates = len(guess)
    first = 1 / start_variance if phi is None else 1 - phi**2  # precision of h_1, times sigma^2
    phi = jnp.ones_like(sigma) if phi is None else phi
    order = np.arange(dates).reshape((dates,) + (1,) * (guess.ndim - 1))
    curvature = 4 * np.sin(np.pi * order / (2 * dates)) ** 2
    precision = ((1 - phi) ** 2 + phi * curvature + (order == 0) * first / dates) / sigma**2
    step = jax.lax.rsqrt(precision + information)
    raw = sites.free(
        f"{name}_raw", guess.shape, information * step * _cosines(guess - guess.mean(0)), jitter=0.5
    )
    if level is None:
        offset = (information * step**2)[0] * (guess.mean(0) - mu)
        gap, jacobian = _from_cosines(step * raw) + offset, _log_product(step)
    else:  # the constant's coefficient is then idle
        gap = _from_cosines(step * raw * (order > 0)) + level - mu
        jacobian = _log_product(step[1:]) - 0.5 * (raw[0] ** 2).sum()
    squares = first * gap[0] ** 2 + ((gap[1:] - phi * gap[:-1]) ** 2).sum(0)
    density = 0.5 * jnp.log(first) - dates * jnp.log(sigma) - 0.5 * squares / sigma**2
    numpyro.factor(f"{name}_prior", density.sum() + jacobian)
    return numpyro.deterministic(name, mu + gap)


def _log_product(values: Any) -> Any:
    """The sum of logs, with a quarter as many of them: in float64 they are XLA's slowest operation."""
    quarter = len(values) // 4
    a, b, c, d = (values[k * quarter : (k + 1) * quarter] for k in range(4))
    return jnp.log(a * b * c * d).sum() + jnp.log(values[4 * quarter :]).sum()


def smooth_path(name: str, start: Any) -> Any:
    """Paths (path, date) with a flat density, which NUTS moves as cosines.

    In that basis a diagonal metric can learn that slow waves are less certain than fast ones.
    """
    from jax.scipy.fft import dct

    return _from_cosines(sites.free(name, start.T.shape, dct(start.T, axis=0, norm="ortho"))).T


def _cosines(values: np.ndarray) -> np.ndarray:
    from scipy.fft import dct

    return dct(values, axis=0, norm="ortho")


def _from_cosines(waves: Any) -> Any:
    if len(waves) <= _LONGEST_FOR_MATRIX:
        return _cosines(np.eye(len(waves))).T @ waves
    from jax.scipy.fft import idct

    return idct(waves, axis=0, norm="ortho")


def observe(name: str, shocks: Any, log_vol: Any, seen: Any = True, rounding: Any = 0.0) -> None:
    """Shocks that are N(0, exp(log_vol)) where `seen`. See `rounding_variance` for `rounding`."""
    density = -0.5 * (np.log(2 * np.pi) + log_vol + (shocks**2 + rounding) * jnp.exp(-log_vol))
    numpyro.factor(name, jnp.where(seen, density, 0.0).sum())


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


def rough_log_variance(shocks: np.ndarray, width: float = 4.0) -> np.ndarray:
    """A starting path: the log of a moving average of squared shocks, NaN where missing."""
    from scipy.ndimage import gaussian_filter1d

    seen, squares = ~np.isnan(shocks), np.nan_to_num(shocks) ** 2
    overall = squares.sum(0) / seen.sum(0) + 1e-300
    weight = gaussian_filter1d(seen * 1.0, width, axis=0)
    return np.log((gaussian_filter1d(squares, width, axis=0) + 0.02 * overall) / (weight + 0.02))


def warn_of_means(panel: Panel) -> None:
    """Warn of series far from zero, for models without a mean term."""
    y = panel.values
    far = np.abs(np.nanmean(y, axis=0)) > np.nanstd(y, axis=0) * max(0.3, 4 / np.sqrt(len(y)))
    if far.any():
        names = ", ".join(np.array(panel.series)[far][:8])
        warnings.warn(
            f"The mean of {names} is far from zero, and this model has no mean term, so it counts as "
            "volatility. Use --transform logdiff for prices, or --transform standardise.",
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

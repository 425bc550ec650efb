"""Coordinates for `AR1` and `RandomWalk`: centred where the data outweigh the prior, and elsewhere not.

Cosines nearly diagonalise a path's precision. NUTS moves each cosine's coefficient in units of its
posterior standard deviation, were a rough guess of the path observed with some precision. So slow
waves, which the data pin down, are centred, and fast ones are non-centred.
"""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import jax.scipy.fft
import numpy as np
import scipy.fft

from macrozoo.inference.nuts.geometry import Array, Hint, Placement, Point, Shape, Values, split, total_size
from macrozoo.models.blocks.base import unexpanded
from macrozoo.models.blocks.paths import InPlate, Path

_USUAL_PATH = 0.9, 0.2**2  # a persistence, and a variance of shocks
_LONGEST_FOR_MATRIX = 200  # beyond this many dates an FFT beats a matrix product


def place_path(law: Path, raw: Array, hint: Hint, free_level: bool) -> tuple[Array, Array]:
    """The paths and the log Jacobian. With `free_level`, their mean over dates does not depend on mu."""
    dates, guess = len(raw), np.broadcast_to(hint.start, raw.shape)
    by_cosine = np.ndim(hint.information) == raw.ndim
    information = jnp.broadcast_to(hint.information, raw.shape if by_cosine else (1, *raw.shape[1:]))
    level = guess.mean(0) + raw[0] / np.sqrt(dates)
    if free_level and hint.noise is not None:
        information = information / (1 + hint.noise * jnp.exp(-level)) ** 2

    step = _step(law.phi, typical_variance(law), information, raw.shape)
    if hint.noise is None:
        centre = step * information * to_cosines(guess)
    else:  # the guess may be mostly that noise, so it only sets the start
        centre = _step(*_USUAL_PATH, hint.information, raw.shape) * hint.information * to_cosines(guess)
    waves = from_cosines((_orders(raw.shape) > 0) * step * (raw + centre))
    log_jacobian = _log_product(step[1:])
    if free_level:
        return level + waves, log_jacobian

    offset, from_prior = _level_law(law, waves)
    from_data = dates * information[0]
    variance = 1 / (from_prior + from_data)
    level = (
        variance * (from_prior * (law.mu - offset) + from_data * guess.mean(0)) + jnp.sqrt(variance) * raw[0]
    )
    return level + waves, log_jacobian + 0.5 * jnp.log(variance).sum()


def _orders(shape: Shape) -> np.ndarray:
    return np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1))


def _step(phi: Array, variance: Array, information: Array, shape: Shape) -> Array:
    """The posterior standard deviation of each cosine's coefficient. The constant's is not used."""
    curvature = 4 * np.sin(np.pi * np.maximum(_orders(shape), 1) / (2 * shape[0])) ** 2
    return jax.lax.rsqrt(((1 - phi) ** 2 + phi * curvature) / variance + information)


def typical_variance(law: Path) -> Array:
    """Of the shocks of each path."""
    return (law.sigma**2).mean(0) if law.heteroskedastic else law.sigma**2


def _level_law(law: Path, waves: Array) -> tuple[Array, Array]:
    """Given its waves, a path's mean is normal around mu - offset: that offset, and the precision."""
    variance, reversion = typical_variance(law), 1 - law.phi
    precision = law.start_sd**-2 + (len(waves) - 1) * reversion**2 / variance
    pull = waves[0] / law.start_sd**2 - reversion * (waves[0] - law.phi * waves[-1]) / variance
    return pull / precision, precision


def place_means(paths: Mapping[str, str], shapes: Mapping[str, Shape]) -> Placement:
    """For normal sites that are each the mu of a path, {site: path}: standardised, given that path.

    The data pin down a path's mean, and mu strays from it without limit as phi nears one.
    """

    def place(raw: Array, point: Point) -> tuple[Values, Array]:
        values, log_jacobian = {}, jnp.zeros(())
        for name, noise in split(raw, shapes).items():
            prior = unexpanded(point.law(name))
            law, path = dates_first(point.law(paths[name]), point[paths[name]])
            offset, from_path = _level_law(law, path - path.mean(0))
            variance = jnp.broadcast_to(1 / (from_path + prior.scale**-2), noise.shape)
            mean = variance * (from_path * (path.mean(0) + offset) + prior.loc * prior.scale**-2)
            values[name] = mean + jnp.sqrt(variance) * noise
            log_jacobian += 0.5 * jnp.log(variance).sum()
        return values, log_jacobian

    return Placement(shapes, total_size(shapes), place)


def dates_first(law: Path | InPlate, value: Array) -> tuple[Path, Array]:
    return (law.paths, jnp.moveaxis(value, -1, 0)) if isinstance(law, InPlate) else (law, value)


def to_cosines(values: np.ndarray) -> np.ndarray:
    return scipy.fft.dct(values, axis=0, norm="ortho")


def from_cosines(waves: Array) -> Array:
    if len(waves) <= _LONGEST_FOR_MATRIX:
        return jnp.tensordot(to_cosines(np.eye(len(waves))).T, waves, 1)
    return jax.scipy.fft.idct(waves, axis=0, norm="ortho")


def _log_product(values: Array) -> Array:
    """The sum of logs, with a quarter as many of them: in float64 they are XLA's slowest operation."""
    quarter = len(values) // 4
    a, b, c, d = (values[k * quarter : (k + 1) * quarter] for k in range(4))
    return jnp.log(a * b * c * d).sum() + jnp.log(values[4 * quarter :]).sum()

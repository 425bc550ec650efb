"""What NUTS is told of the growth-volatility model.

The factors are integrated out, and drawn given the parameters. In an edited file that same conditional
distribution serves as their coordinates.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from macrozoo.inference.nuts.geometry import Array, Geometry, Hint, Integral, Placement, Point, Values
from macrozoo.zoo.growth_volatility.design import AVERAGES, FREE, OWN, POOLED
from macrozoo.zoo.growth_volatility.prepare import Inputs, Problem


class _Factors(NamedTuple):
    """Given the parameters, each date's factors are inverse_root' (scores + standard normals)."""

    inverse_root: Array  # (date, factor, factor)
    scores: Array  # (date, factor)
    log_root: Array  # the sum of the log determinants
    log_likelihood: Array


def geometry(problem: Problem) -> Geometry:
    data, hints, placements = problem.data, {"sigma": Hint(problem.data.sigma), "rho": Hint(0.0)}, []
    errors = np.broadcast_to((data.sigma / np.sqrt(data.used.sum(1))[:, None])[..., None], data.beta.shape)
    for name, where in _terms(data).items():
        guess, kind = data.beta[:, *where], data.kind[where].max()
        if kind == FREE:
            hints[name] = Hint(guess)
            continue
        hints |= {f"{name}_mean": Hint(guess.mean(0)), f"{name}_spread": Hint(guess.std(0))}
        place = partial(_place_term, name, guess, errors[:, *where], kind == POOLED)
        placements.append(Placement({name: guess.shape}, guess.size, place))
    shape = data.used.shape[1], len(problem.coords["factor"])
    placements.append(Placement({"factors": shape}, shape[0] * shape[1], partial(_place_factors, data)))

    def draw(point: Point, noise: Array, key: Array) -> Values:
        return _place_factors(data, noise, point)[0]

    return Geometry(
        hints,
        tuple(placements),
        Integral(
            ("factors",),
            ("growth", "volatility"),
            lambda point: _factors(data, point).log_likelihood,
            draw,
            shape[0] * shape[1],
        ),
        {f"beta{suffix}": partial(_stacked, data, suffix) for suffix in ("", "_mean", "_spread")},
    )


def _terms(data: Inputs) -> dict[str, Any]:
    """Where each of the file's sites lies in a country's `beta` (variable, term)."""
    size = data.design.size
    places: dict[str, Any] = {
        "a": np.s_[:, 0],
        "Phi": np.s_[:, OWN],
        "Psi": np.s_[:, AVERAGES:size],
        "gamma": np.s_[0, size],
        "lambda": np.s_[1, size],
        "theta": np.s_[1, size + 1],
        "kappa": np.s_[1, size + 2 :],
    }
    return {name: where for name, where in places.items() if data.kind[where].size}


def _stacked(data: Inputs, suffix: str, point: Point) -> Array:
    """`beta`, or its terms' means or spreads over countries, which are zero where there are none."""
    least = {"": FREE, "_spread": FREE + 1, "_mean": POOLED}[suffix]
    values = jnp.zeros(data.kind.shape if suffix else data.beta.shape)
    for name, where in _terms(data).items():
        if data.kind[where].max() >= least:
            values = values.at[..., *where].set(point[name + suffix])
    return values


def _place_term(
    name: str, guess: np.ndarray, error: np.ndarray, pooled: bool, raw: Array, point: Point
) -> tuple[Values, Array]:
    """Centred where the data outweigh the spread over countries, and non-centred where not."""
    mean, spread = point[f"{name}_mean"] if pooled else 0.0, point[f"{name}_spread"]
    reliability = spread**2 / (spread**2 + error**2)
    sd = jnp.sqrt(reliability) * error
    value = mean + reliability * (guess - pooled * guess.mean(0)) + sd * raw.reshape(guess.shape)
    return {name: value}, jnp.log(sd).sum()


def _place_factors(data: Inputs, raw: Array, point: Point) -> tuple[Values, Array]:
    factors = _factors(data, point)
    standard = factors.scores + raw.reshape(factors.scores.shape)
    return {"factors": (factors.inverse_root * standard[:, :, None]).sum(1)}, -factors.log_root


def _factors(data: Inputs, point: Point) -> _Factors:
    sigma, rho = point["sigma"], point["rho"]
    slopes, loadings = jnp.split(_stacked(data, "", point), [data.design.size], axis=-1)
    target, regressors = data.design.countries(data.z)
    surprises = _whitened(target.mT - slopes @ regressors.mT, sigma, rho)
    loadings = _whitened(loadings, sigma, rho)

    patterns, pattern_of = np.unique(data.used.T * 1.0, axis=0, return_inverse=True)
    information = (loadings[..., :, None] * loadings[..., None, :]).sum(1)
    identity = np.eye(loadings.shape[-1])
    root = jnp.linalg.cholesky(identity + jnp.tensordot(patterns, information, 1))
    inverse = jax.scipy.linalg.solve_triangular(root, np.broadcast_to(identity, root.shape), lower=True)[
        pattern_of
    ]
    scores = (inverse * jnp.tensordot(surprises, loadings, [[0, 1], [0, 1]])[:, None]).sum(2)
    log_root = np.bincount(pattern_of) @ jnp.log(jnp.diagonal(root, axis1=1, axis2=2)).sum(1)
    log_scale = data.used.sum(1) @ (jnp.log(sigma).sum(1) + jnp.log1p(-(rho**2)) / 2)
    log_likelihood = ((scores**2).sum() - (surprises**2).sum()) / 2 - log_root - log_scale
    return _Factors(inverse, scores, log_root, log_likelihood)


def _whitened(values: Array, sigma: Array, rho: Array) -> Array:
    """Values (country, variable, column) on the scale where the errors are independent standard normals."""
    growth, volatility = (values[:, j] / sigma[:, j, None] for j in range(2))
    return jnp.stack([growth, (volatility - rho[:, None] * growth) / jnp.sqrt(1 - rho[:, None] ** 2)], axis=1)

"""Normal distributions whose precision matrix is banded, in time linear in the dates."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from macrozoo.inference.nuts.geometry import Array

_LEAST_PIVOT = 1e-100


class Elimination(NamedTuple):
    """The precision as U' diag(pivots) U, with U unit upper triangular, and the linear term solved by U'."""

    pivots: Array  # (unknown, group)
    ratios: list[Array]  # the superdiagonals of U, each like the pivots
    solved: Array


def eliminate(band: Array, linear: Array) -> Elimination:
    """Of a precision (unknown, diagonal and superdiagonals, group) and a linear term (unknown, group)."""
    width = band.shape[1]

    def remove(taken: dict[tuple[int, int], Array], row: Array) -> tuple[Array, Elimination]:
        """Remove the earliest unknown. taken[i, j] is what earlier ones took from the entry (i, j) of
        the rest; column `width` is the linear term. Entry by entry, the loop compiles to one kernel."""
        row = [row[j] - taken.get((0, j), 0.0) for j in range(width + 1)]
        ratios = [entry / row[0] for entry in row[:width]]
        source = {(i, j): (i + 1, min(j + 1, width)) for i, j in taken}
        rest = {key: taken.get((i, j), 0.0) + ratios[i] * row[j] for key, (i, j) in source.items()}
        return rest, Elimination(row[0], ratios[1:], row[width])

    zero = jnp.zeros(linear.shape[1])
    nothing = {(i, j): zero for i in range(width - 1) for j in (*range(i, width - 1), width)}
    return jax.lax.scan(remove, nothing, jnp.concatenate([band, linear[:, None]], axis=1))[1]


def from_noise(log_density: Callable[[Array], Array], noise: Array, reach: int) -> tuple[Array, Array]:
    """Turn standard normals (date, group, k) into a draw from a quadratic log density. With the log Jacobian.

    Groups must be independent, and dates over `reach` apart must not interact. Where the density is
    otherwise, this is still a linear change of variable with that Jacobian, only a less useful one.
    """
    dates, groups, size = noise.shape
    slope, curvature = jax.linearize(jax.grad(log_density), jnp.zeros(noise.shape))
    if not reach:  # then each date is a group, and nothing is sequential
        return _static(slope, curvature, noise)

    def flat(values: Array) -> Array:
        return jnp.swapaxes(values, -1, -2).reshape(*values.shape[:-3], dates * size, groups)

    # Unknowns a whole period apart share no neighbour, so one product gives the columns of them all.
    period, unknown = (2 * reach + 1) * size, np.arange(dates * size)
    probes = (unknown % period == np.arange(period)[:, None]).reshape(period, dates, 1, size)
    products = -flat(jax.vmap(curvature)(probes * np.ones((groups, 1))))
    diagonals = []
    for distance in range((reach + 1) * size):
        other = unknown + distance
        near = (other < dates * size) & (other // size - unknown // size <= reach)
        chosen = near & (other % period == np.arange(period)[:, None])
        diagonals.append((chosen[..., None] * products).sum(0))
    value, log_jacobian = _draw(jnp.stack(diagonals, axis=1), flat(slope), flat(noise))
    return jnp.swapaxes(value.reshape(dates, size, groups), 1, 2), log_jacobian


def _static(slope: Array, curvature: Callable[[Array], Array], noise: Array) -> tuple[Array, Array]:
    size = noise.shape[-1]
    columns = [-curvature(unit * np.ones(noise.shape)).reshape(-1, size).T for unit in np.eye(size)]
    band = jnp.stack([jnp.pad(column[j:], ((0, j), (0, 0))) for j, column in enumerate(columns)])
    value, log_jacobian = _draw(band, slope.reshape(-1, size).T, noise.reshape(-1, size).T)
    return value.T.reshape(noise.shape), log_jacobian


def _draw(band: Array, linear: Array, noise: Array) -> tuple[Array, Array]:
    pivots, ratios, solved = eliminate(band, linear)
    pivots = jnp.abs(pivots) + _LEAST_PIVOT

    def substitute(later: list[Array], row: tuple[Array, list[Array]]) -> tuple[list[Array], Array]:
        own, weights = row
        value = own - sum(weight * known for weight, known in zip(weights, later, strict=True))
        return [value, *later][: len(later)], value

    own = solved / pivots + noise * jax.lax.rsqrt(pivots)
    none = [jnp.zeros(linear.shape[1])] * len(ratios)
    return jax.lax.scan(substitute, none, (own, ratios), reverse=True)[1], -0.5 * jnp.log(pivots).sum()

"""The likelihood of a linear Gaussian model with its factor paths integrated out, in JAX.

The model is a list of terms. Each says, for several groups of k factors F at once,

    target[t] = sum over l of effects[l] . F[t - l] + noise with precision weights[t].

The paths' precision matrix is then banded, and eliminating it takes time linear in the dates.
"""

from typing import Any, NamedTuple

import numpy as np

from macrozoo.models.lazy import jax, jnp


class Terms(NamedTuple):
    effects: Any  # (group, term, lag from 0, k)
    target: Any  # (group, term, date)
    weights: Any  # (group, term, date); zero where a term does not apply


def by_group(terms: Terms, group_of: np.ndarray) -> Terms:
    """Terms listed along one axis, arranged by group. Short groups are padded with terms of no weight."""
    counts = np.bincount(group_of)
    present = np.arange(counts.max()) < counts[:, None]
    index = np.zeros(present.shape, int)
    index[present] = np.argsort(group_of, kind="stable")
    return Terms(terms.effects[index], terms.target[index], terms.weights[index] * present[..., None])


def log_density(terms: Terms, factors: Any) -> Any:
    """Minus half the weighted squares of the noise, at the paths `factors` (group, k, date)."""
    lagged = jnp.stack([jnp.roll(factors, lag, axis=-1) for lag in range(terms.effects.shape[2])], axis=1)
    noise = terms.target - (terms.effects[..., None] * lagged[:, None]).sum((2, 3))
    return -0.5 * (terms.weights * noise**2).sum()


def log_integral(*terms: Terms) -> Any:
    """The log of the integral over F of exp(-sum of weights x noise^2 / 2), up to a constant."""
    reach, size = max(term.effects.shape[2] for term in terms), terms[0].effects.shape[3]
    band, linear = jax.tree.map(lambda *parts: sum(parts), *(_system(term, reach) for term in terms))
    squares = sum((term.weights * term.target**2).sum() for term in terms)

    width, zero = reach * size, jnp.zeros(linear.shape[1])

    def eliminate(taken: dict[tuple[int, int], Any], row: Any) -> tuple[Any, Any]:
        """Remove the earliest unknown. taken[i, j] is what earlier ones took from the entry (i, j) of
        the rest; column `width` is the linear term. Entry by entry, the loop compiles to one kernel."""
        row = [row[j] - taken.get((0, j), 0.0) for j in range(width + 1)]
        ratios = [entry / row[0] for entry in row[:width]]
        source = {(i, j): (i + 1, min(j + 1, width)) for i, j in taken}
        return {key: taken.get((i, j), 0.0) + ratios[i] * row[j] for key, (i, j) in source.items()}, (
            row[0],
            row[width],
        )

    start = {(i, j): zero for i in range(width - 1) for j in (*range(i, width - 1), width)}
    _, (pivots, solved) = jax.lax.scan(eliminate, start, jnp.concatenate([band, linear[:, None]], axis=1))
    value = 0.5 * ((solved**2 / pivots - jnp.log(pivots)).sum() - squares)
    return jnp.where(squares < 1e13, value, -jnp.inf)  # beyond this the difference is rounding error


def _system(terms: Terms, reach: int) -> tuple[Any, Any]:
    """The precision (date x k, superdiagonal, group) and the linear term (date x k, group)."""
    groups, count, own, size = terms.effects.shape
    # Entry n of a row of `flat` is the effect of the unknown n places after F[t - own + 1, 0].
    flat = jnp.pad(terms.effects[:, :, ::-1].reshape(groups, count, -1), ((0, 0), (0, 0), (0, reach * size)))
    near = flat[:, :, : own * size]
    products = jnp.stack([near * flat[:, :, d : d + own * size] for d in range(reach * size)], axis=-1)

    def total(values: Any, coefficients: Any) -> Any:
        parts = jnp.einsum("grt,grln->ltng", values, coefficients.reshape(groups, count, own, -1))
        ahead = [jnp.pad(parts[own - 1 - lag, lag:], ((0, lag), (0, 0), (0, 0))) for lag in range(own)]
        return sum(ahead)

    band, linear = total(terms.weights, products), total(terms.weights * terms.target, near)
    return band.reshape(-1, reach * size, groups), linear.reshape(-1, groups)

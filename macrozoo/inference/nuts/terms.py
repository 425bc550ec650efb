"""The likelihood of a linear Gaussian model with its factor paths integrated out.

The model is a list of terms. Each says, for several groups of k factors F at once,

    target[t] = sum over l of effects[l] . F[t - l] + noise with precision weights[t].
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from macrozoo.inference.nuts.banded import eliminate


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


def log_integral(*terms: Terms) -> Any:
    """The log of the integral over F of exp(-sum of weights x noise^2 / 2), up to a constant."""
    reach = max(term.effects.shape[2] for term in terms)
    band, linear = jax.tree.map(lambda *parts: sum(parts), *(_system(term, reach) for term in terms))
    squares = sum((term.weights * term.target**2).sum() for term in terms)
    pivots, _, solved = eliminate(band, linear)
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

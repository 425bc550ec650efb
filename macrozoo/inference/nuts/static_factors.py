"""For y_t = loadings f_t + noise with serially independent factors: hints, and the factors' integral."""

import jax.numpy as jnp

from macrozoo.inference.factor_guess import FactorGuess
from macrozoo.inference.nuts.geometry import Array, Hint, Point, Values, volatility_hints
from macrozoo.inference.tails import log_variance


def hints(rough: FactorGuess) -> dict[str, Hint]:
    return {
        **volatility_hints("", rough.guess, 0.5, rough.noise),
        **volatility_hints("factor_", rough.factor_guess, rough.factor_information),
        "loadings": Hint(rough.loadings, rough.information, _per_factor_size),
    }


def _per_factor_size(values: Values) -> Array:
    """The data pin down the loadings times the factor's typical size, so NUTS moves that product."""
    return jnp.exp(-values["factor_log_vol"].mean(0) / 2)


def log_likelihood(point: Point, y: Array, seen: Array, rounding: Array) -> Array:
    """Of y (date, series) where it is `seen`, given the point's loadings and log variances."""
    sites = point.outputs()
    h, g = log_variance(sites), log_variance(sites, "factor_")
    weights = seen * jnp.exp(-h)
    return log_integral(y, point["loadings"], weights, g) - 0.5 * (seen * h + rounding * weights).sum()


def log_integral(y: Array, loadings: Array, weights: Array, factor_log_variance: Array) -> Array:
    """By Woodbury's identity, less the log variances of the noise and a constant.

    `weights` (date, series) are the precisions of the noise, and zero where y is missing. The small
    Cholesky factor is written out, which vectorises over dates as a library call does not.
    """
    size, factor_weights = loadings.shape[1], jnp.exp(-factor_log_variance)
    if not size:
        return -0.5 * (weights * y**2).sum()
    gram = weights @ (loadings[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
    linear = (weights * y) @ loadings
    root: dict[tuple[int, int], Array] = {}
    solved: list[Array] = []
    for j in range(size):
        for k in range(j + 1):
            rest = gram[:, j * size + k] - sum(root[j, m] * root[k, m] for m in range(k))
            root[j, k] = rest / root[k, k] if k < j else jnp.sqrt(jnp.maximum(rest, 0) + factor_weights[:, j])
        solved.append((linear[:, j] - sum(root[j, k] * solved[k] for k in range(j))) / root[j, j])
    for j in reversed(range(size)):
        solved[j] = (solved[j] - sum(root[k, j] * solved[k] for k in range(j + 1, size))) / root[j, j]
    f = jnp.stack(solved, axis=1)  # the factors' conditional mean; squares about it do not cancel
    squares = (weights * (y - f @ loadings.T) ** 2).sum() + (f**2 * factor_weights).sum()
    determinant = factor_log_variance.sum() + 2 * sum(jnp.log(root[j, j]).sum() for j in range(size))
    return -0.5 * (squares + determinant)

"""The likelihood of y_t = loadings f_t + noise, with serially independent factors integrated out."""

import jax.numpy as jnp

from macrozoo.inference.nuts.geometry import Array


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

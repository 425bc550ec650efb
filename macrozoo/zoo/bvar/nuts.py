"""What NUTS is told of the Bayesian VAR: the posterior of Sigma and B given the hyperparameters.

NUTS moves the hyperparameters under the marginal likelihood, and the rest is drawn exactly. In an
edited file the same posterior serves as coordinates.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from scipy import linalg, special

from macrozoo.inference.nuts.geometry import (
    Array,
    Geometry,
    Hint,
    Integral,
    Placement,
    Point,
    Values,
    split,
    total_size,
)
from macrozoo.models.bvar import dummy_rows, regression_rows, shock_scale
from macrozoo.zoo.bvar.prepare import Problem


class _Posterior(NamedTuple):
    root: Array  # upper triangular: the Cholesky factor of the cross-products of all rows (X, Y)
    freedom: int
    log_ml: Array


def geometry(problem: Problem) -> Geometry:
    size = len(problem.data.psi)
    regressors = 1 + problem.options["lags"] * size
    noise = {"diagonal": (size,), "off_diagonal": (size * (size - 1) // 2,), "B": (regressors, size)}
    sites = {"covariance": (size, size), "B": (regressors, size)}
    return Geometry(
        {name: Hint(value) for name, value in problem.data.start.items()},
        (Placement(sites, total_size(noise), lambda raw, point: _place(problem, split(raw, noise), point)),),
        Integral(
            tuple(sites),
            ("Y",),
            lambda point: _posterior(problem, point).log_ml,
            partial(_draw, problem),
            total_size(noise) - size,
        ),
    )


def _posterior(problem: Problem, point: Point) -> _Posterior:
    data, lags = problem.data, problem.options["lags"]
    hyper = data.fixed | {name: point[name] for name in data.free}
    dummies, rows, since = dummy_rows(data, lags), regression_rows(data.y, lags), data.since[lags:]
    dates, size = len(rows), len(data.psi)
    k = 1 + lags * size
    scale = shock_scale(hyper, since[since >= 0])
    prior_rows = [(block, hyper.get(name, 1.0)) for name, block in dummies.items()]
    observed = [(rows[since < 0], 1.0), (rows[since >= 0], scale)]
    (_, prior_logs), (root, logs) = _root(prior_rows), _root(prior_rows + observed)
    before = sum(map(len, dummies.values())) - k + 2
    after = before + dates
    log_ml = (
        special.multigammaln(after / 2, size)
        - special.multigammaln(before / 2, size)
        - size * (dates * math.log(math.pi) / 2 + jnp.log(scale).sum() + (logs - prior_logs)[:k].sum())
        + before * prior_logs[k:].sum()
        - after * logs[k:].sum()
    )
    return _Posterior(root, after, log_ml)


def _root(blocks: list[tuple[np.ndarray, Array]]) -> tuple[Array, Array]:
    """An upper-triangular R with R'R = W'W, and the log of the size of its diagonal.

    W stacks each block's rows over its divisor, a number or a value per row. Levels make W'W nearly
    singular, so it is formed in the basis that makes the undivided rows orthonormal.
    """
    basis = np.linalg.qr(np.vstack([rows for rows, _ in blocks]), mode="r")
    products = 0.0
    for rows, divisor in (block for block in blocks if len(block[0])):
        rotated = linalg.solve_triangular(basis, rows.T, trans="T")
        products += (
            (rotated / divisor**2) @ rotated.T if jnp.ndim(divisor) else rotated @ rotated.T / divisor**2
        )
    lower = jnp.linalg.cholesky(products)
    return lower.T @ basis, jnp.log(jnp.diagonal(lower)) + np.log(np.abs(np.diag(basis)))


def _from_noise(posterior: _Posterior, bartlett: Array, noise: Array) -> tuple[Values, Array]:
    """Sigma and B, and the log diagonal of Sigma's Cholesky factor, from Bartlett's factor of a Wishart."""
    k, root = len(noise), posterior.root
    spread = solve_triangular(bartlett, root[k:, k:], lower=False)
    stacked = solve_triangular(root[:k, :k], root[:k, k:] + noise @ spread, lower=False)
    return {"covariance": spread.T @ spread, "B": stacked}, jnp.log(jnp.abs(jnp.diagonal(spread)))


def _freedoms(posterior: _Posterior, size: int) -> np.ndarray:
    """Of the squares on the diagonal of an upper-triangular Bartlett factor."""
    return posterior.freedom - size + 1.0 + np.arange(size)


def _draw(problem: Problem, point: Point, noise: Array, key: Array) -> Values:
    posterior, size = _posterior(problem, point), len(problem.data.psi)
    diagonal = jnp.sqrt(jax.random.chisquare(key, _freedoms(posterior, size)))
    above, rest = jnp.split(noise, [size * (size - 1) // 2])
    bartlett = jnp.diag(diagonal).at[np.triu_indices(size, 1)].set(above)
    return _from_noise(posterior, bartlett, rest.reshape(-1, size))[0] | {"log_ml": posterior.log_ml}


def _place(problem: Problem, raw: Values, point: Point) -> tuple[Values, Array]:
    posterior, (k, size) = _posterior(problem, point), raw["B"].shape
    freedoms, order = _freedoms(posterior, size), np.arange(size)
    log_diagonal = 0.5 * np.log(freedoms) + raw["diagonal"] / np.sqrt(2 * freedoms)
    bartlett = jnp.diag(jnp.exp(log_diagonal)).at[np.triu_indices(size, 1)].set(raw["off_diagonal"])
    values, log_spread = _from_noise(posterior, bartlett, raw["B"])
    log_root = jnp.log(jnp.abs(jnp.diagonal(posterior.root)))
    # From the factor to its Wishart, from that to Sigma's inverse, to Sigma, and from the noise to B.
    log_jacobian = ((order + 2) * log_diagonal).sum() - (size + 1) * log_root[k:].sum()
    log_jacobian += (2 * (size + 1) + k) * log_spread.sum() - size * log_root[:k].sum()
    return values, log_jacobian

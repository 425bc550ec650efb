"""The panel UC model's building blocks for NUTS. Every change of variable here is exact."""

import math
from typing import Any

import numpy as np

from macrozoo.models import sites
from macrozoo.models.lazy import jax, jnp, numpyro
from macrozoo.models.priors import HORSESHOES, Prior

_SQUARINGS = 40


def shrunk(name: str, prior: Prior, start: np.ndarray, spread: Any, unit: Any = 1.0) -> Any:
    """Coefficients (..., member) under any prior. A horseshoe has one global scale for each row.

    The data alone would put each near `start` x `unit`, give or take `spread` x `unit`.
    """
    if not start.size:
        return jnp.zeros(start.shape)
    if prior.family in HORSESHOES:
        return _horseshoe(name, prior, start / spread, spread * unit)
    if prior.support != (-math.inf, math.inf):
        return sites.sample(f"{name}_raw", prior, start.shape, start)
    value = sites.free(f"{name}_raw", start.shape, start / spread) * spread * unit
    sites.score(name, prior, value)
    numpyro.factor(f"{name}_jacobian", jnp.log(jnp.broadcast_to(spread * unit, start.shape)).sum())
    return value


def _horseshoe(name: str, prior: Prior, start: np.ndarray, spread: Any) -> Any:
    """A horseshoe is global x half-normal x Cauchy, so given the first two it is a Cauchy.

    NUTS moves that Cauchy on a scale that is logarithmic up to `spread`, where the prior rules, and
    linear beyond, where the data do. The curvature is then bounded, and there is no funnel.
    """
    typical = np.log(np.abs(start).mean(-1, keepdims=True) + 0.2)
    level = sites.free(f"{name}_global", typical.shape, typical - 2.3)
    raw_normal, raw = (
        sites.free(f"{name}_normal", start.shape, 0.3),
        sites.free(f"{name}_raw", start.shape, start),
    )
    normal = jax.nn.softplus(raw_normal)
    width = jnp.exp(level) * normal / spread  # of the Cauchy, in spreads
    knee = jax.lax.rsqrt(1 + width**2)
    up = jnp.exp(raw)
    if prior.lower == 0:
        inner = width * knee * up
        size, slope = jnp.log1p(inner), up / (1 + inner)
    else:
        inner = width * knee * (up - 1 / up) / 2
        size, slope = jnp.arcsinh(inner), (up + 1 / up) * jax.lax.rsqrt(1 + inner**2)
    density = jnp.log(knee * slope / (1 + (size / width) ** 2)) - normal**2 / 2 + raw_normal - normal
    overall = level - jax.nn.softplus(2 * (level - math.log(prior.args[0])))
    numpyro.factor(f"{name}_prior", density.sum() + overall.sum())
    value = size * spread
    if prior.family == "RegularisedHorseshoe":
        return value * jax.lax.rsqrt(1 + (value / (normal * prior.args[1])) ** 2)
    return value


def random_walks(name: str, level: Any, scale: Any, start_variance: float, guess: np.ndarray) -> Any:
    """Log variances (date, path): `level` plus `scale` times a standard random walk.

    In the eigenbasis of the walk, NUTS moves each coefficient in units of its posterior, were `guess`
    an observation of the path with the precision of a log squared shock.
    """
    information, steps = 0.4, np.diff(np.eye(len(guess)), axis=0)
    precision = steps.T @ steps
    precision[0, 0] += 1 / start_variance
    values, basis = np.linalg.eigh(precision)
    prior_sd = scale / np.sqrt(values)[:, None]
    shrink = jax.lax.rsqrt(1 + information * prior_sd**2)
    pull = information * prior_sd * (basis.T @ guess - basis.sum(0)[:, None] * level)
    normals = shrink * (sites.free(f"{name}_raw", guess.shape, jitter=0.5) + shrink * pull)
    numpyro.factor(f"{name}_prior", (jnp.log(shrink) - normals**2 / 2).sum())
    return level + basis @ (prior_sd * normals)


def gap_errors(gap: Any, matrices: Any) -> tuple[Any, Any]:
    """The residuals of the inflation and the output equations, from the gaps (date, series)."""
    (P, A, Phi, Theta), (p, y) = matrices, jnp.split(gap, 2, axis=1)
    return p[2:] - p[1:-1] @ P.T - y[2:] @ A.T, y[2:] - y[1:-1] @ Phi.T - y[:-2] @ Theta.T


def factor_density(errors: Any, loadings: Any, own: Any, common: Any) -> Any:
    """The log density of errors (date, country) with the factors integrated out, one at a time.

    `own` and `common` are the variances of the countries' shocks and of the factors.
    """
    weight, count = 1 / own, loadings.shape[1]
    total = (jnp.log(own) + weight * errors**2).sum() + jnp.log(common).sum()
    linear = [(weight * errors * loadings[:, k]).sum(1) for k in range(count)]
    gram = [[(weight * (loadings[:, k] * loadings[:, m])).sum(1) for m in range(k + 1)] for k in range(count)]
    for k in range(count):
        pivot = gram[k][k] + 1 / common[:, k]
        total += (jnp.log(pivot) - linear[k] ** 2 / pivot).sum()
        for j in range(k + 1, count):
            linear[j] -= gram[j][k] * linear[k] / pivot
            for m in range(k + 1, j + 1):
                gram[j][m] -= gram[j][k] * gram[m][k] / pivot
    return -0.5 * total


def stable(first: Any, second: Any, diagonal: bool) -> Any:
    """Whether the autoregression with these lag matrices is stable; `second` may be None.

    It is if some power of the companion matrix has a norm below one.
    """
    if diagonal:
        last = 0.0 if second is None else jnp.diag(second)
        return ((jnp.abs(jnp.diag(first)) < 1 - last) & (last > -1)).all()
    size = len(first)
    companion = (
        first if second is None else jnp.vstack([jnp.hstack([first, second]), jnp.eye(size, 2 * size)])
    )

    def undecided(carry: tuple[Any, Any]) -> Any:
        norm = (carry[0] ** 2).sum()
        return (norm >= 1) & (norm < 1e100) & (carry[1] < _SQUARINGS)

    power, _ = jax.lax.while_loop(
        undecided, lambda carry: (carry[0] @ carry[0], carry[1] + 1), (jax.lax.stop_gradient(companion), 0)
    )
    return (power**2).sum() < 1

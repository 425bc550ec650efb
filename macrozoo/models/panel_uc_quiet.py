"""A change of variable for the trends of very smooth series, such as Indonesia's growth after 2010.

Where a series' shocks are far smaller than its trend's steps, the trend must fit it to within those shocks.
That is a funnel for NUTS. So each step of the trend takes up a share of the series' surprise, and the rest of
the step shrinks. The share is near zero for an ordinary series, whose trend stays as it was.

A step depends on earlier dates only, and inflation's on output's. The Jacobian is therefore triangular.
"""

from typing import Any

import numpy as np

from macrozoo.models.lazy import jax, jnp, numpyro
from macrozoo.models.panel_uc_layout import LAGS
from macrozoo.models.panel_uc_sites import gap_errors


def hug_quiet_series(
    rough: Any,
    steps: Any,
    values: Any,
    seen: np.ndarray,
    matrices: Any,
    loadings: list[Any],
    paths: list[Any],
) -> Any:
    """The trends (date, series), from `rough` ones that have their prior, with the variances `steps`.

    `paths` holds, for each block, the variances of the countries' shocks and of the factors.
    """
    P, _, Phi, Theta = matrices
    errors = jnp.hstack(gap_errors(seen * (values - rough), matrices))
    moves = jnp.diff(rough, axis=0)[1:]
    known = seen[2:] & seen[1:-1] & seen[:-2]
    blocks = zip(
        *(jnp.split(x, 2, axis=-1) for x in (known * (errors + moves), steps)), loadings, paths, strict=True
    )
    surprise, noise = map(jnp.hstack, zip(*(_less_factors(*block) for block in blocks), strict=True))
    ratio = known * steps / (steps + noise)
    share, kept = ratio**2, jnp.sqrt(jnp.where(known, noise / (steps + noise) * (1 + ratio), 1.0))
    first = jnp.concatenate([jnp.diag(P), jnp.diag(Phi)])
    second = jnp.concatenate([0 * jnp.diag(P), jnp.diag(Theta)])

    def advance(shifts: tuple[Any, Any], date: tuple[Any, Any]) -> tuple[tuple[Any, Any], Any]:
        (last, earlier), (push, taken) = shifts, date
        shift = last + push - taken * ((1 - first) * last - second * earlier)
        return (shift, last), shift

    shifts = jax.lax.scan(advance, (0 * steps, 0 * steps), (share * surprise + (kept - 1) * moves, share))[1]
    trend = rough.at[LAGS:].add(shifts)
    squares = (jnp.diff(trend, axis=0)[1:] ** 2 - moves**2) / steps
    numpyro.factor("quiet_trends", (jnp.log(kept) - squares / 2).sum())
    return trend


def _less_factors(surprise: Any, steps: Any, loadings: Any, paths: list[Any]) -> tuple[Any, Any]:
    """A block's surprises less a rough estimate of each factor in turn, and the variance that is left."""
    noise, common = paths
    weight = noise / (steps + noise) ** 2
    for loading, variance in zip(loadings.T, common.T, strict=True):
        doubt = 1 / (1 / variance + weight @ loading**2)
        surprise = surprise - jnp.outer(doubt * ((weight * surprise) @ loading), loading)
        noise = noise + jnp.outer(doubt, loading**2)
    return surprise, noise

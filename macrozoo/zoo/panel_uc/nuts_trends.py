"""Coordinates for the trends, which also serve very smooth series, such as Indonesia's growth after 2010.

Where a series' shocks are far smaller than its trend's steps, the trend must fit it to within those shocks.
That is a funnel for NUTS. So each step of a rough trend takes up a share of the series' surprise, as a
Kalman gain would, and the rest of the step shrinks. The share is near zero for an ordinary series.

A step depends on earlier dates only, and inflation's on output's. The Jacobian is therefore triangular.
"""

import jax
import jax.numpy as jnp
import numpy as np

from macrozoo.inference.nuts.geometry import Array, Hint, Point, Values
from macrozoo.inference.nuts.paths import place_path, typical_variance
from macrozoo.inference.tails import log_variance
from macrozoo.models.blocks.paths import Path
from macrozoo.models.panel_uc import LAGS
from macrozoo.zoo.panel_uc.inputs import Problem
from macrozoo.zoo.panel_uc.layout import BLOCKS, block_paths


def place_trends(problem: Problem, raw: Array, point: Point) -> tuple[Values, Array]:
    data, seen = problem.data, ~problem.data.missing
    (P,), (Phi, Theta) = point["P_lags"], point["Phi_Theta"]
    first = jnp.concatenate([jnp.diag(P), jnp.diag(Phi)])
    second = jnp.concatenate([jnp.zeros(len(P)), jnp.diag(Theta)])
    weight = (seen * np.exp(-data.guess.log_vol[:, : seen.shape[1]])).mean(0)
    information = 0.7 * weight * ((1 - first - second) ** 2 + 0.01)
    law = _side_by_side([point.law(f"trend_{block}") for block in BLOCKS])
    rough, log_jacobian = place_path(law, raw.reshape(seen.shape), Hint(data.guess.trend, information), False)

    p, y = jnp.split(seen * (jnp.hstack([point[block] for block in BLOCKS]) - rough), 2, axis=1)
    errors = jnp.hstack(
        [p[2:] - p[1:-1] @ P.T - y[2:] @ point["A"].T, y[2:] - y[1:-1] @ Phi.T - y[:-2] @ Theta.T]
    )
    moves, steps = jnp.diff(rough, axis=0)[1:], typical_variance(law)
    known = seen[2:] & seen[1:-1] & seen[:-2]
    halves = zip(jnp.split(known * (errors + moves), 2, axis=1), jnp.split(steps, 2), strict=True)
    parts = [_less_factors(*half, *shock_parts(problem, block, point)) for block, half in enumerate(halves)]
    surprise, noise = map(jnp.hstack, zip(*parts, strict=True))
    gain = known * steps / (steps + noise)
    share, kept = gain**2, jnp.sqrt(jnp.where(known, noise / (steps + noise) * (1 + gain), 1.0))

    def advance(shifts: tuple[Array, Array], date: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (last, earlier), (push, taken) = shifts, date
        shift = last + push - taken * ((1 - first) * last - second * earlier)
        return (shift, last), shift

    shifts = jax.lax.scan(advance, (0 * steps, 0 * steps), (share * surprise + (kept - 1) * moves, share))[1]
    trends = zip(BLOCKS, jnp.split(rough.at[LAGS:].add(shifts), 2, axis=1), strict=True)
    return {f"trend_{block}": trend for block, trend in trends}, log_jacobian + jnp.log(kept).sum()


def _side_by_side(laws: list[Path]) -> Path:
    def joined(values: list[Array]) -> Array:
        return jnp.concatenate([jnp.broadcast_to(value, laws[0].event_shape[1:]) for value in values])

    sigma = joined([jnp.sqrt(typical_variance(law)) for law in laws])
    both = Path(
        joined([law.mu for law in laws]), joined([law.phi for law in laws]), sigma, laws[0].event_shape[0]
    )
    both.start_sd = joined([law.start_sd for law in laws])
    return both


def shock_parts(problem: Problem, block: int, point: Point) -> tuple[Array, Array, Array]:
    """One variable's own variances, its loadings and its factors' log variances, after the first dates."""
    name = BLOCKS[block]
    variance = point.law(name).shocks.scale[LAGS:] ** 2
    if not problem.data.factors[block]:
        return variance, np.zeros((variance.shape[1], 0)), np.zeros((len(variance), 0))
    return (
        variance,
        point[f"{name}_loadings"],
        log_variance(point.outputs())[LAGS:, block_paths(problem, block)[1]],
    )


def _less_factors(
    surprise: Array, steps: Array, noise: Array, loadings: Array, factor_log_variance: Array
) -> tuple[Array, Array]:
    """A variable's surprises less a rough estimate of each factor in turn, and the variance that is left."""
    weight = noise / (steps + noise) ** 2
    for loading, h in zip(loadings.T, factor_log_variance.T, strict=True):
        error_variance = 1 / (jnp.exp(-h) + weight @ loading**2)
        surprise = surprise - jnp.outer(error_variance * ((weight * surprise) @ loading), loading)
        noise = noise + jnp.outer(error_variance, loading**2)
    return surprise, noise

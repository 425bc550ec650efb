"""What NUTS is told of the block factor model. Unseen idiosyncratic terms are integrated out."""

import math
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from macrozoo.inference.nuts.geometry import (
    Array,
    Geometry,
    Hint,
    Integral,
    Placement,
    Point,
    Values,
    volatility_hints,
)
from macrozoo.models.blocks.months import MONTHS
from macrozoo.zoo.block_dfm.layout import Layout
from macrozoo.zoo.block_dfm.prepare import Inputs, Problem
from macrozoo.zoo.block_dfm.quarters import is_quarterly


def geometry(problem: Problem) -> Geometry:
    data, layout, start = problem.data, problem.data.layout, problem.data.start
    seen = ~np.isnan(data.y)
    hints = {
        **volatility_hints("factor_", start.factor_log_vol, 0.3),
        **volatility_hints("series_", start.series_log_vol, 0.5 * seen.mean(0)),
        **dict.fromkeys(("global_Phi", "block_Phi"), Hint(0.0, 10 * len(seen))),
        "loadings": Hint(
            start.loadings, (seen.sum(0) / start.sigma**2)[:, None], partial(_per_factor_size, problem)
        ),
        "rho": Hint(start.rho),
        "sigma": Hint(start.sigma),
    }
    moving = problem.options["volatility"] in ("series", "both")
    placements = (_given_volatilities(problem),) if moving else _beside_guess(problem)
    gaps = (
        Integral(("y_missing",), ("y",), partial(_log_likelihood, data))
        if (data.span & ~seen).any()
        else None
    )
    stored = {
        "factor_changes": partial(_factor_changes, list(_by_site(layout, start.factor_changes))),
        "factor_ar": partial(_factor_ar, layout),
    }
    return Geometry(hints, placements, gaps, stored)


def _by_site(layout: Layout, values: Array) -> Values:
    """(date, factor), in the shapes of the file's sites."""
    own, rest = values[:, : layout.global_factors], values[:, layout.global_factors :]
    if not layout.blocks:
        return {"global_F": own}
    return {"global_F": own, "block_F": rest.reshape(len(values), len(layout.blocks), -1)}


def _factor_sizes(problem: Problem, values: Values | Point) -> Array:
    """(factor,): how far the level of its volatility has scaled each factor from the start."""
    layout = problem.data.layout
    if problem.options["volatility"] not in ("factors", "both"):
        return np.ones(layout.size)
    shift = (values["factor_log_vol"] - problem.data.start.factor_log_vol).mean(0)
    return jnp.exp(shift / 2)[layout.group_of]


def _per_factor_size(problem: Problem, values: Values) -> Array:
    """The data pin down a loading times the size of its factor, so NUTS moves that product."""
    return 1 / _factor_sizes(problem, values)[problem.data.layout.columns]


def _beside_guess(problem: Problem) -> tuple[Placement, ...]:
    """With steady variances, the data say as much about the factors as they did at the start."""
    layout, start, seen = problem.data.layout, problem.data.start, ~np.isnan(problem.data.y)
    information = seen @ (layout.full_loadings(start.loadings) / start.sigma[:, None]) ** 2
    guesses, precisions = _by_site(layout, start.factor_changes), _by_site(layout, information)
    return tuple(
        Placement(
            {name: guess.shape}, guess.size, partial(_place_factors, problem, name, guess, precisions[name])
        )
        for name, guess in guesses.items()
    )


def _place_factors(
    problem: Problem, name: str, guess: np.ndarray, information: np.ndarray, raw: Array, point: Point
) -> tuple[Values, Array]:
    """NUTS moves each value in units of its standard deviation given the data and its volatility."""
    size = _by_site(problem.data.layout, _factor_sizes(problem, point)[None])[name]
    step = (information + (size / point.law(name).shocks.scale) ** 2) ** -0.5
    values = size * step * (raw.reshape(guess.shape) + step * information * guess)
    return {name: values}, jnp.log(size * step).sum()


def _given_volatilities(problem: Problem) -> Placement:
    """A series whose variance falls pins its factors down. So NUTS standardises each date's factors by
    their distribution given that date's data, as if nothing were autocorrelated."""
    data, layout = problem.data, problem.data.layout
    shape, seen = data.start.factor_changes.shape, ~np.isnan(data.y)
    sites = {name: guess.shape for name, guess in _by_site(layout, data.start.factor_changes).items()}

    def place(raw: Array, point: Point) -> tuple[Values, Array]:
        loadings = jnp.zeros(layout.allowed.shape).at[layout.allowed].set(point["loadings"][layout.mask])
        weights = seen * jnp.exp(-point["series_log_vol"])
        scales = [jnp.broadcast_to(point.law(name).shocks.scale, sites[name]) for name in sites]
        of_prior = jnp.hstack([scale.reshape(len(seen), -1) ** -2 for scale in scales])
        precision = jnp.einsum("ti,ik,il->tkl", weights, loadings, loadings)
        precision += of_prior[:, None] * np.eye(layout.size)
        pull = (weights * np.nan_to_num(data.y)) @ loadings
        factors, log_jacobian = _unstandardise(precision, pull, raw.reshape(shape))
        return _by_site(layout, factors), log_jacobian

    return Placement(sites, math.prod(shape), place)


def _unstandardise(precision: Array, pull: Array, raw: Array) -> tuple[Array, Array]:
    """Each date's normal (date, factor) with this precision and linear term, and the log Jacobian.

    Cholesky's method is written out, since batched LAPACK calls can deadlock XLA's threads on two cores.
    """
    steps, factors, log_jacobian = [], jnp.zeros(raw.shape), jnp.zeros(())
    for k in range(raw.shape[1]):
        pivot = jnp.sqrt(precision[:, k, k])
        column, whitened = precision[:, k] / pivot[:, None], pull[:, k] / pivot
        precision -= column[:, :, None] * column[:, None]
        pull -= column * whitened[:, None]
        steps.append((k, pivot, column, whitened))
    for k, pivot, column, whitened in reversed(steps):
        factors = factors.at[:, k].set((whitened + raw[:, k] - (column * factors).sum(1)) / pivot)
        log_jacobian -= jnp.log(pivot).sum()
    return factors, log_jacobian


def _factor_changes(sites: list[str], point: Point) -> Array:
    return jnp.hstack([point[name].reshape(len(point[name]), -1) for name in sites])


def _factor_ar(layout: Layout, point: Point) -> Array:
    sites = ["global_Phi", "block_Phi"] if layout.blocks else ["global_Phi"]
    rows = jnp.concatenate([jnp.swapaxes(point[name], -3, -2).ravel() for name in sites])
    return jnp.zeros(layout.ar_mask.shape).at[layout.ar_mask].set(rows)


def _log_likelihood(data: Inputs, point: Point) -> Array:
    law, rho, monthly = point.law("y"), point["rho"], ~is_quarterly(data.month_weights)
    law = law if monthly.all() else law.monthly
    errors, initial = point["y"] - law.loc, law.initial & monthly
    shocks = jnp.where(initial, jnp.sqrt(1 - rho**2) * errors, law.innovations(point["y"]))
    total = jnp.where(initial | (data.gap == 1), law.shocks.log_prob(shocks), 0.0).sum()
    total += 0.5 * jnp.log1p(-(rho[monthly] ** 2)).sum()

    rounded = hasattr(law.shocks, "base")
    variance = jnp.broadcast_to((law.shocks.base if rounded else law.shocks).scale ** 2, errors.shape)
    if (data.gap > 1).any():
        total += _after_gaps(data.gap, errors, rho, variance, rounded * data.rounding)
    for i in np.flatnonzero(~monthly).tolist():
        total += _of_quarters(data, i, law.loc[:, i], point["y"][:, i], rho[i], variance[:, i])
    return total


def _after_gaps(gap: np.ndarray, errors: Array, rho: Array, variance: Array, rounding: np.ndarray) -> Array:
    """After a gap of n dates, an error is rho^n times the last one seen, plus n shocks."""
    t, i = np.nonzero(gap > 1)
    lengths = gap[t, i]
    powers = jnp.cumprod(jnp.vstack([jnp.ones_like(rho), jnp.tile(rho, (lengths.max(), 1))]), axis=0)
    which, back = np.repeat(np.arange(len(t)), lengths), np.concatenate([np.arange(n) for n in lengths])
    total = jnp.zeros(len(t)).at[which].add(powers[back, i[which]] ** 2 * variance[t[which] - back, i[which]])
    surprises = errors[t, i] - powers[lengths, i] * errors[t - lengths, i]
    return -0.5 * (jnp.log(total) + surprises**2 / total + rounding[t, i] / variance[t, i]).sum()


def _of_quarters(data: Inputs, i: int, common: Array, y: Array, rho: Array, variance: Array) -> Array:
    """A quarterly series' errors are sums of its monthly shocks, so they are jointly normal."""
    months, ends = np.flatnonzero(data.span[:, i]), np.flatnonzero(data.quarter_ends[:, i])
    weights, since = data.month_weights[i], ends[:, None] - months
    errors = y[ends] - common[np.maximum(ends[:, None] - np.arange(MONTHS), 0)] @ weights
    powers = jnp.cumprod(jnp.append(1.0, jnp.full(len(months) - 1, rho)))
    responses = jnp.where(since >= 0, jnp.convolve(powers, weights)[np.maximum(since, 0)], 0.0)
    shocks = variance[months].at[0].divide(1 - rho**2)
    root = jnp.linalg.cholesky((responses * shocks) @ responses.T)
    return -0.5 * (solve_triangular(root, errors, lower=True) ** 2).sum() - jnp.log(jnp.diagonal(root)).sum()

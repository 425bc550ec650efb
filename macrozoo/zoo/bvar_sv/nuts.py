"""What NUTS is told of the VAR with stochastic volatility.

The factors are integrated out. The coefficients are normal given all else, and NUTS moves them standardised.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from macrozoo.inference.nuts import static_factors
from macrozoo.inference.nuts.geometry import Array, Geometry, Hint, Integral, Placement, Point, Values
from macrozoo.inference.tails import log_variance
from macrozoo.models.blocks.base import unexpanded
from macrozoo.zoo.bvar_sv.prepare import Inputs, Problem
from macrozoo.zoo.bvar_sv.slopes import USUAL_TIGHTNESS, unstacked


def geometry(problem: Problem) -> Geometry:
    data = problem.data
    lags, series, _ = shape = data.minnesota_sd.shape
    hints = static_factors.hints(data) | {name: Hint(usual) for name, usual in USUAL_TIGHTNESS.items()}
    sites = {"drift": (series,), "slopes": shape}
    placements = [Placement(sites, series * (1 + lags * series), partial(_place_coefficients, data))]
    if count := int(np.isnan(data.y).sum()):
        placements.insert(0, Placement({"y_missing": (count,)}, count, partial(_place_missing, data)))
    return Geometry(hints, tuple(placements), Integral(("factors",), ("y",), partial(_log_likelihood, data)))


def _place_missing(data: Inputs, raw: Array, point: Point) -> tuple[Values, Array]:
    """Each is a usual shock from the one before it in its run, or at a series' start from the one after."""
    dates, series = np.nonzero(np.isnan(data.y))
    seen_before = (~np.isnan(data.y)).cumsum(0)[dates, series]
    same_run = np.equal.outer(series, series) & np.equal.outer(seen_before, seen_before)
    outward = np.where(seen_before > 0, dates, -dates)
    persists = np.equal.outer(dates, dates) | (data.delta[series] == 1)
    steps = (same_run & persists & np.greater_equal.outer(outward, outward)) * data.shock_sd[series]
    return {"y_missing": data.filled[dates, series] + steps @ raw}, np.log(data.shock_sd[series]).sum()


def _place_coefficients(data: Inputs, raw: Array, point: Point) -> tuple[Values, Array]:
    """By generalised least squares on all equations at once, in units of the prior's spread."""
    lags, series, _ = data.minnesota_sd.shape
    y = point["y"] - data.ybar
    by_lag = jnp.stack([y[lags - lag : -lag] for lag in range(1, lags + 1)], axis=1)
    by_slope = jnp.einsum("tlj,lsj->tsj", by_lag, data.to_lags)
    past = jnp.column_stack([jnp.ones(len(by_slope)), by_slope.reshape(len(by_slope), -1)])
    mean, sd = _prior(point, "loc"), _prior(point, "scale")
    weights = _error_precisions(point)[lags:]

    products = (past[:, :, None] * past[:, None, :]).reshape(len(past), -1)
    gram = (weights.reshape(len(past), -1).T @ products).reshape(series, series, *2 * past.shape[1:])
    gram = gram.swapaxes(1, 2).reshape(sd.size, sd.size)
    moments = (weights * (y[lags:] - past @ mean.T)[:, None]).sum(-1).T @ past
    root = jnp.linalg.cholesky(jnp.eye(sd.size) + gram * jnp.outer(sd, sd))
    solved = solve_triangular(root, (sd * moments).ravel(), lower=True)
    stacked = mean + sd * solve_triangular(root, solved + raw, lower=True, trans=1).reshape(sd.shape)

    log_jacobian = jnp.log(sd).sum() - jnp.log(jnp.diag(root)).sum()
    return {"drift": stacked[:, 0], "slopes": unstacked(stacked)}, log_jacobian


def _prior(point: Point, part: str) -> Array:
    """The `loc` or the `scale` of the coefficients, as (equation, regressor)."""
    drift, lags = (
        jnp.broadcast_to(
            getattr(unexpanded(point.law(name)), part, float(part == "scale")), point[name].shape
        )
        for name in ("drift", "slopes")
    )
    return jnp.column_stack([drift, *lags])


def _error_precisions(point: Point) -> Array:
    """(date, series, series), by adding one factor at a time (Sherman and Morrison)."""
    sites = point.outputs()
    own, common = jnp.exp(-log_variance(sites)), jnp.exp(-log_variance(sites, "factor_"))
    precision = own[:, :, None] * np.eye(own.shape[1])
    for loadings, weight in zip(point["loadings"].T, common.T, strict=True):
        pull = (precision * loadings).sum(-1)
        precision -= pull[:, :, None] * pull[:, None, :] / (weight + pull @ loadings)[:, None, None]
    return precision


def _log_likelihood(data: Inputs, point: Point) -> Array:
    law, y, lags = point.law("y"), point["y"], len(data.first)
    errors = jnp.pad(law.innovations(y), ((lags, 0), (0, 0)))
    explained = (np.arange(len(y)) >= lags)[:, None]
    of_first = law.start.log_prob(y[:lags] - data.ybar).sum()
    return of_first + static_factors.log_likelihood(point, errors, explained, data.rounding)

"""Outputs of the VAR with stochastic volatility, beside those that the VARs share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from macrozoo.analysis.posterior import Outputs, Posterior
from macrozoo.inference.scores.sensitivity import is_symmetric
from macrozoo.inference.tails import log_variance
from macrozoo.models.spec import Arrays, Dims
from macrozoo.zoo.bvar_sv.errors import variances
from macrozoo.zoo.bvar_sv.prepare import Problem
from macrozoo.zoo.bvar_sv.slopes import TIGHTNESSES
from macrozoo.zoo.var import outputs, projections, samples
from macrozoo.zoo.var.form import reduced_form
from macrozoo.zoo.var.stability import stability

DIMS: Dims = {**outputs.DIMS, **samples.DIMS, "volatility": ("date", "series"), "error_scale": ("date",)}
_ALWAYS = (*TIGHTNESSES, *outputs.REPORTED, "volatility", "y_missing", "mu", "phi", "sigma", "nu")
_OF_ONE_FACTOR = ("loadings", "factor_phi", "factor_sigma", "factor_nu")


def reported(problem: Problem) -> tuple[str, ...]:
    """Several factors can swap places, so what belongs to one of them is not identified."""
    return _ALWAYS + (_OF_ONE_FACTOR if problem.data.factors == 1 else ())


def intercept(problem: Problem, draws: Arrays) -> np.ndarray:
    """Of the VAR in y itself, for one draw or many."""
    ybar = problem.data.ybar
    return draws["drift"] + ybar - draws["coefficients"].sum(-3) @ ybar


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    data, loadings = problem.data, draws["loadings"]
    own, common = draws["log_vol"], draws["factor_log_vol"]
    typical = variances(loadings, own.mean(1, keepdims=True), common.mean(1, keepdims=True))
    with_outliers = variances(loadings, log_variance(draws), log_variance(draws, "factor_"))
    agreement = (loadings * data.loadings / data.shock_sd[:, None] ** 2).sum(1, keepdims=True)
    turned = (agreement < 0) & is_symmetric(problem.priors["loadings"])
    added = {
        "intercept": intercept(problem, draws),
        "loadings": np.where(turned, -loadings, loadings),
        "covariance": data.errors.covariance(draws, data.scheme.date),
        "volatility": np.sqrt(variances(loadings, own, common)),
        "error_scale": np.sqrt((with_outliers / typical).mean(-1)),
    }
    return added | outputs.derive(problem, draws | added, rng)


def covariance(posterior: Posterior, date: str | None = None) -> xr.DataArray:
    """Draws of the errors' covariance matrix at a `date`, which is as in the option of that name."""
    scheme, _ = outputs.settle(posterior, {} if date is None else {"date": date})
    values = posterior.problem.data.errors.covariance(reduced_form(posterior), scheme.date)
    return outputs.labelled(posterior, {"covariance": values}, DIMS)["covariance"]


METHODS: dict[str, Callable[..., Any]] = {
    **outputs.METHODS,
    "covariance": covariance,
    "stability": stability,
    **projections.METHODS,
}
OUTPUTS = Outputs(derive, DIMS, reported, METHODS, pool=outputs.pool)

"""Outputs of the univariate stochastic-volatility model."""

import math

import numpy as np
import xarray as xr

from macrozoo.analysis.posterior import Outputs, Posterior
from macrozoo.inference.tails import has_tails, log_tau_given
from macrozoo.models.spec import Arrays, Dims
from macrozoo.zoo.sv.prepare import Problem

DIMS: Dims = {}
REPORTED = ("mu", "phi", "sigma", "nu", "rho", "beta", "log_vol")


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    """Without leverage NUTS scores the t directly, so its tau is drawn here."""
    if not has_tails(problem.options) or "log_tau" in draws:
        return {}
    data = problem.data
    mean = draws["beta"] @ data.X.T if "beta" in draws else 0.0
    squares = (data.y[:, 0] - mean) ** 2 + data.rounding
    ratios = np.nan_to_num(squares) * np.exp(-draws["log_vol"])
    return {"log_tau": log_tau_given(draws["nu"][:, None], ratios, ~np.isnan(squares), rng)}


def volatility(posterior: Posterior) -> xr.DataArray:
    """Draws of the standard deviation at each date, in the data's units."""
    return (math.e ** (posterior.draws["log_vol"] / 2)).rename("volatility")


METHODS = {"volatility": volatility}
OUTPUTS = Outputs(derive, DIMS, lambda problem: REPORTED, METHODS)

"""Outputs of the univariate stochastic-volatility model."""

import math

import numpy as np
import xarray as xr

from macrozoo.analysis.posterior import Outputs, Posterior
from macrozoo.models.spec import Arrays, Dims
from macrozoo.zoo.sv.prepare import Problem

DIMS: Dims = {}
REPORTED = ("mu", "phi", "sigma", "log_vol")


def derive(problem: Problem, draws: Arrays, rng: np.random.Generator) -> Arrays:
    return {}


def volatility(posterior: Posterior) -> xr.DataArray:
    """Draws of the standard deviation at each date, in the data's units."""
    return (math.e ** (posterior.draws["log_vol"] / 2)).rename("volatility")


METHODS = {"volatility": volatility}
OUTPUTS = Outputs(derive, DIMS, lambda problem: REPORTED, METHODS)

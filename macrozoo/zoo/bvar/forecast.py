"""Forecasts of the Bayesian VAR, given the ragged edge of its data and nothing else."""

import numpy as np

from macrozoo.analysis.forecasts.common import of_var
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar.prepare import Problem
from macrozoo.zoo.var.projections import unconditional


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    data = problem.data
    y = np.vstack([data.y[-problem.options["lags"] :], data.edge])
    future = data.errors.future(draws, len(data.edge) + horizon, rng)
    return of_var(y, draws["intercept"], draws["coefficients"], *future)


FORECASTS = unconditional(moments)

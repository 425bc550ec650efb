"""Unconditional forecasts of the Bayesian VAR."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, of_var, require_last_values
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.errors import InputError
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar.prepare import Problem
from macrozoo.zoo.bvar.structure import scales


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    scale = scales(problem, draws, problem.data.since[-1] + 1 + np.arange(horizon))
    return of_var(problem.data.y, draws["intercept"], draws["coefficients"], draws["covariance"], scale, rng)


def check(problem: Problem) -> None:
    if problem.options["factor"]:
        raise InputError("Option factor was estimated from later data too, so a backtest cannot use it.")
    if problem.options["conditions"]:
        raise InputError("A backtest scores unconditional forecasts. Leave out the option conditions.")
    require_last_values(problem, problem.options["lags"])


FORECASTS = Forecasts(moments, check=check)

"""Forecasts of the growth-volatility model, with the countries stacked into one VAR."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, of_var, require_last_values
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.models.spec import Arrays
from macrozoo.zoo.growth_volatility.prepare import Problem
from macrozoo.zoo.growth_volatility.system import System


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    system, count = System.of(problem.data.design, draws), len(draws["coefficients"])
    intercept = draws["coefficients"][..., 0].reshape(count, -1)
    covariance = system.covariance + system.loading @ system.loading.mT
    return of_var(problem.data.y, intercept, system.lags, covariance, np.ones((count, horizon)), rng)


def check(problem: Problem) -> None:
    require_last_values(problem, max(problem.options["lags"], 1))


FORECASTS = Forecasts(moments, check=check)

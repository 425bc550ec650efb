"""Forecasts of the growth-volatility model, with the countries stacked into one VAR."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, latest_start, of_var
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.models.spec import Arrays, fitted_series
from macrozoo.zoo.growth_volatility.prepare import Problem
from macrozoo.zoo.growth_volatility.system import System


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    system, count = System.of(problem.data.design, draws), len(draws["coefficients"])
    intercept = draws["coefficients"][..., 0].reshape(count, -1)
    errors = system.covariance
    if "error_covariance" in draws:  # least squares' correlations across countries are mostly chance
        errors = errors * np.kron(np.eye(len(problem.coords["country"])), np.ones((2, 2)))
    covariance = errors + system.loading @ system.loading.mT
    y = fitted_series(problem, problem.panel).values[_start(problem) :]
    scale = np.ones((count, len(y) - system.lags.shape[1] + horizon))
    return of_var(y, intercept, system.lags, covariance, scale)


def _start(problem: Problem) -> int:
    return latest_start(fitted_series(problem, problem.panel), max(problem.options["lags"], 1))


def check(problem: Problem) -> None:
    _start(problem)


FORECASTS = Forecasts(moments, check=check)

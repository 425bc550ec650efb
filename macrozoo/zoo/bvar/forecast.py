"""Forecasts of the Bayesian VAR, given the ragged edge of its data and nothing else."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, of_var
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar.prepare import Problem, variables
from macrozoo.zoo.bvar.structure import scales


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    data = problem.data
    y = np.vstack([data.y[-problem.options["lags"] :], data.edge])
    scale = scales(problem, draws, data.since[-1] + 1 + np.arange(len(data.edge) + horizon))
    return of_var(y, draws["intercept"], draws["coefficients"], draws["covariance"], scale)


def target(problem: Problem, panel: Panel) -> Panel:
    return variables(panel, problem.options, [])


def check(problem: Problem) -> None:
    if problem.options["factor"]:
        raise InputError("Option factor was estimated from later data too, so a backtest cannot use it.")
    if problem.options["conditions"]:
        raise InputError("A backtest scores unconditional forecasts. Leave out the option conditions.")


def caution(problem: Problem) -> str:
    if not problem.options["conditions"]:
        return ""
    return "This forecast leaves out the option conditions. The report's table forecast_table imposes them."


FORECASTS = Forecasts(moments, target, check, caution)

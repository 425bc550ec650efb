"""Forecasts of the univariate stochastic-volatility model."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, future_log_variance
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.errors import InputError
from macrozoo.inference.tails import log_variance
from macrozoo.models.spec import Arrays
from macrozoo.zoo.sv.prepare import Problem


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    """Leverage ties only the first shock to h to a value that is known."""
    mean, last = draws.get("beta", np.zeros((1, 1)))[:, 0], problem.data.y[-1, 0]
    first_shock = None
    if "rho" in draws and not np.isnan(last):
        rho, z = draws["rho"], (last - mean) * np.exp(-log_variance(draws)[:, -1] / 2)
        first_shock = rho * z + np.sqrt(1 - rho**2) * rng.standard_normal(len(z))
    variance = np.exp(future_log_variance(draws, "", horizon, rng, first_shock))
    return Mixture(mean[:, None, None] + np.zeros(variance.shape), variance)


def check(problem: Problem) -> None:
    if problem.options["regressors"]:
        raise InputError(
            "With the option regressors a forecast needs their future values. Leave it out of a backtest."
        )


FORECASTS = Forecasts(moments, check=check)

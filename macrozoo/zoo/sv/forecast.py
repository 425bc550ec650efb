"""Forecasts of the univariate stochastic-volatility model."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, future_log_variance
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.models.spec import Arrays
from macrozoo.zoo.sv.prepare import Problem


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    variance = np.exp(future_log_variance(draws, "", horizon, rng))
    return Mixture(np.zeros(variance.shape), variance)


FORECASTS = Forecasts(moments)

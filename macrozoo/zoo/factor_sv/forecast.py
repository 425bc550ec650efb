"""Forecasts of the factor stochastic-volatility model."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, future_log_variance
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.models.spec import Arrays
from macrozoo.zoo.factor_sv.prepare import Problem


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    own, common = (np.exp(future_log_variance(draws, prefix, horizon, rng)) for prefix in ("", "factor_"))
    loadings = draws["loadings"][:, None]
    covariance = (loadings * common[:, :, None]) @ loadings.mT + own[..., None] * np.eye(own.shape[-1])
    return Mixture.of(np.zeros(own.shape), covariance)


FORECASTS = Forecasts(moments)

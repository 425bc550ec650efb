"""Forecasts of the panel unobserved-components model."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.data import Panel
from macrozoo.models.spec import Arrays
from macrozoo.zoo.panel_uc.dynamics import predictive
from macrozoo.zoo.panel_uc.inputs import Problem


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    found = predictive(problem, draws, horizon, rng)
    assert found.covariance is not None
    return Mixture.of(found.mean, found.covariance)


def target(problem: Problem, panel: Panel) -> Panel:
    return panel.take(columns=list(problem.data.columns))


FORECASTS = Forecasts(moments, target=target)

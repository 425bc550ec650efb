"""Forecasts of the block factor model: of each period's return, where the data are prices.

A quarterly series is forecast in every month, over a rolling quarter.
"""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, named, of_states
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.data import Panel
from macrozoo.data.transforms import STEPS, transformed_by
from macrozoo.models.spec import Arrays
from macrozoo.zoo.block_dfm import state_space
from macrozoo.zoo.block_dfm.prepare import Problem, varying


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    return of_states(state_space.STATE_SPACE, problem, draws, varying(problem), horizon, rng)


def target(problem: Problem, panel: Panel) -> Panel:
    """The series that the fit read as prices are differenced, whatever the later dates look like."""
    panel = named(problem, panel)
    values, logged = panel.values, transformed_by(panel, ("log",))
    for j in np.flatnonzero(problem.data.differenced).tolist():
        values[:, [j]] = STEPS["diff" if logged[j] else "logdiff"](panel.take(columns=[j]))
    return panel.with_values(values)


FORECASTS = Forecasts(moments, target=target)

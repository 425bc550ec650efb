"""Forecasts of the block factor model: of each period's return, where the data are prices.

A quarterly series has moments in every month, those of a rolling quarter.
"""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, of_states
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.data import Panel
from macrozoo.models.spec import Arrays
from macrozoo.zoo.block_dfm import state_space
from macrozoo.zoo.block_dfm.prepare import Problem, returns_of, varying


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    return of_states(state_space.STATE_SPACE, problem, draws, varying(problem), horizon, rng)


def target(problem: Problem, panel: Panel) -> Panel:
    return returns_of(problem, panel)


FORECASTS = Forecasts(moments, target=target)

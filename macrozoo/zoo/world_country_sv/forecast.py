"""Forecasts of the world/country model, in the data's units."""

import numpy as np

from macrozoo.analysis.forecasts.common import Forecasts, of_states
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.models.spec import Arrays
from macrozoo.zoo.world_country_sv import state_space
from macrozoo.zoo.world_country_sv.prepare import Problem


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    return of_states(state_space.STATE_SPACE, problem, draws, ("world_", "country_", "idio_"), horizon, rng)


FORECASTS = Forecasts(moments)

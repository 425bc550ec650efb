"""Forecasts of the world/country model, in the data's units."""

import numpy as np

from macrozoo.analysis.forecasts.common import of_states
from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.inference.scores import world_country_sv as scores
from macrozoo.models.spec import Arrays, Problem


def moments(problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator) -> Mixture:
    return of_states(scores, problem, draws, ("world_", "country_", "idio_"), horizon, rng)

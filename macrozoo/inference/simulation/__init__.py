"""Simulation in NumPy, independent of the model files, for example data and tests of the samplers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from macrozoo.data import Panel
from macrozoo.models.spec import Arrays, Problem


@dataclass(frozen=True)
class Simulator:
    """Parameters are named and shaped as in the state of the model's Gibbs sampler."""

    simulate: Callable[..., tuple[Panel, Arrays]]  # (options, rng, dates=, series=): data and the truth
    draw_prior: Callable[[Problem, np.random.Generator], Arrays]
    draw_data: Callable[[Problem, Arrays, np.random.Generator], np.ndarray]  # a new `problem.y`

"""What the scores and checks need from a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.inference.scores.system import Outcome, System
from macrozoo.models.spec import Arrays, Problem

# {prior: (draws of its parameter, where the prior applies)}. None marks a prior that is in use, but whose
# parameter the run does not keep as it was sampled.
PriorValues = dict[str, tuple[np.ndarray, Any] | None]


def mean_draw(problem: Problem, draws: Arrays) -> Arrays:
    return {name: values.mean(0) for name, values in draws.items()}


@dataclass(frozen=True)
class StateSpace:
    """A draw holds no paths, only the first value of each, as `first_<name>`."""

    outcome: Callable[[Problem], Outcome]  # the values that the model explains, and their units
    system: Callable[[Problem, Arrays], System]  # the model at one draw of its parameters
    prior_values: Callable[[Problem, Arrays], PriorValues]
    centre: Callable[[Problem, Arrays], Arrays] = mean_draw  # DIC's point estimate
    # A new `problem.y`, where the System's series are not that
    replicate: Callable[[Problem, Arrays, np.random.Generator], np.ndarray] | None = None
    draw_prior: Callable[[Problem, np.random.Generator], Arrays] | None = None  # in place of the simulator's
    # Each date's log density at a draw, for a model that a System does not always describe
    own_filter: Callable[[Problem, Arrays], np.ndarray] | None = None

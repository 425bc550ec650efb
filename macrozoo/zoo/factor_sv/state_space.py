"""The factor stochastic-volatility model as a System."""

import numpy as np

from macrozoo.inference.scores.sensitivity import by_name, is_symmetric
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import Outcome, Paths, System
from macrozoo.models.spec import Arrays
from macrozoo.zoo.factor_sv.prepare import Problem


def outcome(problem: Problem) -> Outcome:
    return Outcome.after(problem, 0)


def system(problem: Problem, draw: Arrays) -> System:
    built = System(draw["loadings"].shape[1], problem.data.y, Paths.of(draw, "factor_", ""))
    built.effects[0, built.series, 0, built.states] = draw["loadings"]
    built.path[:], built.scale[:] = np.arange(len(built.path)), 1.0
    built.rounding[:, built.series] = problem.data.rounding
    return built


def prior_values(problem: Problem, draws: Arrays) -> PriorValues:
    """The loadings' signs were fixed after sampling, which only a symmetric prior does not notice."""
    loadings = (draws["loadings"], problem.data.free) if is_symmetric(problem.priors["loadings"]) else None
    return by_name(problem, draws) | {"loadings": loadings}


STATE_SPACE = StateSpace(outcome, system, prior_values)

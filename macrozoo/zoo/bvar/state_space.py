"""The Bayesian VAR as a System, in recursive form. It has no states."""

import numpy as np

from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import UNDRAWN, Outcome, Paths, System
from macrozoo.models.bvar import shock_scale
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar.prepare import Problem


def outcome(problem: Problem) -> Outcome:
    return Outcome.after(problem, problem.options["lags"])


def system(problem: Problem, draw: Arrays) -> System:
    lags, root = problem.options["lags"], np.linalg.cholesky(draw["covariance"])
    sd = np.diag(root)
    impact = sd[:, None] * np.linalg.inv(root)
    built = System(0, problem.data.y, Paths.of(draw), lags)
    built.effects[0, :, 0] = -np.tril(impact, -1)
    built.effects[0, :, 1:] = np.swapaxes(impact @ draw["coefficients"], 0, 1)
    built.regime[:lags], built.constant[:] = UNDRAWN, impact @ draw["intercept"]
    built.variance[:] = np.outer(shock_scale(draw, problem.data.since), sd) ** 2
    return built


def prior_values(problem: Problem, draws: Arrays) -> PriorValues:
    return {name: (draws[name], True) for name in problem.data.free}


STATE_SPACE = StateSpace(outcome, system, prior_values)

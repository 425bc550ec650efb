"""The univariate stochastic-volatility model as a System."""

from macrozoo.inference.scores.sensitivity import by_name
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import Outcome, Paths, System
from macrozoo.models.spec import Arrays
from macrozoo.zoo.sv.prepare import Problem


def outcome(problem: Problem) -> Outcome:
    return Outcome.after(problem, 0)


def system(problem: Problem, draw: Arrays) -> System:
    built = System(0, problem.data.y, Paths.of(draw, ""))
    built.path[0], built.scale[:], built.rounding[:, 0] = 0, 1.0, problem.data.rounding
    return built


def prior_values(problem: Problem, draws: Arrays) -> PriorValues:
    return by_name(problem, draws)


STATE_SPACE = StateSpace(outcome, system, prior_values)

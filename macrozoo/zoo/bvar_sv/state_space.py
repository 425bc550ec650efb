"""The VAR with stochastic volatility as a System, whose states are the factors."""

import numpy as np

from macrozoo.inference.scores.sensitivity import by_name
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import UNDRAWN, Outcome, Paths, System
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar_sv.outputs import intercept
from macrozoo.zoo.bvar_sv.prepare import PREPARATION, Problem

_FROM_PRIOR = 1  # the regime of a missing value on the first dates


def outcome(problem: Problem) -> Outcome:
    return Outcome.after(problem, problem.options["lags"])


def system(problem: Problem, draw: Arrays) -> System:
    data, lags = problem.data, problem.options["lags"]
    built = System(data.factors, data.y, Paths.of(draw, "factor_", ""), lags, regimes=2)
    series, first = built.series, np.s_[:lags, built.series]
    built.effects[0, series, 0, built.states] = draw["loadings"]
    built.effects[0, series, 1:, series] = np.swapaxes(draw["coefficients"], 0, 1)
    built.constant[:, series] = intercept(problem, draw)
    built.path[:], built.scale[lags:] = np.arange(len(built.path)), 1.0
    built.rounding[lags:, series] = data.rounding[lags:]

    built.regime[:lags] = UNDRAWN
    built.regime[first][np.isnan(data.y[:lags])] = _FROM_PRIOR
    built.constant[first], built.variance[first] = data.first, data.first_sd**2
    return built


def prior_values(problem: Problem, draws: Arrays) -> PriorValues:
    """The coefficients' prior is scaled by the tightnesses."""
    unused = PREPARATION.unused_priors(problem)
    found = {name: values for name, values in by_name(problem, draws).items() if name not in unused}
    return found | {"coefficients": None}


STATE_SPACE = StateSpace(outcome, system, prior_values)

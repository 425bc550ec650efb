"""The block factor model as a System.

A factor's regime counts the dates up to its lags. A series is in regime 0 at its first return, then 1.
"""

import numpy as np

from macrozoo.inference.dynamics import spans
from macrozoo.inference.scores.sensitivity import by_name, is_symmetric
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import UNDRAWN, Outcome, Paths, System
from macrozoo.models.spec import Arrays
from macrozoo.zoo.block_dfm.em_dynamics import whitening
from macrozoo.zoo.block_dfm.prepare import Problem, varying


def outcome(problem: Problem) -> Outcome:
    return Outcome.after(problem, 0, centre=problem.data.centre, unit=problem.data.scale)


def system(problem: Problem, draw: Arrays) -> System:
    y, layout = problem.data.y, problem.data.layout
    prefixes = varying(problem)
    paths = Paths.of(draw, *prefixes)
    built = System(layout.size, y, paths, layout.lags, regimes=layout.lags + 1)
    factors, series, count = built.states, built.series, y.shape[1]

    filters, regime = whitening(layout.full_ar(draw["factor_ar"])), np.minimum(np.arange(len(y)), layout.lags)
    diagonal = np.diagonal(filters[:, :, 0], axis1=1, axis2=2)
    built.effects[:, factors, :, factors] = -filters / diagonal[..., None, None]
    built.effects[:, factors, 0, factors] += np.eye(layout.size)
    built.regime[:, factors] = regime[:, None]
    sizes = diagonal[regime] ** -2
    if "factor_" in prefixes:
        built.scale[:, factors], built.path[factors] = sizes, layout.group_of
        built.rounding[:, factors] = problem.data.factor_rounding[layout.group_of]
    else:
        built.variance[:, factors] = sizes

    loadings, rho, where = _loadings(problem, draw), draw["rho"], spans(y, 1)
    built.effects[:, series, 0, factors] = loadings
    built.effects[1, series, 1] = rho[:, None] * np.hstack([-loadings, np.eye(count)])
    built.regime[:, series] = np.select([where.regular, where.initial], [1, 0], UNDRAWN)
    sizes = 1 / (1 - where.initial * rho**2)
    if "series_" in prefixes:
        level = 1.0 if "series_sigma" in draw else draw["sigma"] ** 2  # without volatility, h is zero
        built.scale[:, series], built.rounding[:, series] = sizes * level, problem.data.rounding / level
        built.path[series] = np.arange(len(paths.mu) - count, len(paths.mu))
    else:
        built.variance[:, series] = sizes * draw["sigma"] ** 2
    return built


def _loadings(problem: Problem, draws: Arrays) -> np.ndarray:
    """(..., series, factor): on the model's own factors, not the reported ones. Rounding is cleared."""
    layout, fitted = problem.data.layout, draws.get("fitted_loadings", draws["loadings"])
    return layout.full_loadings(fitted) @ np.linalg.inv(draws["factor_mix"]) * layout.allowed


def centre(problem: Problem, draws: Arrays) -> Arrays:
    layout = problem.data.layout
    loadings = layout.compact_loadings(_loadings(problem, draws).mean(0))
    means = {name: values.mean(0) for name, values in draws.items()}
    return means | {"loadings": loadings, "fitted_loadings": loadings, "factor_mix": np.eye(layout.size)}


def prior_values(problem: Problem, draws: Arrays) -> PriorValues:
    """The factors were turned after sampling. A normal prior around zero does not notice that. Nor, where
    each group has one factor, does a symmetric prior on the loadings, or any on the VAR."""
    layout, priors = problem.data.layout, problem.priors
    single = len(layout.groups) == layout.size
    normal = {name: prior.family == "Normal" and is_symmetric(prior) for name, prior in priors.items()}
    found = by_name(problem, draws) | {"loadings": None, "factor_ar": None}
    if normal["loadings"] or (single and is_symmetric(priors["loadings"])):
        found["loadings"] = _loadings(problem, draws), layout.allowed
    if normal["factor_ar"] or single:
        found["factor_ar"] = draws["factor_ar"], layout.ar_mask
    return found


STATE_SPACE = StateSpace(outcome, system, prior_values, centre=centre)

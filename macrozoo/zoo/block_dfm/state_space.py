"""The block factor model as a System.

A factor's regime counts the dates up to its lags. A series is in regime 0 at its first return, then 1.
A quarterly series is the exact sum of monthly returns that are states, after the factors. Between the ends of
quarters it is the same sum, over a rolling window.
"""

import numpy as np

from macrozoo.inference.scores.sensitivity import by_name, is_symmetric
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import UNDRAWN, Outcome, Paths, System
from macrozoo.models.spec import Arrays
from macrozoo.zoo.block_dfm.em_dynamics import whitening
from macrozoo.zoo.block_dfm.identification import model_loadings
from macrozoo.zoo.block_dfm.prepare import Problem, varying
from macrozoo.zoo.block_dfm.quarters import is_quarterly, reach


def outcome(problem: Problem) -> Outcome:
    return Outcome.after(problem, 0, centre=problem.data.centre, unit=problem.data.scale)


def system(problem: Problem, draw: Arrays) -> System:
    y, layout = problem.data.y, problem.data.layout
    prefixes = varying(problem)
    paths = Paths.of(draw, *prefixes)
    weights, count = problem.data.month_weights, y.shape[1]
    quarterly, lags = is_quarterly(weights), max(layout.lags, reach(weights).max())
    built = System(layout.size + quarterly.sum(), y, paths, lags, regimes=layout.lags + 1)
    factors, observed = slice(layout.size), built.series.start + np.arange(count)
    series = np.where(quarterly, layout.size + quarterly.cumsum() - 1, observed)  # the monthly returns

    filters, regime = whitening(layout.full_ar(draw["factor_ar"])), np.minimum(np.arange(len(y)), layout.lags)
    diagonal = np.diagonal(filters[:, :, 0], axis1=1, axis2=2)
    built.effects[:, factors, : layout.lags + 1, factors] = -filters / diagonal[..., None, None]
    built.effects[:, factors, 0, factors] += np.eye(layout.size)
    built.regime[:, factors] = regime[:, None]
    sizes = diagonal[regime] ** -2
    if "factor_" in prefixes:
        built.scale[:, factors], built.path[factors] = sizes, layout.group_of
        built.rounding[:, factors] = problem.data.factor_rounding[layout.group_of]
    else:
        built.variance[:, factors] = sizes

    loadings, rho, span = model_loadings(layout, draw), draw["rho"], problem.data.span
    since = np.arange(len(y))[:, None] - span.argmax(0)
    built.effects[:, series, 0, factors] = loadings
    built.effects[1, series, 1, factors] = -rho[:, None] * loadings
    built.effects[1, series, 1, series] = rho
    built.regime[:, series] = np.where(span, np.minimum(since, 1), UNDRAWN)
    for i, months in zip(np.flatnonzero(quarterly), reach(weights)[quarterly], strict=True):
        built.effects[0, observed[i], : months + 1, series[i]] = weights[i, : months + 1]
        built.regime[:, observed[i]] = np.where(span[:, i] & (since[:, i] >= months), 0, UNDRAWN)
    sizes = 1 / (1 - (since == 0) * rho**2)
    if "series_" in prefixes:
        level = 1.0 if "series_sigma" in draw else draw["sigma"] ** 2  # without volatility, h is zero
        built.scale[:, series], built.rounding[:, series] = sizes * level, problem.data.rounding / level
        built.path[series] = np.arange(len(paths.mu) - count, len(paths.mu))
    else:
        built.variance[:, series] = sizes * draw["sigma"] ** 2
    return built


def centre(problem: Problem, draws: Arrays) -> Arrays:
    layout = problem.data.layout
    loadings = layout.compact_loadings(model_loadings(layout, draws).mean(0))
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
        found["loadings"] = model_loadings(layout, draws), layout.allowed
    if normal["factor_ar"] or single:
        found["factor_ar"] = draws["factor_ar"], layout.ar_mask
    return found


STATE_SPACE = StateSpace(outcome, system, prior_values, centre=centre)

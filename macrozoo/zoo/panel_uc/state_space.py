"""The panel unobserved-components model as a System: trends, factors, output, then inflation.

A run does not keep the level of a log variance, so its value at the first date, which only supplies
lags, counts as the parameter.
"""

import numpy as np
from scipy.linalg import block_diag

from macrozoo.inference.scores.sensitivity import by_name
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import STEADY, Outcome, Paths, System
from macrozoo.inference.tails import has_tails
from macrozoo.models.panel_uc import LAGS
from macrozoo.models.spec import Arrays
from macrozoo.zoo.panel_uc import simulator
from macrozoo.zoo.panel_uc.inputs import Problem
from macrozoo.zoo.panel_uc.layout import BLOCKS, MATRICES, stacked


def outcome(problem: Problem) -> Outcome:
    found = Outcome.after(problem, LAGS)
    found.scored[:, np.setdiff1d(np.arange(found.scored.shape[1]), problem.data.columns)] = False
    return found


def system(problem: Problem, draw: Arrays) -> System:
    data, count = problem.data, len(problem.coords["country"])
    size, factors, moving = 2 * count, sum(data.factors), data.moving
    order = np.roll(np.arange(size), count)  # the model stacks inflation first
    first, tails = stacked(draw, "log_vol", "first_"), has_tails(problem.options)
    nu = stacked(draw, "nu") if tails else np.full(len(first), np.inf)
    paths = Paths(first[:moving], np.ones(moving), draw["vol_scale"], np.zeros(moving), nu[:moving])
    if tails:
        paths = paths.followed_by(Paths.constant(first[moving:], nu[moving:]))
    built = System(size + factors, data.y[:, data.columns[order]], paths, LAGS, regimes=2)
    trends, common, series = slice(size), slice(size, size + factors), built.series

    steps = np.concatenate([draw[f"{block}_trend_variance"] for block in BLOCKS])
    built.regime[1:, trends], built.effects[1, trends, 1, trends] = 1, np.eye(size)
    built.variance[0, trends] = problem.options["trend_start_variance"]
    built.variance[1:, trends] = steps[order]

    (P, A, Phi, Theta), zero = (draw[name] for name in MATRICES), np.zeros((count, count))
    gaps = np.stack(
        [np.block([[zero, zero], [A, zero]]), block_diag(Phi, P), block_diag(Theta, zero)], axis=1
    )
    loadings = block_diag(*(draw.get(f"{block}_loadings", zero[:, :0]) for block in BLOCKS))
    built.regime[LAGS:, series] = 1
    built.effects[1, series, :, series], built.effects[1, series, :, trends] = gaps, -gaps
    built.effects[:, series, 0, trends] += np.eye(size)
    built.effects[1, series, 0, common] = loadings[order]

    shocks = np.r_[size + np.arange(factors), order]  # of the factors and the series, in the model's stack
    moves = shocks < len(paths.mu)
    built.path[size:], built.scale[LAGS:, size:] = np.where(moves, shocks, STEADY), moves
    built.variance[LAGS:, size:] = data.floor[shocks] + np.where(moves, 0.0, np.exp(first[shocks]))
    built.variance[:LAGS, size:] = np.r_[np.ones(factors), data.first_gap_sd[order] ** 2]
    return built


def replicate(problem: Problem, draw: Arrays, rng: np.random.Generator) -> np.ndarray:
    y, columns = problem.data.y.copy(), problem.data.columns
    y[:, np.roll(columns, len(columns) // 2)] = system(problem, draw).simulate(rng)
    return y


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    """The simulator leaves out what is empty, and its `draw_data` reads this."""
    return {"steady_log_vol": np.zeros(0)} | simulator.draw_prior(problem, rng)


def prior_values(problem: Problem, draws: Arrays) -> PriorValues:
    matrices = np.stack([draws[name] for name in MATRICES], axis=1)
    own = np.eye(draws["P"].shape[1], dtype=bool)
    found = by_name(problem, draws) | {"own": (matrices, own), "vol_level": None}
    found["cross"] = matrices, ~own & (problem.data.reach > 1)
    if has_tails(problem.options):
        found["nu"] = stacked(draws, "nu"), True
    if present := [block for block in BLOCKS if f"{block}_loadings" in draws]:
        loadings = np.concatenate([draws[f"{block}_loadings"] for block in present], axis=2)
        name = "sparse_loadings" if problem.options["sparse_loadings"] else "loadings"
        found[name] = loadings, np.hstack(problem.data.free)
    return found


STATE_SPACE = StateSpace(outcome, system, prior_values, replicate=replicate, draw_prior=draw_prior)

"""The growth-volatility model as a System, in the data's units. What the lags predict is a constant."""

import numpy as np

from macrozoo.inference.scores.sensitivity import by_name
from macrozoo.inference.scores.state_space import PriorValues, StateSpace
from macrozoo.inference.scores.system import UNDRAWN, Outcome, Paths, System
from macrozoo.models.spec import Arrays
from macrozoo.zoo.growth_volatility.design import FREE, POOLED, Design
from macrozoo.zoo.growth_volatility.prepare import Problem
from macrozoo.zoo.growth_volatility.simulator import draw_data


def outcome(problem: Problem) -> Outcome:
    design: Design = problem.data.design
    scored = np.zeros(problem.data.y.shape, bool)
    scored[design.rows] = np.repeat(design.used.T, 2, axis=1)
    return Outcome(problem.data.panel.dates, scored)


def system(problem: Problem, draw: Arrays) -> System:
    design: Design = problem.data.design
    beta, unit, rho = draw["beta"], design.scale[:-1], draw["rho"]
    fitted = design.countries(problem.data.z)[1] @ np.swapaxes(beta[..., : design.size], 1, 2)
    means = design.centre[:-1] + unit * np.swapaxes(fitted, 0, 1)  # (row, country, variable)
    loadings, sd = beta[..., design.size :] * unit[..., None], draw["sigma"] * unit
    slope = rho * sd[:, 1] / sd[:, 0]  # of volatility's error on growth's
    means[..., 1] -= slope * means[..., 0]
    loadings[:, 1] -= slope[:, None] * loadings[:, 0]
    sd[:, 1] *= np.sqrt(1 - rho**2)

    factors = loadings.shape[-1]
    built, growth = System(factors, problem.data.y, Paths.of(draw)), factors + 2 * np.arange(len(rho))
    built.effects[0, built.series, 0, built.states] = loadings.reshape(-1, factors)
    built.effects[0, growth + 1, 0, growth] = slope
    built.constant[design.rows, built.series] = means.reshape(len(means), -1)
    built.variance[:] = np.r_[np.ones(factors), sd.ravel() ** 2]
    built.regime[:, built.series] = np.where(outcome(problem).scored, 0, UNDRAWN)
    return built


def centre(problem: Problem, draws: Arrays) -> Arrays:
    """The likelihood is blind to a turn of the factors, so each draw's are turned toward the last one's."""
    beta, size = draws["beta"].copy(), problem.data.design.size
    left, _, right = np.linalg.svd(np.einsum("dcvf,cvg->dfg", beta[..., size:], beta[-1, ..., size:]))
    beta[..., size:] = beta[..., size:] @ (left @ right)[:, None]
    return {"beta": beta.mean(0), "sigma": draws["sigma"].mean(0), "rho": draws["rho"].mean(0)}


def replicate(problem: Problem, draw: Arrays, rng: np.random.Generator) -> np.ndarray:
    factors = rng.standard_normal((len(problem.coords["date"]), len(problem.coords["factor"])))
    return draw_data(problem, draw | {"factors": factors}, rng)


def prior_values(problem: Problem, draws: Arrays) -> PriorValues:
    kind = problem.data.kind
    return by_name(problem, draws) | {
        "coefficient": (draws["beta"], kind == FREE),
        "mean": (draws["beta_mean"], kind == POOLED),
        "spread": (draws["beta_spread"], kind > FREE),
    }


STATE_SPACE = StateSpace(outcome, system, prior_values, centre=centre, replicate=replicate)

"""Simulator of the growth-volatility model."""

import numpy as np

from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.priors import draw
from macrozoo.models.spec import Arrays
from macrozoo.zoo.growth_volatility.design import FREE, POOLED, Design
from macrozoo.zoo.growth_volatility.example import draw_shocks, simulate
from macrozoo.zoo.growth_volatility.prepare import Problem


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    priors, kind, shape = problem.priors, problem.data.kind, problem.data.beta.shape
    mean = draw(priors["mean"], kind.shape, rng) * (kind == POOLED)
    spread = draw(priors["spread"], kind.shape, rng) * (kind > FREE)
    free = draw(priors["coefficient"], shape, rng) * (kind == FREE)
    return {
        "beta": free + mean + spread * rng.standard_normal(shape),
        "beta_mean": mean,
        "beta_spread": spread,
        "sigma": draw(priors["sigma"], shape[:2], rng),
        "rho": draw(priors["rho"], shape[:1], rng),
        "factors": rng.standard_normal((len(problem.coords["date"]), len(problem.coords["factor"]))),
    }


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    """New values wherever the likelihood covers them. Those it conditions on stay as they are."""
    design: Design = problem.data.design
    coefficients, loadings = design.in_data_units(parameters["beta"])
    sd = parameters["sigma"] * design.scale[:-1]
    shocks = draw_shocks(parameters["factors"], loadings, sd, parameters["rho"], rng)
    return design.generate(problem.data.z, coefficients, shocks).reshape(problem.data.y.shape)


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

"""The univariate stochastic-volatility model as a System. That has no leverage, which has its own filter."""

import numpy as np

from macrozoo.inference.scores import assumed_density
from macrozoo.inference.scores.sensitivity import by_name
from macrozoo.inference.scores.state_space import StateSpace
from macrozoo.inference.scores.system import Outcome, Paths, System
from macrozoo.inference.simulation.volatility import draw_log_tau, draw_path
from macrozoo.models.spec import Arrays
from macrozoo.zoo.sv import leverage_filter, simulator
from macrozoo.zoo.sv.prepare import Problem


def outcome(problem: Problem) -> Outcome:
    return Outcome.after(problem, 0)


def system(problem: Problem, draw: Arrays) -> System:
    built = System(0, problem.data.y, Paths.of(draw, ""))
    built.path[0], built.scale[:], built.rounding[:, 0] = 0, 1.0, problem.data.rounding
    if "beta" in draw:
        built.constant[:, 0] = problem.data.X @ draw["beta"]
    return built


def log_densities(problem: Problem, draw: Arrays) -> np.ndarray:
    built = system(problem, draw)
    if "rho" not in draw:
        return assumed_density.log_densities(built)
    shocks = (built.values - built.constant)[:, 0]
    return leverage_filter.log_densities(shocks, problem.data.rounding, built.paths, float(draw["rho"]))


def replicate(problem: Problem, draw: Arrays, rng: np.random.Generator) -> np.ndarray:
    dates = (len(problem.data.y),)
    paths = {"log_vol": draw_path(draw["mu"], draw.get("phi"), draw["sigma"], dates, rng)}
    if "nu" in draw:
        paths["log_tau"] = draw_log_tau(draw["nu"], dates, rng)
    return simulator.draw_data(problem, draw | paths, rng)


STATE_SPACE = StateSpace(outcome, system, by_name, replicate=replicate, own_filter=log_densities)

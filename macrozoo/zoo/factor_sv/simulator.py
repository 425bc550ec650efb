"""Simulator of the factor stochastic-volatility model."""

from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.priors import draw_coefficients
from macrozoo.inference.simulation.volatility import (
    draw_factor_shocks,
    draw_path,
    draw_volatility,
    usual_tails,
)
from macrozoo.inference.tails import has_tails
from macrozoo.models.spec import Arrays
from macrozoo.zoo.factor_sv.prepare import Problem, loading_pattern, volatilities


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    mask, dates = problem.data.free, len(problem.data.y)
    own, common = volatilities(problem)
    return (
        draw_coefficients("loadings", problem.priors["loadings"], mask, rng)
        | draw_volatility(own, (dates, mask.shape[0]), rng)
        | draw_volatility(common, (dates, mask.shape[1]), rng)
    )


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    return draw_factor_shocks(parameters, rng)


def simulate(
    options: dict[str, Any], rng: np.random.Generator, dates: int = 300, series: int = 9
) -> tuple[Panel, Arrays]:
    """Loadings N(0, 0.7^2) with a unit diagonal; (mu, phi, sigma) = (0, 0.95, 0.25) for the factors and
    (-1, 0.9, 0.3) for the rest. Random walks have sigma = 0.1. A t has nu = 6. Blocks have three series."""
    blocks = options["loadings"] == "block"
    countries = [f"C{min(i // 3, max(series // 3 - 1, 0)) + 1}" if blocks else "" for i in range(series)]
    mask, _ = loading_pattern(countries, options["factors"], options["loadings"])
    truth = {"loadings": 0.7 * rng.standard_normal(mask.shape) * mask}
    np.fill_diagonal(truth["loadings"][:, : options["factors"]], 1.0)
    for prefix, count, mu, phi, sigma in (
        ("", series, -1, 0.9, 0.3),
        ("factor_", mask.shape[1], 0, 0.95, 0.25),
    ):
        theta = (mu, phi, sigma) if options["process"] == "ar1" else (mu, None, 0.1)
        truth[f"{prefix}log_vol"] = draw_path(mu, theta[1], theta[2], (dates, count), rng)
        for name, value in zip(("mu", "phi", "sigma"), theta, strict=True):
            if value:  # the factors' level is not a parameter
                truth[prefix + name] = np.full(count, float(value))
        if has_tails(options):
            truth |= usual_tails(prefix, (dates, count), rng)
    names = [f"y{i + 1}" for i in range(series)]
    return Panel.from_arrays(draw_factor_shocks(truth, rng), countries, names, start="1990-01"), truth


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

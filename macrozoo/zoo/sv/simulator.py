"""Simulator of the univariate stochastic-volatility model."""

from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.volatility import draw_path, draw_volatility, usual_tails
from macrozoo.inference.tails import has_tails, log_variance
from macrozoo.models.spec import Arrays
from macrozoo.zoo.sv.prepare import Problem, volatility


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    return draw_volatility(volatility(problem), (len(problem.data.y),), rng)


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    return _returns(log_variance(parameters), rng)


def simulate(
    options: dict[str, Any], rng: np.random.Generator, dates: int = 500, series: int = 1
) -> tuple[Panel, Arrays]:
    """Data at mu = -1, phi = 0.95 and sigma = 0.25, or from a random walk with sigma = 0.1.

    A t has nu = 6.
    """
    if series != 1:
        raise InputError("This model has one series.")
    truth = (
        {"mu": -1.0, "phi": 0.95, "sigma": 0.25}
        if options["process"] == "ar1"
        else {"mu": -1.0, "sigma": 0.1}
    )
    log_vol = draw_path(truth["mu"], truth.get("phi"), truth["sigma"], (dates,), rng)
    values = {**{name: np.array(value) for name, value in truth.items()}, "log_vol": log_vol}
    if has_tails(options):
        values |= usual_tails("", (dates,), rng)
    return Panel.from_arrays(_returns(log_variance(values), rng), [""], ["y"], start="1980-01"), values


def _returns(log_vol: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (np.exp(log_vol / 2) * rng.standard_normal(len(log_vol)))[:, None]


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

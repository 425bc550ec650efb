"""Simulator of the univariate stochastic-volatility model."""

from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.data.names import split_names
from macrozoo.errors import InputError
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.priors import draw, draw_coefficients
from macrozoo.inference.simulation.volatility import draw_path, draw_volatility, usual_tails
from macrozoo.inference.tails import has_tails, log_variance
from macrozoo.models.spec import Arrays
from macrozoo.zoo.sv.prepare import Problem, volatility


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    dates, regressors = problem.data.X.shape
    values = draw_volatility(volatility(problem), (dates,), rng)
    if regressors:
        values |= draw_coefficients("beta", problem.priors["beta"], np.ones(regressors, bool), rng)
    if problem.options["leverage"]:
        values["rho"] = draw(problem.priors["rho"], (), rng)
    return values


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    return _returns(problem.data.X, parameters, rng)


def simulate(
    options: dict[str, Any], rng: np.random.Generator, dates: int = 500, series: int | None = None
) -> tuple[Panel, Arrays]:
    """Data at mu = -1, phi = 0.95 and sigma = 0.25, or from a random walk with sigma = 0.1.

    A t has nu = 6 and leverage has rho = -0.5. Regressors are standard normal, and each beta is 0.3.
    """
    names = split_names(options["regressors"], ())
    if series not in (None, 1, 1 + len(names)):
        raise InputError("This model has one series, beside those in the option regressors.")
    scalars = (
        {"mu": -1.0, "phi": 0.95, "sigma": 0.25}
        if options["process"] == "ar1"
        else {"mu": -1.0, "sigma": 0.1}
    )
    truth = {name: np.array(value) for name, value in scalars.items()}
    truth["log_vol"] = draw_path(scalars["mu"], scalars.get("phi"), scalars["sigma"], (dates,), rng)
    if has_tails(options):
        truth |= usual_tails("", (dates,), rng)
    if options["leverage"]:
        truth["rho"] = np.array(-0.5)
    regressors = rng.standard_normal((dates, len(names)))
    X = np.c_[np.ones((dates, int(options["mean"]))), regressors]
    if X.size:
        truth["beta"] = np.full(X.shape[1], 0.3)
    values = np.c_[_returns(X, truth, rng), regressors]
    return Panel.from_arrays(values, [""] * values.shape[1], ["y", *names], start="1980-01"), truth


def _returns(X: np.ndarray, values: Arrays, rng: np.random.Generator) -> np.ndarray:
    """Given the path, whose shocks under leverage say something of each date's before."""
    z = rng.standard_normal(len(X))
    if "rho" in values:
        gap, rho = values["log_vol"] - values["mu"], values["rho"]
        later = (gap[1:] - values.get("phi", 1.0) * gap[:-1]) / values["sigma"]
        z[:-1] = rho * later + np.sqrt(1 - rho**2) * z[:-1]
    mean = X @ values["beta"] if X.size else 0.0
    return (mean + np.exp(log_variance(values) / 2) * z)[:, None]


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

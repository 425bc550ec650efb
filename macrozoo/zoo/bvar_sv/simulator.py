"""Simulator of the VAR with stochastic volatility."""

from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.dynamics import run_var
from macrozoo.inference.simulation.priors import draw, draw_coefficients
from macrozoo.inference.simulation.volatility import (
    draw_factor_shocks,
    draw_path,
    draw_volatility,
    usual_tails,
)
from macrozoo.inference.tails import has_tails
from macrozoo.models.priors import HORSESHOES
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar_sv.factor_count import AUTO
from macrozoo.zoo.bvar_sv.prepare import Problem, volatilities
from macrozoo.zoo.bvar_sv.slopes import lag_matrices
from macrozoo.zoo.var.examples import blank_quarters, stable_lags


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    (dates, series), free = problem.y.shape, np.ones(problem.data.loadings.shape, bool)
    own, common = volatilities(problem)
    return (
        {"drift": draw(problem.priors["drift"], (series,), rng)}
        | _draw_lags(problem, rng)
        | draw_coefficients("loadings", problem.priors["loadings"], free, rng)
        | draw_volatility(own, (dates, series), rng)
        | draw_volatility(common, (dates, problem.data.factors), rng)
    )


def _draw_lags(problem: Problem, rng: np.random.Generator) -> Arrays:
    data, prior = problem.data, problem.priors["coefficients"]
    if prior.family in HORSESHOES:
        scales = prior.args[0] * np.abs(rng.standard_cauchy(len(data.tightnesses)))
        gaps = draw_coefficients("slopes", prior, np.ones(data.group.shape, bool), rng, scales[data.group])
        drawn = {
            "slopes": data.minnesota_mean + data.minnesota_sd * gaps["slopes"],
            "slopes_local": gaps["slopes_local"],
        }
    else:
        scales = np.array([draw(problem.priors[name], (), rng) for name in data.tightnesses])
        drawn = {"slopes": rng.normal(prior.args[0], prior.args[1] * scales[data.group])}
    drawn["coefficients"] = lag_matrices(drawn["slopes"], data.to_lags)
    return drawn | dict(zip(data.tightnesses, map(np.array, scales), strict=True))


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    """If `parameters` hold the missing values, those become the new data's."""
    data = problem.data
    pushes = parameters["drift"] + draw_factor_shocks(parameters, rng)
    pushes[: len(data.first)] = data.first - data.ybar + data.first_sd * rng.standard_normal(data.first.shape)
    y = data.ybar + run_var(parameters["coefficients"], pushes)
    if "y_missing" in parameters:
        parameters["y_missing"] = y[np.isnan(data.y)]
    return y


def simulate(
    options: dict[str, Any], rng: np.random.Generator, dates: int = 160, series: int = 4
) -> tuple[Panel, Arrays]:
    """A stable quarterly VAR.

    The loadings are N(0.5, 0.5^2). (mu, phi, sigma) is (0, 0.95, 0.25) for the factors and (-1, 0.9, 0.3) for
    the rest. A t has nu = 6.
    """
    blank = blank_quarters(dates, series, last=2019)
    factors = 1 if options["factors"] == AUTO else options["factors"]
    truth = {
        "intercept": np.zeros(series),
        "coefficients": stable_lags(blank, options),
        "loadings": rng.normal(0.5, 0.5, (series, factors)),
        "mu": np.full(series, -1.0),
    }
    for prefix, count, mu, phi, sigma in (("", series, -1, 0.9, 0.3), ("factor_", factors, 0, 0.95, 0.25)):
        truth |= {f"{prefix}phi": np.full(count, phi), f"{prefix}sigma": np.full(count, sigma)}
        truth[f"{prefix}log_vol"] = draw_path(mu, phi, sigma, (dates, count), rng)
        truth |= usual_tails(prefix, (dates, count), rng) if has_tails(options) else {}
    return blank.with_values(run_var(truth["coefficients"], draw_factor_shocks(truth, rng))), truth


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

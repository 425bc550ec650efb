"""Simulator of the Bayesian VAR."""

from typing import Any

import numpy as np
from scipy import linalg, stats

from macrozoo.data import Panel
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.priors import draw
from macrozoo.models.bvar import dummy_rows, shock_scale
from macrozoo.models.spec import Arrays
from macrozoo.zoo.bvar.prepare import Problem, first_outlier
from macrozoo.zoo.var.examples import blank_quarters, stable_lags

_BURN_IN = 200


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    """Hyperparameters, then the normal-inverse-Wishart that their dummy observations define."""
    drawn = {name: draw(problem.priors[name], (), rng) for name in problem.data.free}
    values, size = drawn | problem.data.fixed, len(problem.data.psi)
    blocks = dummy_rows(problem.data, problem.options["lags"])
    rows = np.vstack([block / values.get(name, 1.0) for name, block in blocks.items()])
    k = rows.shape[1] - size
    root = np.linalg.qr(rows).R
    squares = root[k:, k:].T @ root[k:, k:]
    covariance = np.atleast_2d(stats.invwishart.rvs(len(rows) - k + 2, squares, random_state=rng))
    noise = rng.standard_normal((k, size)) @ np.linalg.cholesky(covariance).T
    stacked = linalg.solve_triangular(root[:k, :k], root[:k, k:] + noise)
    coefficients = stacked[1:].reshape(-1, size, size).transpose(0, 2, 1)
    return drawn | {"intercept": stacked[0], "coefficients": coefficients, "covariance": covariance}


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    """Data that follow the problem's first p rows."""
    scale = shock_scale(parameters | problem.data.fixed, problem.data.since)
    return _run(parameters, problem.data.y[: problem.options["lags"]], scale, rng)


def simulate(
    options: dict[str, Any], rng: np.random.Generator, dates: int = 160, series: int = 4
) -> tuple[Panel, Arrays]:
    """A stable quarterly VAR. With `outliers`, the sample ends in 2024."""
    lags = options["lags"]
    blank = blank_quarters(dates, series, 2019 if options["outliers"] == "none" else 2024)
    truth = {
        "intercept": np.full(series, 0.1),
        "coefficients": stable_lags(blank, options),
        "covariance": linalg.toeplitz(0.4 ** np.arange(series)),
    }
    first = first_outlier(blank, options, [])
    if first < dates:
        truth |= {
            name: np.array(value) for name, value in {"s0": 4.0, "s1": 15.0, "s2": 6.0, "rho": 0.7}.items()
        }
    scale = shock_scale(truth, np.arange(-_BURN_IN - lags, dates) - first)
    return blank.with_values(_run(truth, np.zeros((lags, series)), scale, rng)[-dates:]), truth


def _run(parameters: Arrays, start: np.ndarray, scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    lags, size = start.shape
    shocks = rng.standard_normal((len(scale), size)) @ np.linalg.cholesky(parameters["covariance"]).T
    y = parameters["intercept"] + scale[:, None] * shocks
    y[:lags] = start
    for t in range(lags, len(y)):
        y[t] += np.einsum("lij,lj->i", parameters["coefficients"], y[t - lags : t][::-1])
    return y


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

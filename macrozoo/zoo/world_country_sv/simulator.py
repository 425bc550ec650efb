"""Simulator of the world/country model."""

from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.dynamics import draw_stationary_lags, run_var
from macrozoo.inference.simulation.priors import draw, draw_coefficients
from macrozoo.inference.simulation.volatility import draw_path, draw_volatility, usual_tails
from macrozoo.inference.tails import has_tails, log_variance
from macrozoo.models.spec import Arrays
from macrozoo.zoo.world_country_sv.prepare import Problem, volatility

_BURN_IN = 100


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    data, priors = problem.data, problem.priors
    values = _draw_loadings(problem, rng) | draw_volatility(volatility(problem, "idio"), data.y.shape, rng)
    values["idio_lags"] = draw_stationary_lags(priors["idio_lags"], data.idio_lags.shape, rng)
    for group in ("world", "country"):
        first, shape = data.group(group), data.group(group).scale.shape
        values |= draw_volatility(volatility(problem, group), first.guess.shape, rng)
        values |= {
            f"{group}_{name}": draw(priors[f"{group}_{name}"], shape, rng) for name in ("intercept", "scale")
        }
        values[f"{group}_lags"] = draw_stationary_lags(priors[f"{group}_lags"], first.lags.shape, rng)
        impact = draw(priors[f"{group}_impact"], first.impact.shape, rng)
        values[f"{group}_impact"] = np.tril(impact, -1) + np.eye(shape[-1])
        values[f"{group}_factors"] = _factors(values, group, first.factors, rng)
    return values


def _draw_loadings(problem: Problem, rng: np.random.Generator) -> Arrays:
    prior, mask, positive = problem.priors["loadings"], problem.data.free, problem.data.positive
    values = draw_coefficients("loadings", prior, mask, rng)
    if "loadings_global" in values:  # a horseshoe is symmetric
        values["loadings"] = np.where(positive, np.abs(values["loadings"]), values["loadings"])
    while (wrong := positive & (values["loadings"] < 0)).any():
        values["loadings"][wrong] = draw(prior, mask.shape, rng)[wrong]
    return values


def _factors(values: Arrays, group: str, start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Paths (..., factor, date) whose first values are N(start, I)."""
    scale, lags = values[f"{group}_scale"], values[f"{group}_lags"]
    sd = np.sqrt(np.exp(log_variance(values, f"{group}_"))[..., None] * scale)
    noise, order = rng.standard_normal(sd.shape), lags.shape[-3]
    shocks = (
        np.linalg.solve(values[f"{group}_impact"], (sd * noise)[..., None])[..., 0]
        + values[f"{group}_intercept"]
    )
    shocks[:order] = np.moveaxis(start, -1, 0)[:order] + noise[:order]
    return np.moveaxis(run_var(lags, shocks), 0, -1)


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    return _series(parameters, problem.data.country_of, problem.data.spans.initial, rng)


def _series(values: Arrays, index: np.ndarray, initial: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    rho, count = values["idio_lags"], len(values["world_factors"])
    e = np.where(initial, 1.0, np.exp(log_variance(values, "idio_") / 2)) * rng.standard_normal(initial.shape)
    for t in range(rho.shape[1], len(e)):
        e[t] += ~initial[t] * (rho * e[t - rho.shape[1] : t][::-1].T).sum(1)
    own = np.einsum("ik,ikt->ti", values["loadings"][:, count:], values["country_factors"][index])
    return (values["loadings"][:, :count] @ values["world_factors"]).T + own + e


def redraw_series(truth: Arrays, index: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """New series from the same factors and volatilities. `index` gives each series' country."""
    return _series(truth, index, np.zeros(truth["idio_log_vol"].shape, bool), rng)


def simulate(
    options: dict[str, Any], rng: np.random.Generator, dates: int = 200, series: int = 40, countries: int = 4
) -> tuple[Panel, Arrays]:
    """The Monte Carlo design of the paper's appendix 2.3, which has two factors of each kind.

    The countries share the series equally. Other numbers of factors repeat or cut its matrices.
    """
    sizes = options["world_factors"], options["country_factors"]
    if series < countries * (sum(sizes) + 1):
        raise InputError(
            f"These factors need at least {countries * (sum(sizes) + 1)} series, for {countries} countries."
        )
    index, length = np.arange(series) * countries // series, dates + _BURN_IN
    truth = {"loadings": np.sqrt(0.5) * rng.standard_normal((series, sum(sizes)))}
    if options["anchors"] == "first":  # country factors' anchors come first
        for first in np.searchsorted(index, range(countries)):
            truth["loadings"][first : first + sum(sizes)] = np.roll(np.eye(sum(sizes)), sizes[0], axis=1)
    truth["idio_lags"] = np.tile(0.8 * np.eye(1, options["idio_lags"]), (series, 1))
    for group, shape in (("idio", (series,)), ("world", ()), ("country", (countries,))):
        truth |= {
            f"{group}_{name}": np.full(shape, v)
            for name, v in (("mu", -1.0), ("phi", 0.9), ("sigma", 0.5**0.5))
        }
        truth[f"{group}_log_vol"] = draw_path(-1.0, 0.9, 0.5**0.5, (length, *shape), rng)
        if has_tails(options):
            truth |= usual_tails(f"{group}_", (length, *shape), rng)
        if group != "idio":
            design = _design(options[f"{group}_factors"], options["lags"])
            truth |= {
                f"{group}_{name}": np.broadcast_to(v, (*shape, *v.shape)).copy() for name, v in design.items()
            }
            truth[f"{group}_factors"] = _factors(
                truth, group, np.zeros((*truth[f"{group}_scale"].shape, length)), rng
            )
    y = redraw_series(truth, index, rng)[_BURN_IN:]
    for name, value in truth.items():
        if name.endswith(("_log_vol", "_log_tau")):
            truth[name] = value[_BURN_IN:]
        elif name.endswith("_factors"):
            truth[name] = value[..., _BURN_IN:]
    variables = [f"x{i - np.searchsorted(index, c) + 1}" for i, c in enumerate(index)]
    return Panel.from_arrays(y, [f"C{c + 1}" for c in index], variables, start="1970Q1"), truth


def _design(size: int, order: int) -> Arrays:
    def blocks(matrix: list[list[float]]) -> np.ndarray:
        return np.kron(np.eye(size), matrix)[:size, :size]

    lags = [blocks([[0.3, 0.05], [-0.05, 0.4]]), blocks([[0.2, 0.05], [-0.05, 0.2]])]
    return {
        "intercept": np.zeros(size),
        "lags": np.array(lags + [np.zeros((size, size))] * order)[:order],
        "impact": blocks([[1, 0], [-1, 1]]),
        "scale": np.resize([1.0, 2.0], size),
    }


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

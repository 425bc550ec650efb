"""Simulator of the panel unobserved-components model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.inference.dynamics import spectral_radius
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.priors import draw, draw_coefficients
from macrozoo.inference.simulation.volatility import draw_path, draw_tails, usual_tails
from macrozoo.inference.tails import has_tails, log_variance, nu_prior
from macrozoo.models.panel_uc import LAGS, START_VARIANCE
from macrozoo.models.priors import HORSESHOES, Prior
from macrozoo.models.spec import Arrays
from macrozoo.zoo.panel_uc import layout
from macrozoo.zoo.panel_uc.inputs import Problem
from macrozoo.zoo.panel_uc.layout import BLOCKS, GROUPS, POSITIVE
from macrozoo.zoo.panel_uc.prepare import factor_counts

# matrix, country, source, size
SPILLOVERS = ((0, 1, 0, 0.4), (1, 2, 0, 0.3), (2, 3, 1, 0.4), (3, 4, 2, -0.35))
_TRIES, _MOST_FOR_REJECTION, _ROUNDS = 10_000, 5, 25


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    data, count = problem.data, len(problem.coords["country"])
    dates, paths = data.guess.log_vol.shape
    state = _draw_coefficients(problem, rng)
    state |= _draw_group("vol_level", problem.priors["vol_level"], paths, rng)
    state |= _draw_group("vol_scale", problem.priors["vol_scale"], data.moving, rng)
    state["mu"], state["steady_log_vol"] = np.split(state.pop("vol_level"), [data.moving])
    state["sigma"] = np.abs(state.pop("vol_scale"))
    state["log_vol"] = draw_path(state["mu"], None, state["sigma"], (dates, data.moving), rng, START_VARIANCE)
    for prefix, shocks in (("", data.moving), ("steady_", paths - data.moving)):
        state |= draw_tails(prefix, nu_prior(problem), (dates, shocks), rng)
    variance = np.hstack([draw(problem.priors[f"{block}_trend_variance"], (count,), rng) for block in BLOCKS])
    start = problem.options["trend_start_variance"] / variance
    state["trend"] = draw_path(0.0, None, variance**0.5, (dates, 2 * count), rng, start).T
    state["trend_variance"], state["latent"] = variance, np.zeros((paths, dates))
    draw_data(problem, state, rng)
    return {name: value for name, value in state.items() if value.size}


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    """Data, drawn together with the gaps and factors. Those replace `parameters["latent"]`."""
    sd = np.sqrt(np.exp(layout.all_log_variances(parameters)) + problem.data.floor)
    sd[:LAGS] = np.r_[problem.data.first_gap_sd, np.ones(sum(problem.data.factors))]
    shocks = sd * rng.standard_normal(sd.shape)
    gap = _gaps(*layout.unpack(problem, parameters["coefficients"]), shocks)
    parameters["latent"][:] = np.hstack([gap, shocks[:, gap.shape[1] :]]).T
    y = np.zeros(problem.data.y.shape)
    y[:, problem.data.columns] = parameters["trend"].T + gap
    return y


def simulate(
    options: dict[str, Any], rng: np.random.Generator, dates: int = 120, series: int = 12
) -> tuple[Panel, Arrays]:
    """Two series a country, with trends from the default priors. puc-fsv gets the SPILLOVERS that fit."""
    if series % 2:
        raise InputError(f"This model has two series a country, so --series must be even, not {series}.")
    count, variant = series // 2, options["variant"]
    factors = factor_counts(count, options)
    ranges = ((0.3, 0.6), (0.1, 0.3), (0.2, 0.45), (0.05, 0.2))
    matrices = np.array([np.diag(rng.uniform(*bounds, count)) for bounds in ranges])
    for matrix, country, source, size in SPILLOVERS if variant == "puc-fsv" else ():
        if country < count:
            matrices[matrix, country, source] = size
    loadings = [np.tril(rng.uniform(0.5, 1.2, (count, size)), -1) + np.eye(count, size) for size in factors]
    paths = series + sum(factors)
    moving = count if variant == "bi-uc-sv" else paths
    scale = rng.uniform(0.02, 0.12, paths) * (np.arange(paths) < moving)
    log_vol = draw_path(rng.uniform(-0.5, 0.5, paths), None, scale, (dates, paths), rng)
    variance = np.repeat([0.18, 0.09], count) / rng.gamma(10, size=series)
    trend = draw_path(2.0, None, variance**0.5, (dates, series), rng, 1 / variance)
    by_shock = {"log_vol": log_vol} | (usual_tails("", log_vol.shape, rng) if has_tails(options) else {})
    gap = _gaps(matrices, loadings, np.exp(log_variance(by_shock) / 2) * rng.standard_normal(log_vol.shape))
    countries = [f"C{i + 1:02d}" for i in range(count)]
    variables = [options[block] for block in BLOCKS for _ in countries]
    panel = Panel.from_arrays(trend + gap, 2 * countries, variables, start="1990Q1")
    return panel, layout.named(trend, variance, matrices, loadings, by_shock, scale[:moving], np.zeros(0))


def _gaps(matrices: np.ndarray, loadings: list[np.ndarray], shocks: np.ndarray) -> np.ndarray:
    """The gaps (date, series) that the stacked shocks drive. The first dates are the shocks themselves."""
    (P, A, Phi, Theta), count = matrices, len(matrices[0])
    p, y, f, g = np.split(shocks.copy(), [count, 2 * count, 2 * count + loadings[0].shape[1]], axis=1)
    for t in range(LAGS, len(shocks)):
        y[t] += Phi @ y[t - 1] + Theta @ y[t - 2] + loadings[1] @ g[t]
        p[t] += P @ p[t - 1] + A @ y[t] + loadings[0] @ f[t]
    return np.hstack([p, y])


def _draw_group(name: str, prior: Prior, size: int, rng: np.random.Generator, overall: Any = None) -> Arrays:
    if prior.family in HORSESHOES:
        return draw_coefficients(name, prior, np.ones(size, bool), rng, overall)
    return {name: draw(prior, (size,), rng)}


def _draw_coefficients(problem: Problem, rng: np.random.Generator) -> Arrays:
    """Coefficients and their scales, with stable gaps in each block."""
    terms = layout.terms(problem)
    state = {"coefficients": terms.fixed.copy(), "local": np.ones(terms.fixed.shape)}
    priors = [layout.group_prior(problem, name) for name in GROUPS]
    if priors[POSITIVE].family not in HORSESHOES:
        priors[POSITIVE] = replace(priors[POSITIVE], lower=0)
    many = len(problem.coords["country"]) > _MOST_FOR_REJECTION
    for block, (groups, lags) in enumerate((((0, 1, 2, 3, 8), [0]), ((4, 5, 6, 7, 9), [2, 3]))):

        def stable(values: Arrays, lags: list[int] = lags) -> bool:
            return bool(spectral_radius(layout.unpack(problem, values["coefficients"])[0][lags]) < 1)

        masks = {group: terms.group == group for group in groups}
        walked = [g for g in groups if many and g // 2 in lags and priors[g].family in HORSESHOES]
        for _ in range(_TRIES):
            for group in (group for group in groups if group not in walked):
                _fill(state, group, priors[group], masks[group], rng)
            if stable(state):
                break
        else:
            raise InputError(
                f"The priors own and cross have almost no mass on stable {BLOCKS[block]} gaps, so they "
                "cannot be simulated. Fitting is not affected. Try tighter ones, such as "
                "own=Normal(0, 0.2) and cross=Normal(0, 0.02)."
            )
        if walked:
            state = _walk(state, {g: (priors[g], masks[g]) for g in groups if g // 2 in lags}, stable, rng)
    if not any(name.endswith("_global") for name in state):
        del state["local"]
    return state


def _walk(
    state: Arrays,
    groups: dict[int, tuple[Prior, np.ndarray]],
    stable: Callable[[Arrays], bool],
    rng: np.random.Generator,
) -> Arrays:
    """A short Metropolis chain on the prior. Of many countries' horseshoes, hardly a draw is stable.

    Each step moves one group's global scale and draws its coefficients afresh.
    """
    for _ in range(_ROUNDS):
        for group, (prior, mask) in groups.items():
            new, odds, overall = {name: value.copy() for name, value in state.items()}, 1.0, None
            if prior.family in HORSESHOES and mask.any():
                old = state.get(f"{GROUPS[group]}_global", 1 / mask.sum())
                overall = old * np.exp(1.5 * rng.standard_normal())
                odds = overall / old * (prior.args[0] ** 2 + old**2) / (prior.args[0] ** 2 + overall**2)
            _fill(new, group, prior, mask, rng, overall)
            if rng.random() < odds and stable(new):
                state = new
    return state


def _fill(
    state: Arrays, group: int, prior: Prior, mask: np.ndarray, rng: np.random.Generator, overall: Any = None
) -> None:
    if not mask.any():
        return
    name = GROUPS[group]
    drawn = _draw_group(name, prior, mask.sum(), rng, overall)
    values = drawn.pop(name)
    state["coefficients"][mask] = np.abs(values) if group == POSITIVE and drawn else values
    state["local"][mask] = drawn.pop(f"{name}_local", 1.0)
    state.update(drawn)


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

"""Impulse responses and density forecasts of the panel unobserved-components model."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from macrozoo.analysis.posterior import Posterior, label
from macrozoo.data.countries import country_code
from macrozoo.data.names import matching
from macrozoo.errors import InputError, unknown
from macrozoo.inference.simulation.volatility import draw_log_tau
from macrozoo.inference.tails import has_tails
from macrozoo.models.panel_uc import LAGS
from macrozoo.models.spec import Arrays, Option
from macrozoo.zoo.panel_uc.inputs import Problem
from macrozoo.zoo.panel_uc.layout import BLOCKS, MATRICES, block_paths, stacked

_BATCH = 50


class Predictive(NamedTuple):
    """Per draw and horizon, for inflation in every country and then output growth in every country.

    Given the draw and its simulated volatilities, each horizon's values are N(`mean`, `covariance`).
    """

    paths: np.ndarray  # (draw, horizon, series)
    mean: np.ndarray  # (draw, horizon, series)
    covariance: np.ndarray | None  # (draw, horizon, series, series)
    volatility: np.ndarray  # (draw, horizon, series): the standard deviation of that date's shocks, less tau


def _transition(draws: Arrays) -> np.ndarray:
    """(draw, 3N, 3N), for the state (inflation gap, output gap, last output gap)."""
    P, A, Phi, Theta = (draws[name] for name in MATRICES)
    zero, eye = np.zeros(P.shape), np.broadcast_to(np.eye(P.shape[1]), P.shape)
    return np.block([[P, A @ Phi, A @ Theta], [zero, Phi, Theta], [zero, eye, zero]])


def _impact(problem: Problem, draws: Arrays) -> np.ndarray:
    """(draw, 3N, shock): what a shock of size one does to the state at once."""
    size, count, _ = draws["A"].shape
    impact = np.zeros((size, 3 * count, 2 * count + sum(problem.data.factors)))
    impact[:, : 2 * count, : 2 * count] = np.eye(2 * count)
    for block, name in enumerate(BLOCKS):
        own, common = block_paths(problem, block)
        impact[:, own, common] = draws.get(f"{name}_loadings", 0.0)
    impact[:, :count] += draws["A"] @ impact[:, count : 2 * count]
    return impact


def _log_vol(draws: Arrays, date: int) -> np.ndarray:
    at_date = {name: values[:, date] for name, values in draws.items() if name.endswith("_log_vol")}
    return stacked(at_date, "log_vol")


def _sd(problem: Problem, log_vol: np.ndarray) -> np.ndarray:
    return np.sqrt(np.exp(log_vol) + problem.data.floor)


def recent(problem: Problem, draws: Arrays, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The trends and the gaps (draw, date, series) at the last `count` dates, missing or not."""
    rows = slice(len(problem.data.y) - count, None)
    trend = np.concatenate([draws[f"trend_{block}"][:, rows] for block in BLOCKS], axis=2)
    gap, missing = problem.data.y[rows, problem.data.columns] - trend, problem.data.missing[rows]
    if missing.any():
        gap[:, missing] = draws["missing_gap"][:, -missing.sum() :]
    return trend, gap


def _last_values(problem: Problem, draws: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The trends (draw, series) and the state (draw, 3N) at the last date."""
    trend, gap = recent(problem, draws, LAGS)
    return trend[:, -1], np.hstack([gap[:, -1], gap[:, -2, gap.shape[2] // 2 :]])


def predictive(
    problem: Problem, draws: Arrays, horizon: int, rng: np.random.Generator, covariance: bool = True
) -> Predictive:
    """Forecasts 1 to `horizon` periods past the last date, from draws (draw, ...).

    The series are the columns `problem.data.columns` of the panel.
    """
    transition, impact, log_vol = _transition(draws), _impact(problem, draws), _log_vol(draws, -1)
    trend, expected = _last_values(problem, draws)
    variance = np.hstack([draws[f"{block}_trend_variance"] for block in BLOCKS])
    (size, series), scale = trend.shape, draws["vol_scale"]
    paths, mean, volatility = np.empty((3, size, horizon, series))
    covariances = np.empty((size, horizon, series, series)) if covariance else None
    state, walk, spread = expected, trend, np.zeros(transition.shape)
    for step in range(horizon):
        log_vol[:, : scale.shape[1]] += scale * rng.standard_normal(scale.shape)
        log_tau = (
            draw_log_tau(stacked(draws, "nu"), log_vol.shape, rng) if has_tails(problem.options) else 0.0
        )
        root = impact * _sd(problem, log_vol + log_tau)[:, None]
        state = _times(transition, state) + _times(root, rng.standard_normal(log_vol.shape))
        walk, expected = walk + variance**0.5 * rng.standard_normal(trend.shape), _times(transition, expected)
        paths[:, step], mean[:, step] = walk + state[:, :series], trend + expected[:, :series]
        volatility[:, step] = np.sqrt(_times(impact[:, :series] ** 2, _sd(problem, log_vol) ** 2) + variance)
        if covariances is not None:
            spread = transition @ spread @ transition.mT + root @ root.mT
            of_trends = (step + 1) * variance[:, None] * np.eye(series)
            covariances[:, step] = spread[:, :series, :series] + of_trends
    return Predictive(paths, mean, covariances, volatility)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _batches(posterior: Posterior) -> list[Arrays]:
    samples = {str(name): posterior.samples(str(name)) for name in posterior.draws}
    return [
        {name: values[first : first + _BATCH] for name, values in samples.items()}
        for first in range(0, len(samples["P"]), _BATCH)
    ]


def _by_chain(posterior: Posterior, batches: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(batches).reshape(posterior.draws.sizes["chain"], -1, *batches[0].shape[1:])


def forecast(posterior: Posterior, horizon: int = 8, seed: int = 0, covariance: bool = False) -> xr.Dataset:
    """Density forecasts: for each draw a simulated `path`, and its conditional `mean`.

    With `covariance`, also the covariance of all series given that draw's simulated volatilities.
    With the keyword `units`, the call is the one that all models share: see docs/forecasts.md.
    """
    posterior.require_unedited("The forecast")
    problem, horizon = posterior.problem, Option(1, "", minimum=1).parse("horizon", horizon)
    rng = np.random.default_rng(Option(0, "", minimum=0).parse("seed", seed))
    parts = [predictive(problem, draws, horizon, rng, covariance) for draws in _batches(posterior)]
    dims = {"path": ("date", "series"), "mean": ("date", "series"), "covariance": ("date", "series", "other")}
    values = {
        name: _by_chain(posterior, list(batches))
        for name, batches in zip(dims, zip(*parts, strict=True), strict=False)
        if batches[0] is not None
    }
    series = [problem.panel.series[j] for j in problem.data.columns]
    return label(
        values, dims, {"date": problem.panel.future_dates(horizon), "series": series, "other": series}
    )


def _shock_index(problem: Problem, shock: str, source: str, factor: int) -> int:
    if shock not in BLOCKS:
        raise unknown("shock", shock, BLOCKS)
    own, common = block_paths(problem, BLOCKS.index(shock))
    countries, factors = problem.coords["country"], common.stop - common.start
    if source != "global":
        if not (found := matching(str(source), countries, [country_code(name) for name in countries])):
            raise unknown("source", str(source), ["global", *countries])
        return own.start + found[0]
    if not factors:
        raise InputError(f"This run has no global {shock} factor. Name a country as the source.")
    if factor not in range(1, factors + 1):
        raise InputError(f"factor must be a whole number from 1 to {factors}, not {factor!r}.")
    return common.start + int(factor) - 1


def impulse_responses(
    posterior: Posterior,
    shock: str = "output",
    source: str = "global",
    date: object = None,
    horizon: int = 20,
    factor: int = 1,
) -> xr.DataArray:
    """Draws (horizon, block, country) of the generalised response to an inflation or output shock.

    `source` is a country or "global". The shock is one standard deviation at `date`, by default the
    last. The gaps are linear in the shocks, so the response is exact and needs no simulation.
    """
    posterior.require_unedited("The simulation of impulse responses")
    problem, horizon = posterior.problem, Option(1, "", minimum=0).parse("horizon", horizon)
    index = _shock_index(problem, shock, source, factor)
    row, count = -1 if date is None else problem.panel.position(date), len(problem.coords["country"])
    parts = []
    for draws in _batches(posterior):
        transition, sd = _transition(draws), _sd(problem, _log_vol(draws, row))[:, [index]]
        states = [_impact(problem, draws)[:, :, index] * sd]
        for _ in range(horizon):
            states.append(_times(transition, states[-1]))
        parts.append(np.stack(states, axis=1).reshape(len(sd), -1, 3, count)[:, :, :2])
    dims = {"response": ("horizon", "block", "country")}
    return label({"response": _by_chain(posterior, parts)}, dims, problem.coords)["response"]

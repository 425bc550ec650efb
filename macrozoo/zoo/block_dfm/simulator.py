"""Simulator of the block factor model."""

from typing import Any

import numpy as np

from macrozoo.data import Panel
from macrozoo.inference.dynamics import companion, stationary_covariance
from macrozoo.inference.simulation import Simulator
from macrozoo.inference.simulation.dynamics import draw_stationary_lags, run_var
from macrozoo.inference.simulation.priors import draw, draw_coefficients
from macrozoo.inference.simulation.volatility import draw_path, draw_tails, draw_volatility, usual_tails
from macrozoo.inference.tails import has_tails, log_variance, nu_prior
from macrozoo.models.spec import Arrays
from macrozoo.zoo.block_dfm.layout import Layout, lay_out
from macrozoo.zoo.block_dfm.prepare import Problem, volatilities
from macrozoo.zoo.block_dfm.quarters import is_quarterly, month_weights


def draw_prior(problem: Problem, rng: np.random.Generator) -> Arrays:
    layout, priors, (dates, series) = problem.data.layout, problem.priors, problem.data.y.shape
    of_factors, of_series = volatilities(problem)
    values = draw_coefficients("loadings", priors["loadings"], layout.mask, rng)
    values["rho"] = draw(priors["rho"], (series,), rng)
    if of_series:
        values |= draw_volatility(of_series, (dates, series), rng)
    else:
        values["sigma"] = draw(priors["sigma"], (series,), rng)
        values |= draw_tails("series_", nu_prior(problem, "series_"), (dates, series), rng)
    if of_factors:
        values |= draw_volatility(of_factors, (dates, len(layout.groups)), rng)
    else:
        values |= draw_tails("factor_", nu_prior(problem, "factor_"), (dates, len(layout.groups)), rng)
    sizes = np.bincount(layout.group_of)
    lags = [draw_stationary_lags(priors["factor_ar"], (layout.lags, k, k), rng) for k in sizes]
    log_vol = np.zeros((dates, len(sizes))) + log_variance(values, "factor_")
    return values | _factors(layout, lags, log_vol, rng)


def draw_data(problem: Problem, parameters: Arrays, rng: np.random.Generator) -> np.ndarray:
    data = problem.data
    return _summed(_returns(data.layout, parameters, data.span.argmax(0), rng), data.month_weights)


def simulate(
    options: dict[str, Any], rng: np.random.Generator, dates: int = 240, series: int = 30
) -> tuple[Panel, Arrays]:
    """Monthly prices in up to seven regions of at least ten series, and never fewer than three regions.

    Those named in the options flows and stocks are quarterly.
    The truth is in the model's units: of standardised returns, and of factors without a trend.
    """
    regions = np.sort(np.arange(series) % np.clip(series // 10, 3, 7))
    names = [f"Region {chr(65 + region)}" for region in regions], [f"asset{i + 1}" for i in range(series)]
    panel = Panel.from_arrays(np.ones((dates, series)), *names, start="1990-01")
    layout, moving = lay_out(panel, options), options["volatility"]
    truth = {"loadings": _loadings(layout, rng), "rho": rng.uniform(-0.2, 0.4, series)}
    sigma, log_vol = rng.uniform(0.5, 0.8, series), np.zeros((dates, len(layout.groups)))
    if moving in ("series", "both"):
        truth["series_log_vol"] = draw_path(2 * np.log(sigma), 0.95, 0.2, (dates, series), rng)
    else:
        truth["sigma"] = sigma
    if moving in ("factors", "both"):
        truth["factor_log_vol"] = log_vol = draw_path(0.0, 0.95, 0.25, log_vol.shape, rng)
    if has_tails(options):
        truth |= usual_tails("series_", (dates, series), rng) | usual_tails("factor_", log_vol.shape, rng)
    decay = 0.3 / np.arange(1, layout.lags + 1)[:, None, None] ** 2
    lags = [decay * np.eye(k) for k in np.bincount(layout.group_of)]
    truth |= _factors(layout, lags, log_vol + truth.get("factor_log_tau", 0.0), rng)
    weights = month_weights(panel, options)
    returns = _summed(_returns(layout, truth, np.zeros(series, int), rng), weights)
    unseen = is_quarterly(weights) & (np.arange(dates) % 3 != 2)[:, None]
    returns[unseen] = np.nan
    prices = np.where(unseen, np.nan, 100 * np.exp(0.05 * np.nancumsum(returns, axis=0)))
    return panel.with_values(prices), _normalised(layout, truth, returns, log_vol)


def _loadings(layout: Layout, rng: np.random.Generator) -> np.ndarray:
    """Positive on each group's first factor; of either sign, and smaller, on any others."""
    leading = np.isin(layout.columns, [group.start for group in layout.groups])
    sizes = rng.uniform(0.2, 0.9, leading.shape) * np.where(layout.columns == 0, 1.0, 0.8)
    return sizes * np.where(leading, 1.0, rng.choice([-0.7, 0.7], leading.shape)) * layout.mask


def _normalised(layout: Layout, truth: Arrays, returns: np.ndarray, log_vol: np.ndarray) -> Arrays:
    """In the units that a fit reports. The first return is lost in the first price."""
    scale = np.nanstd(returns[1:], axis=0, ddof=1) if len(returns) > 2 else np.ones(returns.shape[1])
    size = np.exp(log_vol).mean(0)[layout.group_of] ** 0.5
    changes = truth["factor_changes"] / size
    level = (changes[:, 0] - changes[1:, 0].sum() / max(len(changes) - 1, 1)).cumsum()
    loadings = truth["loadings"] * size[layout.columns] / scale[:, None]
    truth = truth | {"factor_changes": changes, "global_factor": level - level.mean(), "loadings": loadings}
    if "sigma" in truth:
        return truth | {"sigma": truth["sigma"] / scale}
    return truth | {"series_log_vol": truth["series_log_vol"] - 2 * np.log(scale)}


def _factors(layout: Layout, lags: list[np.ndarray], log_vol: np.ndarray, rng: np.random.Generator) -> Arrays:
    """Each group's path, from its lag matrices and its column of `log_vol`."""
    order, shocks = layout.lags, np.exp(log_vol[:, layout.group_of] / 2)
    paths = shocks * rng.standard_normal(shocks.shape)
    for group, own in zip(layout.groups, lags, strict=True):
        size = own.shape[-1]
        stacked = stationary_covariance(companion(own)[None], np.diag(np.arange(order * size) < size))
        oldest_first = np.arange(order * size).reshape(order, size)[::-1].ravel()[: paths[:order, group].size]
        root = np.linalg.cholesky(stacked[np.ix_(oldest_first, oldest_first)])
        paths[:order, group] = (root @ paths[:order, group].ravel()).reshape(-1, size)
        paths[:, group] = run_var(own, paths[:, group])
    factor_ar = np.zeros(layout.ar_mask.shape)
    factor_ar[layout.ar_mask] = np.concatenate([np.swapaxes(own, 0, 1).ravel() for own in lags])
    return {"factor_changes": paths, "factor_ar": factor_ar}


def _returns(layout: Layout, values: Arrays, first: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each idiosyncratic term begins, stationary, at its row of `first`."""
    common, rho = values["factor_changes"] @ layout.full_loadings(values["loadings"]).T, values["rho"]
    sd = values.get("sigma", 1.0) * np.exp(log_variance(values, "series_") / 2)
    errors = sd * rng.standard_normal(common.shape) * (np.arange(len(common))[:, None] >= first)
    errors[first, np.arange(len(rho))] /= np.sqrt(1 - rho**2)
    for t in range(1, len(errors)):
        errors[t] += rho * errors[t - 1]
    return common + errors


def _summed(monthly: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each series' weighted sum of its last months. Those before the sample count as zero."""
    return np.array([np.convolve(x, own)[: len(x)] for x, own in zip(monthly.T, weights, strict=True)]).T


SIMULATOR = Simulator(simulate, draw_prior, draw_data)

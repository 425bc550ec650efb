"""Kernels for the trends and the missing gaps of the panel UC model.

Each move adds a path z to some gaps. That changes the shock of every equation in `readers` by
effects[0] z_t + effects[1] z_{t-1} + effects[2] z_{t-2}, so z is normal with five bands.
"""

import math
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import add_scaled
from macrozoo.inference.gibbs.gaussian import draw_banded, factor_banded, normals, solve_factored
from macrozoo.inference.gibbs.numerics import accept, kernel
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.models.panel_uc import LAGS
from macrozoo.zoo.panel_uc.gibbs_coefficients import Equations
from macrozoo.zoo.panel_uc.gibbs_collapsed import Paths, update_beside_trend, update_own_lags, with_equation
from macrozoo.zoo.panel_uc.gibbs_spillovers import update_spillovers


class Trends(NamedTuple):
    paths: np.ndarray  # (series, date)
    variance: np.ndarray  # of their steps
    seen: np.ndarray  # one where the series has a value, else zero
    priors: np.ndarray  # of the variances
    start: float  # prior variance of the first value


@kernel
def _likelihood(
    system: Equations, readers: np.ndarray, effects: np.ndarray, direct: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The banded precision and linear term of z. On the first dates, shocks change by `direct` z."""
    errors, weights = system.errors, system.weights
    dates = errors.shape[1]
    gram, pull = np.zeros((3, 3, dates)), np.zeros((3, dates))
    for e in range(len(readers)):
        i = readers[e]
        for a in range(3):
            effect = effects[e, a]
            if effect != 0:
                for t in range(dates):
                    pull[a, t] += effect * weights[i, t] * errors[i, t]
                for b in range(a, 3):
                    product = effect * effects[e, b]
                    for t in range(dates if product != 0 else 0):
                        gram[a, b, t] += product * weights[i, t]
    band, linear = np.zeros((dates, 3)), np.zeros(dates)
    for e in range(len(readers)):
        for t in range(LAGS):
            band[t, 0] += direct[e] ** 2 * weights[readers[e], t]
            linear[t] -= direct[e] * weights[readers[e], t] * errors[readers[e], t]
    for a in range(3):
        for t in range(LAGS, dates):
            linear[t - a] -= pull[a, t]
            for b in range(a, 3):
                band[t - a, b - a] += gram[a, b, t]
    return band, linear


@kernel
def _add_path(
    system: Equations, readers: np.ndarray, effects: np.ndarray, direct: np.ndarray, path: np.ndarray
) -> None:
    now, last, earlier = path[2:], path[1:-1], path[:-2]
    for e in range(len(readers)):
        i, a, b, c = readers[e], effects[e, 0], effects[e, 1], effects[e, 2]
        error = system.errors[i, LAGS:]
        for t in range(len(error)):
            error[t] += a * now[t] + b * last[t] + c * earlier[t]
        for t in range(LAGS):
            system.errors[i, t] += direct[e] * path[t]
        if direct[e] != 0:
            add_scaled(system.latent[i], direct[e], path)


@kernel
def _confine(band: np.ndarray, linear: np.ndarray, mask: np.ndarray) -> None:
    """Leave only the dates where `mask` is one."""
    for t in range(len(mask)):
        linear[t] *= mask[t]
        for k in range(min(t, 2) + 1):
            band[t, k] *= mask[t] * mask[t - k]


@kernel
def _add_walk(
    band: np.ndarray, linear: np.ndarray, trend: np.ndarray, size: float, variance: float, start: float
) -> float:
    """Add the prior of `trend` - `size` z. Returns its log density at z = 0, as a function of `variance`."""
    band[0, 0] += size**2 / start
    linear[0] += size * trend[0] / start
    precision, squares = size**2 / variance, 0.0
    for t in range(1, len(trend)):
        step = trend[t] - trend[t - 1]
        squares += step**2
        band[t, 0] += precision
        band[t - 1, 0] += precision
        band[t, 1] -= precision
        linear[t] += size * step / variance
        linear[t - 1] -= size * step / variance
    return -0.5 * ((len(trend) - 1) * math.log(variance) + squares / variance)


@kernel
def _draw_trend(
    band: np.ndarray,
    linear: np.ndarray,
    trend: np.ndarray,
    variance: float,
    prior: np.ndarray,
    start: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """Move the variance with the trend integrated out, then draw what to take off the trend."""
    new = variance * math.exp(rng.standard_normal() * (0.4 + 0.6 * rng.random()))
    new_band, new_linear = band.copy(), linear.copy()
    ratio = _add_walk(new_band, new_linear, trend, 1.0, new, start) + factor_banded(new_band, new_linear)
    ratio -= _add_walk(band, linear, trend, 1.0, variance, start) + factor_banded(band, linear)
    if accept(ratio + log_prior(prior, new) - log_prior(prior, variance) + math.log(new / variance), rng):
        band, linear, variance = new_band, new_linear, new
    return solve_factored(band, linear, normals(len(trend), rng)), variance


@kernel
def _list_effects(system: Equations, i: int, readers: np.ndarray, effects: np.ndarray) -> None:
    """Enter equation i in the tables (gap, reader) of the equations that hold each gap, its own first."""
    terms, reach = system.terms, system.terms.reach
    effects[i, 0, 0] = 1.0
    for k in range(2 * reach):
        j = terms.variable[i, k]
        slot = k if 2 * i < len(readers) or k < reach else k - reach
        readers[j, slot], effects[j, slot, terms.lag[i, k]] = i, -system.coefficients[i, k]


@kernel
def _update_beside_trend(
    system: Equations,
    trends: Trends,
    volatilities: Paths,
    j: int,
    readers: np.ndarray,
    effects: np.ndarray,
    direct: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update the volatility and coefficients of series j, with its trend integrated out."""
    seen, own = trends.seen[j], effects[0].copy()
    effects[0] = 0.0
    rest = _likelihood(system, readers, effects, direct)
    _confine(*rest, seen)
    _add_walk(*rest, trends.paths[j], 1.0, trends.variance[j], trends.start)
    if j < len(volatilities.mu):
        update_beside_trend(system, volatilities, j, own, seen, rest, rng)
    update_own_lags(system, j, own, seen, rest, rng)
    band, linear = with_equation(rest, system.errors[j], system.weights[j], own, seen)
    factor_banded(band, linear)
    update_spillovers(system, j, own, seen, band, linear, rng)


@kernel
def update_trends(
    system: Equations,
    trends: Trends,
    volatilities: Paths,
    chosen: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Series by series: the dearer moves if it is `chosen`, the trend and its variance, then the
    missing gaps."""
    trend, variance, seen, priors, start = trends
    (series, dates), reach = trend.shape, system.terms.reach
    all_readers, all_effects = np.zeros((series, 2 * reach), np.int64), np.zeros((series, 2 * reach, 3))
    for i in range(series):
        _list_effects(system, i, all_readers, all_effects)
    direct = np.zeros(2 * reach)
    direct[0] = 1.0
    for j in range(series):
        count = reach * (1 + 2 * j // series)
        readers, effects = all_readers[j, :count], all_effects[j, :count]
        if chosen[j]:
            _update_beside_trend(system, trends, volatilities, j, readers, effects, direct, rng)
            _list_effects(system, j, all_readers, all_effects)
        band, linear = _likelihood(system, readers, effects, direct)
        _confine(band, linear, seen[j])
        path, variance[j] = _draw_trend(band, linear, trend[j], variance[j], priors[j], start, rng)
        missing = 0.0
        for t in range(dates):
            trend[j, t] -= path[t]
            path[t] *= seen[j, t]
            missing += 1 - seen[j, t]
        _add_path(system, readers, effects, direct, path)
        if missing:
            band, linear = _likelihood(system, readers, effects, direct)
            _confine(band, linear, 1 - seen[j])
            for t in range(dates):
                band[t, 0] += seen[j, t]
            _add_path(system, readers, effects, direct, draw_banded(band, linear, rng) * (1 - seen[j]))


@kernel
def _long_run(system: Equations, factor: int) -> np.ndarray:
    """Roughly where the gaps would settle if the variable `factor` stayed at one."""
    terms, coefficients = system.terms, system.coefficients
    direct = np.zeros(len(system.latent))
    direct[factor] = 1.0
    for _ in range(3):
        for i in range(len(coefficients) - 1, -1, -1):
            own = rest = 0.0
            for k in range(coefficients.shape[1]):
                if terms.variable[i, k] == i:
                    own += coefficients[i, k]
                else:
                    rest += coefficients[i, k] * direct[terms.variable[i, k]]
            direct[i] = rest / max(1 - own, 0.05)
    return direct


@kernel
def trade_trends_for_factors(system: Equations, trends: Trends, rng: np.random.Generator) -> None:
    """Add a path to a factor and take its long-run effect out of all trends at once.

    The countries' shocks barely change, so this takes the long steps that single trends cannot.
    """
    terms, coefficients, readers = system.terms, system.coefficients, np.arange(len(system.latent))
    trend, variance, start = trends.paths, trends.variance, trends.start
    for factor in range(len(trend), len(readers)):
        direct, effects = _long_run(system, factor), np.zeros((len(readers), 3))
        effects[factor, 0] = 1.0
        for i in range(len(trend)):
            effects[i, 0] = direct[i]
            for k in range(coefficients.shape[1]):
                effects[i, terms.lag[i, k]] -= coefficients[i, k] * direct[terms.variable[i, k]]
        band, linear = _likelihood(system, readers, effects, direct)
        for i in range(len(trend)):
            _add_walk(band, linear, trend[i], direct[i], variance[i], start)
        path = draw_banded(band, linear, rng)
        _add_path(system, readers, effects, direct, path)
        for i in range(len(trend)):
            add_scaled(trend[i], -direct[i], path)

"""Forecasts that several models share: of variances, of a VAR, and of a System with hidden states."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from macrozoo.analysis.forecasts.mixture import Mixture, Simulated
from macrozoo.analysis.forecasts.systems import Filtered, continued, var_system
from macrozoo.analysis.posterior import evenly_spaced
from macrozoo.data import Panel
from macrozoo.errors import InputError
from macrozoo.inference.scores.state_space import StateSpace
from macrozoo.inference.simulation.volatility import draw_log_tau
from macrozoo.inference.tails import log_variance
from macrozoo.models.spec import Arrays, Problem, fitted_series

MOST_DRAWS = 2000
_BATCH = 50
_MOST_ENTRIES = 10**7  # of the covariances in a batch


@dataclass(frozen=True)
class Forecasts:
    """What forecasts and backtests need from a model. Horizons count from the last date of its panel."""

    # From draws (draw, ...) and a horizon, in the units of `target`
    moments: Callable[[Problem, Arrays, int, np.random.Generator], Mixture]
    # What is forecast, from the problem's panel or from that with later dates added
    target: Callable[[Problem, Panel], Panel] = fitted_series
    # Refuses what a backtest cannot score, before sampling
    check: Callable[[Problem], None] = lambda problem: None
    # What a user should know of a forecast, if anything
    caution: Callable[[Problem], str] = lambda problem: ""

    def batches(
        self,
        problem: Problem,
        posterior: xr.Dataset,
        horizon: int,
        rng: np.random.Generator,
        most: int = MOST_DRAWS,
    ) -> Iterator[Mixture]:
        """From up to `most` evenly spaced draws, in batches to bound the memory."""
        count = posterior.sizes["chain"] * posterior.sizes["draw"]
        draws = {str(name): part.values.reshape(count, *part.shape[2:]) for name, part in posterior.items()}
        chosen = evenly_spaced(count, most)
        size = min(max(_MOST_ENTRIES // (horizon * len(problem.coords["series"]) ** 2), 1), _BATCH)
        for batch in np.split(chosen, range(size, len(chosen), size)):
            yield self.moments(problem, {name: values[batch] for name, values in draws.items()}, horizon, rng)


def future_log_vol(
    draws: Arrays, prefix: str, horizon: int, rng: np.random.Generator, first_shock: np.ndarray | None = None
) -> Any:
    """(draw, horizon, path): a group of log variances simulated on from its last date, or else zero."""
    if f"{prefix}log_vol" not in draws:
        return 0.0
    now = draws[f"{prefix}log_vol"][:, -1]
    mu, phi, sigma = draws.get(f"{prefix}mu", 0.0), draws.get(f"{prefix}phi", 1.0), draws[f"{prefix}sigma"]
    steps = []
    for step in range(horizon):
        shock = rng.standard_normal(now.shape) if step or first_shock is None else first_shock
        now = mu + phi * (now - mu) + sigma * shock
        steps.append(now.reshape(len(now), -1))
    return np.stack(steps, axis=1)


def future_log_tau(draws: Arrays, prefix: str, horizon: int, rng: np.random.Generator) -> Any:
    """(draw, horizon, path), or zero where the group's shocks are normal."""
    if (nu := draws.get(f"{prefix}nu")) is None:
        return 0.0
    return draw_log_tau(nu.reshape(len(nu), 1, -1), (len(nu), horizon, nu[0].size), rng)


def latest_start(panel: Panel, lags: int) -> int:
    """The first row of the last `lags` successive dates that have every value."""
    complete = np.convolve(~np.isnan(panel.values).any(1), np.ones(lags, int), "valid") == lags
    if not complete.any():
        latest = panel.series[np.isnan(panel.values).argmin(0).argmax()]
        raise InputError(
            f"A forecast starts from {lags} date(s) in a row with every series, and the data have none. "
            f"The series that starts last is {latest}. Choose others with --countries or --variables."
        )
    return int(np.flatnonzero(complete)[-1])


def of_var(
    y: np.ndarray, intercept: np.ndarray, lags: np.ndarray, covariance: np.ndarray, scale: np.ndarray
) -> Mixture:
    """y (date, series) has a complete row for each lag, and then any ragged edge.

    `scale` (draw, date) multiplies the shocks of that edge and of the dates to come.
    """
    dates = lags.shape[1] + scale.shape[1]
    horizon, no_paths = dates - len(y), np.zeros((dates, 0))
    longer = np.vstack([y, np.full((horizon, y.shape[1]), np.nan)])
    systems = (var_system(longer, *draw) for draw in zip(intercept, lags, covariance, scale, strict=True))
    return _of_filters([Filtered(system, no_paths, horizon) for system in systems])


def of_states(
    state_space: StateSpace,
    problem: Problem,
    draws: Arrays,
    prefixes: Sequence[str],
    horizon: int,
    rng: np.random.Generator,
) -> Mixture:
    """From a model's state-space form. `prefixes` name its System's volatility blocks."""
    count, dates = len(next(iter(draws.values()))), len(problem.y)
    log_vol = with_tau = np.zeros((count, dates + horizon, 0))
    for prefix in prefixes:
        past = log_variance(draws, prefix).reshape(count, dates, -1)
        ahead = future_log_vol(draws, prefix, horizon, rng) + np.zeros((count, horizon, past.shape[2]))
        log_tau = future_log_tau(draws, prefix, horizon, rng)
        log_vol = np.dstack([log_vol, np.hstack([past, ahead])])
        with_tau = np.dstack([with_tau, np.hstack([past, ahead + log_tau])])
    filters = []
    for index, path in enumerate(with_tau):
        system = state_space.system(problem, {name: values[index] for name, values in draws.items()})
        filters.append(Filtered(continued(system, horizon), path, horizon))
    units, varies = state_space.outcome(problem), any(f"{prefix}log_vol" in draws for prefix in prefixes)
    return _of_filters(filters, units.centre, units.unit, log_vol if varies else None)


def _of_filters(
    filters: list[Filtered], centre: Any = 0.0, unit: Any = 1.0, log_vol: np.ndarray | None = None
) -> Mixture:
    def simulate(count: int, rng: np.random.Generator) -> Simulated:
        paths = centre + unit * np.array([each.paths(count, rng) for each in filters])
        if log_vol is None:
            return Simulated(paths[:, 0], paths[:, 1:])
        volatility = np.array([each.volatility(path) for each, path in zip(filters, log_vol, strict=True)])
        return Simulated(paths[:, 0], paths[:, 1:], unit * volatility[:, None])

    mean, covariance = map(np.array, zip(*(each.moments() for each in filters), strict=True))
    return Mixture.of(centre + unit * mean, np.outer(unit, unit) * covariance, simulate)

"""Forecasts that several models share: of variances, of a VAR, and of a System with hidden states."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrozoo.analysis.forecasts.mixture import Mixture
from macrozoo.analysis.var.forecasts import forecast
from macrozoo.data import Panel
from macrozoo.data.text import listing
from macrozoo.errors import InputError
from macrozoo.inference.scores import kalman
from macrozoo.inference.scores.state_space import StateSpace
from macrozoo.inference.scores.system import UNDRAWN, System
from macrozoo.inference.simulation.volatility import draw_log_tau
from macrozoo.inference.tails import log_variance
from macrozoo.models.spec import Arrays, Problem


def named(problem: Problem, panel: Panel) -> Panel:
    """The series of `panel` that the problem has, in its order."""
    position = {name: j for j, name in enumerate(panel.series)}
    return panel.take(columns=[position[name] for name in problem.coords["series"]])


@dataclass(frozen=True)
class Forecasts:
    """What a backtest needs from a model."""

    # From draws (draw, ...) and a horizon, in the units of `target`
    moments: Callable[[Problem, Arrays, int, np.random.Generator], Mixture]
    target: Callable[[Problem, Panel], Panel] = (
        named  # what is forecast, from the panel with later dates added
    )
    check: Callable[[Problem], None] = lambda problem: (
        None
    )  # refuses what cannot be forecast, before sampling


def future_log_variance(
    draws: Arrays, prefix: str, horizon: int, rng: np.random.Generator, first_shock: np.ndarray | None = None
) -> np.ndarray:
    """(draw, horizon, path): a group of log variances, simulated on from its last date, plus any log tau."""
    if f"{prefix}log_vol" not in draws:
        return future_log_tau(draws, prefix, horizon, rng)
    now = draws[f"{prefix}log_vol"][:, -1]
    mu, phi, sigma = draws.get(f"{prefix}mu", 0.0), draws.get(f"{prefix}phi", 1.0), draws[f"{prefix}sigma"]
    steps = []
    for step in range(horizon):
        shock = rng.standard_normal(now.shape) if step or first_shock is None else first_shock
        now = mu + phi * (now - mu) + sigma * shock
        steps.append(now.reshape(len(now), -1))
    return np.stack(steps, axis=1) + future_log_tau(draws, prefix, horizon, rng)


def future_log_tau(draws: Arrays, prefix: str, horizon: int, rng: np.random.Generator) -> Any:
    """(draw, horizon, path), or zero where the group's shocks are normal."""
    if (nu := draws.get(f"{prefix}nu")) is None:
        return 0.0
    return draw_log_tau(nu.reshape(len(nu), 1, -1), (len(nu), horizon, nu[0].size), rng)


def require_last_values(problem: Problem, lags: int) -> None:
    last = named(problem, problem.panel).take(slice(-lags, None))
    if len(gaps := np.argwhere(np.isnan(last.values))):
        raise InputError(
            "This model forecasts from the latest values of every series, and these are missing: "
            f"{listing((f'{last.series[j]} at {last.dates[t]}' for t, j in gaps), 4)}. "
            "Leave those series out, or choose other origins."
        )


def of_var(
    y: np.ndarray,
    intercept: np.ndarray,
    lags: np.ndarray,
    covariance: np.ndarray,
    scale: np.ndarray,
    rng: np.random.Generator,
) -> Mixture:
    found = forecast(y, intercept, lags, covariance, scale, rng)
    return Mixture.of(found.expected, found.covariance)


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
    paths = [np.zeros((count, dates + horizon, 0))]
    for prefix in prefixes:
        past = log_variance(draws, prefix).reshape(count, dates, -1)
        paths.append(np.hstack([past, future_log_variance(draws, prefix, horizon, rng)]))
    found = [
        of_system(
            state_space.system(problem, {name: values[i] for name, values in draws.items()}), path, horizon
        )
        for i, path in enumerate(np.concatenate(paths, axis=2))
    ]
    (mean, covariance), units = map(np.array, zip(*found, strict=True)), state_space.outcome(problem)
    return Mixture.of(units.centre + units.unit * mean, np.outer(units.unit, units.unit) * covariance)


def of_system(system: System, log_vol: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Means (horizon, series) and covariances given `log_vol` (date + horizon, path), by the Kalman filter.

    The states are integrated out, so a run need not hold them, and series may end before the last date.
    """
    longer = _continued(system, horizon)
    rows, dates = kalman.arrange(longer), len(longer.values)
    levels = np.c_[np.exp(log_vol), np.zeros(dates)]
    variances = (
        rows.variance + rows.scale * levels[np.repeat(np.arange(dates), np.diff(rows.first)), rows.path]
    )
    mean, covariance, link = np.zeros(rows.size), np.zeros((rows.size, rows.size)), np.zeros(rows.size)
    means, spreads, no_floors = [], [], np.zeros(0)
    for t in range(dates):
        kalman.step(rows, t, variances, no_floors, mean, covariance, link)
        if t >= dates - horizon:
            slots = rows.own[rows.first[t] : rows.first[t + 1]][system.series]
            means.append(mean[slots])
            spreads.append(covariance[np.ix_(slots, slots)])
    return np.array(means), np.array(spreads)


def _continued(system: System, horizon: int) -> System:
    """With `horizon` more dates, all missing. Each variable goes on by its latest equation."""
    longer, (dates, size) = copy(system), system.values.shape
    latest = dates - 1 - (system.regime != UNDRAWN)[::-1].argmax(0)
    cells = np.minimum(np.arange(dates + horizon)[:, None], latest), np.arange(size)
    for name in ("regime", "constant", "variance", "scale", "rounding"):
        setattr(longer, name, np.ascontiguousarray(getattr(system, name)[cells]))
    longer.values = np.vstack([system.values, np.full((horizon, size), np.nan)])
    return longer
